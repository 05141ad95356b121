"""What values a material law may take, and the slips of unit or direction that its values give away."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fxhomog.errors import InputError, bad_input
from fxhomog.inputs import sharpness
from fxhomog.inputs.hints import measures
from fxhomog.inputs.hints.measures import Measure
from fxhomog.inputs.hints.units import conversions, with_hint
from fxhomog.inputs.job import Job
from fxhomog.inputs.law import Law
from fxhomog.inputs.law_content import key_with
from fxhomog.inputs.parameters import Electrolyte, Material, Population
from fxhomog.numerics.memo import Memo

type Values = np.ndarray | float


@dataclass(frozen=True)
class Quantity:
    """A law is invalid unless it lies above `lowest` and at or below `highest`.

    A median outside `usual` gets a warning, with the units that would make it typical of its `measure`, or `advice`.
    """

    measure: Measure
    lowest: float = -np.inf
    highest: float = np.inf
    usual: tuple[float, float] = (0.0, np.inf)
    advice: str = ""

    def allows(self, values: np.ndarray) -> np.ndarray:
        return np.isfinite(values) & (values > self.lowest) & (values <= self.highest)

    @property
    def demand(self) -> str:
        words = ["positive" if self.lowest == 0 else "finite"]
        if np.isfinite(self.highest):
            words.append(f"at most {self.highest:g} {self.measure.unit}".strip())
        return " and ".join(words)


RATIO = Measure("", (0.0, np.inf))
SALT_DIFFUSIVITY = Quantity(measures.SALT_DIFFUSIVITY, 0, 1e-5, (1e-14, 1e-8))
ELECTROLYTE_LAWS = {
    "diffusivity": SALT_DIFFUSIVITY,
    "cation_diffusivity": SALT_DIFFUSIVITY,
    "anion_diffusivity": SALT_DIFFUSIVITY,
    "conductivity": Quantity(measures.IONIC_CONDUCTIVITY, 0, 1e4, (0.02, 4.0)),
    "transference_number": Quantity(measures.FRACTION.within(0.1, 1.0), highest=1),
    "thermodynamic_factor": Quantity(RATIO, 0, 1e3),
}
OTHER_RATE = "check that it is not in A/m², or defined otherwise than in BPX"
PARTICLE_LAWS = {
    "diffusivity": Quantity(measures.SOLID_DIFFUSIVITY, 0, 1e-6, (1e-21, 1e-11)),
    "ocp": Quantity(measures.VOLTAGE, usual=(0.0, 6.0)),
    "entropic_change": Quantity(measures.ENTROPIC_CHANGE, usual=(0.0, 2e-3)),
    "reaction_rate_constant": Quantity(measures.RATE_CONSTANT, 0, 1e3, (1e-9, 0.05), OTHER_RATE),
}
EXCHANGE_CURRENT = Quantity(measures.CURRENT_DENSITY, 0, 1e8, (1e-4, 2e3), "check that it takes c in mol/m³")
ENERGY_OF = {"exchange_current_density": "reaction_rate_constant"}  # laws that share another's activation energy
FACTOR = Quantity(RATIO, 0)
FACTORS = ("conductivity_factor", "thermal_conductivity_factor")
USUAL_ACTIVATION_ENERGY = (1e3, 2e5)  # J/mol
AROUND_THE_START = np.linspace(0.5, 1.5, 21)  # times the initial concentration
ACROSS_THE_RANGE = np.linspace(0, 1, 201)
LARGEST_RISE = 0.02  # V; fitted curves wiggle by a few mV

# What the laws' values say, without their origins. Each job words its own errors and warnings from that.
_surveys = Memo[tuple[str, float]](64)
_ocp_surveys = Memo[tuple[str, str]](16)


@dataclass(frozen=True)
class GivenLaw:
    """A law as the user gave it, with the quantity that it stands for."""

    law: Law
    quantity: Quantity

    def error(self, cause: str) -> InputError:
        return bad_input(*self.law.origin, cause)

    def warn(self, job: Job, cause: str) -> None:
        job.warn(self.law.origin[1], cause, self.law.origin[0])

    def _point(self, x: np.ndarray, temperature: Values, salt: Values) -> dict[str, np.ndarray]:
        arrays = dict(zip("xcT", np.broadcast_arrays(x, salt, temperature), strict=True))
        return {name: arrays[name] for name in self.law.variables}

    def values(self, x: np.ndarray, temperature: Values, salt: Values = np.nan) -> np.ndarray:
        """Without the Arrhenius factor. A law ignores what is not among its variables."""
        return self.law(*self._point(x, temperature, salt).values())

    @property
    def is_valid_number(self) -> bool:
        """Whether it is a constant that needs no sampling."""
        number = self.law.source
        return (
            isinstance(number, float)
            and math.isfinite(number)
            and self.quantity.lowest < number <= self.quantity.highest
        )

    def unit_hint(self, size: float) -> str:
        """The units in which a law of this size would be typical, if any."""
        number = self.law.source
        if not isinstance(number, float):
            return conversions(size, self.quantity.measure, is_law=True)
        # An entropic change may have either sign, which a factor keeps.
        return conversions(size, self.quantity.measure, is_law=number < 0)

    def fault(self, x: np.ndarray, temperature: Values, salt: Values = np.nan) -> str:
        """What is wrong at the first of these points where the law is invalid, or nothing."""
        if self.is_valid_number:
            return ""
        values = self.values(x, temperature, salt)
        if not len(wrong := np.flatnonzero(~self.quantity.allows(values))):
            return ""
        place = {name: at.flat[wrong[0]] for name, at in self._point(x, temperature, salt).items()}
        where = " and ".join(f"{name} = {value:.5g}" for name, value in place.items() if name in self.law.used)
        cause = f"is {values.flat[wrong[0]]:g}{' at ' if where else ''}{where}, and must be {self.quantity.demand}"
        if self.law.ends and not self.law.ends[0] <= place[self.law.variables[0]] <= self.law.ends[1]:
            cause += f"; its table runs from {self.law.ends[0]:g} to {self.law.ends[1]:g}, and is extrapolated"
        is_all_too_large = np.all(values > self.quantity.highest)
        return with_hint(cause, self.unit_hint(float(np.median(values))) if is_all_too_large else "")


def is_unusual(energy: float) -> bool:
    """For an activation energy in J/mol."""
    return bool(energy) and not USUAL_ACTIVATION_ENERGY[0] <= energy <= USUAL_ACTIVATION_ENERGY[1]


def unusual_energy(energy: float) -> str:
    """The warning for it."""
    hint = "check its sign" if energy < 0 else conversions(energy, measures.ENERGY)
    return with_hint(f"is {energy:g} J/mol, which is unusual", hint)


def warn_of_file_s_energies(job: Job) -> None:
    """Point out the parameter file's unusual activation energies. `override` does so for the case's."""
    liquid = job.parameters.electrolyte
    particles = [population for layer in job.parameters.layers.values() for population in layer.populations]
    for law in (liquid.diffusivity, liquid.conductivity, *(given.law for p in particles for given in laws_of(p))):
        if is_unusual(law.activation_energy):
            file, key = law.origin
            job.warn(f"{key.split(' [')[0]} activation energy", unusual_energy(law.activation_energy), file)


def override(job: Job, prefix: str, table: dict[str, Any], key: str, old: Law) -> Law:
    """The law of a table's `key`, or else `old`. A new one keeps the old activation energy, unless it depends on T."""
    law = old
    if (new := table.get(key)) is not None:
        kept = 0.0 if "T" in new.used else old.activation_energy
        law = replace(new, activation_energy=kept, origin=(job.source, f"{prefix}.{key}"))
    energy_key = f"{ENERGY_OF.get(key, key)}_activation_energy"
    if (energy := table.get(energy_key)) is None:
        return law
    if is_unusual(energy):
        job.warn(f"{prefix}.{energy_key}", unusual_energy(energy))
    if "T" in law.used and law.origin[0] != job.source:
        job.warn(f"{prefix}.{energy_key}", "comes on top of the parameter set's law, which depends on T already")
    return replace(law, activation_energy=energy)


def laws_of(holder: Electrolyte | Population | Material) -> list[GivenLaw]:
    """The electrolyte's laws, a population's, or a layer's temperature factors."""
    if isinstance(holder, Electrolyte):
        return [GivenLaw(law, ELECTROLYTE_LAWS[key]) for key, law in holder.given.items()]
    if isinstance(holder, Population):
        found = {key: GivenLaw(getattr(holder, key), quantity) for key, quantity in PARTICLE_LAWS.items()}
        if holder.exchange_current_density:
            found["reaction_rate_constant"] = GivenLaw(holder.exchange_current_density, EXCHANGE_CURRENT)
        branches = (holder.hysteresis.lithiation, holder.hysteresis.delithiation) if holder.hysteresis else ()
        return [*found.values(), *(GivenLaw(law, PARTICLE_LAWS["ocp"]) for law in branches if law)]
    return [GivenLaw(law, FACTOR) for key in FACTORS if (law := getattr(holder, key))]


def initial_salt(job: Job) -> float:
    """In mol/m³."""
    return job.case.electrolyte.initial_concentration or job.parameters.electrolyte.concentration


def _survey(job: Job, given: GivenLaw, x: np.ndarray) -> tuple[str, float]:
    """What is wrong with a law at the initial temperature and salt, if anything, and else its median size."""
    if given.is_valid_number:
        return "", abs(given.law.source)
    temperature, salt = job.temperature, initial_salt(job)

    def survey() -> tuple[str, float]:
        if cause := given.fault(x, temperature, salt):
            return cause, np.nan
        return "", float(np.median(np.abs(given.values(x, temperature, salt))))

    return _surveys.get(key_with((given.law,), given.quantity, x.tobytes(), temperature, salt), survey)


def _check(job: Job, given: GivenLaw, x: np.ndarray) -> None:
    cause, size = _survey(job, given, x)
    if cause:
        raise given.error(cause)
    quantity = given.quantity
    if not quantity.usual[0] <= size <= quantity.usual[1]:
        cause = f"is about {size:.3g} {quantity.measure.unit}, which is unusual"
        given.warn(job, with_hint(with_hint(cause, given.unit_hint(size)), quantity.advice))


def check_electrolyte(job: Job, electrolyte: Electrolyte) -> None:
    """Check the laws around the initial state. The run checks them wherever else it goes."""
    concentration = electrolyte.concentration
    for given in laws_of(electrolyte):
        if (ends := given.law.ends) and ends[1] < 0.02 * concentration:
            cause = f"its table ends at x = {ends[1]:g}, and the salt is at {concentration:g} mol/m³"
            raise given.error(f"{cause}; x must be in mol/m³, not in mol/L")
        _check(job, given, AROUND_THE_START * concentration)


def check_factors(job: Job, material: Material) -> None:
    """Check a layer's laws of the temperature at the initial one."""
    for given in laws_of(material):
        if (ends := given.law.ends) and ends[1] < 200:
            raise given.error(f"its table ends at {ends[1]:g}; the temperature must be in kelvin, not in Celsius")
        _check(job, given, np.zeros(1))


def working_range(population: Population) -> np.ndarray:
    """Stoichiometries between the limits, from the lower one up."""
    low, high = sorted((population.empty, population.full))
    return np.minimum(np.maximum(low + (high - low) * ACROSS_THE_RANGE, 1e-6), 1 - 1e-6)


def _survey_ocp(given: GivenLaw, x: np.ndarray, temperature: float) -> tuple[str, str]:
    """The cause of an error and that of a warning, where there is one."""
    potential = given.values(x, temperature)
    if np.median(np.abs(potential)) > 20:
        return f"is about {np.median(potential):.4g}; it must be in V, not in mV", ""
    if potential[-1] > potential[0] + 1e-3:
        course = f"rises from {potential[0]:.3f} V at x = {x[0]:.3g} to {potential[-1]:.3f} V at x = {x[-1]:.3g}"
        return f"{course}, so the curve is reversed: x is the share of the sites that lithium fills", ""
    rise = potential - np.minimum.accumulate(potential)
    if rise.max() > LARGEST_RISE:
        return "", f"rises by {1e3 * rise.max():.0f} mV up to x = {x[rise.argmax()]:.3g}, and should only fall"
    return "", ""


def _check_ocp(job: Job, given: GivenLaw, x: np.ndarray) -> None:
    key = key_with((given.law,), x.tobytes(), job.temperature)
    error, warning = _ocp_surveys.get(key, lambda: _survey_ocp(given, x, job.temperature))
    if error:
        raise given.error(error)
    if warning:
        given.warn(job, warning)


def check_population(job: Job, population: Population) -> None:
    """Check the laws between the stoichiometry limits, at the initial temperature."""
    x = working_range(population)
    for given in laws_of(population):
        if (ends := given.law.ends) and (ends[1] > 1.5 or ends[0] > x[-1] or ends[1] < x[0]):
            cause = f"its table runs from x = {ends[0]:g} to {ends[1]:g}, and the stoichiometry from {x[0]:.3g} to"
            raise given.error(f"{cause} {x[-1]:.3g}; x must be a fraction, not a percentage or a concentration")
        _check(job, given, x)
    _check_ocp(job, GivenLaw(population.ocp, PARTICLE_LAWS["ocp"]), x)


def warn_of_sharp_diffusivity(job: Job, population: Population) -> None:
    """For a spherical particle whose number of polynomials nobody has chosen."""
    mesh, law = job.case.mesh, population.diffusivity
    if "particle" in mesh.model_fields_set or mesh.particle >= sharpness.POLYNOMIALS:
        return
    if sharpness.is_sharp(law, (population.empty, population.full), job.temperature):
        cause = f"varies so sharply that {mesh.particle} polynomials in a particle may be off by several mV"
        job.warn(law.origin[1], f"{cause}; set mesh.particle = {sharpness.POLYNOMIALS}", law.origin[0])


def check_reached(job: Job, population: Population) -> None:
    """Check what a new balance has moved: all laws at the start, and the potential between the new limits."""
    for given in (given for given in laws_of(population) if not given.is_valid_number):
        x = working_range(population) if given.law is population.ocp else np.array([population.start])
        if cause := _survey(job, given, x)[0]:
            raise given.error(f"{cause}; this design's balance takes it there")
