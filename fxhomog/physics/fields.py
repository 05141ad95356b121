"""The unknowns at each node of the cell, and what the solvers need to know of each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Field:
    """An unknown, and the `balance` that is solved for it. Checkpoints store the fields in the order of `index`.

    `error` is what one time step may be off by, and `per_volt` the change that matters as much as a volt does. For a
    field that `is_positive`, both are shares of its value.
    """

    index: int
    name: str
    unit: str
    balance: str
    error: float
    per_volt: float = 1.0
    is_algebraic: bool = False
    is_positive: bool = False
    is_fraction: bool = False


# The diffusion potential changes by about 30 mV for a factor of e in the salt.
CONCENTRATION = Field(0, "concentration", "mol/m³", "salt", 1e-3, per_volt=1 / 0.03, is_positive=True)
ELECTROLYTE_POTENTIAL = Field(1, "electrolyte_potential", "V", "ions", 1e-4, is_algebraic=True)
SOLID_POTENTIAL = Field(2, "solid_potential", "V", "electrons", 1e-4, is_algebraic=True)
# Arrhenius factors move an overpotential by about 2 mV for each kelvin.
TEMPERATURE = Field(3, "temperature", "K", "heat", 5e-3, per_volt=500.0)
STOICHIOMETRY = Field(4, "stoichiometry", "", "lithium", 2e-4, is_fraction=True)  # a field only at the pore scale

FIELDS = (CONCENTRATION, ELECTROLYTE_POTENTIAL, SOLID_POTENTIAL, TEMPERATURE, STOICHIOMETRY)


def up_to(last: Field) -> tuple[Field, ...]:
    """The fields of a model, which always has the first few."""
    return FIELDS[: last.index + 1]
