"""Each layer's material: the BPX values, then its microstructure's, then the case's own keys."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fxhomog.design import laws
from fxhomog.design.microstructure import Found, Homogenise, look_at, slices_of, with_microstructure, with_sizes
from fxhomog.design.populations import resolve_populations
from fxhomog.inputs.bpx_additions import GRADED_KEYS
from fxhomog.inputs.job import Job
from fxhomog.inputs.law import Law, make_law
from fxhomog.inputs.layers import AMOUNT_RULES, RIVAL_KEYS
from fxhomog.inputs.parameters import Grading, Material, Resolved
from fxhomog.inputs.schema import given_keys
from fxhomog.inputs.stored import Stored
from fxhomog.inputs.unit_cell import UnitCell

ISOTROPIC = np.eye(3)
FOILS: dict[str, dict[str, Any]] = {  # half of a common foil, in copper and in aluminium
    "negative_collector": {
        "thickness": 6e-6,
        "S": 5.8411e7 * ISOTROPIC,
        "K": 401 * ISOTROPIC,
        "heat_capacity": 3.4496e6,
    },
    "positive_collector": {
        "thickness": 8e-6,
        "S": 3.6914e7 * ISOTROPIC,
        "K": 237 * ISOTROPIC,
        "heat_capacity": 2.4219e6,
    },
}
TYPICAL_CONDUCTIVITY = {"negative": 1.0, "separator": 0.3, "positive": 1.0}  # W/(m K), soaked in electrolyte
TYPICAL_HEAT_CAPACITY = 2e6
KEYS = {  # of a layer's table, and of its Material
    "thickness": "thickness",
    "porosity": "porosity",
    "transport_efficiency": "B",
    "conductivity": "S",
    "thermal_conductivity": "K",
    "volumetric_heat_capacity": "heat_capacity",
}
PARTICLE_TOLERANCE = 0.01


def _with_particles(job: Job, material: Material, table: dict[str, Any]) -> Material:
    resolved = None
    if table.get("particle") == "resolved" or (job.case.model == "pore-scale" and "microstructure" in table):
        if "microstructure" not in table:
            raise job.error(f"{material.name}.particle", "a resolved particle needs the layer's microstructure")
        if isinstance(table["microstructure"], Stored) or len(table["microstructure"].active_phases) > 1:
            lacks = (
                "stored properties have no shape" if isinstance(table["microstructure"], Stored) else "it has several"
            )
            raise job.error(
                f"{material.name}.microstructure", f"must have one active phase to be resolved, and {lacks}"
            )
        anisotropy = table.get("diffusivity_anisotropy", ISOTROPIC)
        resolved = Resolved(table["microstructure"], anisotropy, table.get("particle_tolerance", PARTICLE_TOLERANCE))
    for key in ("diffusivity_anisotropy", "particle_tolerance"):
        if key in table and not resolved:
            job.warn(f"{material.name}.{key}", 'is ignored, because the particle is not "resolved"')
    graded = {key: value for key, value in table.items() if isinstance(value, Law)}
    if "particle_radius" in graded and "surface_area_per_volume" in table:
        cause = "cannot go with a graded particle_radius; give active_fraction"
        raise job.error(f"{material.name}.surface_area_per_volume", cause)
    grading = Grading(graded.get("active_fraction"), graded.get("particle_radius"))
    return replace(material, populations=resolve_populations(job, material, table), resolved=resolved, grading=grading)


def _with_transport(job: Job, material: Material, table: dict[str, Any]) -> Material:
    if "bruggeman" in table:
        return replace(material, B=ISOTROPIC, bruggeman=table["bruggeman"])
    if "tortuosity" in table:
        return replace(material, B=np.linalg.inv(table["tortuosity"]), bruggeman=1.0)
    if "porosity" in table and "transport_efficiency" not in table:
        advice = "give bruggeman, tortuosity or transport_efficiency too"
        job.warn(f"{material.name}.porosity", f"leaves the transport through the pores as it was; {advice}")
    return material


def _material(job: Job, base: Material, table: dict[str, Any], found: "Found | None") -> Material:
    material = with_microstructure(job, base, table, found) if found else base
    values = {field: table[key] for key, field in KEYS.items() if key in table}
    for key in table.keys() & laws.FACTORS:
        is_the_file_s = any(table[key].origin)
        values[key] = table[key] if is_the_file_s else replace(table[key], origin=(job.source, f"{base.name}.{key}"))
    material = _with_transport(job, replace(material, **values), table)
    laws.check_factors(job, material)
    return with_sizes(job, _with_particles(job, material, table), table, found) if material.populations else material


def _with_thermal_defaults(job: Job, material: Material, table: dict[str, Any]) -> Material:
    model, battery = job.case.thermal.model, job.case.battery
    cell = table.get("microstructure")
    if not material.K.any():
        material = replace(material, K=TYPICAL_CONDUCTIVITY[material.side or "separator"] * ISOTROPIC)
        is_used = model == "cell" or (model == "battery" and battery and battery.thermal_conductivity is None)
        if is_used and not _phases_give(cell, "thermal_conductivity"):
            cause = f"is given nowhere, so a typical {material.K[0, 0]:g} W/(m K) is used"
            job.warn(f"{material.name}.thermal_conductivity", cause)
    if not material.heat_capacity:
        material = replace(material, heat_capacity=job.parameters.heat_capacity or TYPICAL_HEAT_CAPACITY)
        is_used = model in ("cell", "battery") and not job.parameters.heat_capacity
        if is_used and not _phases_give(cell, "volumetric_heat_capacity"):
            cause = f"is given nowhere, so a typical {material.heat_capacity:g} J/(m³ K) is used"
            job.warn(f"{material.name}.volumetric_heat_capacity", cause)
    return material


def _phases_give(cell: UnitCell | Stored | None, key: str) -> bool:
    if isinstance(cell, Stored):
        return (cell.K if key == "thermal_conductivity" else cell.volumetric_heat_capacity) is not None
    return cell is not None and all(getattr(cell.phase(name), key) is not None for name in cell.phase_names)


def file_layers(job: Job) -> dict[str, Material]:
    """The parameter file's five layers, with common foils for the collectors that it leaves out."""
    found = dict(job.parameters.layers)
    for name, foil in FOILS.items():
        missing = {key: value for key, value in foil.items() if not np.count_nonzero(getattr(found[name], key))}
        found[name] = replace(found[name], **missing)
    return found


def _over(inherited: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Both tables' keys. One of `own` also hides its rivals."""
    hidden = [key for rules in RIVAL_KEYS if own.keys() & rules for key in rules]
    return {key: value for key, value in inherited.items() if key not in hidden} | own


def _with_file_s_keys(job: Job, layer: str, table: dict[str, Any]) -> dict[str, Any]:
    """The parameter file's gradings and factors apply where the case says nothing else."""
    hidden = set(GRADED_KEYS) if "microstructure" in table else set()
    for material in table.get("materials", {}).values():
        hidden |= given_keys(material).keys() & {"particle_radius"}
        hidden |= set(AMOUNT_RULES) if given_keys(material).keys() & AMOUNT_RULES else set()
    in_file = job.parameters.layer_keys.get(layer, {})
    return _over({key: value for key, value in in_file.items() if key not in hidden}, table)


def layer_tables(job: Job) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """For each layer or sublayer from the negative collector on: its layer, its own name, and the keys that apply."""
    for name in job.parameters.layers:
        table = given_keys(getattr(job.case, name))
        sublayers = list(enumerate(table.get("sublayers", ()), 1))
        if not sublayers:
            yield name, name, _with_file_s_keys(job, name, table)
        for number, sublayer in reversed(sublayers) if name == "positive" else sublayers:
            yield name, f"{name}.sublayers[{number}]", _with_file_s_keys(job, name, _over(table, given_keys(sublayer)))


def tables_by_name(job: Job, materials: Sequence[Material]) -> dict[str, dict[str, Any]]:
    """The keys that apply to each layer of a design. A slice has its electrode's, and a twin its original's."""
    tables = {name: table for _, name, table in layer_tables(job)}
    return {m.name: tables.get(job.case.poles.origin(m.name).partition(".slices")[0], {}) for m in materials}


def layers(job: Job, homogenise: Homogenise) -> list[Material]:
    """All five layers, or their sublayers, from the negative collector on; then the free electrolyte of any holes."""
    bases, found = file_layers(job), []
    for layer, name, table in layer_tables(job):
        parts = [(name, table, known := look_at(job, name, table, homogenise))]
        if "slices" in table and known:
            cut = enumerate(slices_of(job, name, table, known), 1)
            parts = [(f"{name}.slices[{k}]", table | {"thickness": thickness}, part) for k, (thickness, part) in cut]
        for part, keys, properties in parts:
            material = _material(job, replace(bases[layer], name=part), keys, properties)
            found.append(_with_thermal_defaults(job, material, keys))
    liquid = job.case.electrolyte
    free = Material(
        name="electrolyte",
        side="",
        porosity=make_law(1.0, "x", "y", "z"),
        B=ISOTROPIC,
        K=liquid.thermal_conductivity * ISOTROPIC,
        heat_capacity=liquid.volumetric_heat_capacity,
    )
    return [*found, free]


def gives_heat_capacity(job: Job) -> bool:
    """Whether the case, and not only its BPX file, gives any layer's heat capacity."""
    key = "volumetric_heat_capacity"
    return any(key in table or _phases_give(table.get("microstructure"), key) for _, _, table in layer_tables(job))
