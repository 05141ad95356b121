"""The names and units of the written fields."""

UNITS = {
    "electrolyte_concentration": "mol/m³",
    "concentration": "mol/m³",
    "electrolyte_potential": "V",
    "solid_potential": "V",
    "overpotential": "V",
    "plating_margin": "V",
    "negative_foil_potential": "V",
    "positive_foil_potential": "V",
    "foil_drop": "V",
    "temperature": "K",
    "reaction_current": "A/m³",
    "surface_current_density": "A/m²",
    "electrolyte_current_density": "A/m²",
    "solid_current_density": "A/m²",
    "current": "A",
    "sei_thickness": "m",
    "plated_lithium": "mol/m³",
    "dead_lithium": "mol/m³",
}


def title(field: str, own_unit: str = "") -> str:
    """A field's name in words, with its unit. A mechanism's state brings its own."""
    unit = "W/m³" if field.startswith("heat_") else UNITS.get(field, own_unit)
    return field.replace("_", " ").capitalize().replace("Sei ", "SEI ") + (f" ({unit})" if unit else "")
