"""A module's busbars, and the border of the matrix that joins its cells by Kirchhoff's laws."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.cell.terminals import CHARGE_WEIGHT, CURRENT, VOLTAGE, Circuit, Control, Zones
from fxhomog.inputs.module import Module
from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.corner import Corner, SparseCorner
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.program import Task, copying

SOURCE = Path(__file__).with_suffix(".c")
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


class _CellByCell:
    """A `Corner` that eliminates each cell's groups on their own, and leaves only the cells to `of_cells`."""

    def __init__(self, layout: dict[str, Any], ohms: np.ndarray, of_cells: Corner) -> None:
        self._layout = layout
        self._of_cells = of_cells
        self._blocks = {"most": ohms.shape[1], "ohms": ohms, "inverses": np.zeros(ohms.shape)}
        self._slopes = np.zeros(layout["groups"])
        self._following = np.zeros(layout["groups"])

    def factoring(self, slopes: np.ndarray) -> list[Task]:
        of_cells = np.zeros(self._layout["cells"])
        arrays = {"slopes": self._slopes, "following": self._following, "of_cells": of_cells}
        return [
            copying(slopes, self._slopes),
            Kernel(SOURCE, "factor_groups", **self._layout, **self._blocks, **arrays),
            *self._of_cells.factoring(of_cells),
        ]

    def solving(self, measures: np.ndarray, rhs: np.ndarray, border: np.ndarray) -> list[Task]:
        groups = self._layout["groups"]
        of_cells = np.zeros(self._layout["cells"])
        arrays = {"slopes": self._slopes, "measures": measures, "rhs": rhs[:groups], "border": border[:groups]}
        return [
            Kernel(SOURCE, "solve_groups", **self._layout, **self._blocks, **arrays, of_cells=of_cells),
            *self._of_cells.solving(of_cells, rhs[groups:], border[groups:]),
            Kernel(SOURCE, "follow_cells", **self._layout, following=self._following, border=border),
        ]


class ModuleCircuit(Circuit):
    """The voltage at each cell's own terminals is an unknown too, after the groups'. `capacity` is the module's A h.

    A group meets only its own cell, so no matrix is kept over all groups: `by_unknown` and `by_measure` have only the
    rows and the unknowns after the groups', and the cells' currents as their measures.
    """

    def __init__(self, comm: MPI.Comm, zones: Zones, group: np.ndarray, network: Network, capacity: float) -> None:
        self.network = network
        self.series = network.module.series
        self._steepness = self.series * STEEP / capacity
        self._cell_of = np.zeros(zones.group_count, dtype=int)
        self._cell_of[zones.group] = zones.cell
        cells = network.module.count
        self._starts = np.searchsorted(self._cell_of, np.arange(cells + 1))
        self._layout: dict[str, Any] = {"cells": cells, "groups": zones.group_count, "starts": self._starts}
        self._ohms = np.zeros(zones.resistance.shape)
        load_on_all_ranks(comm, SOURCE)
        super().__init__(comm, zones, group, network.own[:, None, None])

    def _wire(self) -> None:
        cells = self.network.module.count
        self.size = self.count + cells + 2
        self._cells = slice(self.count, VOLTAGE)
        self._allocate(cells)
        of_voltages, of_currents = self.network.laws()
        loops = slice(len(of_voltages))
        self.by_unknown[loops, :CURRENT] = of_voltages
        self.by_measure[loops, :cells] = -of_voltages[:, :-1] @ self.network.outside
        self._junctions = slice(loops.stop, -1)
        self.by_unknown[self._junctions, CURRENT] = of_currents[:, -1]
        self.by_measure[self._junctions, :cells] = of_currents[:, :-1]
        self._is_sparse = SparseCorner.suits(self.by_measure)

    def set_resistance(self, resistance: np.ndarray) -> None:
        self._ohms[:] = resistance + self._in_series

    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        groups = self.count
        by_unknown = np.eye(self.size)
        by_unknown[np.arange(groups), groups + self._cell_of] = -1
        by_unknown[groups:, groups:] = self.by_unknown
        by_measure = np.zeros((self.size, groups + 1))
        for ohms, (first, last) in zip(self._ohms, pairwise(self._starts.tolist()), strict=True):
            by_measure[first:last, first:last] = -ohms[: last - first, : last - first]
        by_measure[groups:, :groups] = self.by_measure[:, self._cell_of]
        return by_unknown, by_measure

    def corner(self) -> Corner:
        of_cells = SparseCorner(self.by_unknown, self.by_measure) if self._is_sparse else super().corner()
        return _CellByCell(self._layout, self._ohms, of_cells)

    def _linear_rows(self, unknowns: np.ndarray, measures: np.ndarray, residual: np.ndarray) -> Task:
        if not self._is_sparse:
            return super()._linear_rows(unknowns, measures, residual)
        equations = SparseCorner(self.by_unknown, self.by_measure)

        def fill(*_: np.ndarray) -> float:
            residual[:-1] = equations.rows(unknowns, measures[:-2])
            return abs(measures[-1]) + CHARGE_WEIGHT * np.abs(residual[self._junctions]).sum()

        return fill

    def residual_tasks(self) -> list[Task]:
        groups = self.count
        of_cells = np.zeros(self.size - groups)
        arrays = {"voltages": self.unknowns, "measures": self.measures, "residual": self.residual[:groups]}
        blocks = {"most": self._ohms.shape[1], "ohms": self._ohms}
        return [
            self._controlling(),
            Kernel(SOURCE, "group_rows", **self._layout, **blocks, **arrays, of_cells=of_cells),
            self._linear_rows(self.unknowns[groups:], of_cells, self.residual[groups:]),
        ]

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
        return np.add.reduceat(group_currents, self._starts[:-1])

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
            return self.series * (voltages[cell] - bound), int(cell), self.series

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
