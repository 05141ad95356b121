"""The main reaction's potential and its heat. Only arithmetic stands here, so arrays serve as well as UFL."""

from typing import Any

# Fitted potentials stay finite in a full or empty particle. The barrier is 0.1 mV at 1e-4 from either end and 1 V at
# 1e-6, so the voltage reaches any cut-off while the stoichiometry is still inside (0, 1).
BARRIER = 1e-12  # V


def end_barrier(stoichiometry: Any) -> Any:
    filled, vacant = 1 / stoichiometry, 1 / (1 - stoichiometry)
    return BARRIER * (filled * filled - vacant * vacant)


def at_temperature(potential: Any, entropic_change: Any, warmer: Any) -> Any:
    """An open-circuit potential, `warmer` than its reference temperature."""
    return potential + warmer * entropic_change


def potential_at_rest(ocp: Any, entropic_change: Any, stoichiometry: Any, warmer: Any) -> Any:
    """From a material's two laws, as numbers."""
    return at_temperature(ocp(stoichiometry), entropic_change(stoichiometry), warmer) + end_barrier(stoichiometry)


def irreversible_heat(current: Any, overpotential: Any) -> Any:
    return current * overpotential


def reversible_heat(current: Any, entropic_change: Any, temperature: Any) -> Any:
    return current * temperature * entropic_change
