"""The laws of time that a thermal model follows: where they bend, and which of them a run has outlasted."""

from collections.abc import Iterable

import numpy as np

from fxhomog.inputs.law import Law
from fxhomog.inputs.schedule import is_temperature_key, outlasted, rows_of
from fxhomog.numerics.knots import Knots

AMBIENT = "thermal.ambient_temperature"
# The least bend that a time step lands on, and the same as a share of the law's largest value.
OF_A_TEMPERATURE = (0.05, 0.0)  # K
OF_A_FLUX = (0.01, 1e-3)  # W/m²


class Timetable:
    """`laws` has each with its dotted key."""

    def __init__(self, laws: Iterable[tuple[str, Law]]) -> None:
        self._laws = dict(laws)
        self._knots = {
            key: Knots(law, rows_of(law), *(OF_A_TEMPERATURE if is_temperature_key(key) else OF_A_FLUX))
            for key, law in self._laws.items()
        }
        self._reached = dict.fromkeys(self._laws, 0.0)

    def next_knot(self, time: float, has_own_ambient: bool) -> float:
        """Where a time step from here must end at the latest."""
        knot = np.inf
        for key, knots in self._knots.items():
            if not (has_own_ambient and key == AMBIENT):
                self._reached[key] = max(self._reached[key], time)
                knot = min(knot, knots.after(time))
        return knot

    def remarks(self) -> list[tuple[str, str]]:
        """Keys whose files a time step has gone beyond, each with its warning."""
        return [(key, cause) for key, law in self._laws.items() if (cause := outlasted(law, self._reached[key]))]
