"""A coolant that warms as it passes the nodes of a wall. It stores no heat, so it follows them at once."""

from pathlib import Path

from mpi4py import MPI

import numpy as np

from fxhomog.inputs.law import Law
from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.parallel import total
from fxhomog.physics.balances import effectiveness, heat_loss

SOURCE = Path(__file__).with_suffix(".c")
PLACES = 2048  # along a path, that are told apart
OFF_CENTRE = 0.123  # of one of them, so that round-off parts no nodes of a regular mesh


class Stream:
    """`conductance` is each owned node's W/K to it, and `along` how far down its path each is, in any unit.

    `capacity_rate` is the flow times its specific heat. The nodes at one place make a stretch, over which the coolant
    nears their mean temperature exponentially. Each exchanges heat with the coolant as it enters the stretch.
    """

    def __init__(
        self, comm: MPI.Comm, conductance: np.ndarray, along: np.ndarray, capacity_rate: float, inlet: Law
    ) -> None:
        self._comm = comm
        self.capacity_rate = capacity_rate
        self.inlet = inlet
        self.nodes = np.flatnonzero(conductance)
        conductance, along = conductance[self.nodes], along[self.nodes]
        first = comm.allreduce(along.min(initial=np.inf), MPI.MIN)
        length = comm.allreduce(along.max(initial=-np.inf), MPI.MAX) - first
        place = np.round((along - first) / max(length, 1e-6) * PLACES + OFF_CENTRE).astype(int)
        by_place = total(comm, np.bincount(place, conductance, PLACES + 1).astype(float))
        self._stretch = (np.cumsum(by_place > 0) - 1)[place]
        transfer_units = by_place[by_place > 0] / capacity_rate
        self.transfer_units = float(transfer_units.sum())
        self._taken = effectiveness(transfer_units)
        self.conductance = conductance * (self._taken / transfer_units)[self._stretch]
        self.sink = np.zeros(len(self.nodes))
        self.entering = 0.0
        self._gains = np.zeros(self.stretches)
        self._on_path = np.zeros(self.stretches + 1)
        load_on_all_ranks(comm, SOURCE)
        arrays = {"taken": self._taken, "gains": self._gains, "entering": self._on_path}
        self._follow_path = Kernel(SOURCE, "follow_path", stretches=self.stretches, **arrays)

    @property
    def stretches(self) -> int:
        return len(self._taken)

    def passing(self, temperature: np.ndarray, inlet: float) -> np.ndarray:
        """The coolant's temperature for each of its `nodes`, given that of all the owned nodes. Collective."""
        weighted = np.bincount(self._stretch, self.conductance * temperature[self.nodes], self.stretches)
        self._gains[:] = total(self._comm, weighted / self.capacity_rate)
        self._on_path[0] = inlet
        self._follow_path()
        return self._on_path[self._stretch]

    def follow(self, temperature: np.ndarray, time: float) -> None:
        """Set `sink` for these temperatures of the wall. Collective."""
        self.entering = float(self.inlet(time))
        self.sink = self.passing(temperature, self.entering)

    def heat(self, temperature: np.ndarray) -> float:
        """The watts that the whole wall gives it. Collective."""
        watts = heat_loss(temperature[self.nodes], self.conductance, self.sink, 0)
        return total(self._comm, watts.sum(keepdims=True)).item()
