"""The charging of the double layer."""

from dataclasses import dataclass

from fxhomog.numerics.pointwise import Expression
from fxhomog.physics.mechanism import Mechanism, Site


@dataclass
class DoubleLayer(Mechanism):
    """As in Hunt et al., its current is part of the flux out of the particle. It makes no heat."""

    capacitance: float  # F/m²
    feeds_particle = True

    def current(self, site: Site) -> Expression:
        return self.capacitance * site.potential_difference_rate
