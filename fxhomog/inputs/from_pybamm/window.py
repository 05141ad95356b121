"""The stoichiometry limits that go with a set's lithium, and where between them it starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pybamm

from fxhomog.inputs.bpx_writing import rounded
from fxhomog.inputs.law import Law
from fxhomog.numerics.falling import GRID, CommonLevel, held_falling

STEPS = 200_001  # of the lithium in the negative electrode


@dataclass(frozen=True)
class Store:
    """A material, with its `section` of the file and its `sites` in mol per m² of cell."""

    section: dict[str, Any]
    ocp: Law
    sites: float
    start: float


@cache
def _barrier() -> np.ndarray:
    """What PyBaMM adds to a potential near either end. It is wider than ours, and its limits depend on it."""
    nothing = {"Negative electrode OCP [V]": 0, "Negative electrode OCP entropic change [V.K-1]": 0}
    values = pybamm.ParameterValues(nothing | {"Reference temperature [K]": 300})
    potential = pybamm.LithiumIonParameters().n.prim.U(pybamm.Vector(GRID), pybamm.Scalar(300))
    return values.process_symbol(potential).evaluate().ravel()


def _electrode(stores: Sequence[Store]) -> CommonLevel:
    curves = [held_falling(store.ocp(GRID), store.start) + _barrier() for store in stores]
    return CommonLevel(curves, [store.sites for store in stores])


def _write(stores: Sequence[Store], electrode: CommonLevel, lithium: Sequence[float]) -> None:
    for key, total in zip(("Minimum stoichiometry", "Maximum stoichiometry"), sorted(lithium), strict=True):
        for store, stoichiometry in zip(stores, electrode.places(total), strict=True):
            store.section[key] = rounded(stoichiometry)


def write_limits(negative: Sequence[Store], positive: Sequence[Store], voltages: tuple[float, float]) -> float:
    """Write each material's limits, at which the cell has these voltages. Returns the initial state of charge."""
    first = sum(store.sites * store.start for store in negative)
    inventory = first + sum(store.sites * store.start for store in positive)
    anode, cathode = _electrode(negative), _electrode(positive)
    least = max(anode.totals[0], inventory - cathode.totals[-1])
    most = min(anode.totals[-1], inventory - cathode.totals[0])
    lithium = np.linspace(least, most, STEPS)
    voltage = cathode.level(inventory - lithium) - anode.level(lithium)
    empty, full = np.interp(voltages, voltage, lithium)
    if not full > empty:
        reach = f"the set's lithium gives {voltage[0]:.3f} to {voltage[-1]:.3f} V at open circuit"
        raise ValueError(f"{reach}, so none cycles from {voltages[0]:g} V up to {voltages[1]:g} V")
    _write(negative, anode, (empty, full))
    _write(positive, cathode, (inventory - empty, inventory - full))
    return rounded((first - empty) / (full - empty))
