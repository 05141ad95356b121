"""The solid-electrolyte interphase: a film that grows on lithium from the cell, and that all current must cross."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import ufl

from fxhomog.constants import FARADAY
from fxhomog.inputs.law import Law
from fxhomog.numerics.pointwise import Expression
from fxhomog.physics.formula import Variable, formula
from fxhomog.physics.laws import arrhenius
from fxhomog.physics.mechanism import Reaction, Site, State, surroundings


@dataclass
class Sei(Reaction):
    """`growth` names what limits it: "solvent", "interstitial", "reaction" or "mixed". A `law` may take its place."""

    _: KW_ONLY
    initial_thickness: float
    molar_volume: float
    resistivity: float
    growth: str | None = None
    diffusivity: float = 0.0
    concentration: float = 0.0
    rate_constant: float = 0.0
    exchange_current_density: float = 0.0
    equilibrium: float = 0.4  # V
    transfer_coefficient: float = 0.5
    activation_energy: float = 0.0
    lithium_per_molecule: float = 1.0
    law: Law | None = None
    pace: float = 1.0  # 0 stops the growth

    heat_source = "ageing"
    grown: ClassVar[Any] = State(
        initial=0.0, scale=2e-8, unit="m", is_written=False
    )  # its volume, over the fresh surface

    def _consumed(self, site: Site) -> Expression:
        """The size of its current, before the Arrhenius factor."""
        thickness = site.film_thickness
        overpotential = site.potential_under_film - self.equilibrium
        if self.law:
            variables = surroundings(site) | {"L": Variable(thickness), "eta": Variable(overpotential)}
            return ufl.max_value(formula(site.laws, self.law, variables), 0.0)
        through_film = FARADAY * self.diffusivity * self.concentration / thickness
        tafel = ufl.exp(-self.transfer_coefficient * overpotential / site.thermal_voltage)
        if self.growth == "solvent":
            return through_film
        if self.growth == "interstitial":
            return through_film * ufl.exp(-site.potential_difference / site.thermal_voltage)
        if self.growth == "reaction":
            return self.exchange_current_density * tafel
        speed = self.rate_constant * tafel
        return FARADAY * self.concentration * speed / (1 + thickness * speed / self.diffusivity)

    def current(self, site: Site) -> Expression:
        reference = site.laws.function.parameter(site.laws.reference_temperature)
        return -self.pace * self._consumed(site) * arrhenius(self.activation_energy, site.temperature, reference)

    def potential(self, site: Site) -> Expression:
        return self.equilibrium

    def rates(self, site: Site) -> dict[str, Expression]:
        molecules = -site.reacting_share * self.current(site) / (self.lithium_per_molecule * FARADAY)
        return {"grown": molecules * self.molar_volume}

    def lithium(self) -> Expression:
        return self.lithium_per_molecule * self.grown / self.molar_volume

    def film_on(self, material_left: Expression) -> Expression:
        return (self.initial_thickness + self.grown) / material_left

    def film_resistivity(self) -> Expression:
        return self.resistivity

    def filled_pores(self, material_left: Expression) -> Expression:
        return material_left * (self.film_on(material_left) - self.initial_thickness)
