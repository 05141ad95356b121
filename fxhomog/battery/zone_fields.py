"""What each zone's cell is like, for the battery's fields."""

from mpi4py import MPI

import numpy as np

from fxhomog.cell.electrochemistry import Cell
from fxhomog.numerics.parallel import total
from fxhomog.particles.population import Particles

AT_REST = 1e-4  # of 1C: below this, a zone's share of the current means nothing


def _sums(cell: Cell, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    return total(cell.comm, np.bincount(cell.zone[nodes], values, len(cell.zones.share)).astype(float))


def _currents(cell: Cell, state: np.ndarray, area: float) -> np.ndarray:
    """What a cell of this electrode area would carry if all of it were so."""
    sides = cell.sides[cell.poles.grounded]
    meshed = np.sum([_sums(cell, one.nodes, one.area * one.total_current(state)) for one in sides], axis=0)
    return meshed * area / cell.description.meshed_area


def _states_of_charge(cell: Cell, state: np.ndarray) -> dict[str, np.ndarray]:
    lithium, room = np.zeros((2, len(cell.zones.share)))
    for particles in (one for one in cell.sides[cell.poles.counted] if isinstance(one, Particles)):
        kind = particles.population
        lithium += _sums(cell, particles.nodes, particles.capacity * (particles.mean(state) - kind.empty))
        room += _sums(cell, particles.nodes, particles.capacity * (kind.full - kind.empty))
    return {"state_of_charge": lithium / room} if room.all() else {}


def _margins(cell: Cell) -> np.ndarray:
    margin = np.full(len(cell.zones.share), np.inf)
    np.minimum.at(margin, cell.zone[cell.plating_sites], cell.at.potential_difference[cell.plating_sites])
    cell.comm.Allreduce(MPI.IN_PLACE, margin, MPI.MIN)
    return margin


def _mechanism_states(cell: Cell, state: np.ndarray) -> dict[str, np.ndarray]:
    """The means over the surface that has them."""
    sums: dict[str, np.ndarray] = {}
    for interface in cell.interfaces:
        for name, values in interface.mean_states(state).items():
            both = [_sums(cell, interface.nodes, weights) for weights in (interface.area * values, interface.area)]
            sums[name] = sums.get(name, 0) + np.array(both)
    return {name: amount / area for name, (amount, area) in sums.items()}


def zone_fields(cell: Cell, state: np.ndarray, area: float, volumes: np.ndarray) -> dict[str, np.ndarray]:
    """Once the cell is evaluated at this state. `area` is one cell's, and `volumes` are the zones'. Collective."""
    current = _currents(cell, state, area)
    mean = np.average(current, weights=volumes)
    is_flowing = abs(mean) > AT_REST * cell.description.capacity * area / cell.description.area
    found = {"current": current, **_states_of_charge(cell, state)}
    found |= {"current_share": current / mean if is_flowing else 0 * current, "plating_margin": _margins(cell)}
    return found | _mechanism_states(cell, state)
