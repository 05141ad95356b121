"""A twin of a run: the same cell with one number changed by a little, which takes the run's own time steps.

Its distance from the run, over that change, is the derivative. A twin assembles no Jacobian: it corrects its predicted
distance with the factors that the run's time step has left, which is the staggered method of forward sensitivities.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.newton import SOURCE, Residual
from fxhomog.cell.terminals import Control
from fxhomog.design.description import Design
from fxhomog.errors import bad_input
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.program import Program, maximising, subtracting
from fxhomog.simulation.columns import CURRENT
from fxhomog.simulation.governor import Governor
from fxhomog.simulation.health import Health
from fxhomog.simulation.numbers import Number
from fxhomog.simulation.position import Position
from fxhomog.simulation.system import Model

MOST_CORRECTIONS = 12
SETTLED = 0.02  # of the distance; the factors are a few per cent off, and leave that share of such a correction
ROUND_OFF = 1e-13  # V
REDUCTION = 0.03  # of the error, in an iterative solve
FAR = 0.05  # V; no small change takes a cell this far
LEVEL = 0.1  # of its earlier slope; a column that is left with less has stopped rising


class Follower:
    """It stands in for a twin's Newton method, and gives the twin the residual that the `leader` was left with."""

    def __init__(self, leader: Cell, twin: Cell, origin: tuple[str, str]) -> None:
        self._leader = leader
        self._twin = twin
        self._origin = origin
        self._sizes = np.zeros(2)  # in volts, of the last correction and of the distance
        self.is_doubtful = False

    @cached_property
    def _correct(self) -> Program:
        leader, twin = self._leader, self._twin
        excess, update = np.zeros((2, *twin.free.shape))
        border_excess, border = np.zeros((2, twin.circuit.size))
        salt = leader.description.electrolyte.concentration
        volts = np.array([1 / (one.per_volt * (salt if one.is_positive else 1)) for one in leader.fields])
        sizes = {"nodes": len(update), "width": len(volts), "count": len(border)}
        fields = {"u": twin.work.u.owned, "update": update, "leader_u": leader.work.u.owned, "volts": volts}
        circuit = {"unknowns": twin.circuit.unknowns, "border": border, "leader_unknowns": leader.circuit.unknowns}
        return Program(
            [
                subtracting(twin.work.residual.owned, leader.work.residual.owned, excess),
                subtracting(twin.circuit.residual, leader.circuit.residual, border_excess),
                *leader.newton.linear.solving(excess, border_excess, update, border, np.array([REDUCTION])),
                Kernel(SOURCE, "follow_update", **sizes, **fields, **circuit, sizes=self._sizes),
                *maximising(leader.comm, self._sizes),
            ]
        )

    def solve(self, residual: Residual, rate: float) -> bool:
        """As `Newton.solve`."""
        for _ in range(MOST_CORRECTIONS):
            if not residual() < np.inf:
                return False
            self._correct.run()
            size, distance = self._sizes.tolist()
            if distance > FAR:
                raise bad_input(*self._origin, "changes the cell by a jump, so the results have no derivative by it")
            if size <= SETTLED * distance + ROUND_OFF:
                break
        else:
            self.is_doubtful = True
        return residual() < np.inf


@dataclass
class Twin:
    """`change` is added to its number. Its clock is ahead by `delay`, since it meets the steps' ends at other times."""

    number: Number
    change: float
    design: Design
    model: Model
    follower: Follower
    health: Health | None
    span: slice  # of its distance, among those of all the twins
    delay: float = 0.0
    position: Position = field(default_factory=Position)
    governor: Governor | None = None
    control_factor: float = 1.0  # a C-rate is another current in a larger cell
    rows: list[np.ndarray] = field(default_factory=list)  # the distance of its time and its series
    entries: list[dict[str, float]] = field(default_factory=list)  # and of each step's numbers

    @cached_property
    def series(self) -> slice:
        """The part of `span` that has the distance of its series."""
        return slice(self.span.start + self.model.series.start, self.span.start + self.model.series.stop)

    def keep_rows(self, distances: np.ndarray) -> None:
        """Add rows with these distances of its series."""
        rows = np.empty((len(distances), 1 + distances.shape[1]))
        rows[:, 0] = self.delay
        rows[:, 1:] = distances
        self.rows.append(rows)

    def take_control(self, control: Control) -> None:
        """The leader's, in its own amperes and by its own clock."""

        def value(time: float) -> float:
            return self.control_factor * control.value(time - self.delay)

        self.model.set_control(Control(control.mode, value, control.is_per_cell))


class Moment(NamedTuple):
    """The end of a time step: what sets the current, the slopes of the series, and each twin's distance."""

    time: float
    ruler: object
    held: int | None  # the column that the ruler keeps at its value from the first instant, if there is one
    slopes: np.ndarray
    distances: np.ndarray


@dataclass
class Switch:
    """A time step in which another limit, or another cell or place, comes to set the current.

    A twin meets it at another time. So its distance has a part that is this lateness times the series' slopes, which
    are as good as infinite where the current jumps.
    """

    step: int  # counted from 1
    before: Moment
    after: list[Moment]  # the end of that time step, and of the next if the step has one

    @cached_property
    def _sharpest(self) -> Moment:
        """A switch late in its time step shows its full slope only in the next."""
        return max(self.after, key=lambda moment: abs(moment.slopes[CURRENT] - self.before.slopes[CURRENT]))

    def leap(self, twin: int) -> float:
        """Of that twin's distance in the current."""
        return float(self._sharpest.distances[twin, CURRENT] - self.before.distances[twin, CURRENT])

    def lateness(self, twin: int) -> float:
        """How much later in its step that twin switches. Each column has one value there, from both sides."""
        held = self.after[0].held
        if held is not None and held != self.before.held and self.before.slopes[held]:
            # The slope of a held column is known to be 0, while that of the current is blurred by the kink.
            gap = self.after[0].distances[twin, held] - self.before.distances[twin, held]
            return float(gap / self.before.slopes[held])
        bend = self._sharpest.slopes[CURRENT] - self.before.slopes[CURRENT]
        return float(-self.leap(twin) / bend) if bend else 0.0

    def is_corner(self, column: int, sign: int) -> bool:
        """Whether it ends a column's rise, or with a sign of -1 its fall."""
        rise = sign * self.before.slopes[column]
        is_ended = column == self.after[0].held or sign * self._sharpest.slopes[column] < LEVEL * rise
        return bool(rise > 0 and is_ended)

    def distance(self, twin: int, column: int) -> float:
        """Between that twin at its own switch and the leader at this one."""
        if column == self.after[0].held:
            return float(self.after[0].distances[twin, column])
        # On a level side, an error in the lateness does no harm.
        is_level = abs(self._sharpest.slopes[column]) < LEVEL * abs(self.before.slopes[column])
        side = self._sharpest if is_level else self.before
        return float(side.distances[twin, column] + self.lateness(twin) * side.slopes[column])
