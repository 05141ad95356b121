"""An electrode at rest: how its materials share its lithium, and at what potential."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fxhomog.constants import FARADAY
from fxhomog.inputs.law_content import key_with
from fxhomog.inputs.parameters import Material, Population
from fxhomog.numerics.falling import GRID, CommonLevel, held_falling
from fxhomog.numerics.memo import Memo
from fxhomog.physics.hysteresis import starting_ocp
from fxhomog.physics.intercalation import at_temperature, end_barrier

SAME_LITHIUM = 1e-6  # of an electrode's capacity

_recent_levels = Memo[CommonLevel](8)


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


def on_first_branches(layers: Sequence[Material]) -> list[Material]:
    """With the open-circuit potentials of time 0, which with hysteresis are not those of equilibrium."""
    return [replace(m, populations=tuple(replace(p, ocp=starting_ocp(p)) for p in m.populations)) for m in layers]


def _middle(population: Population) -> float:
    return (population.empty + population.full) / 2


def _falling_potential(population: Population, warmer: float) -> np.ndarray:
    """The potential on the grid, at whose ends the barrier takes it past any cut-off."""
    potential = at_temperature(population.ocp(GRID), population.entropic_change(GRID), warmer)
    return held_falling(potential, _middle(population)) + end_barrier(GRID)


def _common_level(populations: Sequence[Population], warmer: float) -> CommonLevel:
    """Of their potentials, with equal weights."""
    laws = tuple(law for population in populations for law in (population.ocp, population.entropic_change))
    key = key_with(laws, tuple(map(_middle, populations)), warmer)
    weights = [1.0] * len(populations)
    return _recent_levels.get(key, lambda: CommonLevel([_falling_potential(p, warmer) for p in populations], weights))


class Electrode:
    """Lithium is in A h per m² of cell. `warmer` is how far the temperature lies above the reference."""

    def __init__(self, members: Sequence[Store], warmer: float = 0.0) -> None:
        self._common = _common_level([member.population for member in members], warmer)
        self._take(members)

    def _take(self, members: Sequence[Store]) -> None:
        self.members = members
        self.capacity = sum(member.capacity for member in members)
        self.empty = sum(member.capacity * member.population.empty for member in members)
        self.full = sum(member.capacity * member.population.full for member in members)
        self._common = self._common.reweighted([member.capacity for member in members])
        self.least = self._common.totals[0]
        self.most = self._common.totals[-1]

    def worn(self, shares: Sequence[float]) -> "Electrode":
        """With this share of each member left."""
        worn = copy.copy(self)
        members = zip(self.members, shares, strict=True)
        worn._take([Store(member.population, share * member.capacity) for member, share in members])
        return worn

    def potential(self, lithium: np.ndarray | float) -> np.ndarray:
        return self._common.level(lithium)

    def lithium_at(self, potential: float) -> float:
        return self._common.total(potential)

    def stoichiometries(self, lithium: float) -> list[float]:
        """Each member's, when all are at one potential."""
        return self._common.places(lithium)

    def first_stoichiometries(self, lithium: float) -> list[float]:
        """The parameter set's own, which need not be at one potential, if they hold this lithium."""
        given = sum(member.capacity * member.population.start for member in self.members)
        if abs(given - lithium) < SAME_LITHIUM * self.capacity:
            return [member.population.start for member in self.members]
        return self.stoichiometries(lithium)
