"""The net charge of a cycle, by which the cell drifts from each cycle to the next."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fxhomog.cell.ageing import AH_PER_MOLE
from fxhomog.cell.electrochemistry import Cell
from fxhomog.inputs.step import CELL_VOLTAGE, Step
from fxhomog.particles.population import Particles
from fxhomog.simulation.ends import IN_CELL

COUNTED = ("charge", "energy", "temperature")  # ends that say nothing of how full the cell is


def is_anchored(steps: Sequence[Step], entries: Sequence[Mapping[str, Any]]) -> bool:
    """Whether a cycle, as it was run, brings the cell to a state of its own wherever it starts."""
    for step, entry in zip(steps, entries, strict=True):
        ends = (f"reached {end}" for end in step.until if end.kind not in COUNTED)
        if (
            step.mode == "voltage"
            or entry.get("ruled_s", {}).keys() & {"voltage", CELL_VOLTAGE, "margin"}
            or entry["end"].partition(IN_CELL)[0].endswith(tuple(ends))
            or f" V{IN_CELL}" in entry["end"]
        ):
            return True
    return False


def lithium_after(cell: Cell, state: np.ndarray, charge: float) -> list[np.ndarray]:
    """The moles at each site of `cell.particles` after these A h more of discharge. A foil's go into the state.

    An electrode shares them by its capacity, and the next cycle sorts that out. Collective.
    """
    found: dict[Particles, np.ndarray] = {}
    for side, sign in zip(cell.poles.names, (-1, 1), strict=True):
        moles = sign * charge / AH_PER_MOLE
        for foil in (one for one in cell.foils if one in cell.sides[side]):
            foil.strip(state, -moles / cell.comm.allreduce(cell.share[foil.nodes] @ foil.area))
        members = [one for one in cell.particles if one in cell.sides[side]]
        rooms = [one.capacity * one.material_left(state) for one in members]
        whole = cell.by_cell((one.nodes, room) for one, room in zip(members, rooms, strict=True))
        network = cell.description.network
        of_cells = moles * (network.split(whole) if network else np.ones(1))
        for one, room in zip(members, rooms, strict=True):
            found[one] = one.lithium(state) + room * (of_cells / whole)[cell.cell_of[one.nodes]]
    return [found[one] for one in cell.particles]
