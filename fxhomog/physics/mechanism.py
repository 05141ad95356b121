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
    """One place on the particles' surface, as scalar UFL expressions in SI units.

    Attributes:
        potential_difference: Φ_s − Φ_e, which is the potential against lithium.
        potential_difference_rate: Its time derivative.
        open_circuit_potential: Of the intercalation, at this temperature.
        stoichiometry: On the particle's surface.
        concentration: Of the electrolyte's salt.
        initial_concentration: The same at the start.
        temperature: In K.
        rate_constant: Of the intercalation, with its Arrhenius factor.
        intercalation_current: In A/m². It is unknown to the kinetics, and to a current that the particle feeds.
        exchange_current_density: The case's own law, if it has one; `rate_constant` then gives the same.
        potential_shift: The part of `open_circuit_potential` that mechanisms have added.
        film_thickness: Of all films together.
        film_drop: The voltage that all the current loses across them.
        mean_stoichiometry: Over the particle's volume, as predicted for the time step.
        material_left: The share of the fresh material that is left.
        wetted: The share of the particle's surface that a film leaves open to the pores.
        depth: The particle's volume over its reacting area.
        surface_area: Per volume of the fresh layer at this place, with all its materials.
        active_fraction: Of the fresh layer, likewise.
        laws: Gives the built-in mechanisms the values of a case's laws.
        salt_span: The concentration up to which those laws are sampled.
    """

    potential_difference: Expression
    potential_difference_rate: Expression
    open_circuit_potential: Expression
    stoichiometry: Expression
    concentration: Expression
    initial_concentration: Expression
    temperature: Expression
    rate_constant: Expression
    intercalation_current: Expression = None
    exchange_current_density: Expression = None
    potential_shift: Expression = 0
    film_thickness: Expression = 0
    film_drop: Expression = 0
    mean_stoichiometry: Expression = None
    material_left: Expression = 1
    wetted: Expression = 1
    depth: Expression = None
    surface_area: Expression = None
    active_fraction: Expression = None
    laws: Any = None
    salt_span: float = 1.0

    @property
    def potential_under_film(self) -> Expression:
        """What drives a reaction: Φ_s − Φ_e, less the film's drop."""
        return self.potential_difference - self.film_drop

    @property
    def overpotential(self) -> Expression:
        """Of the intercalation: `potential_under_film` less `open_circuit_potential`."""
        return self.potential_under_film - self.open_circuit_potential

    @property
    def reacting_share(self) -> Expression:
        """The reacting area over the fresh one. An amount per fresh area grows by this times its flux."""
        return self.material_left * self.wetted

    @property
    def exchange_current_per_rate_constant(self) -> Expression:
        """F √(c/c₀ s (1 − s)) at the stoichiometry s, as BPX defines the rate constant."""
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

    Attributes:
        initial: Its value at the start.
        scale: A typical size. A time step may be off by 10⁻⁴ of it, at the default tolerance.
        unit: For pictures.
        is_slow: Whether it builds up from cycle to cycle, and so is extrapolated when cycles are skipped.
        is_written: Whether it becomes a column and a field.
    """

    initial: float
    scale: float
    unit: str = ""
    is_slow: bool = True
    is_written: bool = True


@dataclass
class OnSurface(Extension):
    """It acts in the "negative" or the "positive" `electrode`, on one `material` of a blend or on all."""

    electrode: str
    _: KW_ONLY
    material: str | None = None


@dataclass
class Mechanism(OnSurface):
    """Anything on the particles' surface beside the intercalation.

    Derive a dataclass from it, and define the methods that it needs. Its fields that are numbers are its parameters,
    and its class attributes that are a `State` are stepped, checkpointed, written and drawn. `lithium`,
    `filled_pores`, `film_on`, `film_resistivity` and `remaining_material` may use only arithmetic.

    Args:
        electrode: `"negative"` or `"positive"`.
        material: The one material of a blend that it acts on; by default all.

    Attributes:
        feeds_particle: Whether the lithium of its current comes out of the particle.
        heat_source: The source that its heat counts in, as in the column `heat_extensions_W`.
    """

    feeds_particle: ClassVar[bool] = False
    heat_source: ClassVar[str] = "extensions"

    def current(self, site: Site) -> Expression:
        """In A/m², positive when it gives ions to the electrolyte. It enters the balances of charge and of salt."""
        return 0

    def rates(self, site: Site) -> dict[str, Expression]:
        """The time derivative of each state, by its name."""
        return {}

    def heat(self, site: Site) -> Expression:
        """The heat that it makes, in W/m² of the reacting surface."""
        return 0

    def potential_shift(self, site: Site) -> Expression:
        """The volts that it adds to the open-circuit potential."""
        return 0

    # These take only arithmetic, since the states are arrays in some calls. Amounts are per m² of the fresh surface.

    def lithium(self) -> Expression:
        """The moles that its states hold per m² of the fresh surface, for the balance of lithium."""
        return 0

    def filled_pores(self, material_left: Expression) -> Expression:
        """The m³ of the pores that its products have taken, per m² of the fresh surface."""
        return 0

    def film_on(self, material_left: Expression) -> Expression:
        """The thickness of its film in m, where this share of the active material is left."""
        return 0

    def film_resistivity(self) -> Expression:
        """Of its film, in Ω m. All current crosses the film."""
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
    """A side reaction: a `Mechanism` whose heat is its current times its overpotential.

    Derive a dataclass from it, and define `potential` and `current`.

    Args:
        electrode: `"negative"` or `"positive"`.
        material: The one material of a blend that it acts on; by default all.
    """

    def potential(self, site: Site) -> Expression:
        """Its equilibrium potential against lithium, in V."""
        raise self.error("a Reaction needs the method potential(site), for its heat")

    def heat(self, site: Site) -> Expression:
        """The current times the distance of Φ_s − Φ_e from `potential`, in W/m²."""
        return self.current(site) * (site.potential_difference - self.potential(site))


@dataclass
class Kinetics(OnSurface):
    """The law of the intercalation current, which is `exchange_current` times `rate`.

    Derive a dataclass from it, and define `rate`.

    Args:
        electrode: `"negative"` or `"positive"`.
        material: The one material of a blend that it acts on; by default all.
    """

    def exchange_current(self, site: Site) -> Expression:
        """In A/m², and positive. This is the case's own law, or else BPX's."""
        if site.exchange_current_density is not None:
            return site.exchange_current_density
        return site.rate_constant * site.exchange_current_per_rate_constant

    def rate(self, site: Site, overpotential: Expression) -> Expression:
        """The current over the exchange current. It must rise with the overpotential, and be zero where that is."""
        raise self.error("Kinetics need the method rate(site, overpotential)")
