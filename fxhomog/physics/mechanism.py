"""What happens on the particles' surface. A mechanism is a dataclass with its parameters, states and rates.

Current densities are per reacting area, and positive when lithium leaves the solid for the electrolyte.
"""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import ufl

from fxhomog.constants import FARADAY
from fxhomog.numerics.pointwise import Expression
from fxhomog.physics.extension import Extension
from fxhomog.physics.laws import thermal_voltage


@dataclass(frozen=True)
class Site:
    """One place on the surface, as scalar UFL expressions in SI units."""

    potential_difference: Expression  # Φ_s − Φ_e, which is the potential against lithium
    potential_difference_rate: Expression
    open_circuit_potential: Expression  # of the intercalation, at this temperature
    stoichiometry: Expression
    concentration: Expression  # of the electrolyte
    initial_concentration: Expression
    temperature: Expression
    rate_constant: Expression  # of the intercalation, with its Arrhenius factor
    intercalation_current: Expression = None  # unknown to the kinetics, and to a current that the particle feeds
    exchange_current_density: Expression = None  # the case's own law; `rate_constant` then gives the same

    @property
    def overpotential(self) -> Expression:
        """Of the intercalation."""
        return self.potential_difference - self.open_circuit_potential

    @property
    def exchange_current_per_rate_constant(self) -> Expression:
        """As BPX defines the rate constant."""
        s = self.stoichiometry
        return FARADAY * ufl.sqrt(self.concentration / self.initial_concentration * s * (1 - s))

    @property
    def thermal_voltage(self) -> Expression:
        """RT/F."""
        return thermal_voltage(self.temperature)


@dataclass(frozen=True)
class State:
    """Declares a mechanism's local state, as a class attribute. In its methods, the attribute is the state's value.

    `scale` is a typical size: a time step may be off by 10⁻⁴ of it, at the default tolerance.
    """

    initial: float
    scale: float
    unit: str = ""  # for pictures


@dataclass
class OnSurface(Extension):
    """It acts in the "negative" or the "positive" `electrode`, on one `material` of a blend or on all."""

    electrode: str
    _: KW_ONLY
    material: str | None = None


@dataclass
class Mechanism(OnSurface):
    """Anything beside the intercalation. Its states are stepped, checkpointed, written and drawn with no more code."""

    feeds_particle: ClassVar[bool] = False  # whether the lithium of its current comes out of the particle

    def current(self, site: Site) -> Expression:
        """In A/m². It enters the balances of charge and of salt."""
        return 0

    def rates(self, site: Site) -> dict[str, Expression]:
        """The time derivative of each state, by its name."""
        return {}

    def heat(self, site: Site) -> Expression:
        """In W/m²."""
        return 0

    def lithium(self) -> Expression:
        """The mol/m² that its states hold, for the balance of lithium. Use only arithmetic: they are arrays here."""
        return 0

    def states(self) -> dict[str, State]:
        """Those of the class and of the instance, in the order of their names."""
        return {name: value for name in dir(self) if isinstance(value := getattr(self, name), State)}


@dataclass
class Reaction(Mechanism):
    """A side reaction. Its heat is its current times its overpotential."""

    def potential(self, site: Site) -> Expression:
        """Its equilibrium potential against lithium."""
        raise self.error("a Reaction needs the method potential(site), for its heat")

    def heat(self, site: Site) -> Expression:
        return self.current(site) * (site.potential_difference - self.potential(site))


@dataclass
class Kinetics(OnSurface):
    """The law of the intercalation current, which is `exchange_current` times `rate`."""

    def exchange_current(self, site: Site) -> Expression:
        """In A/m², and positive. This is the case's own law, or else BPX's."""
        if site.exchange_current_density is not None:
            return site.exchange_current_density
        return site.rate_constant * site.exchange_current_per_rate_constant

    def rate(self, site: Site, overpotential: Expression) -> Expression:
        """It rises with the overpotential, and is zero where that is."""
        raise self.error("Kinetics need the method rate(site, overpotential)")
