"""A reference electrode: the electrolyte's potential at a place, which splits the voltage between the electrodes."""

from collections.abc import Sequence

import basix
import numpy as np

from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.terminals import VOLTAGE
from fxhomog.numerics.parallel import total
from fxhomog.physics.fields import ELECTROLYTE_POTENTIAL, SOLID_POTENTIAL

ON_A_FACE = 1e-4  # of an element; a place that is this far outside still counts as in it


def _in_separator(cell: Cell) -> np.ndarray:
    return cell.volume_of([bool(material.porosity) and not material.side for material in cell.materials])


def _around(cell: Cell, place: Sequence[float]) -> np.ndarray:
    """The values at a place of the basis functions of each wet element that it lies in."""
    domain = cell.domain
    points, cells = domain.geometry
    axes = slice(1 if domain.cell_type == "interval" else 3)
    target = np.zeros(3)
    target[axes] = place[axes]
    wet = np.flatnonzero(np.array([bool(material.porosity) for material in cell.materials])[domain.region])
    corners = points[cells[wet]]
    low, high = corners.min(axis=1), corners.max(axis=1)
    near = wet[(np.abs(target - (low + high) / 2) <= (0.5 + ON_A_FACE) * (high - low)).all(axis=1)]
    element = basix.create_element(basix.ElementFamily.P, basix.CellType[domain.cell_type], 1)
    values = np.zeros(cells[near].shape)
    for row, vertices in zip(values, points[cells[near]], strict=True):
        # Each axis has its own scale, or a thin element's thickness would be lost in the round-off of its width.
        origin, extent = vertices.min(axis=0), np.where(np.ptp(vertices, axis=0) > 0, np.ptp(vertices, axis=0), 1)
        reference = domain.mesh.geometry.cmaps[0].pull_back(
            (target[None] - origin) / extent, (vertices - origin) / extent
        )
        row[:] = element.tabulate(0, reference).ravel()
    inside = (values > -2 * ON_A_FACE).all(axis=1)
    return domain.nodes.summed(domain.corners[near[inside]], values[inside])


class Reference:
    """With no `place` it takes the mean over the separator. In a battery it takes the mean over the zones.

    Raises ValueError if the place has no electrolyte. Collective.
    """

    def __init__(self, cell: Cell, place: Sequence[float] | None) -> None:
        self._cell = cell
        weights = _around(cell, place) if place else _in_separator(cell)
        zones, zone = cell.zones, cell.zone[: len(weights)]
        sums = total(cell.comm, np.bincount(zone, weights, len(zones.share)).astype(float))
        if not sums.all():
            raise ValueError("lies outside the electrolyte")
        self._weights = weights * (zones.share / sums)[zone]
        self.columns = tuple(f"{name}_potential_V" for name in cell.poles.names.values())

    def potentials(self, u: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """Of the grounded terminal and of the driven one, for the fields and the circuit's unknowns, or their changes.

        Each has half of the drop outside the mesh, so they differ by the terminal voltage. Collective.
        """
        cell = self._cell
        is_driven = cell.work.group[: len(u)] >= 0
        feed = np.zeros(len(u)) if cell.feed is None else cell.feed.reshape(cell.free.shape)[:, SOLID_POTENTIAL.index]
        fed = feed * u[:, SOLID_POTENTIAL.index]
        sums = np.array([self._weights @ u[:, ELECTROLYTE_POTENTIAL.index], -fed[~is_driven].sum(), fed.sum()])
        reference, on_ground, along_terminals = total(cell.comm, sums)
        outside = cell.zones.share @ unknowns[cell.zones.group] + along_terminals - unknowns[VOLTAGE]
        grounded = on_ground - reference + outside / 2
        return np.array([grounded, grounded + unknowns[VOLTAGE]])

    def values(self, state: np.ndarray) -> dict[str, float]:
        """Of its columns. Collective."""
        found = self.potentials(self._cell.block.of(state), state[self._cell.circuit_block.span])
        return dict(zip(self.columns, found.tolist(), strict=True))
