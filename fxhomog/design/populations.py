"""An electrode's kinds of particle: the file's, with the case's keys."""

from dataclasses import replace
from typing import Any

from fxhomog.design import laws
from fxhomog.design.ageing import with_ageing
from fxhomog.inputs.job import Job
from fxhomog.inputs.law import Law
from fxhomog.inputs.parameters import Material, Population
from fxhomog.inputs.quantities import nearest
from fxhomog.inputs.schema import given_keys

type Populations = tuple[Population, ...]

NUMBERS = {  # keys of a case, and of a Population
    "maximum_concentration": "maximum_concentration",
    "transfer_coefficient": "transfer_coefficient",
    "double_layer_capacitance": "double_layer_capacitance",
    "lost_material": "lost",
}


def active_fraction(populations: Populations) -> float:
    """The share of the layer's volume that they fill."""
    return sum(population.volume_fraction for population in populations)


def mean_radius(populations: Populations) -> float:
    """Of the sphere that has their volume for its whole surface."""
    return 3 * active_fraction(populations) / sum(p.surface_area / p.coverage for p in populations)


def resized(populations: Populations, fraction: float | None = None, radius: float | None = None) -> Populations:
    """With this active fraction and this mean radius. A blend keeps its proportions."""
    if not (fraction or radius):
        return populations
    more = fraction / active_fraction(populations) if fraction else 1.0
    larger = radius / mean_radius(populations) if radius else 1.0
    return tuple(replace(p, surface_area=p.surface_area * more / larger, radius=p.radius * larger) for p in populations)


def shaped(populations: Populations, fraction: float, reacting_area: float, whole_area: float) -> Populations:
    """As a microstructure has them. A binder on the grains takes reacting area, and leaves the diffusion length."""
    coverage = reacting_area / whole_area
    bare = resized(populations, fraction, 3 * fraction / whole_area)
    return tuple(replace(p, surface_area=p.surface_area * coverage, coverage=coverage) for p in bare)


def _sized(populations: Populations, table: dict[str, Any]) -> Populations:
    """Graded keys are left for `design.amounts`, which knows where the layer lies."""
    numbers = {key: value for key, value in table.items() if not isinstance(value, Law)}
    populations = resized(populations, numbers.get("active_fraction"), numbers.get("particle_radius"))
    if area := table.get("surface_area_per_volume"):
        more = area / sum(population.surface_area for population in populations)
        return resized(populations, more * active_fraction(populations))
    return populations


def _exchange_current(job: Job, prefix: str, old: Population, table: dict[str, Any]) -> Law | None:
    """The law in force, if any."""
    key = "exchange_current_density"
    law = old.exchange_current_density
    if "reaction_rate_constant" in table and law:
        if law.origin[0] != job.source:
            cause = "puts BPX's exchange current in the place of the parameter set's own law"
            job.warn(f"{prefix}.reaction_rate_constant", f"{cause}; {key} keeps another form")
        return None
    if law is None and key not in table:
        return None
    return laws.override(job, prefix, table, key, law or old.reaction_rate_constant)


def _chemistry(job: Job, prefix: str, side: str, old: Population, table: dict[str, Any]) -> Population:
    values = {field: table[key] for key, field in NUMBERS.items() if key in table}
    for key in laws.PARTICLE_LAWS:
        values[key] = laws.override(job, prefix, table, key, getattr(old, key))
    values["exchange_current_density"] = _exchange_current(job, prefix, old, table)
    low = table.get("minimum_stoichiometry", min(old.empty, old.full))
    high = table.get("maximum_stoichiometry", max(old.empty, old.full))
    if low >= high:
        key = "minimum_stoichiometry" if "minimum_stoichiometry" in table else "maximum_stoichiometry"
        raise job.error(f"{prefix}.{key}", f"the minimum, {low:g}, must be below the maximum, {high:g}")
    values["empty"], values["full"] = (low, high) if side == "negative" else (high, low)
    return replace(old, **values)


def with_chemistry(job: Job, material: Material, table: dict[str, Any]) -> Populations:
    """The layer's populations with the table's laws and limits. Their sizes and amounts stay."""
    names = [population.name for population in material.populations]
    for name in (name for name in table.get("materials", ()) if name not in names):
        raise job.error(f"{material.name}.materials.{name}", f"the file has no such material; {nearest(name, names)}")
    found = []
    for population in material.populations:
        population = _chemistry(job, material.name, material.side, population, table)
        own = given_keys(table.get("materials", {}).get(population.name))
        if own:
            population = _chemistry(job, f"{material.name}.materials.{population.name}", material.side, population, own)
        found.append(population)
    return tuple(found)


def resolve_populations(job: Job, material: Material, table: dict[str, Any]) -> Populations:
    """With all of the table's keys, checked. The layer's own sizes come last, and so hold for the blend as a whole."""
    populations: Populations = ()
    for population in with_chemistry(job, material, table):
        laws.check_population(job, replace(population, hysteresis=None))
        population = with_ageing(job, material, population)
        populations += _sized((population,), given_keys(table.get("materials", {}).get(population.name)))
    return _sized(populations, table)


def aged(populations: Populations) -> Populations:
    """Without the material that they have lost. The porosity and the radii stay."""
    return tuple(replace(p, surface_area=p.surface_area * (1 - p.lost)) for p in populations)
