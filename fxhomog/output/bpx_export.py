"""A design as a BPX 1 file, for other simulators. What the standard cannot hold gets a warning."""

from dataclasses import replace
from typing import Any

import numpy as np

from fxhomog.design.description import Design
from fxhomog.design.materials import layer_tables
from fxhomog.geometry.grading import layer_of
from fxhomog.inputs.bpx_additions import GRADED_KEYS
from fxhomog.inputs.bpx_file import (
    DECAY,
    END_VOLTAGES,
    HYSTERESIS_STATE,
    LAYERS,
    PAIRS,
    THERMAL_CONDUCTIVITY,
    bpx_content,
)
from fxhomog.inputs.bpx_writing import SALT, STOICHIOMETRIES, Place, additions, only_here, seal
from fxhomog.inputs.job import Job
from fxhomog.inputs.law import Law, scaled
from fxhomog.inputs.layers import AMOUNT_RULES, KINETIC_RULES, TRANSPORT_RULES
from fxhomog.inputs.parameters import Material, Population
from fxhomog.inputs.schema import given_keys

# A case with any of these has made the parameter set's grading its own.
SHAPING_KEYS = (*GRADED_KEYS, *TRANSPORT_RULES, *AMOUNT_RULES, "microstructure", "materials")
NOT_IN_BPX = {
    "layer": ("diffusivity_anisotropy", "particle_tolerance", "holes", "grooves", "sei", "plating"),
    "material": ("transfer_coefficient", "double_layer_capacitance", "active_loss", "radius_spread"),
    "electrolyte": ("thermal_conductivity", "volumetric_heat_capacity"),
    "thermal": (
        *("surface_temperature", "heat_flux", "temperature_limit", "heat_of_mixing"),
        *("emissivity", "contact_resistance", "patches", "coolant"),
    ),
    "terminals": ("current_density",),
}
ADDED = "The layers, the size and the stoichiometry limits are as fxhomog resolved them, with tensors along x."


def _left_out(job: Job, key: str) -> None:
    job.warn(key, "is not carried into the BPX file")


def warn_of_what_is_left_out(job: Job) -> None:
    """Warn of each key that changes the cell, and has no place in BPX."""
    case = job.case
    for _, name, table in layer_tables(job):
        for key in table.keys() & (NOT_IN_BPX["layer"] + NOT_IN_BPX["material"]):
            _left_out(job, f"{name}.{key}")
        if table.get("particle") == "resolved":
            _left_out(job, f"{name}.particle")
        for material, own in table.get("materials", {}).items():
            for key in given_keys(own).keys() & NOT_IN_BPX["material"]:
                _left_out(job, f"{name}.materials.{material}.{key}")
    for name in ("electrolyte", "thermal", "terminals"):
        for key in given_keys(getattr(case, name)).keys() & NOT_IN_BPX[name]:
            _left_out(job, f"{name}.{key}")
    if case.electrolyte.theory == "dilute":
        job.warn("electrolyte.theory", "is carried only in part: BPX has another diffusion potential")
    if case.geometry.kind in ("pouch", "mesh"):
        job.warn("geometry", "is not carried into the BPX file, which has the area and plain layers")
    if case.battery:
        job.warn("battery", "is not carried into the BPX file, but for its volume and its surface")
    if case.module:
        job.warn("module", "is not carried into the BPX file, which has one cell without the spread")
    if case.model == "pore-scale":
        _left_out(job, "model")
    if case.ageing:
        _left_out(job, "ageing")
    if case.initial.checkpoint:
        job.warn("initial.checkpoint", "is not carried into the BPX file, which has the fresh cell")


def _put(job: Job, place: Place, key: str, law: Law, x: np.ndarray) -> None:
    if cause := place.put(key, law, x, job.temperature, job.parameters.reference_temperature):
        job.warn(law.origin[1], cause, law.origin[0])


def _write_hysteresis(job: Job, place: Place, population: Population) -> None:
    """One that the case has turned off loses its decay, without which no reader can model it."""
    place.standard.pop(DECAY, None)
    if branches := population.hysteresis:
        place.standard[DECAY] = branches.decay
        for way in ("lithiation", "delithiation"):
            if (law := getattr(branches, way)).origin[0] == job.source or f"OCP ({way}) [V]" not in place.standard:
                as_ocp = Place({}, {})
                _put(job, as_ocp, "ocp", law, STOICHIOMETRIES)
                place.standard[f"OCP ({way}) [V]"] = as_ocp.standard["OCP [V]"]


def _write_population(design: Design, place: Place, population: Population) -> None:
    job = design.job
    low, high = sorted((population.empty, population.full))
    place.standard |= {
        "Particle radius [m]": population.radius,
        "Surface area per unit volume [m-1]": population.surface_area / population.coverage,
        "Maximum concentration [mol.m-3]": population.maximum_concentration,
        "Minimum stoichiometry": low,
        "Maximum stoichiometry": high,
    }
    if "initial_stoichiometry" in place.added:
        place.added["initial_stoichiometry"] = population.start
    _put(job, place, "diffusivity", population.diffusivity, STOICHIOMETRIES)
    # In BPX the whole surface reacts. The same current then comes from a slower reaction.
    place.drop(*KINETIC_RULES)
    key = "exchange_current_density" if population.exchange_current_density else "reaction_rate_constant"
    slower = scaled(getattr(population, key), population.coverage)
    _put(job, replace(place, salt=design.electrolyte.concentration), key, slower, np.array([low, high]))
    for key in ("ocp", "entropic_change"):
        if (law := getattr(population, key)).origin[0] == job.source:
            _put(job, place, key, law, STOICHIOMETRIES)
    _write_hysteresis(job, place, population)


def _along_x(job: Job, place: Place, key: str, material: Material, tensor: np.ndarray) -> float:
    """A conductivity at the initial temperature. The rest of its factor, under `key`, goes into the additions."""
    place.drop(key)
    if (factor := getattr(material, key)) is None:
        return float(tensor[0, 0])
    at_start = float(factor(job.temperature))
    if factor.used:
        cause = place.stand_in(key, scaled(factor, 1 / at_start), f"its value at {job.temperature:g} K")
        job.warn(factor.origin[1], cause, factor.origin[0])
    return float(tensor[0, 0]) * at_start


def _is_graded(material: Material) -> bool:
    return bool(
        material.grading.active_fraction or material.grading.radius or (material.porosity and material.porosity.used)
    )


def _write_layer(design: Design, data: dict[str, Any], material: Material) -> None:
    job, title = design.job, LAYERS[material.name]
    base = job.parameters.layers[material.name]
    own = given_keys(getattr(job.case, material.name))
    place = Place.of(data, material.name)
    extra = {}
    if base.K.any() or own.keys() & {"thermal_conductivity", "thermal_conductivity_factor", "microstructure"}:
        key = "thermal_conductivity_factor"
        extra["thermal conductivity [W.m-1.K-1]"] = _along_x(job, place, key, material, material.K)
    if base.heat_capacity or own.keys() & {"volumetric_heat_capacity", "microstructure"}:
        extra["volumetric heat capacity [J.K-1.m-3]"] = material.heat_capacity
    if material.porosity is None and own:
        extra["thickness [m]"] = material.thickness
        extra["conductivity [S.m-1]"] = _along_x(job, place, "conductivity_factor", material, material.S)
    data["Parameterisation"]["User-defined"] |= {f"{title} {key}": value for key, value in extra.items()}
    if material.porosity is None:
        return
    place.standard["Thickness [m]"] = material.thickness
    if _is_graded(material):  # as the parameter set has it
        job.warn(material.name, f"is graded: {only_here('a uniform layer')}")
    else:
        place.drop(*GRADED_KEYS)
    if not material.porosity.used:
        porosity = float(material.porosity(0, 0, 0))
        place.standard["Porosity"] = porosity
        place.standard["Transport efficiency"] = float(material.B[0, 0] * porosity**material.bruggeman)
    for population in material.populations:
        place.standard["Conductivity [S.m-1]"] = _along_x(job, place, "conductivity_factor", material, material.S)
        _write_population(
            design, place.material(population.name) if place.standard.get("Particle") else place, population
        )


def _write_electrolyte(design: Design, place: Place) -> None:
    job, liquid = design.job, design.electrolyte
    place.standard.pop("Initial concentration [mol.m-3]", None)
    _put(job, place, "transference_number", liquid.transference_number, np.array([liquid.concentration]))
    for key in ("diffusivity", "conductivity"):
        _put(job, place, key, getattr(liquid, key), SALT * liquid.concentration)
    place.drop("thermodynamic_factor")
    if factor := liquid.given.get("thermodynamic_factor"):
        _put(job, place, "thermodynamic_factor", factor, SALT * liquid.concentration)


def _write_cell(design: Design, main: dict[str, Any]) -> None:
    cell, section = design.job.parameters, main["Cell"]
    pairs = design.job.case.design.layers or section[PAIRS]
    values = {
        "Electrode area [m2]": design.size.area / pairs,
        PAIRS: pairs,
        "Nominal cell capacity [A.h]": cell.capacity / design.job.parallel,
        "Lower voltage cut-off [V]": cell.lower_cutoff,
        "Upper voltage cut-off [V]": cell.upper_cutoff,
        "Reference temperature [K]": cell.reference_temperature,
        "Volume [m3]": cell.volume,
        "External surface area [m2]": cell.surface_area,
        "Density [kg.m-3]": cell.density,
        "Specific heat capacity [J.K-1.kg-1]": cell.specific_heat_capacity,
    }
    section |= {key: value for key, value in values.items() if value is not None}
    # BPX 0.x has these three here.
    section.pop("Ambient temperature [K]", None)
    section.pop("Initial temperature [K]", None)
    if (conductivity := section.pop(THERMAL_CONDUCTIVITY, None)) is not None:
        main["User-defined"][THERMAL_CONDUCTIVITY] = conductivity
    # Without these, PyBaMM would count the state of charge between the cut-offs.
    main["User-defined"] |= dict(zip(END_VOLTAGES, design.rating.voltages, strict=True))


def _write_resistance(design: Design, data: dict[str, Any]) -> None:
    additions(data)["terminals"] = {"resistance": design.resistance} if design.resistance else {}
    if design.resistance:
        design.job.warn("terminals.resistance", f"is beyond standard BPX: {only_here('none')}")


def _write_state(design: Design, data: dict[str, Any]) -> None:
    """An aged state is left out: the layers and the limits already have it."""
    job, given = design.job, design.job.case.thermal.heat_transfer_coefficient
    data["State"] = {"Initial conditions": (data.get("State") or {}).get("Initial conditions") or {}}
    start = Place.of(data, "initial")
    if cause := start.put_soc(design.soc):
        job.warn("initial.voltage" if job.case.initial.voltage else "initial.soc", cause)
    if job.case.initial.temperature or job.case.thermal.ambient_temperature:
        start.drop("isothermal_at_ambient")
    if "isothermal_at_ambient" not in start.added:
        start.standard["Initial temperature [K]"] = job.temperature
    start.standard["Initial electrolyte concentration [mol.m-3]"] = design.electrolyte.concentration
    for material in design.layers:
        if any(population.hysteresis for population in material.populations):
            states = {p.name: p.hysteresis.initial if p.hysteresis else 0.0 for p in material.populations}
            start.standard[HYSTERESIS_STATE + LAYERS[material.name]] = states.get(material.name, states)
    surroundings = {"Ambient temperature [K]": float(job.ambient(0.0))}
    if job.ambient.used:
        job.warn("thermal.ambient_temperature", "is written as its value at time 0, because BPX holds a number")
    coefficient = given if isinstance(given, float) else job.parameters.heat_transfer_coefficient
    if coefficient is not None:
        surroundings["Heat transfer coefficient [W.m-2.K-1]"] = coefficient
    if isinstance(given, dict):
        _left_out(job, "thermal.heat_transfer_coefficient")
    data["State"]["Thermal environment"] = surroundings


def check_uniform(design: Design) -> None:
    """Refuse layers that BPX cannot describe. A parameter set's own grading is passed on, if nothing changes it."""
    for material in design.layers:
        own = given_keys(getattr(design.job.case, layer_of(material)))
        is_changed = own.keys() & SHAPING_KEYS or any(population.lost for population in material.populations)
        if "." in material.name or (_is_graded(material) and is_changed):
            cause = "BPX holds only uniform layers, with no sublayers and no grading"
            raise design.job.error(layer_of(material), cause)


def as_bpx(design: Design) -> dict[str, Any]:
    """The case's parameter file, with all that a design of plain layers changes in it."""
    job = design.job
    data = bpx_content(job.case.parameters)
    main, header = data["Parameterisation"], data["Header"]
    main["User-defined"] = main.get("User-defined") or {}
    _write_cell(design, main)
    _write_electrolyte(design, Place.of(data, "electrolyte"))
    for material in (material for material in design.layers if material.name in LAYERS):
        _write_layer(design, data, material)
    _write_resistance(design, data)
    _write_state(design, data)
    seal(data)
    if job.parameters.is_version_0:
        header["BPX"] = "1.0.0"
    header["Description"] = f"{(header.get('Description') or '').removesuffix(ADDED).strip()} {ADDED}".strip()
    return data
