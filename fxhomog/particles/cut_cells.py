"""Trilinear elements on blocks of voxels, integrated over the active voxels alone.

A cell is a connected piece of one block's solid. Cells share nodes only where their voxels share a face, so grains
that do not touch stay apart, however large the blocks are.
"""

from itertools import product

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from fxhomog.homogenisation.on_image import facing_pairs
from fxhomog.particles.voxels import CORNERS, Voxels

POWERS = 3  # of a coordinate, in a product of two linear functions
HATS = np.array([[1.0, -1.0], [0.0, 1.0]])  # the coefficients of 1 - x and of x
SLOPES = np.array([[-1.0, 0.0], [1.0, 0.0]])
SITE_VOXELS = 4  # across a site at least, or fast kinetics would draw the current to the tips of the steps
CHUNK = 50_000  # cells that are assembled at once, to bound the memory


def _products(first: int | None, second: int | None) -> np.ndarray:
    """The coefficients (27 powers, 8 × 8 corners) of one corner's function times another's, or of their slopes."""
    factors = []
    for axis in range(3):
        left = (SLOPES if axis == first else HATS)[CORNERS[:, axis]]
        right = (SLOPES if axis == second else HATS)[CORNERS[:, axis]]
        factors.append([np.convolve(a, b) for a, b in product(left, right)])
    return np.einsum("ea,eb,ec->abce", *factors).reshape(POWERS**3, -1)


def _edges(voxels: Voxels, spacing: float) -> list[np.ndarray]:
    """The voxels at which blocks of about this size begin and end, along each axis."""
    shape = np.array(voxels.phases.shape)
    counts = np.ceil(shape / np.round(spacing / voxels.sides).clip(1)).astype(int)
    return [np.arange(count + 1) * length // count for count, length in zip(counts, shape, strict=True)]


def _blocks(edges: list[np.ndarray]) -> list[np.ndarray]:
    """Along each axis, each voxel's block."""
    return [np.repeat(np.arange(len(ends) - 1), np.diff(ends)) for ends in edges]


def _pieces(active: np.ndarray, block_of: list[np.ndarray]) -> tuple[np.ndarray, int]:
    """Each voxel's cell, counted from 1, and the number of cells."""
    places = [np.arange(len(blocks)) + blocks for blocks in block_of]  # with an empty plane after each block
    apart = np.zeros([along[-1] + 1 for along in places], dtype=bool)
    apart[np.ix_(*places)] = active
    labels, count = ndimage.label(apart)
    return labels[np.ix_(*places)], count


def _corner_nodes(piece: np.ndarray, count: int, edges: list[np.ndarray], is_periodic: bool) -> np.ndarray:
    """The node at each corner of each cell."""
    joints = []
    for axis, ends in enumerate(edges):
        starts = ends[:-1] if is_periodic else ends[1:-1]
        pairs = facing_pairs(piece.take(starts - 1, axis), piece.take(starts, axis)).astype(np.int32) - 1
        for low in np.flatnonzero(CORNERS[:, axis] == 0):
            joints.append(len(CORNERS) * pairs + np.array([low + 2**axis, low], dtype=np.int32))
    links = np.concatenate(joints)
    graph = sparse.coo_array((np.ones(len(links), dtype=bool), links.T), (len(CORNERS) * count,) * 2)
    return connected_components(graph, directed=False)[1].reshape(count, -1)


class CutCells:
    """Matrices as those of a `Solid`, for blocks about `spacing` wide, in units of `length`.

    Each row of `surface` is a site: a small piece of the reacting surface. `shares` has the share of each site's
    surface that reacts, over the mean of all.
    """

    def __init__(self, voxels: Voxels, spacing: float, length: float) -> None:
        self.voxels = voxels
        self.edges = _edges(voxels, spacing)
        self.spacing = spacing
        self.length = length
        self._block_of = _blocks(self.edges)
        piece, count = _pieces(voxels.active, self._block_of)
        self.corners = _corner_nodes(piece, count, self.edges, voxels.is_periodic)
        self.nodes = int(self.corners.max()) + 1
        self.blocks = np.zeros((count, 3), dtype=np.int32)
        self._moments = np.zeros((count, POWERS**3))
        self._integrate(piece)
        self._add_surface(piece)
        self.mass, self.stiffness = self.matrices(np.arange(count))

    def _local(self, axis: int, index: np.ndarray, offset: np.ndarray | float) -> np.ndarray:
        """From 0 to 1 across the block, at an offset from the low side of these voxels."""
        ends = self.edges[axis]
        block = self._block_of[axis][index]
        return (index + offset - ends[block]) / np.diff(ends)[block]

    def _integrate(self, piece: np.ndarray) -> None:
        """Find each cell's block, and the sums over its voxels of the mean of each power of the local coordinates."""
        means = []
        for axis, count in enumerate(piece.shape):
            low = self._local(axis, np.arange(count), 0.0)
            high = self._local(axis, np.arange(count), 1.0)
            means.append(np.column_stack([np.ones(count), (low + high) / 2, (low**2 + low * high + high**2) / 3]))
        in_plane = np.einsum("yb,zc->yzbc", means[1], means[2]).reshape(-1, POWERS**2)
        for x, plane in enumerate(piece):
            inside = np.flatnonzero(plane)
            cells, cell = np.unique(plane.ravel()[inside] - 1, return_inverse=True)
            holds = sparse.csr_array((np.ones(len(cell)), (cell, inside)), (len(cells), plane.size))
            self._moments[cells] += np.kron(means[0][x], holds @ in_plane)
            for axis, index in enumerate(np.unravel_index(x * plane.size + inside, piece.shape)):
                self.blocks[cells[cell], axis] = self._block_of[axis][index]

    def _sites(self, piece: np.ndarray) -> np.ndarray:
        """Each reacting face's."""
        least = SITE_VOXELS * self.voxels.sides.max()
        if self.spacing < least:
            piece, _ = _pieces(self.voxels.active, _blocks(_edges(self.voxels, least)))
        return np.unique(piece[tuple(self.voxels.faces.voxel.T)], return_inverse=True)[1].astype(np.int32)

    def _add_surface(self, piece: np.ndarray) -> None:
        faces = self.voxels.faces
        reacting = faces.reacting / faces.reacting.sum()
        site = self._sites(piece)
        cell = piece[tuple(faces.voxel.T)] - 1
        centres = [self._local(axis, faces.voxel[:, axis], (1 + faces.outward[:, axis]) / 2) for axis in range(3)]
        self.surface = sparse.csr_array((site.max() + 1, self.nodes))
        for corner, nodes in zip(CORNERS, self.corners.T, strict=True):
            x, y, z = (along if is_high else 1 - along for along, is_high in zip(centres, corner, strict=True))
            self.surface += sparse.csr_array((reacting * x * y * z, (site, nodes[cell])), self.surface.shape)
        self.areas = np.bincount(site, reacting)
        self.shares = np.bincount(site, reacting * faces.share) / self.areas
        self.shares /= self.areas @ self.shares

    @property
    def counts(self) -> np.ndarray:
        """Of the voxels in each cell."""
        return self._moments[:, 0]

    @property
    def cell_rate(self) -> float:
        """At which lithium crosses a cell beneath the surface."""
        return self.voxels.across * (self.length / self.spacing) ** 2

    def widths(self, cells: np.ndarray) -> np.ndarray:
        """Of these cells' blocks, in voxels."""
        return np.column_stack([np.diff(ends)[self.blocks[cells, axis]] for axis, ends in enumerate(self.edges)])

    def matrices(self, cells: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The mass and the stiffness of these cells."""
        shape = (self.nodes, self.nodes)
        mass = sparse.csr_array(shape)
        stiffness = sparse.csr_array(shape)
        anisotropy = self.voxels.anisotropy
        terms = [(i, j, anisotropy[i, j] * _products(i, j)) for i, j in np.argwhere(anisotropy)]
        for chunk in np.array_split(cells, len(cells) // CHUNK + 1):
            moments = self._moments[chunk] / self.counts.sum()
            per_length = self.length / (self.widths(chunk) * self.voxels.sides)
            entries = sum((moments * per_length[:, [i]] * per_length[:, [j]]) @ table for i, j, table in terms)
            corners = self.corners[chunk]
            places = (np.repeat(corners, len(CORNERS), axis=1).ravel(), np.tile(corners, len(CORNERS)).ravel())
            stiffness += sparse.csr_array((np.ravel(entries), places), shape)
            mass += sparse.csr_array(((moments @ _products(None, None)).ravel(), places), shape)
        return mass, stiffness
