"""A module's busbars, and the border of the matrix that joins its cells by Kirchhoff's laws."""

from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import numpy as np

from fxhomog.cell.terminals import CURRENT, VOLTAGE, Circuit, Control, Zones
from fxhomog.inputs.module import Module
from fxhomog.numerics.program import Task

SLACK = 1e-6  # V; where the worst cell and the whole module reach a voltage together, it is the module that does
STEEP = 10.0  # V at 1C, in the equation "no current". Any cell's is less, so Newton's method cannot circle round it.


@dataclass(frozen=True)
class Network:
    """`own` and `contacts` are each cell's ohms, inside its terminals and outside them. The cut-offs are a cell's."""

    module: Module
    own: np.ndarray
    contacts: np.ndarray
    cutoffs: tuple[float, float]

    @property
    def _has_blocks(self) -> bool:
        return self.module.wiring == "blocks"

    def _ladder(self) -> np.ndarray:
        """The drop along both rails from each place in parallel to the terminals, for one ampere from each."""
        module = self.module
        # Whether each piece of a rail carries each place's current, if the rail's terminal is at the first place.
        beyond = np.triu(np.ones((module.parallel - 1, module.parallel)), 1)
        rails = (beyond, beyond if module.busbar_terminals == "same-end" else 1 - beyond)
        return module.busbar_resistance * (rails[0].T @ rails[0] + rails[1].T @ rails[1])

    @cached_property
    def outside(self) -> np.ndarray:
        """R, where the cells' currents I make the heat I·R·I outside them, and R·I sums to the drop along any path."""
        series, parallel = self.module.series, self.module.parallel
        links = (series - 1) * self.module.link_resistance
        if self._has_blocks:
            shared = np.kron(np.eye(series), self._ladder()) + links / series**2
        else:
            shared = np.kron(self._ladder() + links * np.eye(parallel), np.ones((series, series))) / series**2
        return shared + np.diag(self.contacts)

    def laws(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows over the cells and then the module: those that make zero of the voltages, and of the currents.

        Within a block the voltages are alike and the currents add up. Within a string it is the other way round.
        """
        count = self.module.count
        sets = np.eye(count, count + 1).reshape(
            -1, self.module.parallel if self._has_blocks else self.module.series, count + 1
        )
        whole = np.eye(count + 1)[-1]
        alike = np.vstack([*np.diff(sets, axis=1), sets[:, 0].sum(axis=0) - whole])
        adding = sets.sum(axis=1) - whole
        return (alike, adding) if self._has_blocks else (adding, alike)

    def split(self, capacities: np.ndarray) -> np.ndarray:
        """Roughly each cell's share of a slow current through the module."""
        if self._has_blocks:
            blocks = capacities.reshape(self.module.series, -1)
            return (blocks / blocks.sum(axis=1, keepdims=True)).ravel()
        strings = capacities.reshape(self.module.parallel, -1).sum(axis=1)
        return np.repeat(strings / strings.sum(), self.module.series)


class ModuleCircuit(Circuit):
    """The voltage at each cell's own terminals is an unknown too, after the groups'. `capacity` is the module's A h."""

    def __init__(self, comm: MPI.Comm, zones: Zones, group: np.ndarray, network: Network, capacity: float) -> None:
        self.network = network
        self.series = network.module.series
        self._steepness = self.series * STEEP / capacity
        self._cell_of = np.zeros(len(zones.resistance), dtype=int)
        self._cell_of[zones.group] = zones.cell
        self._members = np.equal.outer(np.arange(network.module.count), self._cell_of).astype(float)
        own = self._members.T @ (network.own[:, None] * self._members)
        super().__init__(comm, zones, group, own)

    def _wire(self) -> None:
        groups, cells = self.count, self.network.module.count
        self._allocate(groups + cells + 2)
        self._cells = slice(groups, VOLTAGE)
        self.by_unknown[:groups, :groups] = np.eye(groups)
        self.by_unknown[:groups, self._cells] = -self._members.T
        of_voltages, of_currents = self.network.laws()
        loops = slice(groups, groups + len(of_voltages))
        self.by_unknown[loops, groups:CURRENT] = of_voltages
        self.by_measure[loops, :groups] = -of_voltages[:, :-1] @ self.network.outside @ self._members
        self._junctions = slice(loops.stop, -1)
        self.by_unknown[self._junctions, CURRENT] = of_currents[:, -1]
        self.by_measure[self._junctions, :groups] = of_currents[:, :-1] @ self._members

    def at_rest(self, voltages: np.ndarray) -> np.ndarray:
        return np.concatenate([voltages[self._cell_of], voltages, [self.series * voltages.mean(), 0.0]])

    def errors(self, volts: float, amperes: float) -> np.ndarray:
        """The cells' voltages count by their root mean square, so like cells take the time steps of one."""
        errors = np.full(self.size, np.inf)
        errors[self._cells] = volts * np.sqrt(self.network.module.count)
        errors[CURRENT] = amperes
        return errors

    def cell_voltages(self, unknowns: np.ndarray) -> np.ndarray:
        return unknowns[self._cells]

    def cell_currents(self, group_currents: np.ndarray) -> np.ndarray:
        return self._members @ group_currents

    def _controlling(self) -> Task:
        def set_row() -> None:
            self.residual[-1] = self.linearise_control(self._control, self._time, self.unknowns)

        return set_row

    def linearise_control(self, control: Control, time: float, unknowns: np.ndarray) -> float:
        """A held voltage gives way, as far as to no current, to keep the worst cell within its bound.

        Each candidate below rises as the current falls, so the least and the greatest of them pick the equation.
        """
        row = self.by_unknown[-1]
        row[:] = 0
        residual = super().linearise_control(control, time, unknowns)
        self.follows_worst_cell = False
        if control.mode != "voltage":
            return residual
        voltages, value = self.cell_voltages(unknowns), control.value(time)

        def cell_at(cell: np.intp, bound: float) -> tuple[float, int, float]:
            """The residual, the unknown, and the slope."""
            return self.series * (voltages[cell] - bound), self.count + int(cell), self.series

        idle = (-self._steepness * unknowns[CURRENT], CURRENT, -self._steepness)
        if control.is_per_cell:
            chosen = max(cell_at(voltages.argmin(), value), min(cell_at(voltages.argmax(), value), idle))
        else:
            lower, upper = self.network.cutoffs
            lowest = cell_at(voltages.argmin(), min(lower, value / self.series) - SLACK)
            highest = cell_at(voltages.argmax(), max(upper, value / self.series) + SLACK)
            chosen = min(max((residual, VOLTAGE, 1.0), min(highest, idle)), max(lowest, idle))
        residual, unknown, slope = chosen
        self.follows_worst_cell = unknown != VOLTAGE
        row[:] = 0
        row[unknown] = slope
        return residual
