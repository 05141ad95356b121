"""An ageing cell's balance: the charge that it can still cycle, and the states that count as empty and full."""

from typing import Any

import numpy as np

from fxhomog.design.balance import Pair, as_limited
from fxhomog.design.description import Design
from fxhomog.inputs.parameters import SIDES
from fxhomog.simulation.system import Model

LEAST_WINDOW = 1e-6  # of the fresh one, so that a dead cell still has a state of charge


class Health:
    """At equilibrium and the reference temperature, between the voltages of the fresh cell's empty and full states.

    It works from the values of the series, so it is the same on every rank.
    """

    def __init__(self, design: Design, model: Model) -> None:
        assert model.ageing
        self._design = design
        self._fresh = Pair(design.layers)
        self._limits = as_limited(self._fresh)
        self._columns = {name: model.names.index(name) for name in model.ageing.columns}
        cell = model.cell
        meshed = [(cell.materials[particles.region].name, particles.population.name) for particles in cell.particles]
        places = dict(zip(meshed, map(model.names.index, model.ageing.hidden), strict=True))
        self._places = [
            [places.get((m.name, p.name)) for m in design.layers if m.side == side for p in m.populations]
            for side in SIDES
        ]
        self._shares: list[list[float]] = []
        self._pair = self._fresh
        empty, full = self._window(self._fresh, 0.0)
        self._fresh_capacity = full - empty

    def _worn(self, values: np.ndarray) -> Pair:
        shares = [[1.0 if at is None else max(values[at], 0.0) for at in places] for places in self._places]
        if shares != self._shares:
            self._shares = shares
            self._pair = self._fresh.worn(*shares)
        return self._pair

    def _window(self, pair: Pair, lost: float) -> tuple[float, float]:
        """The A h in the negative electrode when empty and when full, with `lost` A h gone."""
        area, rating = self._design.size.area, self._design.rating
        inventory = (rating.lithium - lost) / area
        guesses = (self._limits.negative[0], self._limits.negative[1] - lost / area)
        empty, full = (
            area * pair.negative_at(v, inventory, at) for v, at in zip(rating.voltages, guesses, strict=True)
        )
        return empty, max(full, empty + LEAST_WINDOW * rating.capacity)

    def window(self, values: np.ndarray) -> tuple[float, float]:
        """The A h in the negative particles at a state of charge of 0 and of 1."""
        return self._window(self._worn(values), values[self._columns["lost_lithium_Ah"]])

    def state_of_health(self, values: np.ndarray) -> float:
        """The capacity over the fresh one."""
        empty, full = self.window(values)
        return (full - empty) / self._fresh_capacity

    def facts(self, values: np.ndarray) -> dict[str, Any]:
        """For the summary, and for each cycle's row."""
        amounts = {name: float(values[index]) for name, index in self._columns.items()}
        lost = amounts["lost_lithium_Ah"] / self._design.rating.lithium
        return {"state_of_health": self.state_of_health(values), "lost_lithium": lost, **amounts}
