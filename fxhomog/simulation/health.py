"""An ageing cell's balance: the charge that it can still cycle, and the states that count as empty and full."""

from typing import Any

import numpy as np

from fxhomog.design.balance import Pair, as_limited
from fxhomog.design.description import Design
from fxhomog.design.equilibrium import stores
from fxhomog.inputs.parameters import SIDES
from fxhomog.simulation.system import Model

LEAST_WINDOW = 1e-6  # of the fresh one, so that a dead cell still has a state of charge


type Window = tuple[float, float]


def _lithium(design: Design) -> float:
    """The A h at the start, of the cell or of the module."""
    return float(design.cells.lithium.sum()) / design.job.series if design.cells else design.rating.lithium


class _Balance:
    """A full cell's states with the voltages of the fresh cell's empty and full ones.

    A module counts as its mean cell, with the area of those in parallel.
    """

    def __init__(self, design: Design) -> None:
        self._rating = design.rating
        self._area = design.size.area
        self._fresh = Pair(design.layers)
        if cells := design.cells:
            self._area *= cells.size.sum() / cells.module.series
            left = {side: np.average(cells.left[side], weights=cells.size) for side in SIDES}
            self._fresh = self._fresh.worn(*([left[side]] * len(stores(design.layers, side)) for side in SIDES))
        self._lithium = _lithium(design)
        self._pair = self._fresh
        self._limits = as_limited(self._fresh)
        self._shares: dict[str, list[float]] = {}

    def window(self, shares: dict[str, list[float]], lost: float) -> Window:
        if shares != self._shares:
            self._shares = shares
            self._pair = self._fresh.worn(**shares)
        area, rating = self._area, self._rating
        inventory = (self._lithium - lost) / area
        guesses = (self._limits.negative[0], self._limits.negative[1] - lost / area)
        empty, full = (
            area * self._pair.negative_at(v, inventory, at) for v, at in zip(rating.voltages, guesses, strict=True)
        )
        return empty, max(full, empty + LEAST_WINDOW * rating.capacity)


class _Limits:
    """A working electrode's fresh stoichiometries. A foil makes up for any lithium that is lost."""

    def __init__(self, design: Design) -> None:
        self._side = design.job.case.poles.driven
        members = stores(design.layers, self._side)
        ends = [(one.capacity * one.population.empty, one.capacity * one.population.full) for one in members]
        self._ends = design.size.area * np.array(ends)

    def window(self, shares: dict[str, list[float]], lost: float) -> Window:
        empty, full = np.maximum(shares[self._side], LEAST_WINDOW) @ self._ends
        return float(empty), float(full)


class Health:
    """At equilibrium and the reference temperature. It works from the series, so it is the same on every rank."""

    def __init__(self, design: Design, model: Model) -> None:
        assert model.ageing
        self._lithium = _lithium(design)
        self._ends = _Balance(design) if design.job.case.poles.is_full_cell else _Limits(design)
        self._columns = {name: model.names.index(name) for name in model.ageing.columns}
        cell = model.cell
        meshed = [(cell.materials[particles.region].name, particles.population.label) for particles in cell.particles]
        places = dict(zip(meshed, map(model.names.index, model.ageing.hidden), strict=True))
        self._places = {
            side: [places.get((m.name, p.label)) for m in design.layers if m.side == side for p in m.populations]
            for side in SIDES
        }
        empty, full = self._ends.window({side: [1.0] * len(places) for side, places in self._places.items()}, 0.0)
        self._fresh_capacity = full - empty

    def window(self, values: np.ndarray) -> Window:
        """The A h in the particles that give the state of charge, where that is 0 and 1."""
        shares = {
            side: [1.0 if at is None else max(values[at], 0.0) for at in places]
            for side, places in self._places.items()
        }
        return self._ends.window(shares, values[self._columns["lost_lithium_Ah"]])

    def state_of_health(self, values: np.ndarray) -> float:
        """The capacity over the fresh one."""
        empty, full = self.window(values)
        return (full - empty) / self._fresh_capacity

    def facts(self, values: np.ndarray) -> dict[str, Any]:
        """For the summary, and for each cycle's row."""
        amounts = {name: float(values[index]) for name, index in self._columns.items()}
        lost = amounts["lost_lithium_Ah"] / self._lithium
        return {"state_of_health": self.state_of_health(values), "lost_lithium": lost, **amounts}
