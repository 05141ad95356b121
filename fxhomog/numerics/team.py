"""Ranks in groups, each of which does one run at a time."""

from collections.abc import Callable, Hashable, Sequence
from time import perf_counter

from mpi4py import MPI

import numpy as np

from fxhomog.numerics.parallel import together


def split_evenly(comm: MPI.Comm, parts: int) -> tuple[MPI.Comm, int]:
    """This rank's part, and the number of that. One rank needs no new communicator, of which MPI has only so many."""
    part = comm.rank * parts // comm.size
    if parts == comm.size:
        return MPI.COMM_SELF, part
    return (comm if parts == 1 else comm.Split(part, comm.rank)), part


class Team:
    """All its ranks call `map` together, and all get every result."""

    def __init__(self, comm: MPI.Comm, ranks_per_run: int) -> None:
        self.comm = comm
        self.groups = max(comm.size // ranks_per_run, 1)
        self._group, self._number = split_evenly(comm, self.groups)
        self._seconds: dict[Hashable, float] = {}

    def _shared_out(self, tasks: Sequence[Hashable]) -> list[int]:
        """The group of each task. The longest so far goes first, to whichever has the least to do."""
        costs = np.array([self._seconds.get(task, 1.0) for task in tasks])
        loads = np.zeros(self.groups)
        owners = [0] * len(tasks)
        for index in np.argsort(-costs, kind="stable"):
            owners[index] = int(loads.argmin())
            loads[owners[index]] += costs[index]
        return owners

    def map[T: Hashable, R](self, work: Callable[[MPI.Comm, T], R], tasks: Sequence[T]) -> list[R]:
        """The result of `work` for each task, on the communicator of one group."""
        names = [(work.__name__, task) for task in tasks]
        done = {}
        with together(self.comm):
            for index, owner in enumerate(self._shared_out(names)):
                if owner == self._number:
                    started = perf_counter()
                    done[index] = (work(self._group, tasks[index]), perf_counter() - started)
        for others in self.comm.allgather(done if self._group.rank == 0 else {}):
            done |= others
        self._seconds |= {names[index]: seconds for index, (_, seconds) in done.items()}
        return [done[index][0] for index in range(len(tasks))]
