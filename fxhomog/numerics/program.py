"""Kernels in a row, run by one call. On a small mesh, a call from Python costs as much as a kernel's work."""

import ctypes
import math
from collections.abc import Callable, Iterable
from itertools import groupby
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.numerics.compiled import library, load_on_all_ranks
from fxhomog.numerics.kernel import Kernel, Part
from fxhomog.numerics.parallel import place_of_largest, total

SOURCE = Path(__file__).with_suffix(".c")

type Array = np.ndarray | Part
type Task = Callable[..., Any]  # it returns a number, or None


def load_programs(comm: MPI.Comm) -> None:
    """Call this before all else in this module. Collective."""
    load_on_all_ranks(comm, SOURCE)


def _chain(kernels: list[Kernel]) -> Task:
    """The list that `run_chain` walks: each part to put in its place, and then each call.

    It points into the kernels, so the function that is returned keeps them.
    """
    placed = [(kernel, place, part) for kernel in kernels for place, part in kernel.parts.items()]
    words = [len(placed), len(kernels)]
    for kernel, place, part in placed:
        words += [ctypes.addressof(kernel.arguments) + 8 * place, part.vector, part.start]
    for kernel in kernels:
        words += [ctypes.c_void_p.from_buffer(kernel.entry).value or 0, ctypes.addressof(kernel.arguments)]
    chain = (ctypes.c_int64 * len(words))(*words)
    run = library(SOURCE).run_chain
    run.restype = ctypes.c_double
    if not placed:
        return lambda *_, kept=kernels: run(chain, None, None)
    ends = [[part.start + math.prod(part.shape) for _, _, part in placed if part.vector == k] for k in range(2)]
    # These refuse a vector that is too short.
    as_first, as_second = ((ctypes.c_double * max(each, default=0)).from_buffer for each in ends)
    return lambda first, second, kept=kernels: run(chain, as_first(first), as_second(second))


class Program:
    """Runs its tasks in turn, and returns the sum of what they return.

    A task is a kernel, or a Python function for what C cannot do, such as an exchange between ranks. Kernels that
    follow each other take one call. It is called with two vectors or with none: a kernel finds its `Part`s in them,
    and a function is given them.
    """

    def __init__(self, tasks: Iterable[Task]) -> None:
        self._calls: list[Task] = []
        is_compiled = False
        for is_compiled, group in groupby(tasks, lambda task: isinstance(task, Kernel)):
            members: list[Any] = list(group)
            self._calls += [_chain(members)] if is_compiled else members
        self.run: Callable[..., Any] = self._calls[0] if is_compiled and len(self._calls) == 1 else self._run_all

    def _run_all(self, *vectors: np.ndarray) -> float:
        result = 0.0
        for call in self._calls:
            result += call(*vectors) or 0.0
        return result


def copying(source: Array, target: Array) -> Kernel:
    """The task `target[:] = source`."""
    return Kernel(SOURCE, "copy", count=math.prod(target.shape), source=source, target=target)


def clearing(*targets: np.ndarray) -> list[Task]:
    """Tasks that fill arrays with zeros."""
    return [Kernel(SOURCE, "clear", count=target.size, target=target) for target in targets]


def multiplying(factors: np.ndarray, target: np.ndarray) -> Kernel:
    """The task `target *= factors`."""
    return Kernel(SOURCE, "multiply", count=target.size, factors=factors, target=target)


def subtracting(first: np.ndarray, second: np.ndarray, target: np.ndarray) -> Kernel:
    """The task `target[:] = first - second`."""
    return Kernel(SOURCE, "subtract", count=target.size, first=first, second=second, target=target)


def taking(source: np.ndarray, indices: np.ndarray, target: np.ndarray) -> Kernel:
    """The task `target[:] = source[indices]`."""
    return Kernel(SOURCE, "take", count=len(indices), source=source, indices=indices, target=target)


def _column(name: str, array: Array, column: int | None) -> dict[str, Any]:
    return {name: array, f"{name}_width": 1 if column is None else array.shape[-1], f"{name}_column": column or 0}


def copying_column(source: Array, source_column: int | None, target: Array, target_column: int | None) -> Kernel:
    """The task `target[..., target_column] = source[..., source_column]`. None stands for all of an array."""
    rows = math.prod(target.shape if target_column is None else target.shape[:-1])
    columns = _column("source", source, source_column) | _column("target", target, target_column)
    return Kernel(SOURCE, "copy_column", rows=rows, **columns)


def weighing_rows(matrix: Array, weights: np.ndarray, target: np.ndarray, column: int | None = None) -> Kernel:
    """The task `target[..., column] = matrix @ weights`."""
    sizes = {"rows": len(target), "width": len(weights)}
    return Kernel(SOURCE, "weigh_rows", **sizes, matrix=matrix, weights=weights, **_column("target", target, column))


def adding_weighed(of_rows: np.ndarray, matrix: Array, of_columns: np.ndarray, target: np.ndarray) -> Kernel:
    """The task `target += of_rows @ matrix @ of_columns`."""
    sizes = {"rows": len(of_rows), "width": len(of_columns)}
    return Kernel(SOURCE, "add_weighed", **sizes, of_rows=of_rows, matrix=matrix, of_columns=of_columns, target=target)


def between_ranks(comm: MPI.Comm, exchange: Callable[[], object]) -> list[Task]:
    """A task that a single rank does without."""

    def task(*_: np.ndarray) -> None:
        exchange()

    return [task] if comm.size > 1 else []


def summing(comm: MPI.Comm, values: np.ndarray) -> list[Task]:
    """The tasks that sum an array over the ranks."""
    return between_ranks(comm, lambda: total(comm, values))


def maximising(comm: MPI.Comm, values: np.ndarray) -> list[Task]:
    """The tasks that give each entry of an array its maximum over the ranks."""
    return between_ranks(comm, lambda: comm.Allreduce(MPI.IN_PLACE, values, MPI.MAX))


def finding_least(
    comm: MPI.Comm, values: np.ndarray, indices: np.ndarray, points: np.ndarray, found: np.ndarray
) -> list[Task]:
    """The tasks that fill `found` with the least of `values[indices]` on all ranks, and with its row of `points`."""

    def compare() -> None:
        deficit, found[1:] = place_of_largest(comm, -found[:1], found[None, 1:])
        found[0] = -deficit

    own = {"count": len(indices), "values": values, "indices": indices.astype(np.int64), "points": points}
    return [Kernel(SOURCE, "find_least", **own, found=found), *between_ranks(comm, compare)]
