"""The circuit outside the mesh: the control, the terminals, and the foils between groups of zones.

Its unknowns border the cell's matrix: each group's voltage, then the terminal voltage V and the current I.
A module has more of them between those, in `network.py`.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Self, get_args

from mpi4py import MPI

import numpy as np

from fxhomog.inputs.step import Mode
from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.corner import Corner, DenseCorner
from fxhomog.numerics.generated import Generated
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.parallel import total
from fxhomog.numerics.pointwise import Pointwise, jacobian
from fxhomog.numerics.program import Task
from fxhomog.physics.balances import controls, joule_heat

SOURCE = Path(__file__).with_name("control.c")
VOLTAGE, CURRENT = -2, -1  # places among the unknowns
MODES = get_args(Mode.__value__)
CHARGE_WEIGHT = 0.1  # in the imbalance: unlike lost lithium, a miss in the terminal current does not build up


@dataclass(frozen=True)
class Control:
    """What the terminals are held at. A voltage that `is_per_cell` is that of a module's worst cell."""

    mode: Mode
    value: Callable[[float], float]
    is_per_cell: bool = False


@cache
def _control_header() -> Generated:
    function = Pointwise("control")
    voltage, current = function.scalar("voltage"), function.scalar("current")
    equations = controls(voltage, current, function.scalar("value"))
    rows = [(equations[mode], *jacobian([equations[mode]], [voltage, current])) for mode in MODES]
    function.output("rows", [entry for row in rows for entry in row], len(MODES), 3)
    joule = Pointwise("joule")
    joule.output("heat", joule_heat(joule.scalar("resistance"), joule.scalar("current")))
    return Generated(function, joule)


@dataclass(frozen=True)
class Zones:
    """Copies of the cell in parallel. Each has a `share` of the whole cell, and belongs to a `group`.

    Group g stands at V + Σ resistance[0, g, h] I_h. In a module, `cell` is that of each zone, V is that cell's own,
    and a share is of one cell. Its groups are numbered cell by cell, and resistance[c] starts with those of cell c.
    """

    share: np.ndarray = field(default_factory=lambda: np.ones(1))
    group: np.ndarray = field(default_factory=lambda: np.zeros(1, dtype=int))
    resistance: np.ndarray = field(default_factory=lambda: np.zeros((1, 1, 1)))
    cell: np.ndarray = field(default_factory=lambda: np.zeros(1, dtype=int))

    @property
    def group_count(self) -> int:
        return int(self.group.max()) + 1


class Circuit:
    """The border's equations. `group` is that of each owned unknown's zone, and `in_series` the ohms outside.

    Its tasks work on `unknowns`, `measures` and `residual`. One more measure than the equations have is the lithium
    that the cell does not conserve, so that one sum over the ranks serves them all.
    """

    series = 1  # cells
    follows_worst_cell = False  # whether a held voltage gave way to a module's worst cell, in the last residual

    def __init__(self, comm: MPI.Comm, zones: Zones, group: np.ndarray, in_series: float | np.ndarray) -> None:
        self._in_series = in_series
        self.comm = comm
        self.group = group
        self.count = zones.group_count
        self._wire()
        self.set_resistance(zones.resistance)

        self.unknowns = np.zeros(self.size)
        self.measures = np.zeros(self.count + 2)
        self.residual = np.zeros(self.size)
        self._held = np.zeros(2)  # the mode's number, and the value
        self._control = Control("current", lambda _: 0.0)
        self._time = 0.0
        load_on_all_ranks(comm, SOURCE, _control_header())

    def _allocate(self, count: int) -> None:
        """All rows but the last, which is the control's, are linear in the unknowns and in the measures.

        The measures are the currents at the first `count` voltages, and the drop along prescribed terminals.
        """
        self.by_unknown = np.zeros((count + 2, count + 2))
        self.by_measure = np.zeros((count + 2, count + 1))

    def _wire(self) -> None:
        """The rows are each group's voltage, the sum of the currents, and the control."""
        count = self.count
        self.size = count + 2
        self._allocate(count)
        self.by_unknown[:count, :count] = np.eye(count)
        self.by_unknown[:count, VOLTAGE] = -1
        self.by_measure[:count, -1] = 1
        self._junctions = slice(count, -1)
        self.by_measure[count, :count] = 1
        self.by_unknown[count, CURRENT] = -1

    def with_groups(self, group: np.ndarray) -> Self:
        """A copy for other unknowns of the mesh."""
        other = copy.copy(self)
        other.group = group
        other.by_unknown = self.by_unknown.copy()
        return other

    def at_rest(self, voltages: np.ndarray) -> np.ndarray:
        """The unknowns with no current, for each cell's open-circuit voltage."""
        return np.append(np.full(self.size - 1, voltages[0]), 0.0)

    def errors(self, volts: float, amperes: float) -> np.ndarray:
        """What a time step may make in each unknown."""
        return np.append(np.full(self.count, np.inf), [volts, amperes])

    def set_resistance(self, resistance: np.ndarray) -> None:
        """Change `Zones.resistance`, between two time steps."""
        self.by_measure[: self.count, : self.count] = -(resistance[0] + self._in_series)

    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """The slopes of all the rows, by all the unknowns and by the groups' measures."""
        return self.by_unknown, self.by_measure

    def corner(self) -> Corner:
        """A solver of these equations. Collective."""
        return DenseCorner(self.comm, self.by_unknown, self.by_measure)

    def hold(self, control: Control, time: float) -> float:
        """Take the control of a time step. Returns its value."""
        self._control = control
        self._time = time
        self._held[0] = MODES.index(control.mode)
        self._held[1] = value = control.value(time)
        return value

    def _control_row(self, voltage_and_current: np.ndarray, residual: np.ndarray, slopes: np.ndarray) -> Kernel:
        arrays = {"voltage_and_current": voltage_and_current, "residual": residual, "slopes": slopes}
        return Kernel(SOURCE, "control_row", _control_header(), mode_and_value=self._held, **arrays)

    @cached_property
    def _trial_row(self) -> tuple[np.ndarray, Kernel]:
        numbers = np.zeros(5)
        return numbers, self._control_row(*np.split(numbers, [2, 3]))

    def linearise_control(self, control: Control, time: float, unknowns: np.ndarray) -> float:
        """Set the control's row of `by_unknown` at any unknowns. Returns its residual."""
        numbers, evaluate = self._trial_row
        self.hold(control, time)
        numbers[:2] = unknowns[VOLTAGE:]
        evaluate()
        self.by_unknown[-1, VOLTAGE:] = numbers[3:]
        return numbers[2]

    def _controlling(self) -> Task:
        return self._control_row(self.unknowns[VOLTAGE:], self.residual[-1:], self.by_unknown[-1, VOLTAGE:])

    def _linear_rows(self, unknowns: np.ndarray, measures: np.ndarray, residual: np.ndarray) -> Task:
        sizes = {"size": len(unknowns), "groups": len(unknowns) - 2, "first_junction": self._junctions.start}
        matrices = {"by_unknown": self.by_unknown, "by_measure": self.by_measure}
        vectors = {"unknowns": unknowns, "measures": measures, "residual": residual}
        return Kernel(SOURCE, "linear_rows", _control_header(), **sizes, **matrices, **vectors, share=CHARGE_WEIGHT)

    def residual_tasks(self) -> list[Task]:
        """They also set the control's row of `by_unknown`, and return the amperes that are not conserved."""
        return [self._controlling(), self._linear_rows(self.unknowns, self.measures, self.residual)]

    def heating(self, resistance: float, shares: np.ndarray, watts: np.ndarray) -> Task:
        """It fills `watts` with these shares of the heat in a resistance at the terminals."""
        arrays = {"current": self.unknowns[CURRENT:], "shares": shares, "watts": watts}
        return Kernel(SOURCE, "resistance_heat", _control_header(), nodes=len(watts), resistance=resistance, **arrays)


class Linearised:
    """The circuit's rows and columns at one Newton iterate, as `numerics.bordered` takes them.

    `feed` is the share of the current that leaves at each unknown of a prescribed terminal, and `scale` the
    whole cell's current over the mesh's. For a sine wave, the arrays are complex.
    """

    def __init__(
        self,
        circuit: Circuit,
        column: np.ndarray,
        row: np.ndarray,
        conductances: np.ndarray,
        feed: np.ndarray | None,
        scale: float,
    ):
        self._circuit = circuit
        self._row = row.flatten()
        self._feed = feed
        self.columns = [column.flatten()] + ([] if feed is None else [feed / scale])
        by_unknown, self._by_measure = circuit.matrices()
        self.corner = by_unknown.astype(column.dtype)
        self.corner[:, : circuit.count] += self._by_measure[:, :-1] * total(circuit.comm, conductances.copy())

    def _measures(self, vector: np.ndarray) -> np.ndarray:
        circuit = self._circuit
        if circuit.count > 1:
            products = self._row * vector
            sums = np.bincount(circuit.group, products.real, circuit.count + 1).astype(products.dtype)
            if np.iscomplexobj(products):
                sums.imag = np.bincount(circuit.group, products.imag, circuit.count + 1)
            return total(circuit.comm, sums)
        return total(circuit.comm, np.array([self._row @ vector, 0.0 if self._feed is None else self._feed @ vector]))

    def times(self, columns: list[np.ndarray], values: np.ndarray) -> np.ndarray:
        product = columns[0] * (values[self._circuit.group] if self._circuit.count > 1 else values[0])
        return product if self._feed is None else product + columns[1] * values[CURRENT]

    def rows_times(self, vector: np.ndarray) -> np.ndarray:
        return self._by_measure @ self._measures(vector)

    def rows_times_columns(self, columns: list[np.ndarray]) -> np.ndarray:
        by_measure, count = self._by_measure, self._circuit.count
        product, measures = np.zeros_like(self.corner), self._measures(columns[0])
        # Groups are disjoint, so each one's voltage moves its own current alone.
        product[:, :count] = by_measure[:, :-1] * measures[:-1]
        if self._feed is not None:
            product[:, 0] += by_measure[:, -1] * measures[-1]
            product[:, CURRENT] = self.rows_times(columns[1])
        return product
