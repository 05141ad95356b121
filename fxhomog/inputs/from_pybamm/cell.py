"""A whole `pybamm.ParameterValues` as a BPX dictionary."""

from typing import Any

import numpy as np

from fxhomog.inputs.bpx_additions import TEXT
from fxhomog.inputs.bpx_file import END_VOLTAGES, LAYERS, PAIRS
from fxhomog.inputs.bpx_writing import SALT, Place, additions, rounded, seal
from fxhomog.inputs.from_pybamm.heat import write_heat
from fxhomog.inputs.from_pybamm.layers import Layer
from fxhomog.inputs.from_pybamm.scope import refuse_other_models, remark_on_options
from fxhomog.inputs.from_pybamm.values import TEMPERATURES, Refusal, Values, spread
from fxhomog.inputs.from_pybamm.window import write_limits

POROUS = ("negative", "separator", "positive")
CUTOFFS = ("Lower voltage cut-off [V]", "Upper voltage cut-off [V]")
CAPACITY = "Nominal cell capacity [A.h]"
CONTACT = "Contact resistance [Ohm]"
ELECTROLYTE = {
    "transference_number": "Cation transference number",
    "diffusivity": "Electrolyte diffusivity [m2.s-1]",
    "conductivity": "Electrolyte conductivity [S.m-1]",
    "thermodynamic_factor": "Thermodynamic factor",
}


def _size(values: Values, name: str) -> float:
    if (value := values.number(name)) <= 0:
        raise Refusal(name, f"is {value:g}, and must be positive")
    return value


def _cell(values: Values) -> dict[str, Any]:
    parallel = _size(values, "Number of electrodes connected in parallel to make a cell")
    area = _size(values, "Electrode width [m]") * _size(values, "Electrode height [m]") * parallel
    pairs = int(parallel) if parallel.is_integer() else 1  # BPX counts whole pairs
    same = {name: values.number(name) for name in (*CUTOFFS, CAPACITY, "Reference temperature [K]")}
    return {"Electrode area [m2]": rounded(area / pairs), PAIRS: pairs} | same


def _write_electrolyte(values: Values, data: dict[str, Any]) -> None:
    place, reference = Place.of(data, "electrolyte"), values.reference_temperature
    salt = _size(values, "Initial concentration in electrolyte [mol.m-3]")
    points = spread(x=(0, 4 * salt), T=TEMPERATURES)
    for key, name in ELECTROLYTE.items():
        concentrations = np.array([salt]) if key == "transference_number" else SALT * salt
        place.put(key, values.law(name, key, points), concentrations, reference, reference)
    data["State"]["Initial conditions"]["Initial electrolyte concentration [mol.m-3]"] = salt


def _write_layers(values: Values, data: dict[str, Any]) -> None:
    cell = data["Parameterisation"]["Cell"]
    current_density = cell[CAPACITY] / (cell["Electrode area [m2]"] * cell[PAIRS])
    faces = np.cumsum([0, *(_size(values, f"{LAYERS[name]} thickness [m]") for name in POROUS)]).tolist()
    stores = {}
    for k, name in enumerate(POROUS):
        layer = Layer(values, Place.of(data, name), name, (faces[k], faces[k + 1]))
        porosity = layer.write_pores()
        if name != "separator":
            layer.write_conductivity(porosity, current_density)
            stores[name] = layer.write_materials()
    empty, full = (
        values.number(name if name in values.names else cutoff)
        for name, cutoff in zip(END_VOLTAGES, CUTOFFS, strict=True)
    )
    Place.of(data, "initial").put_soc(write_limits(stores["negative"], stores["positive"], (empty, full)))


def converted(parameter_values: Any, title: str) -> dict[str, Any]:
    """All that PyBaMM's default DFN model and its lumped heat read. Raises ValueError with what cannot be carried."""
    values = Values(parameter_values)
    refuse_other_models(values)
    header = {"BPX": "1.0.0", "Title": title, "Description": "Converted by fxhomog.", "Model": "DFN"}
    if isinstance(citations := values.raw("citations"), list):
        header["References"] = f"PyBaMM's citations {', '.join(map(str, citations))}"
    main = {"Cell": _cell(values), "Electrolyte": {}, **{LAYERS[name]: {} for name in POROUS}, "User-defined": {}}
    data: dict[str, Any] = {"Header": header, "Parameterisation": main, "State": {"Initial conditions": {}}}
    _write_electrolyte(values, data)
    _write_layers(values, data)
    write_heat(values, data)
    if resistance := values.optional(CONTACT, values.reference_temperature):
        main["User-defined"][CONTACT] = resistance
    remark_on_options(values)
    additions(data)["remarks"] = {TEXT: "\n".join(values.remarks)} if values.remarks else {}
    additions(data)["remarks_on_heat"] = {TEXT: "\n".join(values.remarks_on_heat)} if values.remarks_on_heat else {}
    seal(data)
    return data
