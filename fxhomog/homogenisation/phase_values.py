"""The phases' properties, as the coefficients of the cell problems."""

import numpy as np

from fxhomog.inputs.unit_cell import ELECTROLYTE, UnitCell


def phase_values(cell: UnitCell, fractions: np.ndarray) -> dict[str, np.ndarray]:
    """Each property of each phase, for the properties that all phases present have."""
    phases = [cell.phase(name) for name in cell.phase_names]
    given: dict[str, list[float | None]] = {
        "porosity": [phase.porosity or 0.0 for phase in phases],
        "B": [phase.transport_efficiency or 0.0 for phase in phases],
        "S": [0.0, *(phase.conductivity for phase in phases[1:])],
        "K": [phase.thermal_conductivity for phase in phases],
        "heat_capacity": [phase.volumetric_heat_capacity for phase in phases],
    }
    if phases[ELECTROLYTE].porosity is None:
        given["porosity"][ELECTROLYTE] = given["B"][ELECTROLYTE] = 1.0
    values = {name: np.where(fractions > 0, np.array(row, dtype=float), 0) for name, row in given.items()}
    return {name: row for name, row in values.items() if np.isfinite(row).all()}
