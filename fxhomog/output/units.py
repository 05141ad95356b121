"""How results are shown to people: their names, and the units that the field uses. Files stay in SI."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from fxhomog.constants import FREEZING

DAY = 86400.0  # s

type Extreme = Literal["lowest", "highest", "largest"]


@dataclass(frozen=True)
class Quantity:
    """A value is shown as `factor` times its SI value, plus `offset`.

    `extreme` is the end that matters to a designer. Differences below `resolution`, in the shown unit, are noise.
    """

    name: str
    unit: str = ""
    factor: float = 1.0
    offset: float = 0.0
    extreme: Extreme = "highest"
    resolution: float = 0.0

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def shown(self, values: Any) -> Any:
        """From SI."""
        return self.factor * values + self.offset

    def with_unit(self, number: str) -> str:
        return f"{number}{'' if self.unit in ('', '%') else ' '}{self.unit}"

    def text(self, value: float, form: str = ".3g") -> str:
        """An SI value in words."""
        return self.with_unit(number_text(self.shown(value), form))


KELVIN = Quantity("Temperature", "K", resolution=0.01)
CELSIUS = replace(KELVIN, unit="°C", offset=-FREEZING)
MARGIN = Quantity("Plating margin", "mV", 1e3, extreme="lowest", resolution=0.1)
MINUTES = Quantity("Time", "min", 1 / 60)
FIELDS = {
    "electrolyte_concentration": Quantity("Salt concentration", "mol/m³", extreme="lowest", resolution=0.1),
    "concentration": Quantity("Lithium concentration", "mol/m³", resolution=1.0),
    "electrolyte_potential": Quantity("Electrolyte potential", "mV", 1e3, resolution=0.01),
    "solid_potential": Quantity("Solid potential", "V", resolution=1e-5),
    "overpotential": Quantity("Overpotential", "mV", 1e3, extreme="largest", resolution=0.1),
    "plating_margin": MARGIN,
    "negative_foil_potential": Quantity("Negative foil potential", "mV", 1e3, extreme="largest"),
    "positive_foil_potential": Quantity("Positive foil potential", "mV", 1e3, extreme="largest"),
    "foil_drop": Quantity("Drop in the foils", "mV", 1e3, extreme="largest"),
    "reaction_current": Quantity("Reaction current", "A/cm³", 1e-6, extreme="largest", resolution=1e-6),
    "surface_current_density": Quantity("Current on the particles' surface", "A/m²", extreme="largest"),
    "electrolyte_current_density": Quantity("Current density in the electrolyte", "A/m²"),
    "solid_current_density": Quantity("Current density in the solid", "A/m²"),
    "surface_stoichiometry": Quantity("Surface stoichiometry", resolution=2e-4),
    "mean_stoichiometry": Quantity("Mean stoichiometry", resolution=2e-4),
    "current": Quantity("Current of a cell like this zone", "A", extreme="largest"),
    "current_share": Quantity("Current against the mean", "%", 100, resolution=0.01),
    "state_of_charge": Quantity("State of charge", "%", 100, extreme="lowest", resolution=0.01),
    "sei_thickness": Quantity("SEI thickness", "nm", 1e9),
    "plated_lithium": Quantity("Plated lithium", "mol/m³"),
    "dead_lithium": Quantity("Dead lithium", "mol/m³"),
    "porosity": Quantity("Porosity", "%", 100, extreme="lowest"),
    "active_fraction": Quantity("Active fraction", "%", 100, extreme="lowest"),
    "active_fraction_positive": Quantity("Active fraction of the positive", "%", 100, extreme="lowest"),
}
ERROR_BARS = {  # the words, the factor and the unit with which each is shown
    "voltage_V": ("voltage, RMS", 1e3, "mV"),
    "voltage_max_V": ("voltage, largest", 1e3, "mV"),
    "current_A": ("current", 1, "A"),
    "temperature_max_K": ("peak temperature", 1, "K"),
    "plating_margin_V": ("plating margin", 1e3, "mV"),
    "capacity_Ah": ("capacity", 1e3, "mA h"),
    "duration_s": ("a step's duration", 1, "s"),
}
HEAT_SOURCES = {
    "ohmic_solid": "ohmic, solid",
    "ohmic_electrolyte": "ohmic, electrolyte",
    "irreversible": "reaction",
    "reversible": "reversible",
    "ageing": "film and side reactions",
    "hysteresis": "hysteresis",
    "mixing": "mixing",
    "terminals": "terminals",
    "busbars": "busbars",
    "foils": "foils",
    "extensions": "extensions",
}


def temperature_in(kelvin: bool) -> Quantity:
    return KELVIN if kelvin else CELSIUS


def quantity_of(field: str, temperature: Quantity = CELSIUS, own_unit: str = "") -> Quantity:
    """Of a written field. A mechanism's state brings its own unit."""
    if field == "temperature":
        return temperature
    if source := HEAT_SOURCES.get(field.removeprefix("heat_")) if field.startswith("heat_") else None:
        return Quantity(f"Heat: {source}", "kW/m³", 1e-3, extreme="largest")
    return FIELDS.get(field) or Quantity(field.replace("_", " ").capitalize(), own_unit)


def number_text(value: float, form: str = ".3g") -> str:
    """With a true minus sign, and with no exponent for the thousands."""
    text = f"{value:z{form}}"
    if "e+" in text and abs(value) < 1e6:
        text = f"{value:.0f}"
    return text.replace("-", "−")


def time_in(end: float) -> Quantity:
    """For a run of this many seconds."""
    for unit, seconds, from_on in (("days", DAY, 5 * DAY), ("h", 3600, 3e4), ("min", 60, 600)):
        if end > from_on:
            return Quantity("Time", unit, 1 / seconds)
    return Quantity("Time", "s")


def time_text(seconds: float) -> str:
    return (MINUTES if 120 <= seconds <= 600 else time_in(seconds)).text(seconds)


def length_in(size: float) -> Quantity:
    """For something of this many metres."""
    return Quantity("", "mm", 1e3) if size >= 2e-3 else Quantity("", "µm", 1e6)


def length_text(metres: float) -> str:
    return length_in(abs(metres)).text(metres)


def place_text(point: np.ndarray, sizes: np.ndarray) -> str:
    """Along each axis on which the body has a size, in the unit that suits that size."""
    parts = [
        f"{axis} = {length_in(size).text(round(value / size, 4) * size)}"
        for axis, value, size in zip("xyz", point, sizes, strict=True)
        if size
    ]
    return ", ".join(parts)


def place_in_battery(case: Mapping[str, Any], point: np.ndarray) -> str:
    """In a single cylinder it is a radius and a height, since the places around a turn mostly tie."""
    x, y, z = (number_text(round(1e3 * value, 2)) for value in point)
    if case["battery"]["kind"] == "cylinder" and "module" not in case:
        return f"r = {number_text(1e3 * np.hypot(*point[:2]))} mm, z = {z} mm"
    return f"x = {x} mm, y = {y} mm, z = {z} mm"
