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
from fxhomog.numerics.parallel import total

SOURCE = Path(__file__).with_suffix(".c")

type Task = Callable[..., float | None]


def load_programs(comm: MPI.Comm) -> None:
    """Call this before all else in this module. Collective."""
    load_on_all_ranks(comm, SOURCE)


def _chain(kernels: list[Kernel]) -> Task:
    """The list that `run_chain` walks: each part to put in its place, and then each call."""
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
        return lambda *_: run(chain, None, None)
    ends = [[part.start + math.prod(part.shape) for _, _, part in placed if part.vector == k] for k in range(2)]
    # These refuse a vector that is too short.
    as_first, as_second = ((ctypes.c_double * max(each, default=0)).from_buffer for each in ends)
    return lambda first, second: run(chain, as_first(first), as_second(second))


class Program:
    """Runs its tasks in turn, and returns the sum of what they return.

    A task is a kernel, or a Python function for what C cannot do, such as an exchange between ranks. Kernels that
    follow each other take one call. It is called with two vectors or with none: a kernel finds its `Part`s in them,
    and a function is given them.
    """

    def __init__(self, tasks: Iterable[Task]) -> None:
        self._tasks = list(tasks)  # they own the memory that the chains point to
        self._calls: list[Task] = []
        for is_compiled, group in groupby(self._tasks, lambda task: isinstance(task, Kernel)):
            members: list[Any] = list(group)
            self._calls += [_chain(members)] if is_compiled else members
        self.run: Callable[..., float] = self._calls[0] if self._is_one_chain() else self._run_all  # type: ignore[assignment]

    def _is_one_chain(self) -> bool:
        return len(self._calls) == 1 and isinstance(self._tasks[0], Kernel)

    def _run_all(self, *vectors: np.ndarray) -> float:
        result = 0.0
        for call in self._calls:
            result += call(*vectors) or 0.0
        return result


def copying(source: np.ndarray | Part, target: np.ndarray | Part) -> Kernel:
    """The task `target[:] = source`."""
    return Kernel(SOURCE, "copy", count=math.prod(target.shape), source=source, target=target)


def clearing(*targets: np.ndarray) -> list[Task]:
    """Tasks that fill arrays with zeros."""
    return [Kernel(SOURCE, "clear", count=target.size, target=target) for target in targets]


def multiplying(factors: np.ndarray, target: np.ndarray) -> Kernel:
    """The task `target *= factors`."""
    return Kernel(SOURCE, "multiply", count=target.size, factors=factors, target=target)


def between_ranks(comm: MPI.Comm, exchange: Callable[[], object]) -> list[Task]:
    """A task that a single rank does without."""

    def task(*_: np.ndarray) -> None:
        exchange()

    return [task] if comm.size > 1 else []


def summing(comm: MPI.Comm, values: np.ndarray) -> list[Task]:
    """The tasks that sum an array over the ranks."""
    return between_ranks(comm, lambda: total(comm, values))
