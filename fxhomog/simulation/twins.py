"""A twin of a run: the same cell with one number changed by a little, which takes the run's own time steps.

Its distance from the run, over that change, is the derivative. A twin assembles no Jacobian: it corrects its predicted
distance with the factors that the run's time step has left, which is the staggered method of forward sensitivities.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.newton import Residual
from fxhomog.cell.terminals import CURRENT, Control
from fxhomog.design.description import Design
from fxhomog.errors import bad_input
from fxhomog.numerics.parallel import largest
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
        self._work = twin.work
        self._origin = origin
        salt = leader.description.electrolyte.concentration
        self._volts = np.array([1 / (one.per_volt * (salt if one.is_positive else 1)) for one in leader.fields])
        self.leader_s_unknowns = np.zeros(0)
        self.is_doubtful = False

    def _size(self, fields: np.ndarray, circuit: np.ndarray) -> float:
        own = max(np.abs(fields * self._volts).max(initial=0), np.abs(circuit[:CURRENT]).max())
        return largest(self._leader.comm, own)

    def solve(self, residual: Residual, jacobian: Callable[[], Any], unknowns: np.ndarray, rate: float) -> bool:
        """As `Newton.solve`."""
        leader, u = self._leader, self._work.u.owned
        is_settled = False
        for _ in range(MOST_CORRECTIONS):
            circuit, imbalance = residual(unknowns)
            if is_settled or not imbalance < np.inf:
                return is_settled and imbalance < np.inf
            excess = (self._work.residual.owned - leader.work.residual.owned).ravel()
            update, border = leader.newton.linear.solve(excess, circuit - leader.newton.circuit_residual, REDUCTION)
            update = update.reshape(u.shape)
            u -= update
            unknowns -= border
            distance = self._size(u - leader.work.u.owned, unknowns - self.leader_s_unknowns)
            if distance > FAR:
                raise bad_input(*self._origin, "changes the cell by a jump, so the results have no derivative by it")
            is_settled = self._size(update, border) <= SETTLED * distance + ROUND_OFF
        self.is_doubtful = True
        return residual(unknowns)[1] < np.inf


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

    def take_control(self, control: Control) -> None:
        """The leader's, in its own amperes and by its own clock."""

        def value(time: float) -> float:
            return self.control_factor * control.value(time - self.delay)

        self.model.set_control(Control(control.mode, value, control.is_per_cell))
