"""One step of a protocol, as the driver takes it. Current and power are positive on discharge."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

type Mode = Literal["current", "power", "voltage", "resistance"]  # what the terminals can be held at
type Held = Mode | Literal["margin", "temperature"]
type Place = Literal["opens a cycle", "in a cycle", "free"]

DISCHARGE = 1
CHARGE = -1
FALLS = 1
RISES = -1
CELL_VOLTAGE = "cell voltage"  # the kind of a condition on a module's worst cell


class Condition(NamedTuple):
    """A quantity and its value, which a step ends on or stays within. `side` is 0 unless the wording gives it.

    The value is in SI units, but a charge is in A h and an energy in W h.
    """

    kind: str
    value: float
    side: int = 0

    def __str__(self) -> str:
        if self.kind in ("soc", "health"):
            return f"{100 * self.value:g}% {'SOC' if self.kind == 'soc' else 'SOH'}"
        if self.kind == "margin":
            return f"{1000 * self.value:g} mV margin"
        if self.kind == CELL_VOLTAGE:
            return f"{self.value:g} V per cell"
        units = {"current": "A", "power": "W", "voltage": "V", "resistance": "Ohm", "temperature": "K"}
        return f"{self.value:g} {(units | {'charge': 'Ah', 'energy': 'Wh'})[self.kind]}"


@dataclass(frozen=True)
class Step:
    """One control, until the first of its ends. With `limits`, the current is lowered to stay within all of them.

    `direction` is 0 in a rest, and where only the run can tell. A trace has two rows, times and values.
    """

    text: str
    mode: Held
    value: float
    duration: float | None = None
    until: tuple[Condition, ...] = ()
    period: float | None = None
    trace: np.ndarray | None = None
    direction: int = 0
    limits: tuple[Condition, ...] = ()
    ambient: float | None = None  # K
    is_smoothed: bool = True  # whether a trace's noise may be left out
    trace_ends: tuple[str, ...] = ()  # the wording of a trace's `until`
    is_per_cell: bool = False  # whether the voltage that it holds is that of a module's worst cell
    place: Place = "free"
    remarks: tuple[str, ...] = ()  # on the wording, for warnings

    @property
    def is_rest(self) -> bool:
        return self.mode == "current" and self.value == 0 and self.trace is None

    @property
    def is_one_way_trace(self) -> bool:
        return self.trace is not None and bool((self.direction * self.trace[1] >= 0).all())

    @property
    def is_governed(self) -> bool:
        """Whether its current must be searched for, since no one equation at the terminals gives it."""
        return bool(self.limits) or self.mode in ("margin", "temperature")

    @property
    def is_sure_to_end(self) -> bool:
        """Whether it drives the cell to a cut-off."""
        return not (self.is_rest or self.is_governed or self.mode == "voltage")

    @property
    def bounds(self) -> tuple[Condition, ...]:
        """The control and the limits, of which the tightest rules."""
        size = abs(self.value) if self.mode in ("current", "power", "resistance") else self.value
        return (Condition(CELL_VOLTAGE if self.is_per_cell else self.mode, size), *self.limits)
