"""A battery's zones on its mesh: the means that their cells see, and the way their heat goes back."""

from dataclasses import dataclass

import numpy as np

from fxhomog.battery.conduction import Conduction
from fxhomog.battery.foils import GroupPlaces
from fxhomog.battery.meshing import MeshedBattery
from fxhomog.numerics.parallel import total


@dataclass(frozen=True)
class Zoning:
    """The `zone` of each active element here, and each zone's `group` and `copy`. Both are numbered copy by copy."""

    zone: np.ndarray
    group: np.ndarray
    copy: np.ndarray


def variance_within(at_corners: np.ndarray) -> np.ndarray:
    """Of a linear function in each element. In a brick, it is a third of that at the corners."""
    return at_corners.var(axis=1) / 3


class ZoneMap:
    """`volumes` are the zones'."""

    def __init__(self, heat: Conduction, zoning: Zoning) -> None:
        self.zoning = zoning
        self._nodes = heat.domain.nodes
        self._corners = heat.domain.corners[heat.active]
        self._corner_volume = heat.corner_volume[heat.active]
        self.element_volume = self._corner_volume.sum(axis=1)
        self.volumes = self._sums(self.element_volume)

    def _sums(self, on_elements: np.ndarray) -> np.ndarray:
        count = len(self.zoning.group)
        return total(self._nodes.comm, np.bincount(self.zoning.zone, on_elements, count).astype(float))

    def on_elements(self, at_nodes: np.ndarray) -> np.ndarray:
        """The mean over each active element, of a value at the owned nodes. Collective."""
        at_corners = self._nodes.with_ghosts(at_nodes)[self._corners]
        return np.einsum("ck,ck->c", at_corners, self._corner_volume) / self.element_volume

    def means(self, on_elements: np.ndarray) -> np.ndarray:
        """Over each zone. Collective."""
        return self._sums(self.element_volume * on_elements) / self.volumes

    def squared_deviations(self, at_nodes: np.ndarray) -> np.ndarray:
        """The mean square in each active element of a value's distance from what its zone sees. Collective."""
        at_corners = self._nodes.with_ghosts(at_nodes)[self._corners]
        mean = np.einsum("ck,ck->c", at_corners, self._corner_volume) / self.element_volume
        return variance_within(at_corners) + (mean - self.means(mean)[self.zoning.zone]) ** 2

    def spread(self, amounts: np.ndarray) -> np.ndarray:
        """At the owned nodes, of an amount that each zone has evenly in its volume. Collective."""
        density = (amounts / self.volumes)[self.zoning.zone]
        return self._nodes.summed(self._corners, density[:, None] * self._corner_volume)

    def group_loads(self, meshed: MeshedBattery) -> tuple[GroupPlaces, np.ndarray]:
        """As `Foils` takes them. Collective."""
        group = self.zoning.group
        copy = self.zoning.copy[np.unique(group, return_index=True)[1]]
        column = np.arange(len(copy)) - np.searchsorted(copy, copy)
        density = 1 / np.bincount(group, self.volumes)
        of_element = group[self.zoning.zone]
        loads = [meshed.on_foils((density * (column == k))[of_element]) for k in range(column.max() + 1)]
        return GroupPlaces(copy, column), np.column_stack(loads)
