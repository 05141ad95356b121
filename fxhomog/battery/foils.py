"""Both foils, between the groups of zones and the terminals: their resistance, their potentials and their heat.

Each group draws its current evenly from its volume, and sees the mean potential there. The fields are solved once for
an ampere from each group, so a time step only adds them up.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fxhomog.battery.copies import Copies
from fxhomog.battery.foil_field import FoilField, times
from fxhomog.battery.meshing import MeshedBattery
from fxhomog.errors import bad_input
from fxhomog.inputs.parameters import SIDES, Material
from fxhomog.numerics.parallel import largest
from fxhomog.physics.balances import joule_heat


def foil_fields(
    meshed: MeshedBattery, collectors: Sequence[Material], area: float, volume: np.ndarray
) -> list[FoilField]:
    """The negative's and the positive's, for one cell's electrode `area` and the owned nodes' active `volume`."""
    area_per_volume = area / meshed.copies.sums(volume)[0]
    return [
        FoilField(meshed, material, meshed.tabs[side], area_per_volume, volume > 0)
        for side, material in zip(SIDES, collectors, strict=True)
    ]


def even_drop(fields: Sequence[FoilField], copies: Copies, volume: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For an even ampere from each cell: the volts lost in both foils to each owned node, and the watts there."""
    loads = copies.shares(volume)[:, None]
    foils = [_Foil(field, copies, loads) for field in fields]
    ampere = np.ones((copies.count, 1))
    return np.sum([foil.potential(ampere) for foil in foils], axis=0), np.sum([f.heat(ampere) for f in foils], axis=0)


class _Foil:
    """Currents are given for each copy, and for each column of `loads`."""

    def __init__(self, field: FoilField, copies: Copies, loads: np.ndarray) -> None:
        self.field = field
        self._copies = copies
        self._potentials, self._tab_currents = field.respond(loads)
        self._loads = loads
        self._outflows = times(field.stiffness, self._potentials)
        self._tab_shares = np.column_stack([tab.share for tab in field.tabs])
        self.resistivity = np.ones(len(loads))  # at each owned node, relative to the metal's own

    def resistance(self) -> np.ndarray:
        """For each copy, from its heat. The current keeps its paths as the metal warms, which errs in second order."""
        unevenness = times(self.field.stiffness, self.resistivity[:, None])
        weighted = self.resistivity[:, None] * self._outflows - unevenness * self._potentials / 2
        in_metal = self._copies.products(self._potentials, weighted)
        in_metal += self._copies.products(self._loads, (self.resistivity * self.field.in_series)[:, None] * self._loads)
        in_welds = self._tab_currents.swapaxes(1, 2) @ (self.field.welds[:, None] * self._tab_currents)
        return (in_metal + in_metal.swapaxes(1, 2)) / 2 + in_welds

    def _in_metal(self, currents: np.ndarray) -> np.ndarray:
        """Watts at the owned nodes, at the nominal conductivity. A link between two nodes gives half to either."""
        potential = self._copies.combined(self._potentials, currents)
        outflow, of_square = times(self.field.stiffness, np.column_stack([potential, potential**2])).T
        taken_in = self._copies.combined(self._loads, currents)
        return potential * outflow - of_square / 2 + joule_heat(self.field.in_series, taken_in)

    def _through_tabs(self, currents: np.ndarray) -> np.ndarray:
        return np.einsum("ctg,cg->ct", self._tab_currents, currents)

    def potential(self, currents: np.ndarray) -> np.ndarray:
        """At the owned nodes. Where the metal's warmth matters, its part is scaled as its heat is. Collective."""
        potential = self._copies.combined(self._potentials, currents)
        potential += self.field.in_series * self._copies.combined(self._loads, currents)
        if not self.field.material.conductivity_factor:
            return potential
        nominal = self._in_metal(currents)
        cold, warm = self._copies.sums(nominal), self._copies.sums(self.resistivity * nominal)
        factor = np.divide(warm, cold, out=np.ones(len(cold)), where=cold > 0)[self._copies.of_nodes]
        of_welds = self._copies.combined(self.field.of_tabs, self.field.welds * self._through_tabs(currents))
        return of_welds + factor * (potential - of_welds)

    def heat(self, currents: np.ndarray) -> np.ndarray:
        """Watts at the owned nodes. Collective."""
        in_welds = joule_heat(self.field.welds, self._through_tabs(currents))
        return self.resistivity * self._in_metal(currents) + self._copies.combined(self._tab_shares, in_welds)


@dataclass(frozen=True)
class GroupPlaces:
    """The `copy` of each group, and its `column` among that copy's."""

    copy: np.ndarray
    column: np.ndarray


class Foils:
    """`loads` has the owned nodes' shares of each column's group, in whichever copy they are."""

    def __init__(self, fields: Sequence[FoilField], copies: Copies, places: GroupPlaces, loads: np.ndarray) -> None:
        self._copies = copies
        self._places = places
        self._shape = (copies.count, loads.shape[1])
        self._is_active = loads.any(axis=1)
        self._foils = [_Foil(field, copies, loads) for field in fields]
        for field in fields:
            field.free_factors()

    @property
    def resistance(self) -> np.ndarray:
        """In each copy, the drop to each of its groups for an ampere from each. Collective."""
        return np.sum([foil.resistance() for foil in self._foils], axis=0)

    def warm(self, temperature: np.ndarray) -> bool:
        """Give the metal the owned nodes' temperatures. Returns whether that changes its resistance. Collective."""
        laws = [(foil, law) for foil in self._foils if (law := foil.field.material.conductivity_factor)]
        reached = temperature[self._is_active]
        for foil, law in laws:
            factors = law(reached)
            if wrong := largest(
                self._copies.domain.comm, reached[~(np.isfinite(factors) & (factors > 0))].max(initial=0)
            ):
                raise bad_input(*law.origin, f"must be positive and finite at {wrong:.1f} K, which the foils reach")
            foil.resistivity[self._is_active] = 1 / factors
        return bool(laws)

    def _by_copy(self, currents: np.ndarray) -> np.ndarray:
        found = np.zeros(self._shape)
        found[self._places.copy, self._places.column] = currents
        return found

    def heat(self, currents: np.ndarray) -> np.ndarray:
        """The watts at each owned node, for the groups' amperes. Collective."""
        return np.sum([foil.heat(self._by_copy(currents)) for foil in self._foils], axis=0)

    def drops(self, currents: np.ndarray) -> list[np.ndarray]:
        """The volts that are lost in each foil, from the owned nodes to its terminal. Collective."""
        return [foil.potential(self._by_copy(currents)) * self._is_active for foil in self._foils]
