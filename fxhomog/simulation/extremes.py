"""A run's extremes over all its time steps, with their times and places. The rows may lie too far apart for them."""

import math
from typing import Any, NamedTuple

import numpy as np

from fxhomog.inputs.shapes import Pouch
from fxhomog.inputs.step import FALLS, RISES
from fxhomog.physics.fields import CONCENTRATION
from fxhomog.simulation.columns import HOTTEST, MARGIN, PLACES, VOLTAGE
from fxhomog.simulation.position import Position
from fxhomog.simulation.system import Model

SALT = "electrolyte_concentration_min"
# The sign that makes each one a maximum; a module's column for it; and where its place is among the state's.
KINDS = {
    "temperature_max_K": (1, "temperature_max_K", slice(3, 6)),
    "temperature_spread_K": (1, None, None),
    "plating_margin_min_V": (-1, "plating_margin_V", slice(0, 3)),
    "voltage_max_V": (1, "voltage_V", None),
    "voltage_min_V": (-1, "voltage_V", None),
}


class Seen(NamedTuple):
    """A moment of the run. `values` are its series and their places, or for the salt only a place."""

    time: float
    step: int
    cycle: int
    values: list[float]

    def entry(self, value: float) -> dict[str, Any]:
        return {"value": value, "time_s": self.time, "step": self.step, "cycle": self.cycle}


class Extremes:
    """`see` is called at each time step, and so does little. `gather` brings `position.extremes` up to date.

    In a module, the voltages are one cell's. The salt does not count in an overhang, which may run dry with no harm.
    """

    def __init__(self, model: Model, position: Position, geometry: Any) -> None:
        self._model = model
        self._position = position
        self._span = slice(model.series.start, model.places.stop)
        self._coldest = model.names.index("temperature_min_K")
        has_cells = model.module is not None
        self._volts = [model.names.index(f"cell_voltage_{end}_V") if has_cells else VOLTAGE for end in ("max", "min")]
        cell = model.cell
        counted = cell.free[:, CONCENTRATION.index].astype(bool)
        if isinstance(geometry, Pouch):
            plan = cell.domain.points[: len(counted), 1:] / (geometry.width, geometry.height)
            counted = counted & (np.abs(plan - 0.5) < 0.5 + 1e-6).all(axis=1)
        self._wet = np.flatnonzero(counted)
        self._salt_in_state = cell.block.of(np.arange(len(model.layout.initial)))[self._wet, CONCENTRATION.index]
        self._forget()

    def _forget(self) -> None:
        unseen = Seen(0.0, 0, 0, [])
        self._most = [(-math.inf, unseen)] * len(KINDS)  # each times its sign
        self._least_salt = (math.inf, unseen)  # on this rank alone, so that a time step needs no further message

    def see(self, time: float, state: np.ndarray) -> None:
        position, values = self._position, state[self._span].tolist()
        now = Seen(time, position.step + position.started, position.cycle, values)
        hottest, (highest, lowest) = values[HOTTEST], self._volts
        signed = (hottest, hottest - values[self._coldest], -values[MARGIN], values[highest], -values[lowest])
        self._most = [(new, now) if new > old[0] else old for new, old in zip(signed, self._most, strict=True)]
        salt = state.take(self._salt_in_state)
        if len(salt) and (least := salt.item(driest := salt.argmin())) < self._least_salt[0]:
            place = self._model.cell.domain.points[self._wet.item(driest)].tolist()
            self._least_salt = (least, Seen(time, now.step, now.cycle, place))

    def _of_series(self) -> dict[str, dict[str, Any]]:
        module, known, found = self._model.module, self._position.extremes, {}
        for (name, (sign, of_cells, place)), (signed, seen) in zip(KINDS.items(), self._most, strict=True):
            if signed <= (sign * known[name]["value"] if name in known else -math.inf):
                continue
            found[name] = seen.entry(sign * signed)
            series, places = np.split(seen.values, [-len(PLACES)])
            if place:
                found[name]["place_m"] = places[place].tolist()
            if of_cells and module:
                found[name]["cell"] = module.worst(of_cells, RISES if sign > 0 else FALLS, series) + 1
        return found

    def gather(self) -> None:
        """The table is replaced and never changed, since a probe's position shares it. Collective."""
        cell, found = self._model.cell, self._of_series()
        salt, seen = min(cell.comm.allgather(self._least_salt))
        if salt < self._position.extremes.get(SALT, {"value": math.inf})["value"]:
            share = salt / cell.description.electrolyte.concentration
            found[SALT] = seen.entry(salt) | {"place_m": seen.values, "share": share}
        self._position.extremes = self._position.extremes | found
        self._forget()
