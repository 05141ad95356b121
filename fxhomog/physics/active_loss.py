"""Active material that tension at the particles' surface breaks away."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import ufl

from fxhomog.inputs.law import Law
from fxhomog.numerics.pointwise import Expression
from fxhomog.physics.formula import Variable, formula
from fxhomog.physics.mechanism import Mechanism, Site, State, surroundings

LAST_OF_IT = 0.01  # from this share on the loss slows, so that the material never runs out
LEAST_STRESS = 1e-12  # of the critical one; a power below 1 has no slope at 0


@dataclass
class ActiveLoss(Mechanism):
    """Each material of a blend loses its share of the layer's active fraction, by its own stress."""

    _: KW_ONLY
    maximum_concentration: float
    youngs_modulus: float = 0.0
    poisson_ratio: float = 0.0
    molar_volume: float = 0.0
    rate: float = 0.0
    exponent: float = 2.0
    critical_stress: float = 1.0
    law: Law | None = None
    pace: float = 1.0  # 0 stops the loss

    lost: ClassVar[Any] = State(initial=0.0, scale=0.005, is_written=False)  # the share of the material

    def _stress(self, site: Site) -> Expression:
        """Along the surface, and positive in tension."""
        depletion = self.maximum_concentration * (site.mean_stoichiometry - site.stoichiometry)
        return 2 * self.molar_volume * self.youngs_modulus * depletion / (9 * (1 - self.poisson_ratio))

    def _fall(self, site: Site) -> Expression:
        """Of the active fraction, each second."""
        if self.law:
            own = {"stress": Variable(self._stress(site)), "j": Variable(site.intercalation_current)}
            return ufl.max_value(formula(site.laws, self.law, surroundings(site) | own), 0.0)
        load = self._stress(site) / self.critical_stress
        return ufl.conditional(ufl.gt(load, 0), self.rate * ufl.max_value(load, LEAST_STRESS) ** self.exponent, 0.0)

    def rates(self, site: Site) -> dict[str, Expression]:
        slowing = ufl.min_value(self.remaining_material() / LAST_OF_IT, 1.0)
        return {"lost": self.pace * slowing * self._fall(site) / site.active_fraction}

    def remaining_material(self) -> Expression:
        return 1 - self.lost
