"""Lithium that plates on the negative electrode, strips from it again, or loses contact and is dead."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import ufl

from fxhomog.constants import FARADAY
from fxhomog.inputs.law import Law
from fxhomog.numerics.pointwise import Expression
from fxhomog.physics.formula import Variable, formula
from fxhomog.physics.mechanism import Reaction, Site, State, surroundings

LITHIUM_VOLUME = 1.3e-5  # m³/mol


@dataclass
class Plating(Reaction):
    """With an SEI of `first_film` metres at the start, lithium dies ever more slowly as that film grows."""

    _: KW_ONLY
    rate_constant: float = 0.0
    transfer_coefficient: float = 0.5
    dead_rate: float = 0.0
    first_film: float | None = None
    law: Law | None = None
    dead_law: Law | None = None
    pace: float = 1.0  # 0 stops the dying, while lithium still plates and strips

    heat_source = "ageing"
    # Both are per fresh surface.
    plated: ClassVar[Any] = State(initial=0.0, scale=2e-4, unit="mol/m²", is_written=False)
    dead: ClassVar[Any] = State(initial=0.0, scale=2e-4, unit="mol/m²", is_written=False)

    def _own(self, law: Law, site: Site) -> Expression:
        own = {"p": self.plated * site.surface_area, "L": site.film_thickness, "eta": site.potential_under_film}
        return formula(site.laws, law, surroundings(site) | {name: Variable(value) for name, value in own.items()})

    def current(self, site: Site) -> Expression:
        if self.law:
            return -self._own(self.law, site)
        scaled = site.potential_under_film / site.thermal_voltage
        stripping = self.plated * site.surface_area * ufl.exp((1 - self.transfer_coefficient) * scaled)
        plating = site.concentration * ufl.exp(-self.transfer_coefficient * scaled)
        return FARADAY * self.rate_constant * (stripping - plating)

    def potential(self, site: Site) -> Expression:
        return 0

    def _decay(self, site: Site) -> Expression:
        if self.dead_law:
            return ufl.max_value(self._own(self.dead_law, site), 0.0)
        return self.dead_rate if self.first_film is None else self.dead_rate * self.first_film / site.film_thickness

    def rates(self, site: Site) -> dict[str, Expression]:
        dying = self.pace * self._decay(site) * self.plated
        return {"plated": -site.reacting_share * self.current(site) / FARADAY - dying, "dead": dying}

    def lithium(self) -> Expression:
        return self.plated + self.dead

    def filled_pores(self, material_left: Expression) -> Expression:
        return LITHIUM_VOLUME * self.lithium()
