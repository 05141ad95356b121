"""Lithium metal as an electrode: a conducting region that reacts where it meets the electrolyte."""

from collections.abc import Sequence

import numpy as np

from fxhomog.cell.weights import Weights
from fxhomog.constants import FARADAY
from fxhomog.geometry.domain import Domain
from fxhomog.geometry.mesh import FACES, polygon_areas
from fxhomog.numerics.program import Task
from fxhomog.numerics.state import StateLayout
from fxhomog.particles.interface import Interface, Surroundings
from fxhomog.particles.surface import Chemistry
from fxhomog.physics.plating import LITHIUM_VOLUME


def _faces(domain: Domain, cells: np.ndarray, corners: Sequence[int], allowed: np.ndarray) -> np.ndarray:
    """Those of these cells whose face at these corners has only allowed nodes."""
    return cells[allowed[domain.corners[cells][:, corners]].all(axis=1)]


def wetted_area(weights: Weights, region: int) -> np.ndarray:
    """At each owned node, of the faces between a region and any that has pores. Collective."""
    domain, nodes = weights.domain, weights.domain.nodes
    has_pores = np.array(domain.comm.allreduce(np.array([volume.sum() for volume in weights.pore_volume]))) > 0
    touches_both = nodes.with_ghosts((weights.volume[region] > 0) & (np.sum(weights.pore_volume, axis=0) > 0))
    sides = FACES.get(domain.cell_type, [(0,), (1,)])
    points, cells = domain.geometry

    def names(members: np.ndarray, corners: Sequence[int]) -> list[frozenset[int]]:
        return list(map(frozenset, nodes.numbers[domain.corners[members][:, corners]].tolist()))

    wet_cells, own_cells = np.flatnonzero(has_pores[domain.region]), np.flatnonzero(domain.region == region)
    wet = [name for corners in sides for name in names(_faces(domain, wet_cells, corners, touches_both), corners)]
    all_wet = set(domain.comm.allreduce(wet))  # the cell beyond a face may be another rank's
    area = np.zeros(nodes.owned)
    for corners in sides:
        near = _faces(domain, own_cells, corners, touches_both)
        near = near[np.array([name in all_wet for name in names(near, corners)], dtype=bool)]
        shares = polygon_areas(points[cells[near][:, corners]]) / len(corners)
        area += nodes.summed(domain.corners[near][:, corners], np.repeat(shares, len(corners)))
    return area


class Foil(Interface):
    """Its shape stays as it is. The lithium that it has left behind each m² of its face is part of the state."""

    def __init__(self, chemistry: Chemistry, weights: Weights, region: int, at: Surroundings) -> None:
        area, comm = wetted_area(weights, region), weights.domain.comm
        nodes = np.flatnonzero(area)
        super().__init__(chemistry, nodes, area[nodes], at, np.ones(1))
        self.unloaded.fill(self.population.start)
        self._fresh = comm.allreduce(weights.volume[region].sum()) / comm.allreduce(area.sum()) / LITHIUM_VOLUME

    def register(self, layout: StateLayout, name: str, keys: np.ndarray) -> None:
        super().register(layout, name, keys)
        self._stripped = layout.add(f"{name} stripped", np.zeros(len(keys)), keys)

    def finishing(self) -> list[Task]:
        return [*super().finishing(), self._count_stripped]

    def _count_stripped(self, base: np.ndarray, state: np.ndarray) -> None:
        stripped = self.result("particle_current") / (FARADAY * self.at.rate[0])
        self._stripped.of(state)[:] = self._stripped.of(base) + stripped

    def surface(self, state: np.ndarray) -> np.ndarray:
        """A metal has no stoichiometry."""
        return np.zeros_like(self.stoichiometry)

    def strip(self, state: np.ndarray, moles: float) -> None:
        """Take this much more from each m²."""
        self._stripped.of(state)[:] += moles

    def used_up(self, state: np.ndarray) -> np.ndarray:
        """The share of the foil that has been stripped at each site."""
        return self._stripped.of(state) / self._fresh

    def lithium(self, state: np.ndarray) -> np.ndarray:
        return self.lithium_beside(state) + self.area * (self._fresh - self._stripped.of(state))
