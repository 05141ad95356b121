"""A run's extremes over all its time steps, with their times and places. The rows may lie too far apart for them."""

import math
from typing import Any

import numpy as np

from fxhomog.inputs.shapes import Pouch
from fxhomog.inputs.step import FALLS, RISES
from fxhomog.physics.fields import CONCENTRATION
from fxhomog.simulation.columns import HOTTEST, MARGIN, VOLTAGE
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


class Extremes:
    """Keeps `position.extremes`. It replaces that table and never changes it, since a probe's position shares it.

    In a module, the voltages are one cell's. The salt does not count in an overhang, which may run dry with no harm.
    """

    def __init__(self, model: Model, position: Position, geometry: Any) -> None:
        self._model = model
        self._position = position
        self._coldest = model.names.index("temperature_min_K")
        has_cells = model.module is not None
        self._volts = [model.names.index(f"cell_voltage_{end}_V") if has_cells else VOLTAGE for end in ("max", "min")]
        cell = model.cell
        counted = cell.free[:, CONCENTRATION.index].astype(bool)
        if isinstance(geometry, Pouch):
            plan = cell.domain.points[: len(counted), 1:] / (geometry.width, geometry.height)
            counted = counted & (np.abs(plan - 0.5) < 0.5 + 1e-6).all(axis=1)
        self._wet = np.flatnonzero(counted)
        self._salt = np.inf  # the least on this rank, since the ranks last met
        self._salt_at = np.zeros(6)  # its time, step, cycle and place

    def _when(self, time: float) -> dict[str, Any]:
        position = self._position
        return {"time_s": time, "step": position.step + position.started, "cycle": position.cycle}

    def see(self, time: float, state: np.ndarray) -> None:
        self._see_series(time, state)
        self._see_salt(time, state)

    def _see_series(self, time: float, state: np.ndarray) -> None:
        model, known = self._model, self._position.extremes
        values = state[model.series]
        hottest = values.item(HOTTEST)
        spread = hottest - values.item(self._coldest)
        found = (hottest, spread, values.item(MARGIN), values.item(self._volts[0]), values.item(self._volts[1]))
        for (name, (sign, of_cells, place)), value in zip(KINDS.items(), found, strict=True):
            if name in known and sign * value <= sign * known[name]["value"] or not math.isfinite(value):
                continue
            entry = {"value": value} | self._when(time)
            if place:
                entry["place_m"] = state[model.places][place].tolist()
            if of_cells and model.module:
                entry["cell"] = model.module.worst(of_cells, RISES if sign > 0 else FALLS, values) + 1
            known = known | {name: entry}
        self._position.extremes = known

    def _see_salt(self, time: float, state: np.ndarray) -> None:
        """On this rank alone, so that a time step needs no further message."""
        salt = self._model.cell.block.of(state)[self._wet, CONCENTRATION.index]
        if len(salt) and salt.item(driest := salt.argmin()) < self._salt:
            self._salt = salt.item(driest)
            self._salt_at = np.array([*self._when(time).values(), *self._model.cell.domain.points[self._wet[driest]]])

    def gather_salt(self) -> None:
        """Collective."""
        cell, known = self._model.cell, self._position.extremes
        salt, at = min(cell.comm.allgather((self._salt, self._salt_at.tolist())))
        self._salt = np.inf
        if salt < known.get(SALT, {"value": np.inf})["value"]:
            entry = {"value": salt, "time_s": at[0], "step": int(at[1]), "cycle": int(at[2]), "place_m": at[3:]}
            share = salt / cell.description.electrolyte.concentration
            self._position.extremes = known | {SALT: entry | {"share": share}}
