"""What ageing has done to a cell: at each node, in each zone and in all."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress
from operator import truediv

from mpi4py import MPI

import numpy as np

from fxhomog.cell.electrochemistry import Cell
from fxhomog.constants import FARADAY
from fxhomog.inputs.parameters import SIDES
from fxhomog.numerics.parallel import total
from fxhomog.particles.population import Particles
from fxhomog.physics.active_loss import ActiveLoss
from fxhomog.physics.plating import Plating
from fxhomog.physics.sei import Sei

AH_PER_MOLE = FARADAY / 3600
FIELDS = ("sei_thickness", "plated_lithium", "dead_lithium", "porosity", "active_fraction")

type Sums = dict[tuple[str, str], np.ndarray]  # by a field and a side: an amount and its weight at each owned node


def _moles(particles: Particles, state: np.ndarray) -> dict[str, np.ndarray]:
    """At each site, in the built-in mechanisms."""
    per_area = {}
    for mechanism in particles.mechanisms_at(state):
        if isinstance(mechanism, Sei):
            per_area["sei_Ah"] = mechanism.lithium()
        if isinstance(mechanism, Plating):
            per_area |= {"plated_Ah": mechanism.plated, "dead_lithium_Ah": mechanism.dead}
    return {name: particles.fresh_area * values.dot(particles.patch_areas) for name, values in per_area.items()}


def _set_pace(cell: Cell, pace: float) -> None:
    for interface in cell.interfaces:
        for mechanism in interface.chemistry.mechanisms:
            if isinstance(mechanism, Sei | Plating | ActiveLoss):
                mechanism.pace = pace
        interface.read_parameters()


@contextmanager
def ageing_paused(cell: Cell) -> Iterator[None]:
    """Within it no SEI grows, no lithium dies and no material is lost. What has built up stays, and acts."""
    _set_pace(cell, 0.0)
    try:
        yield
    finally:
        _set_pace(cell, 1.0)


class Ageing:
    """`columns` are the series that it adds. The `hidden` ones tell how much of each population is left.

    In a module, the A h are the module's: the sum over the cells, over the number in series.
    """

    def __init__(self, cell: Cell, initial: np.ndarray) -> None:
        self._cell = cell
        self._sides = [cell.materials[particles.region].side for particles in cell.particles]
        capacities = np.array([cell.share[p.nodes] @ p.capacity for p in cell.particles])
        self._capacities = total(cell.comm, capacities).tolist()
        self._wears = any(particles.wear for particles in cell.particles)
        self._sinks = list(dict.fromkeys(name for particles in cell.particles for name in _moles(particles, initial)))
        self._worn_sides = [side for side in SIDES if self._wears and side in self._sides]
        losses = [f"active_loss_{side}" for side in self._worn_sides]
        self.columns = (*self._sinks, *losses, "lost_lithium_Ah", *(["pores_left_min"] if cell.pores else []))
        self.hidden = tuple(f"material left {number}" for number in range(len(cell.particles)))
        self._first_beside = [particles.lithium_beside(initial) for particles in cell.particles]
        self._weights = [
            (cell.share[one.nodes], cell.share[one.nodes] * one.capacity, first)
            for one, first in zip(cell.particles, self._first_beside, strict=True)
        ]

    def values(self, state: np.ndarray) -> dict[str, float]:
        """Of all those series. Collective."""
        cell = self._cell
        moles = dict.fromkeys([*self._sinks, "lost_lithium_Ah"], 0.0)
        left = []
        for particles, (share, capacity, first_beside) in zip(cell.particles, self._weights, strict=True):
            for name, values in _moles(particles, state).items():
                moles[name] += share.dot(values)
            moles["lost_lithium_Ah"] += share.dot(particles.lithium_beside(state) - first_beside)
            left.append(capacity.dot(particles.material_left(state)))
        moles["lost_lithium_Ah"] -= moles.get("plated_Ah", 0.0)  # that may yet come back
        sums = total(cell.comm, np.array([*moles.values(), *left])).tolist()
        found = {name: AH_PER_MOLE / cell.circuit.series * value for name, value in zip(moles, sums, strict=False)}
        remaining = sums[len(moles) :]
        found.update(zip(self.hidden, map(truediv, remaining, self._capacities), strict=True))
        for side in self._worn_sides:
            here = [one == side for one in self._sides]
            found[f"active_loss_{side}"] = 1 - sum(compress(remaining, here)) / sum(compress(self._capacities, here))
        if cell.pores:
            found["pores_left_min"] = cell.pores.least_left(state)
        return found

    def lost_by_cell(self, state: np.ndarray) -> np.ndarray:
        """The `lost_lithium_Ah` of each cell of a module. Collective."""
        parts = (
            (one.nodes, one.lithium_beside(state) - first_beside - _moles(one, state).get("plated_Ah", 0.0))
            for one, first_beside in zip(self._cell.particles, self._first_beside, strict=True)
        )
        return AH_PER_MOLE * self._cell.by_cell(parts)

    def _sums(self, state: np.ndarray) -> Sums:
        cell, weights = self._cell, self._cell.weights
        sums: Sums = defaultdict(lambda: np.zeros((2, cell.domain.nodes.owned)))
        left = cell.pores.left(state) if cell.pores else {}
        for region, material in enumerate(cell.materials):
            volume = weights.volume[region]
            members = [particles for particles in cell.particles if particles.region == region]
            if cell.pores and material.porosity:
                pores = weights.pore_volume[region].copy()
                pores[np.flatnonzero(volume)] *= left.get(region, 1.0)
                sums["porosity", material.side] += pores, volume
            for number, particles in enumerate(members):
                nodes, material_left = particles.nodes, particles.material_left(state)
                once = volume[nodes] * (number == 0)
                moles = _moles(particles, state)
                if self._wears:
                    active = particles.capacity / particles.population.maximum_concentration * material_left
                    sums["active_fraction", material.side][:, nodes] += active, once
                if "sei_Ah" in moles:
                    area = particles.fresh_area * material_left
                    sums["sei_thickness", material.side][:, nodes] += area * particles.film_thickness(state), area
                if "plated_Ah" in moles:
                    sums["plated_lithium", material.side][:, nodes] += moles["plated_Ah"], once
                    sums["dead_lithium", material.side][:, nodes] += moles["dead_lithium_Ah"], once
        return sums

    def at_nodes(self, state: np.ndarray) -> dict[str, np.ndarray]:
        """The fields at the local nodes. Where an electrode meets another layer, they are the electrode's."""
        nodes = self._cell.domain.nodes
        found: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(nodes.owned))
        for (name, _), (amount, weight) in sorted(self._sums(state).items(), key=lambda item: bool(item[0][1])):
            np.divide(amount, weight, out=found[name], where=weight > 0)
        return {name: nodes.with_ghosts(found[name]) for name in FIELDS if name in found}

    def in_zones(self, state: np.ndarray) -> dict[str, np.ndarray]:
        """Each zone's means over its negative electrode, and the positive one's active fraction. Collective."""
        cell, found = self._cell, {}
        zone, count = cell.zone[: cell.domain.nodes.owned], len(cell.zones.share)
        for (name, side), both in self._sums(state).items():
            if side == "negative" or name == "active_fraction":
                sums = np.array([np.bincount(zone, values, count) for values in both], dtype=float)
                cell.comm.Allreduce(MPI.IN_PLACE, sums)
                found[name if side == "negative" else f"{name}_positive"] = sums[0] / sums[1]
        return found
