"""What each balance stores and what the reactions give it. With the fluxes, each reads: storage + ∇·flux = source."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fxhomog.constants import FARADAY
from fxhomog.inputs.step import Mode
from fxhomog.numerics.pointwise import Expression
from fxhomog.physics.fields import (
    CONCENTRATION,
    ELECTROLYTE_POTENTIAL,
    SOLID_POTENTIAL,
    STOICHIOMETRY,
    TEMPERATURE,
    Field,
)

STEFAN_BOLTZMANN = 5.670374419e-8  # W/(m² K⁴), CODATA 2018


def in_balance_units(field: Field) -> float:
    """What a field's amount is multiplied by. The balances of salt and lithium are in amperes, like those of charge."""
    return FARADAY if field in (CONCENTRATION, STOICHIOMETRY) else 1.0


def storage(field: Field, capacity: Expression, rate_of_change: Expression) -> Expression:
    """`capacity` is the pores' volume for the salt, the moles of sites for the lithium, and J/K for the heat."""
    return in_balance_units(field) * capacity * rate_of_change


def heat_loss(temperature: Any, conductance: Any, sink: Any, flux: Any) -> Any:
    """Through a surface, in watts. It takes arrays as well as UFL."""
    return conductance * (temperature - sink) - flux


def radiation(temperature: Expression, emissivity: Expression, ambient: Expression) -> Expression:
    """In W/m², from a grey surface that sees only surroundings at the ambient temperature."""
    return STEFAN_BOLTZMANN * emissivity * (temperature**4 - ambient**4)


def in_series(coefficient: float, resistance: float) -> float:
    """The heat transfer coefficient through a further resistance, in m² K/W."""
    return coefficient / (1 + coefficient * resistance)


def effectiveness(transfer_units: np.ndarray) -> np.ndarray:
    """The share of its gap to an isothermal wall that a coolant closes, for the wall's W/K over its own."""
    return -np.expm1(-transfer_units)


def potential_difference(u: Mapping[Field, Expression], terminal: Expression) -> Expression:
    """Φ_s − Φ_e. The solid's unknown is relative to its own terminal, which keeps round-off out of the collectors."""
    return u[SOLID_POTENTIAL] + terminal - u[ELECTROLYTE_POTENTIAL]


def reaction_sources(current: Expression, particle_current: Expression, heat: Expression) -> dict[Field, Expression]:
    """For all the current that leaves the solid, the part of it that the particles give, and the reactions' heat."""
    return {
        CONCENTRATION: current,
        ELECTROLYTE_POTENTIAL: current,
        SOLID_POTENTIAL: -current,
        TEMPERATURE: heat,
        STOICHIOMETRY: -particle_current,
    }


def joule_heat(resistance: Any, current: Any) -> Any:
    """Of a resistance in series with the cell, in watts."""
    return resistance * current * current


def controls(voltage: Expression, current: Expression, value: Expression) -> dict[Mode, Expression]:
    """What each way to hold the terminals makes zero."""
    return {
        "current": current - value,
        "voltage": voltage - value,
        "power": voltage * current - value,
        "resistance": voltage - value * current,
    }
