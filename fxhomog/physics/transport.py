"""The fluxes, and the heat that they make.

Each is for a unit tensor: the solver multiplies it by the layer's B, S or K. The salt's and the lithium's are
multiplied by F, so that all but the heat's are in amperes.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import ufl

from fxhomog.constants import FARADAY
from fxhomog.inputs.law import Law
from fxhomog.inputs.parameters import Electrolyte
from fxhomog.numerics.pointwise import Expression
from fxhomog.physics.fields import (
    CONCENTRATION,
    ELECTROLYTE_POTENTIAL,
    SOLID_POTENTIAL,
    STOICHIOMETRY,
    TEMPERATURE,
    Field,
)
from fxhomog.physics.laws import SALT_SPAN, Laws, thermal_voltage

# With ln c alone, the volts of a short circuit would leave 1e-20 mol/m³ in a dry pore, where no law means anything.
# A barrier keeps about this share of the salt. It is 0.04 mV where a thousandth is left.
DRY = 1e-6

type Unknowns = Mapping[Field, Expression]
type Gradient = Callable[[Expression], Expression]


@dataclass(frozen=True)
class Flow:
    """The flux in each field's balance, and the heat per volume."""

    fluxes: dict[Field, Expression]
    heat: Expression = 0


def in_electrolyte(u: Unknowns, grad: Gradient, laws: Laws, liquid: Electrolyte) -> Flow:
    """Salt and ionic current, in either theory."""
    c, phi, T = u[CONCENTRATION], u[ELECTROLYTE_POTENTIAL], u[TEMPERATURE]
    span = SALT_SPAN * liquid.concentration
    diffusivity = laws.activated(liquid.diffusivity, c, span)
    kappa = laws.activated(liquid.conductivity, c, span)
    transference = laws.plain(liquid.transference_number, c, span)
    chi = laws.plain(liquid.chi, c, span)
    log_salt = ufl.ln(c) - laws.function.parameter(DRY * liquid.concentration) / c

    current = -kappa * grad(phi) + kappa * chi * thermal_voltage(T) * grad(log_salt)
    salt = -FARADAY * diffusivity * grad(c) + transference * current
    return Flow({CONCENTRATION: salt, ELECTROLYTE_POTENTIAL: current}, heat=-current * grad(phi))


def _factor(laws: Laws, law: Law | None) -> Expression:
    return laws.plain(law, None, positive=True) if law else 1


def in_conductor(u: Unknowns, grad: Gradient, laws: Laws, factor: Law | None) -> Flow:
    """Ohm's law in the solid. `factor` is a law of the temperature."""
    current = -_factor(laws, factor) * grad(u[SOLID_POTENTIAL])
    return Flow({SOLID_POTENTIAL: current}, heat=-current * grad(u[SOLID_POTENTIAL]))


def heat_flux(conductivity: Expression, temperature: Expression, grad: Gradient) -> Expression:
    """Fourier's law, in the cell and in the battery."""
    return -conductivity * grad(temperature)


def of_heat(u: Unknowns, grad: Gradient, laws: Laws, factor: Law | None) -> Flow:
    return Flow({TEMPERATURE: heat_flux(_factor(laws, factor), u[TEMPERATURE], grad)})


def in_particle(u: Unknowns, grad: Gradient, laws: Laws, diffusivity: Law) -> Flow:
    """Fick's law at the pore scale, where the tensor is F c_max times the anisotropy."""
    s = u[STOICHIOMETRY]
    return Flow({STOICHIOMETRY: -laws.activated(diffusivity, s) * grad(s)})
