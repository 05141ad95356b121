"""What happens on the particles' surface. A mechanism is a dataclass with its parameters, states and rates.

Current densities are per reacting area, and positive when lithium leaves the solid for the electrolyte.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import ufl

from fxhomog.constants import FARADAY
from fxhomog.numerics.pointwise import Expression
from fxhomog.physics.extension import Extension
from fxhomog.physics.formula import Variable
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
    potential_shift: Expression = 0  # the part of `open_circuit_potential` that mechanisms have added
    film_thickness: Expression = 0
    film_drop: Expression = 0  # of all the current, across the film
    # Of the particle, as predicted for the time step.
    mean_stoichiometry: Expression = None
    material_left: Expression = 1  # the share of the fresh material
    wetted: Expression = 1  # the share of its surface that a film leaves open to the pores
    depth: Expression = None  # its volume over its reacting area
    # Of the fresh layer at this place, with all its materials.
    surface_area: Expression = None  # per volume
    active_fraction: Expression = None
    laws: Any = None  # gives the values of a case's laws
    salt_span: float = 1.0  # mol/m³, up to which those are sampled

    @property
    def potential_under_film(self) -> Expression:
        """What drives a reaction: Φ_s − Φ_e, less the film's drop."""
        return self.potential_difference - self.film_drop

    @property
    def overpotential(self) -> Expression:
        """Of the intercalation."""
        return self.potential_under_film - self.open_circuit_potential

    @property
    def reacting_share(self) -> Expression:
        """The reacting area over the fresh one. An amount per fresh area grows by this times its flux."""
        return self.material_left * self.wetted

    @property
    def exchange_current_per_rate_constant(self) -> Expression:
        """As BPX defines the rate constant."""
        s = self.stoichiometry
        return FARADAY * ufl.sqrt(self.concentration / self.initial_concentration * s * (1 - s))

    @property
    def thermal_voltage(self) -> Expression:
        """RT/F."""
        return thermal_voltage(self.temperature)


def surroundings(site: Site) -> dict[str, Variable]:
    """What any rate of a case may depend on, beside the temperature."""
    salt = Variable(site.concentration, site.salt_span)
    return {"x": Variable(site.stoichiometry, 1.0), "c": salt, "phi": Variable(site.potential_difference)}


@dataclass(frozen=True)
class State:
    """Declares a mechanism's local state, as a class attribute. In its methods, the attribute is the state's value.

    `scale` is a typical size: a time step may be off by 10⁻⁴ of it, at the default tolerance.
    """

    initial: float
    scale: float
    unit: str = ""  # for pictures
    is_slow: bool = True  # whether it builds up from cycle to cycle, and so is extrapolated when cycles are skipped
    is_written: bool = True  # as a column and as a field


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
    heat_source: ClassVar[str] = "extensions"  # the column that its heat counts in

    def current(self, site: Site) -> Expression:
        """In A/m². It enters the balances of charge and of salt."""
        return 0

    def rates(self, site: Site) -> dict[str, Expression]:
        """The time derivative of each state, by its name."""
        return {}

    def heat(self, site: Site) -> Expression:
        """In W/m²."""
        return 0

    def potential_shift(self, site: Site) -> Expression:
        """The volts that it adds to the open-circuit potential."""
        return 0

    # These take only arithmetic, since the states are arrays in some calls. Amounts are per m² of the fresh surface.

    def lithium(self) -> Expression:
        """The moles that its states hold, for the balance of lithium."""
        return 0

    def filled_pores(self, material_left: Expression) -> Expression:
        """The m³ of the pores that its products have taken."""
        return 0

    def film_on(self, material_left: Expression) -> Expression:
        """The thickness of its film."""
        return 0

    def film_resistivity(self) -> Expression:
        """In Ω m."""
        return 0

    def remaining_material(self) -> Expression:
        """The share of the active material that it has left. The lost part takes its lithium with it."""
        return 1

    def has_own(self, method: str) -> bool:
        """Whether it replaces one of these methods."""
        return getattr(type(self), method) is not getattr(Mechanism, method)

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
