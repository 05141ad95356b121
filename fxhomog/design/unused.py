"""Keys that a case may hold, but that do nothing with its geometry or its thermal model. Each gets a warning."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fxhomog.design import cooling, materials
from fxhomog.design.conditions import SURFACE_KEYS
from fxhomog.design.description import Design
from fxhomog.design.terminals import conducts_along_foils
from fxhomog.inputs.job import Job
from fxhomog.inputs.law import Law
from fxhomog.inputs.layers import AMOUNT_RULES, RIVAL_KEYS
from fxhomog.inputs.parameters import SIDES
from fxhomog.inputs.schema import given_keys
from fxhomog.inputs.thermal import NEED_SURFACES, Thermal

BATTERY_MODEL_KEYS = (
    *("zones", "zone_tolerance", "elements", "thermal_conductivity", "plate"),
    *("foils", "negative_tab", "positive_tab"),
)

type Unused = Iterator[tuple[str, str]]  # keys, each with the reason

THERMAL_KEYS = ("thermal_conductivity", "thermal_conductivity_factor", "volumetric_heat_capacity")
OF_A_WHOLE_ELECTRODE = ("sublayers", "slices", "holes", "grooves", "materials")


def _layer_keys(job: Job) -> Iterator[tuple[str, str, str, Any]]:
    """For each key that is set in a layer or below it: the layer, the dotted key, its last part, and its value."""

    def below(layer: str, prefix: str, table: dict[str, Any]) -> Iterator[tuple[str, str, str, Any]]:
        for key, value in table.items():
            yield layer, f"{prefix}.{key}", key, value
        for number, sublayer in enumerate(table.get("sublayers", ()), 1):
            yield from below(layer, f"{prefix}.sublayers[{number}]", given_keys(sublayer))
        for name, material in table.get("materials", {}).items():
            yield from below(layer, f"{prefix}.materials.{name}", given_keys(material))

    for layer in (*job.parameters.layers, "electrolyte"):
        yield from below(layer, layer, given_keys(getattr(job.case, layer)))


def _is_cooled_to_ambient(job: Job) -> bool:
    thermal = job.case.thermal
    coefficient = thermal.heat_transfer_coefficient
    values = (job.parameters.heat_transfer_coefficient if coefficient is None else coefficient, thermal.emissivity)
    return any(any(value.values()) if isinstance(value, dict) else value for value in values)


def _idle_patches(thermal: Thermal) -> Unused:
    tables = [getattr(thermal, key) for key in (*SURFACE_KEYS, "emissivity", "contact_resistance")]
    named = {name for table in tables if isinstance(table, dict) for name in table}
    places = [*(one.surface for one in thermal.coolants.values()), *(one.at for one in thermal.probe_tables.values())]
    for name in thermal.patches:
        if name not in named and name not in places:
            yield f"thermal.patches.{name}", "no condition, coolant or probe names it"


def _heat(job: Job) -> Unused:
    thermal, design = job.case.thermal, job.case.design
    model = f'thermal.model is "{thermal.model}"'
    if thermal.model == "isothermal":
        if thermal.ambient_temperature:
            yield (
                "thermal.ambient_temperature",
                f"{model}: the cell stays at initial.temperature, {job.temperature:g} K",
            )
        for key in (*NEED_SURFACES, "coolant", "probes", "temperature_limit"):
            if given_keys(thermal).get(key) not in (None, {}, ()):
                yield f"thermal.{key}", model
    elif thermal.ambient_temperature and not _is_cooled_to_ambient(job):
        yield "thermal.ambient_temperature", "no surface has a heat_transfer_coefficient"
    if thermal.model != "isothermal":
        yield from _idle_patches(thermal)
    if thermal.model in ("isothermal", "lumped"):
        yield from ((dotted, model) for _, dotted, key, _ in _layer_keys(job) if key in THERMAL_KEYS)
    uses_surface = thermal.model == "lumped" or (thermal.model == "cell" and cooling.cooled_area(job))
    if design.surface_area and not uses_surface:
        yield "design.surface_area", "it is for one heat_transfer_coefficient in the lumped or the cell model"
    if design.specific_heat_capacity and thermal.model == "isothermal":
        yield "design.specific_heat_capacity", model
    elif design.specific_heat_capacity and thermal.model != "lumped" and materials.gives_heat_capacity(job):
        yield "design.specific_heat_capacity", "the case gives heat capacities of the layers"


def _activation_energies(job: Job) -> Unused:
    if (job.case.impedance and job.case.impedance.temperature) or any(step.ambient for step in job.steps):
        return
    if job.case.thermal.model == "isothermal" and job.temperature == job.parameters.reference_temperature:
        keys = [dotted for _, dotted, _, _ in _layer_keys(job)]
        keys += [f"{job.case.lab_key}.{key}" for key in given_keys(job.case.lab_cell)]
        for dotted in (dotted for dotted in keys if dotted.endswith("activation_energy")):
            yield dotted, f"the cell stays at the reference temperature, {job.temperature:g} K"


def _absent_layers(design: Design) -> Unused:
    job, case = design.job, design.job.case
    is_own, in_battery = case.geometry.kind == "mesh", case.thermal.model == "battery"
    meshed = {material.name for material in design.layers if material.volume}
    has_free_electrolyte = "electrolyte" in meshed or any(e.holes or e.grooves for e in map(case.electrode, SIDES))
    for layer, dotted, key, _ in _layer_keys(job):
        is_collector = layer.endswith("collector")
        if layer == "electrolyte":
            if key in THERMAL_KEYS and not has_free_electrolyte:
                yield dotted, "it is for the electrolyte in holes, grooves or a mesh's own volume, and there is none"
        elif is_own and layer in meshed:
            if key == "thickness" and not in_battery:
                yield dotted, "the mesh gives the thickness"
        elif is_own and not in_battery and not (is_collector and key == "thickness"):
            yield dotted, f"the mesh has no volume {layer}"
        elif is_collector and key.startswith("conductivity") and not conducts_along_foils(case):
            yield dotted, "current flows along the collectors only in a pouch geometry, or in a battery with tabs"
        elif (
            is_collector and is_own and key.startswith("conductivity") and not (case.battery and case.battery.has_foils)
        ):
            yield dotted, f"the mesh has no volume {layer}, and the battery no foils"
        elif is_collector and case.model == "pore-scale" and key != "thickness":
            yield dotted, "the pore-scale model has no collectors"


def _hidden_by_parts(job: Job) -> Unused:
    for side in ("negative", "positive"):
        table = given_keys(getattr(job.case, side))
        sublayers = [given_keys(sublayer) for sublayer in table.get("sublayers", ())]
        own = [given_keys(table.get("materials", {}).get(p.name)) for p in job.parameters.layers[side].populations]
        empty = "minimum_stoichiometry" if side == "negative" else "maximum_stoichiometry"
        for layer, dotted, key, _ in _layer_keys(job):
            if (layer, key) == (side, empty) and ".sublayers" in dotted:
                yield dotted, f"the empty state follows from the whole electrode's {side}.{empty}"
        for key in (key for key in table if key not in OF_A_WHOLE_ELECTRODE):
            rivals = next((rules for rules in RIVAL_KEYS if key in rules), (key,))
            if sublayers and all(sublayer.keys() & rivals for sublayer in sublayers):
                yield f"{side}.{key}", "every sublayer has its own"
            if all(material.keys() & rivals for material in own):
                if key not in (*AMOUNT_RULES, "particle_radius"):
                    yield f"{side}.{key}", "every material has its own"
                elif len(own) == 1:
                    [name] = table["materials"]
                    yield f"{side}.materials.{name}.{next(iter(own[0].keys() & rivals))}", f"{side}.{key} is given"


def _one_dimension(job: Job) -> Unused:
    case = job.case
    density = case.terminals.current_density
    if case.geometry.kind != "through-cell":
        return
    if density is not None:
        yield "terminals.current_density", "a through-cell terminal is one point"
    if case.solver.linear == "iterative" and case.model == "homogenised":
        yield "solver.linear", "a through-cell geometry is always solved directly"
    for _, dotted, key, value in _layer_keys(job):
        if isinstance(value, Law) and value.used & {"y", "z"}:
            job.warn(dotted, "is taken at y = z = 0, because a through-cell geometry has only x")
        elif key == "orientation" and not isinstance(value, str) and not np.any(value[1:]):
            yield dotted, "a turn about x changes nothing in a through-cell geometry"


def _others(design: Design) -> Unused:
    case = design.job.case
    electrodes = [material for material in design.layers if material.populations]
    if "particle" in given_keys(case.mesh) and all(material.resolved for material in electrodes):
        yield "mesh.particle", "it is for spherical particles, and there are none"
    if case.mesh.sizes and not any(key == "radius_spread" and value for _, _, key, value in _layer_keys(design.job)):
        yield "mesh.sizes", "no electrode has a radius_spread"
    if case.lab_cell and case.lab_cell.thickness and case.geometry.kind == "mesh":
        yield f"{case.lab_key}.thickness", "the mesh gives the thickness"
    if case.ageing and not electrodes:
        yield "ageing", "foils do not age"
    if case.model == "pore-scale":
        reason = "the pore-scale model has the particles in its mesh"
        yield from ((dotted, reason) for _, dotted, key, _ in _layer_keys(design.job) if key.startswith("particle"))
        if case.output.particles:
            yield "output.particles", reason
    if not case.output.fields:
        for key in ("field_period", "particles"):
            if getattr(case.output, key):
                yield f"output.{key}", "output.fields is false"
    if case.output.period and all(step.period for step in design.job.steps):
        yield "output.period", "every step has its own"
    if case.module and case.module.neighbour_conductance and case.thermal.model == "isothermal":
        yield "module.neighbour_conductance", 'thermal.model is "isothermal"'
    if case.module and case.module.gap and case.thermal.model != "battery":
        yield "module.gap", 'thermal.model is not "battery", so the cells have no shape'
    if case.battery and case.thermal.model != "battery" and not case.design.is_sized_by_geometry:
        yield "battery", 'thermal.model is not "battery"'
    elif case.battery and case.thermal.model != "battery":
        for key in given_keys(case.battery).keys() & set(BATTERY_MODEL_KEYS):
            yield f"battery.{key}", 'thermal.model is not "battery", so the battery only gives the cell its size'


def warn_of_unused_keys(design: Design) -> None:
    """Add a warning to the design's job for each, with the first reason that applies."""
    job, seen = design.job, set()
    found = (_heat(job), _activation_energies(job), _absent_layers(design), _hidden_by_parts(job))
    for unused in (*found, _one_dimension(job), _others(design)):
        for key, reason in unused:
            if key not in seen:
                job.warn(key, f"is ignored, because {reason}")
            seen.add(key)
    if job.case.thermal.model != "isothermal":
        job.warnings.extend(remark for remark in job.parameters.remarks_on_heat if remark not in job.warnings)
    if job.case.module and job.case.module.count > 1 and job.case.thermal.one_emissivity:
        job.warn("thermal.emissivity", "lets every cell radiate to the ambient, also where it faces its neighbours")
    cooling.warn_of_bare_layers(job, design.layers)
    if job.case.design.volume and job.case.thermal.model == "battery":
        job.warn(
            "design.volume", "changes only the mass and the energy density: the battery's own shape stores the heat"
        )
    ambient = job.parameters.ambient_temperature or job.temperature
    if job.case.thermal.model == "isothermal" and ambient != job.temperature and not job.case.initial.temperature:
        cause = f"is {job.temperature:g} K, and an isothermal cell does not feel the file's ambient of {ambient:g} K"
        job.warn("initial.temperature", cause)
