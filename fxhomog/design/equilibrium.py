"""An electrode at rest: how its materials share its lithium, and at what potential."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fxhomog.constants import FARADAY
from fxhomog.inputs.parameters import Material, Population
from fxhomog.physics.intercalation import at_temperature, end_barrier

# Stoichiometries that crowd towards both ends, where the barrier takes the potential past any cut-off.
GRID = 1 / (1 + np.exp(-np.linspace(-15, 15, 8001)))
TILT = 1e-9  # V over the whole range; it makes a flat curve invertible


@dataclass(frozen=True)
class Store:
    """A population, and the A h per m² of cell that would fill it."""

    population: Population
    capacity: float


def stores(layers: Sequence[Material], side: str) -> list[Store]:
    """The populations of one electrode, in the order of its layers."""
    found = []
    for material in (material for material in layers if material.side == side):
        volume = material.thickness if material.volume is None else material.volume
        for population in material.populations:
            moles = volume * population.volume_fraction * population.maximum_concentration
            found.append(Store(population, moles * FARADAY / 3600))
    return found


def _falling_potential(population: Population, warmer: float) -> np.ndarray:
    """The potential on the grid. A fit may turn back beyond its range, so from the middle on it may only fall."""
    potential = at_temperature(population.ocp(GRID), population.entropic_change(GRID), warmer)
    potential[~np.isfinite(potential)] = np.nan
    middle = np.searchsorted(GRID, (population.empty + population.full) / 2)
    potential[middle:] = np.fmin.accumulate(potential[middle:])
    potential[middle::-1] = np.fmax.accumulate(potential[middle::-1])
    return potential + end_barrier(GRID) - TILT * GRID


class Electrode:
    """Lithium is in A h per m² of cell. `warmer` is how far the temperature lies above the reference."""

    def __init__(self, members: Sequence[Store], warmer: float = 0.0) -> None:
        self.members = members
        self.capacity = sum(member.capacity for member in members)
        self.empty = sum(member.capacity * member.population.empty for member in members)
        self.full = sum(member.capacity * member.population.full for member in members)
        curves = [_falling_potential(member.population, warmer) for member in members]
        self._potentials = np.unique(np.concatenate(curves))[::-1]
        self._stoichiometries = np.array([np.interp(-self._potentials, -curve, GRID) for curve in curves])
        self._lithium = np.array([member.capacity for member in members]) @ self._stoichiometries
        self.least, self.most = self._lithium[[0, -1]]

    def potential(self, lithium: np.ndarray | float) -> np.ndarray:
        return np.interp(lithium, self._lithium, self._potentials)

    def stoichiometries(self, lithium: float) -> list[float]:
        """Each member's, when all are at one potential."""
        return [float(np.interp(lithium, self._lithium, row)) for row in self._stoichiometries]
