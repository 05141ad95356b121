"""A set's thermal values, as far as it has them, and its collectors."""

from typing import Any

import numpy as np

from fxhomog.inputs.bpx_file import LAYERS
from fxhomog.inputs.bpx_writing import Place, rounded
from fxhomog.inputs.from_pybamm.values import TEMPERATURES, Values, spread
from fxhomog.inputs.law import scaled

CASING = {"Volume [m3]": "Cell volume [m3]", "External surface area [m2]": "Cell cooling surface area [m2]"}
WARMER = 30.0  # K; a warning says how much the heat capacity would change over this


def _write_conduction(values: Values, data: dict[str, Any], layer: str) -> None:
    user, title = data["Parameterisation"]["User-defined"], LAYERS[layer]
    if (name := f"{title} thermal conductivity [W.m-1.K-1]") in values.names:
        law = values.law(name, "thermal_conductivity_factor", spread(T=TEMPERATURES))
        user[name] = rounded(law(values.reference_temperature))
        if law.used:
            Place.of(data, layer).stand_in("thermal_conductivity_factor", scaled(law, rounded(1 / user[name])), "1")
    for name in (f"{title} thickness [m]", f"{title} conductivity [S.m-1]") if layer.endswith("collector") else ():
        if value := values.optional(name):
            user[name] = value


def _write_storage(values: Values, data: dict[str, Any], temperature: float) -> None:
    """The cell has the mean of its layers, as in PyBaMM's lumped model."""
    main, temperatures = data["Parameterisation"], temperature + np.array([0, WARMER])
    thicknesses, densities, capacities = [], [], []
    for title in LAYERS.values():
        names = (f"{title} density [kg.m-3]", f"{title} specific heat capacity [J.kg-1.K-1]")
        if values.names.issuperset(names):
            density, specific = (values.at(name, temperatures) for name in names)
            main["User-defined"][f"{title} volumetric heat capacity [J.K-1.m-3]"] = rounded(density[0] * specific[0])
            thicknesses.append(values.optional(f"{title} thickness [m]") or 0.0)
            densities.append(density[0])
            capacities.append(density * specific)
    if len(capacities) < len(LAYERS):
        return
    mean_density = np.average(densities, weights=thicknesses)
    first, warmer = np.average(capacities, weights=thicknesses, axis=0)
    main["Cell"]["Density [kg.m-3]"] = rounded(mean_density)
    main["Cell"]["Specific heat capacity [J.K-1.kg-1]"] = rounded(first / mean_density)
    if abs(warmer / first - 1) > 1e-4:
        change = f"the set's changes by {warmer / first - 1:+.1%} over the next {WARMER:g} K"
        values.remarks_on_heat.append(f"the heat capacity is held at its value at {temperature:g} K; {change}")
    if "Cell heat capacity [J.K-1.m-3]" in values.names:
        cause = "is left out: the layers give the heat capacity, as in PyBaMM's default lumped model"
        values.remarks_on_heat.append(f"Cell heat capacity [J.K-1.m-3] {cause}")


def write_heat(values: Values, data: dict[str, Any]) -> None:
    """Write the temperatures, the cooling, and what the layers and the cell conduct and store."""
    width, height = (values.number(f"Electrode {side} [m]") for side in ("width", "height"))
    points = spread(y=(0, width), z=(0, height), t=(0, 1))
    points["t"] = 1e7 ** points["t"] - 1  # seconds to months
    lack = "such law in a parameter set; give a number, and thermal.ambient_temperature in the case"
    ambient = values.uniform("Ambient temperature [K]", points, lack)
    initial = values.number("Initial temperature [K]")
    start = Place.of(data, "initial")
    start.standard["Initial temperature [K]"] = initial
    if initial != ambient:
        start.added["isothermal_at_ambient"] = 1
    data["State"]["Thermal environment"] = surroundings = {"Ambient temperature [K]": ambient}
    if (coefficient := values.optional("Total heat transfer coefficient [W.m-2.K-1]")) is not None:
        surroundings["Heat transfer coefficient [W.m-2.K-1]"] = coefficient
    for key, name in CASING.items():
        if value := values.optional(name):
            data["Parameterisation"]["Cell"][key] = value
    for layer in LAYERS:
        _write_conduction(values, data, layer)
    _write_storage(values, data, initial)
