"""MPI helpers that keep the ranks in step when one of them meets an error."""

import os
import resource
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from fxhomog.errors import InputError, SolveError


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank what any rank raises. The body must make no collective call."""
    error: Exception | None = None
    try:
        yield
    except (InputError, SolveError, OSError) as caught:
        error = caught
    except Exception as caught:
        if comm.size == 1:
            raise
        error = SolveError(f"rank {comm.rank} failed: {type(caught).__name__}: {caught}")
    if largest(comm, error is not None):  # a gather grows with the ranks, so it waits for an error
        errors = [error] if comm.size == 1 else comm.allgather(error)
        first = next(e for e in errors if e is not None)
        raise error or first


def on_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T | None:
    """Do serial work on rank 0. The other ranks get None, or its error."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = work()
    return result


def from_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Do serial work on rank 0, and give every rank its result."""
    result = on_root(comm, work)
    return result if comm.size == 1 else comm.bcast(result)  # type: ignore[return-value]


def total(comm: MPI.Comm, values: np.ndarray) -> np.ndarray:
    """Sum an array over the ranks, in place."""
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, values)
    return values


def on_earlier_ranks(comm: MPI.Comm, count: int) -> int:
    """The sum of `count` over the ranks before this one: where its share of a numbering starts."""
    return comm.exscan(count) or 0  # type: ignore[attr-defined]


def largest(comm: MPI.Comm, value: float) -> float:
    """The maximum over the ranks."""
    if comm.size == 1:
        return value
    values = np.array([value], dtype=float)
    comm.Allreduce(MPI.IN_PLACE, values, MPI.MAX)
    return float(values[0])


def place_of_largest(comm: MPI.Comm, values: np.ndarray, points: np.ndarray) -> tuple[float, np.ndarray]:
    """The maximum of a distributed array, and the point where it lies."""
    best = np.full(4, -np.inf)
    if len(values):
        index = values.argmax()
        best[0], best[1:] = values[index], points[index]
    if comm.size > 1:
        candidates = np.empty((comm.size, 4))
        comm.Allgather(best, candidates)
        best = candidates[candidates[:, 0].argmax()]
    return float(best[0]), best[1:]


@dataclass(frozen=True)
class Machine:
    """The ranks of a job, and the bytes of memory on all the nodes that they run on."""

    ranks: int
    memory: float


def machine(comm: MPI.Comm) -> Machine:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return Machine(comm.size, sum(dict(comm.allgather((MPI.Get_processor_name(), memory))).values()))


def free_petsc_garbage(comm: MPI.Comm) -> None:
    """In parallel, a PETSc object that Python has dropped stays in memory until all ranks ask for this."""
    from fxhomog.numerics.petsc import PETSc

    PETSc.garbage_cleanup(comm)


def peak_memory(comm: MPI.Comm) -> int:
    """The sum of the ranks' peaks of resident memory, in bytes."""
    return comm.allreduce(
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    )


def bisect(points: np.ndarray, parts: int) -> np.ndarray:
    """The part of each point, by recursive bisection of the longest side. The first parts are filled first."""
    part = np.zeros(len(points), dtype=np.int32)
    pending = [(np.arange(len(points)), 0, parts)]
    while pending:
        members, first, count = pending.pop()
        if count == 1 or len(members) <= 1:
            part[members] = first
            continue
        members = members[np.argsort(points[members, np.ptp(points[members], axis=0).argmax()], kind="stable")]
        left = (count + 1) // 2
        cut = -(-len(members) * left // count)
        pending += [(members[:cut], first, left), (members[cut:], first + left, count - left)]
    return part
