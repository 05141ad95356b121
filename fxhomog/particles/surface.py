"""The equations at one place on a particle's surface, put together from its kinetics and its mechanisms.

The unknowns are the current out of the particle and the mechanisms' states. `surface.c` solves for them.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import ufl

from fxhomog.errors import InputError
from fxhomog.inputs.law import Law
from fxhomog.inputs.law_content import key_with
from fxhomog.inputs.parameters import Population
from fxhomog.numerics.generated import Generated
from fxhomog.numerics.memo import Memo
from fxhomog.numerics.pointwise import Derivative, Expression, jacobian
from fxhomog.numerics.template import Template, sameness, shared
from fxhomog.particles.structure import laws_in, structure
from fxhomog.physics import intercalation
from fxhomog.physics.formula import asinh, formula
from fxhomog.physics.laws import SALT_SPAN, Laws
from fxhomog.physics.mechanism import Kinetics, Mechanism, OnSurface, Site, State, surroundings

# What the cell gets from a site, per area: with its derivatives by the SURROUNDINGS, and without.
EXCHANGED = ("current", "particle_current", "heat")
HEATS = ("irreversible", "reversible", "extensions", "ageing", "hysteresis", "mixing")
RESULTS = (*EXCHANGED, *HEATS, "overpotential", "film_drop", "potential_shift")
# What is known of each site before a time step. All but the last are those of a `Site`.
LOCAL = ("mean_stoichiometry", "depth", "surface_area", "active_fraction", "material_left", "wetted", "mixing_heat")
SURROUNDINGS = ("stoichiometry", "potential_difference", "concentration", "temperature")
# Among a surface's slopes, that of its current by Φ_s − Φ_e.
BY_POTENTIAL = (slice(None), EXCHANGED.index("current"), SURROUNDINGS.index("potential_difference"))
SIDE_DROP = "side drop"  # no state of a mechanism has a space in its name
STEP_ERROR = 1e-4  # of a state's scale, as the default tolerance is of a volt
# A kinetic law is evaluated up to this overpotential, well before its exponentials overflow. No solution lies beyond.
LARGEST_OVERPOTENTIAL = 2.0  # V
LEAST_EXCHANGE_CURRENT = 1e-30  # A/m²; it stands in for Newton's iterates where a law is not positive


@dataclass(frozen=True)
class Chemistry:
    """All that reacts on one population. The two constants are the cell's."""

    population: Population
    kinetics: Kinetics
    mechanisms: tuple[Mechanism, ...]
    initial_concentration: float
    reference_temperature: float
    has_mixing_heat: bool = False
    is_blocked: bool = False  # whether nothing reacts, as in an electrolyte with no lithium

    def uses(self, method: str) -> bool:
        """Whether any of its mechanisms has this method of its own."""
        return any(mechanism.has_own(method) for mechanism in self.mechanisms)

    @property
    def parts(self) -> tuple[OnSurface, ...]:
        """The kinetics and the mechanisms."""
        return (self.kinetics, *self.mechanisms)

    @cached_property
    def states(self) -> dict[str, State]:
        """The mechanisms', and under a film the drop of their currents, which those depend on in turn."""
        own = {name: state for mechanism in self.mechanisms for name, state in mechanism.states().items()}
        return own | (
            {SIDE_DROP: State(0.0, 1.0, "V", is_slow=False, is_written=False)} if self.uses("film_on") else {}
        )


def equilibrium_potential(laws: Laws, population: Population, s: Expression) -> tuple[Expression, Expression]:
    """At the temperature of `laws`, and its entropic change."""
    entropic = laws.plain(population.entropic_change, s)
    warmer = laws.temperature - laws.function.parameter(laws.reference_temperature)
    return intercalation.at_temperature(laws.plain(population.ocp, s), entropic, warmer), entropic


def _sinh_argument(rate: Expression) -> Expression | None:
    """x, if the rate is written as 2 sinh(x)."""
    match rate.ufl_operands if isinstance(rate, ufl.classes.Product) else ():
        case (ufl.classes.ScalarValue() as factor, ufl.classes.Sinh() as sinh) if float(factor) == 2:
            return sinh.ufl_operands[0]
    return None


def _imbalance(site: Site, ratio: Expression, rate: Callable[[Expression], Expression]) -> Expression:
    """Zero where `ratio`, the current over the exchange current, is the kinetic law's rate.

    Taking asinh of both sides makes that nearly linear in the overpotential, and gives it in volts. Newton's method
    would otherwise crawl along the exponential.
    """
    volts, overpotential = 2 * site.thermal_voltage, site.overpotential
    if (argument := _sinh_argument(rate(overpotential))) is not None:
        return volts * (asinh(ratio / 2) - argument)
    bounded = ufl.max_value(ufl.min_value(overpotential, LARGEST_OVERPOTENTIAL), -LARGEST_OVERPOTENTIAL)
    return volts * (asinh(ratio / 2) - asinh(rate(bounded) / 2)) - (overpotential - bounded)


def _scalar(part: OnSurface, method: str, *arguments: Any) -> Any:
    """What a method returns, as scalar UFL or a dictionary of it. A slip in a script is named."""
    try:
        found = getattr(part, method)(*arguments)
        values = {k: ufl.as_ufl(v) for k, v in (found if method == "rates" else {method: found}).items()}
        if any(value.ufl_shape for value in values.values()):
            raise TypeError("it must be a scalar")
    except InputError:
        raise
    except Exception as error:
        raise part.failure(method, error) from error
    return values if method == "rates" else values[method]


class _Code:
    """The generated function `surface`. `parameters` has each one's part, by its number, its name and its place."""

    def __init__(self, chemistry: Chemistry, patches: int, laws: Sequence[Law]) -> None:
        self.chemistry = chemistry
        self.function = function = Template("surface", laws)
        self.parameters: list[tuple[int, str, int]] = []
        self._flux = function.scalar("flux")
        self._around = {name: function.scalar(name) for name in SURROUNDINGS}
        self._rate = function.scalar("rate")
        self._local = dict(zip(LOCAL, function.array("local", len(LOCAL)), strict=True))
        count = len(chemistry.states)
        self._states = dict(zip(chemistry.states, function.array("states", count), strict=True))
        self._bases = dict(zip(chemistry.states, function.array("state_bases", count), strict=True))
        self._write()
        names = {f"BY_{name.upper()}": k for k, name in enumerate(("nothing", "flux", *SURROUNDINGS))}
        sizes = {"STATES": count, "RESULTS": len(RESULTS), "EXCHANGED": len(EXCHANGED), "LOCAL": len(LOCAL)}
        sizes["IS_ONE_PATCH"] = patches == 1
        self.header = Generated(function, **names, **sizes, COLUMNS=len(names), SURROUNDINGS=len(SURROUNDINGS))

    def _bound[T: OnSurface](self, number: int, part: T) -> T:
        """A copy with symbols for its parameters and its states."""
        symbols = {}
        for name in part.parameters():
            symbols[name] = self.function.parameter(part.value(name))
            self.parameters.append((number, name, self.function.last_place))
        own_states = part.states() if isinstance(part, Mechanism) else ()
        return part.with_symbols(symbols | {name: self._states[name] for name in own_states})

    def _site(self) -> tuple[Site, Expression]:
        """The site, and the entropic change there."""
        function, chemistry, population = self.function, self.chemistry, self.chemistry.population
        s, drop, T = (self._around[name] for name in ("stoichiometry", "potential_difference", "temperature"))
        laws = Laws(function, T, chemistry.reference_temperature)
        potential, entropic = equilibrium_potential(laws, population, s)
        # A share that stays at 1 is left out of the code.
        changes = {"material_left": chemistry.uses("remaining_material"), "wetted": chemistry.uses("filled_pores")}
        local = {name: self._local[name] for name in LOCAL[:-1] if changes.get(name, True)}
        site = Site(
            potential_difference_rate=self._rate * (drop - function.scalar("potential_difference_base")),
            open_circuit_potential=potential + intercalation.end_barrier(s),
            initial_concentration=function.parameter(chemistry.initial_concentration),
            rate_constant=laws.activated(population.reaction_rate_constant, s),
            laws=laws,
            salt_span=SALT_SPAN * chemistry.initial_concentration,
            **self._around,
            **local,
        )
        if law := population.exchange_current_density:
            given = formula(laws, law, surroundings(site)) * laws.activation(law)
            exchange = ufl.conditional(ufl.gt(given, LEAST_EXCHANGE_CURRENT), given, LEAST_EXCHANGE_CURRENT)
            equivalent = exchange / site.exchange_current_per_rate_constant
            site = replace(site, exchange_current_density=exchange, rate_constant=equivalent)
        return site, entropic

    def _state_equations(self, mechanisms: Sequence[Mechanism], site: Site) -> list[Expression]:
        """In units of each state's scale."""
        equations = []
        for own, bound in zip(self.chemistry.mechanisms, mechanisms, strict=True):
            rates = _scalar(bound, "rates", site)
            if rates.keys() != own.states().keys():
                raise own.error(f"rates gives {sorted(rates)}, and its states are {sorted(own.states())}")
            for name, state in own.states().items():
                change = self._rate * (self._states[name] - self._bases[name])
                equations.append((change - rates[name]) / self.function.parameter(state.scale))
        return equations

    def _under_film(self, site: Site, mechanisms: Sequence[Mechanism]) -> tuple[Site, Expression]:
        """The site with what the mechanisms' states make of it, and the resistance of its film in Ω m²."""
        films = [(_scalar(m, "film_on", site.material_left), _scalar(m, "film_resistivity")) for m in mechanisms]
        resistance = sum(thickness * resistivity for thickness, resistivity in films)
        shift = sum(_scalar(mechanism, "potential_shift", site) for mechanism in mechanisms)
        changed = replace(
            site,
            open_circuit_potential=site.open_circuit_potential + shift,
            potential_shift=shift,
            film_thickness=sum(thickness for thickness, _ in films),
            film_drop=resistance * self._flux / site.wetted + self._states.get(SIDE_DROP, 0),
        )
        return changed, resistance

    def _write(self) -> None:
        """The flux and the results are per area of the particle. The mechanisms' are per wetted area."""
        function = self.function
        site, entropic = self._site()
        kinetics = self._bound(0, self.chemistry.kinetics)
        mechanisms = [self._bound(*numbered) for numbered in enumerate(self.chemistry.mechanisms, 1)]
        site, resistance = self._under_film(site, mechanisms)
        wetted = site.wetted

        current = self._flux / wetted - sum(_scalar(m, "current", site) for m in mechanisms if m.feeds_particle)
        exchange = _scalar(kinetics, "exchange_current", site)
        imbalance = _imbalance(site, current / exchange, lambda eta: _scalar(kinetics, "rate", site, eta))
        site = replace(site, intercalation_current=current)
        beside = sum(_scalar(m, "current", site) for m in mechanisms if not m.feeds_particle)
        if self.chemistry.is_blocked:
            imbalance = current
            beside = 0

        heats = dict.fromkeys(HEATS, ufl.zero())
        heats["irreversible"] = intercalation.irreversible_heat(current, site.overpotential)
        heats["reversible"] = intercalation.reversible_heat(current, entropic, site.temperature)
        heats["ageing"] = intercalation.irreversible_heat(current, site.film_drop)
        for mechanism in mechanisms:
            heats[mechanism.heat_source] += _scalar(mechanism, "heat", site)
        heats = {source: wetted * heat for source, heat in heats.items()}
        if self.chemistry.has_mixing_heat:
            heats["mixing"] = self._local["mixing_heat"]
        results = heats | {
            "current": self._flux + wetted * beside,
            "particle_current": self._flux,
            "heat": sum(heats.values()),
            "overpotential": site.overpotential,
            "film_drop": site.film_drop,
            "potential_shift": site.potential_shift,
        }

        variables, states = [self._flux, *self._around.values()], list(self._states.values())
        systems = {"rows": [imbalance, *(results[name] for name in RESULTS)]}
        systems["states"] = self._state_equations(mechanisms, site)
        if SIDE_DROP in self._states:
            systems["states"].append(self._states[SIDE_DROP] - resistance * beside)
        for name, rows in systems.items():
            entries = [entry for row in rows for entry in (row, *(Derivative(row, by) for by in variables))]
            function.output(name, entries, len(rows), 1 + len(variables))
            function.output(f"{name}_by_states", jacobian(rows, states), len(rows), len(states))
        function.output("intercalation", wetted * current)
        function.output("exchange", wetted * exchange)


_recent_code = Memo[_Code](16)


def _code_key(chemistry: Chemistry, patches: int, laws: Sequence[Law]) -> Hashable | None:
    """All that `_Code` reads, but for the parts' parameters, and the tables and activation energies of `laws`."""
    structures = tuple(map(structure, chemistry.parts))
    if None in structures:
        return None
    exchange = chemistry.population.exchange_current_density
    constants = (chemistry.initial_concentration, chemistry.reference_temperature)
    switches = (patches == 1, chemistry.has_mixing_heat, chemistry.is_blocked)
    states = tuple(chemistry.states.items())
    return key_with((exchange,) if exchange else (), structures, states, constants, switches, sameness(laws))


class SurfaceEquations:
    """The `header` of the generated function `surface`, which like surfaces share, and this one's own `data`."""

    def __init__(self, chemistry: Chemistry, patches: int) -> None:
        self.chemistry = chemistry
        kind = chemistry.population
        own = (kind.ocp, kind.entropic_change, kind.reaction_rate_constant, kind.exchange_current_density)
        laws = [*filter(None, own), *(law for part in chemistry.parts for law in laws_in(part))]
        code = _recent_code.get(_code_key(chemistry, patches, laws), lambda: _Code(chemistry, patches, laws))
        self.header = code.header
        self.data = code.function.data_for(laws)
        self._parameters = [(chemistry.parts[number], name, place) for number, name, place in code.parameters]
        self.read_parameters()
        if not self._parameters:
            self.data = shared(self.data)

    def read_parameters(self) -> bool:
        """Take up the mechanisms' present parameters. Returns whether any has changed."""
        has_changed = False
        for part, name, place in self._parameters:
            given = getattr(part, name)
            if not (isinstance(given, float) and given == self.data[place]):
                value = part.value(name)
                has_changed |= bool(value != self.data[place])
                self.data[place] = value
        return has_changed
