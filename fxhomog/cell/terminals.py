"""The circuit outside the mesh: the control, the terminals, and the foils between groups of zones.

Its unknowns border the cell's matrix: each group's voltage, then the terminal voltage V and the current I.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from mpi4py import MPI

import numpy as np

from fxhomog.inputs.protocol import Mode
from fxhomog.numerics.parallel import total

VOLTAGE, CURRENT = -2, -1


@dataclass(frozen=True)
class Control:
    """What the terminals are held at."""

    mode: Mode
    value: Callable[[float], float]

    def residual(self, time: float, voltage: float, current: float) -> tuple[float, float, float]:
        """The control's equation, and its derivatives by V and by I."""
        value = self.value(time)
        if self.mode == "current":
            return current - value, 0.0, 1.0
        if self.mode == "voltage":
            return voltage - value, 1.0, 0.0
        if self.mode == "power":
            return voltage * current - value, current, voltage
        return voltage - value * current, 1.0, -value


@dataclass(frozen=True)
class Zones:
    """Copies of the cell in parallel. Each has a `share` of the whole cell, and belongs to a `group`.

    Group g stands at V + Σ resistance[g, h] I_h.
    """

    share: np.ndarray = field(default_factory=lambda: np.ones(1))
    group: np.ndarray = field(default_factory=lambda: np.zeros(1, dtype=int))
    resistance: np.ndarray = field(default_factory=lambda: np.zeros((1, 1)))


class Circuit:
    """The border's equations. `group` is that of each owned unknown's zone."""

    def __init__(self, comm: MPI.Comm, zones: Zones, group: np.ndarray) -> None:
        self.comm, self.group, self.count = comm, group, len(zones.resistance)
        # The equations are linear in the measures: the groups' currents, then the drop along prescribed terminals.
        self.by_measure = np.zeros((self.count + 2, self.count + 1))
        self.set_resistance(zones.resistance)
        self.by_measure[: self.count, -1] = self.by_measure[self.count, : self.count] = 1
        self.by_unknown = np.eye(self.count + 2)
        self.by_unknown[: self.count, VOLTAGE] = -1
        self.by_unknown[self.count, VOLTAGE:] = 0, -1

    def set_resistance(self, resistance: np.ndarray) -> None:
        """Change `Zones.resistance`, between two time steps."""
        self.by_measure[: self.count, : self.count] = -resistance

    def residual(self, control: Control, time: float, unknowns: np.ndarray, measures: np.ndarray) -> np.ndarray:
        value, *self.by_unknown[-1, VOLTAGE:] = control.residual(time, *unknowns[VOLTAGE:].tolist())
        residual = self.by_unknown @ unknowns + self.by_measure @ measures
        residual[-1] = value
        return residual


class Linearised:
    """The circuit's rows and columns at one Newton iterate, as `numerics.bordered` takes them.

    `feed` is the share of the current that leaves at each unknown of a prescribed terminal, and `scale` the
    whole cell's current over the mesh's.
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
        self._circuit, self._row, self._feed = circuit, row.flatten(), feed
        self.columns = [column.flatten()] + ([] if feed is None else [feed / scale])
        self.corner = circuit.by_unknown.copy()
        self.corner[:, : circuit.count] += circuit.by_measure[:, :-1] * total(circuit.comm, conductances.copy())

    def _measures(self, vector: np.ndarray) -> np.ndarray:
        circuit = self._circuit
        if circuit.count > 1:
            return total(circuit.comm, np.bincount(circuit.group, self._row * vector, circuit.count + 1).astype(float))
        return total(circuit.comm, np.array([self._row @ vector, 0.0 if self._feed is None else self._feed @ vector]))

    def times(self, columns: list[np.ndarray], values: np.ndarray) -> np.ndarray:
        product = columns[0] * (values[self._circuit.group] if self._circuit.count > 1 else values[0])
        return product if self._feed is None else product + columns[1] * values[CURRENT]

    def rows_times(self, vector: np.ndarray) -> np.ndarray:
        return self._circuit.by_measure @ self._measures(vector)

    def rows_times_columns(self, columns: list[np.ndarray]) -> np.ndarray:
        by_measure, count = self._circuit.by_measure, self._circuit.count
        product, measures = np.zeros_like(self.corner), self._measures(columns[0])
        # Groups are disjoint, so each one's voltage moves its own current alone.
        product[:, :count] = by_measure[:, :-1] * measures[:-1]
        if self._feed is not None:
            product[:, 0] += by_measure[:, -1] * measures[-1]
            product[:, CURRENT] = self.rows_times(columns[1])
        return product
