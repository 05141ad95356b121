"""A design as a BPX 1 file, for other simulators. What BPX cannot hold gets a warning."""

import re
from typing import Any

import numpy as np

from fxhomog.design.description import Design
from fxhomog.design.materials import layer_tables
from fxhomog.geometry.grading import layer_of
from fxhomog.inputs.bpx_file import END_VOLTAGES, LAYERS, PAIRS, THERMAL_CONDUCTIVITY, bpx_content
from fxhomog.inputs.job import Job
from fxhomog.inputs.law import Law
from fxhomog.inputs.parameters import Material, Population
from fxhomog.inputs.schema import given_keys

BPX_NAMES = {"x", "exp", "tanh", "cosh"}  # all that an expression of the standard may name
STOICHIOMETRIES = np.linspace(1e-6, 1 - 1e-6, 2001)  # of a table that stands for another kind of law
NOT_IN_BPX = {
    "layer": ("diffusivity_anisotropy", "particle_tolerance", "holes", "grooves"),
    "material": ("transfer_coefficient", "double_layer_capacitance"),
    "electrolyte": ("thermodynamic_factor", "thermal_conductivity", "volumetric_heat_capacity"),
    "thermal": ("surface_temperature", "heat_flux", "temperature_limit"),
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
    if case.model == "pore-scale":
        _left_out(job, "model")


def _law(job: Job, law: Law, x: np.ndarray) -> Any:
    """A number, an expression or a table, as BPX has them."""
    if "T" in law.used:
        job.warn(law.origin[1], f"is written at {job.temperature:g} K: a BPX law cannot depend on T")
    if "x" not in law.used:
        return float(law(x[0], job.temperature))
    if isinstance(law.source, dict):
        order = np.argsort(law.source["x"])
        return {key: np.array(values)[order].tolist() for key, values in law.source.items()}
    is_plain = isinstance(law.source, str) and law.source.isascii() and "_" not in law.source
    if is_plain and set(re.findall(r"(?<![\d.])[A-Za-z]\w*|[<\n]", law.source)) <= BPX_NAMES:
        return law.source
    values = law(x, job.temperature)
    return {"x": x[np.isfinite(values)].tolist(), "y": values[np.isfinite(values)].tolist()}


def _number(job: Job, law: Law, x: np.ndarray) -> float:
    """For the laws of which BPX holds one value."""
    middle = float(np.median(x))
    if law.used:
        where = f"x = {middle:.4g} and {job.temperature:g} K"
        job.warn(law.origin[1], f"is written as its value at {where}, because BPX holds a number")
    return float(law(middle, job.temperature))


def _put(section: dict[str, Any], key: str, value: Any, law: Law) -> None:
    section[key] = value
    energy = key.split(" [")[0] + " activation energy [J.mol-1]"
    if law.activation_energy or energy in section:
        section[energy] = law.activation_energy


def _write_population(job: Job, section: dict[str, Any], population: Population) -> None:
    low, high = sorted((population.empty, population.full))
    section |= {
        "Particle radius [m]": population.radius,
        "Surface area per unit volume [m-1]": population.surface_area / population.coverage,
        "Maximum concentration [mol.m-3]": population.maximum_concentration,
        "Minimum stoichiometry": low,
        "Maximum stoichiometry": high,
    }
    diffusivity, rate = population.diffusivity, population.reaction_rate_constant
    _put(section, "Diffusivity [m2.s-1]", _law(job, diffusivity, STOICHIOMETRIES), diffusivity)
    # In BPX the whole surface reacts. The same current then comes from a slower reaction.
    slower = _number(job, rate, np.array([low, high])) * population.coverage
    _put(section, "Reaction rate constant [mol.m-2.s-1]", slower, rate)
    for key, law in (("OCP [V]", population.ocp), ("Entropic change coefficient [V.K-1]", population.entropic_change)):
        if law.origin[0] == job.source:
            section[key] = _law(job, law, STOICHIOMETRIES)


def _along_x(job: Job, tensor: np.ndarray, factor: Law | None) -> float:
    if factor and factor.used:
        job.warn(factor.origin[1], f"is written at {job.temperature:g} K, because BPX holds a number")
    return float(tensor[0, 0] * (factor(job.temperature) if factor else 1.0))


def _write_layer(job: Job, main: dict[str, Any], material: Material, base: Material) -> None:
    title, own = LAYERS[material.name], given_keys(getattr(job.case, material.name))
    extra = {}
    if base.K.any() or own.keys() & {"thermal_conductivity", "thermal_conductivity_factor", "microstructure"}:
        extra["thermal conductivity [W.m-1.K-1]"] = _along_x(job, material.K, material.thermal_conductivity_factor)
    if base.heat_capacity or own.keys() & {"volumetric_heat_capacity", "microstructure"}:
        extra["volumetric heat capacity [J.K-1.m-3]"] = material.heat_capacity
    if material.porosity is None and own:
        extra["thickness [m]"] = material.thickness
        extra["conductivity [S.m-1]"] = _along_x(job, material.S, material.conductivity_factor)
    main["User-defined"] |= {f"{title} {key}": value for key, value in extra.items()}
    if material.porosity is None:
        return
    section, porosity = main[title], float(material.porosity(0, 0, 0))
    section |= {"Thickness [m]": material.thickness, "Porosity": porosity}
    section["Transport efficiency"] = float(material.B[0, 0] * porosity**material.bruggeman)
    for population in material.populations:
        section["Conductivity [S.m-1]"] = _along_x(job, material.S, material.conductivity_factor)
        _write_population(job, section["Particle"][population.name] if section.get("Particle") else section, population)


def _write_electrolyte(design: Design, section: dict[str, Any]) -> None:
    job, liquid = design.job, design.electrolyte
    concentrations = np.linspace(1e-3, 5, 1001) * liquid.concentration
    section.pop("Initial concentration [mol.m-3]", None)
    section["Cation transference number"] = _number(job, liquid.transference_number, np.array([liquid.concentration]))
    for key, law in (("Diffusivity [m2.s-1]", liquid.diffusivity), ("Conductivity [S.m-1]", liquid.conductivity)):
        _put(section, key, _law(job, law, concentrations), law)


def _write_cell(design: Design, main: dict[str, Any]) -> None:
    cell, section = design.job.parameters, main["Cell"]
    pairs = design.job.case.design.layers or section[PAIRS]
    values = {
        "Electrode area [m2]": cell.area / pairs,
        PAIRS: pairs,
        "Nominal cell capacity [A.h]": cell.capacity,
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


def _state(design: Design, old: dict[str, Any]) -> dict[str, Any]:
    """An aged state is left out: the layers and the limits already have it."""
    job, given = design.job, design.job.case.thermal.heat_transfer_coefficient
    soc = float(np.clip(design.soc, 0, 1))
    if abs(soc - design.soc) > 1e-4:
        job.warn("initial.voltage", f"is a state of charge of {design.soc:.4g}, and BPX holds only 0 to 1")
    start = {
        "Initial state-of-charge": soc,
        "Initial temperature [K]": job.temperature,
        "Initial electrolyte concentration [mol.m-3]": design.electrolyte.concentration,
    }
    surroundings = {"Ambient temperature [K]": float(job.ambient(0.0))}
    if job.ambient.used:
        job.warn("thermal.ambient_temperature", "is written as its value at time 0, because BPX holds a number")
    coefficient = given if isinstance(given, float) else job.parameters.heat_transfer_coefficient
    if coefficient is not None:
        surroundings["Heat transfer coefficient [W.m-2.K-1]"] = coefficient
    if isinstance(given, dict):
        _left_out(job, "thermal.heat_transfer_coefficient")
    return {"Initial conditions": (old.get("Initial conditions") or {}) | start, "Thermal environment": surroundings}


def check_uniform(design: Design) -> None:
    """Refuse layers that BPX cannot describe."""
    for material in design.layers:
        graded = material.grading.active_fraction or material.grading.radius
        if "." in material.name or graded or (material.porosity and material.porosity.used):
            cause = "BPX holds only uniform layers, with no sublayers and no grading"
            raise design.job.error(layer_of(material), cause)


def as_bpx(design: Design) -> dict[str, Any]:
    """The case's parameter file, with all that a design of plain layers changes in it."""
    job = design.job
    data = bpx_content(job.case.parameters)
    main, header = data["Parameterisation"], data["Header"]
    main["User-defined"] = main.get("User-defined") or {}
    _write_cell(design, main)
    _write_electrolyte(design, main["Electrolyte"])
    for material in (material for material in design.layers if material.name in LAYERS):
        _write_layer(job, main, material, job.parameters.layers[material.name])
    data["State"] = _state(design, data.get("State") or {})
    if job.parameters.is_version_0:
        header["BPX"] = "1.0.0"
    header["Description"] = f"{(header.get('Description') or '').removesuffix(ADDED).strip()} {ADDED}".strip()
    return data
