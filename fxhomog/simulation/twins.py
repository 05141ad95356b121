"""A twin of a run: the same cell with one number changed by a little, which takes the run's own time steps.

Its distance from the run, over that change, is the derivative. A twin assembles no Jacobian: it corrects its predicted
distance with the factors that the run's time step has left, which is the staggered method of forward sensitivities.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.newton import SOURCE, Residual
from fxhomog.cell.terminals import Control
from fxhomog.design.description import Design
from fxhomog.errors import bad_input
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.program import Program, maximising, subtracting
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
