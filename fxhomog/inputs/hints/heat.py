"""A heat capacity per volume that looks like one per mass."""

import numpy as np

from fxhomog.inputs.hints.measures import HEAT_CAPACITY
from fxhomog.inputs.hints.units import conversions, with_hint

LIGHTEST_SOLID = 1e4  # J/(m³ K); foams hold more
GAS_CONDUCTIVITY = 0.05  # W/(m K); air has half of it


def unusual_heat_capacity(value: float | None, conductivity: float | np.ndarray | None) -> str:
    """The warning for it, if any. A gas does hold as little, and its thermal conductivity tells it."""
    is_gas = conductivity is not None and np.max(conductivity) < GAS_CONDUCTIVITY
    if not value or value >= LIGHTEST_SOLID or is_gas:
        return ""
    return with_hint(f"is {value:g} {HEAT_CAPACITY.unit}, as little as a gas holds", conversions(value, HEAT_CAPACITY))
