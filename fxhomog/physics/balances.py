"""What each balance stores and what the reactions give it. With the fluxes, each reads: storage + ∇·flux = source."""

from collections.abc import Mapping
from typing import Any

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


def in_balance_units(field: Field) -> float:
    """What a field's amount is multiplied by. The balances of salt and lithium are in amperes, like those of charge."""
    return FARADAY if field in (CONCENTRATION, STOICHIOMETRY) else 1.0


def storage(field: Field, capacity: Expression, rate_of_change: Expression) -> Expression:
    """`capacity` is the pores' volume for the salt, the moles of sites for the lithium, and J/K for the heat."""
    return in_balance_units(field) * capacity * rate_of_change


def heat_loss(temperature: Any, conductance: Any, sink: Any, flux: Any) -> Any:
    """Through a surface, in watts. It takes arrays as well as UFL."""
    return conductance * (temperature - sink) - flux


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
