"""The Butler-Volmer law of intercalation."""

from dataclasses import dataclass

import ufl

from fxhomog.constants import FARADAY
from fxhomog.numerics.pointwise import Expression
from fxhomog.physics.mechanism import Kinetics, Site


@dataclass
class ButlerVolmer(Kinetics):
    """With a transfer coefficient of one half, as in BPX."""

    def rate(self, site: Site, overpotential: Expression) -> Expression:
        return 2 * ufl.sinh(overpotential / (2 * site.thermal_voltage))


@dataclass
class AsymmetricButlerVolmer(Kinetics):
    """With any other, which costs several times as much to evaluate."""

    transfer_coefficient: float

    def exchange_current(self, site: Site) -> Expression:
        if site.exchange_current_density is not None:
            return site.exchange_current_density
        beta, s = self.transfer_coefficient, site.stoichiometry
        reactants = site.concentration / site.initial_concentration * (1 - s)
        return FARADAY * site.rate_constant * reactants ** (1 - beta) * s**beta

    def rate(self, site: Site, overpotential: Expression) -> Expression:
        beta, scaled = self.transfer_coefficient, overpotential / site.thermal_voltage
        return ufl.exp((1 - beta) * scaled) - ufl.exp(-beta * scaled)
