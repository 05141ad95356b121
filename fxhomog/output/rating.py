"""A design's headline figures in words, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

HEADLINES = {  # keys of a summary's `design`: a label, and the format of the value
    "working_capacity_Ah": ("own capacity", "{:.4g} A h"),
    "capacity_Ah": ("capacity", "{:.4g} A h"),
    "energy_Wh": ("energy", "{:.4g} W h"),
    "np_ratio": ("N/P", "{:.3g}"),
    "areal_capacity_mAh_per_cm2": ("loading", "{:.3g} mA h/cm²"),
    "energy_Wh_per_L": ("energy density", "{:.0f} W h/L"),
    "energy_Wh_per_kg": ("specific energy", "{:.0f} W h/kg"),
    "capacity_between_cutoffs_Ah": ("within cut-offs", "{:.4g} A h"),
    "nominal_capacity_Ah": ("1C", "{:.4g} A"),
    "area": ("electrode area", "{:.4g} m²"),
    "layers": ("layers", "{:.3g}"),
    "fill": ("fill", "{:.0%} of the battery"),
    "lithium_Ah": ("lithium", "{:.4g} A h"),
    "initial_soc": ("initial SOC", "{:.3g}"),
    "initial_voltage_V": ("initial voltage", "{:.4f} V"),
}
OF_A_MODULE_TOO = ("capacity_Ah", "energy_Wh", "nominal_capacity_Ah")
IN_A_LAB_CELL = {
    "capacity_Ah": ("SOC 0 to 1", "{:.4g} A h"),
    "energy_Wh": ("energy in that", "{:.4g} W h"),
}


def _of_module(module: Mapping[str, Any]) -> list[tuple[str, str]]:
    layout = f"{module['series']}s{module['parallel']}p"
    return [
        ("module", f"{layout}, {module['empty_voltage_V']:.4g} to {module['full_voltage_V']:.4g} V"),
        ("module capacity", f"{module['capacity_Ah']:.4g} A h"),
        ("module energy", f"{module['energy_Wh']:.4g} W h"),
        ("module 1C", f"{module['nominal_capacity_Ah']:.4g} A"),
    ]


def headlines(design: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A label and a value for each figure that the design has, the most asked for first."""
    shown = HEADLINES | (IN_A_LAB_CELL if "working_capacity_Ah" in design else {})
    if "module" in design:
        shown |= {key: (f"cell {shown[key][0]}", shown[key][1]) for key in OF_A_MODULE_TOO}
    found = [(label, form.format(design[key])) for key, (label, form) in shown.items() if design.get(key) is not None]
    return [*_of_module(design["module"]), *found] if "module" in design else found
