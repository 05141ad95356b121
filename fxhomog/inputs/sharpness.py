"""A diffusivity with narrow dips makes fronts in a particle, which the usual number of polynomials cannot follow."""

import numpy as np

from fxhomog.inputs.law import Law

# Of all the rises and falls of ln D. At 5, twelve polynomials are off by 0.1 mV RMS at 1C; at 30, by 4.5 mV.
SHARP = 8.0
POLYNOMIALS = 32  # that bring the latter within 1 mV


def is_sharp(diffusivity: Law, limits: tuple[float, float], temperature: float) -> bool:
    """Whether a diffusivity needs `POLYNOMIALS`, between these stoichiometries."""
    if "x" not in diffusivity.used:
        return False
    values = diffusivity(np.linspace(*limits, 801).clip(0.01, 0.99), temperature)
    valid = values[np.isfinite(values) & (values > 0)]
    return bool(np.abs(np.diff(np.log(valid))).sum() > SHARP)
