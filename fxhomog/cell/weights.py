"""The geometric weights of the cell's form, which DOLFINx evaluates once.

The form is linear in each nodal coefficient f. With quadrature at the vertices,

    ∫ f A ∇u · ∇v = Σ over links (i, j, k) of  w f_k (u_i − u_j) (v_i − v_j),

so that a residual or a Jacobian is one pass over a short list: six links for each node of a box.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import basix
import numpy as np

from fxhomog.geometry.domain import Domain
from fxhomog.inputs.parameters import Material

CHUNK = 20_000  # cells at a time, which bounds the memory


@dataclass(frozen=True)
class Links:
    """Local nodes (i, j, k) and weights."""

    nodes: np.ndarray
    weights: np.ndarray

    @staticmethod
    def join(parts: Sequence["Links"]) -> "Links":
        nodes = np.concatenate([np.zeros((0, 3), dtype=np.int32), *(part.nodes for part in parts)])
        return Links(nodes, np.concatenate([np.zeros(0), *(part.weights for part in parts)]))


@cache
def _stars(cell_type: str) -> np.ndarray:
    """For each vertex of a cell, the vertices whose basis functions have a gradient there."""
    element = basix.create_element(basix.ElementFamily.P, basix.CellType[cell_type], 1)
    slopes = np.abs(element.tabulate(1, element.points)[1:, :, :, 0]).sum(axis=0)
    return np.array([np.flatnonzero(row > 1e-10) for row in slopes])


def _links(
    corners: np.ndarray, stars: np.ndarray, gradients: np.ndarray, tensor: np.ndarray, volume: np.ndarray
) -> Links:
    """`gradients[cell, k, s]` belongs to the vertex `stars[k, s]`."""
    flux = (gradients.reshape(-1, 3) @ tensor).reshape(gradients.shape)
    size = np.sqrt(np.einsum("cksx,cksx->cks", flux, gradients))
    used, index = np.unique(corners, return_inverse=True)
    index, count = index.reshape(corners.shape), len(used)
    keys, weights = [], []
    for a, b in combinations(range(stars.shape[1]), 2):
        product = np.einsum("ckx,ckx->ck", flux[:, :, a], gradients[:, :, b])
        i, j = index[:, stars[:, a]], index[:, stars[:, b]]
        kept = (np.abs(product) > 1e-9 * size[..., a] * size[..., b]) & (i != j)
        i, j = i[kept], j[kept]
        keys.append((index[kept] * count + np.minimum(i, j)) * count + np.maximum(i, j))
        weights.append(-product[kept] * volume[kept])
    unique, inverse = np.unique(np.concatenate(keys), return_inverse=True)
    nodes = used[np.column_stack([unique // count % count, unique % count, unique // count**2])]
    return Links(nodes.astype(np.int32), np.bincount(inverse, np.concatenate(weights), len(unique)))


class Weights:
    """Links for each material's tensors, and the volume that each material has at each owned node.

    `scales` multiplies the volumes of each material. In a stack, `first_pair` is where its first cell starts and ends.
    """

    def __init__(
        self,
        domain: Domain,
        materials: Sequence[Material],
        tensors: str,
        scales: Sequence[float] = (),
        first_pair: tuple[float, float] | None = None,
    ) -> None:
        self._first_pair = first_pair
        stars, (points, cells) = _stars(domain.cell_type), domain.geometry
        self.domain, self.scales = domain, scales
        self.links: dict[str, list[Links]] = {name: [] for name in tensors}
        self.volume: list[np.ndarray] = []
        self.pore_volume: list[np.ndarray] = []
        self.porosity_range: list[tuple[float, float]] = []
        self.corner_volume = np.zeros(domain.corners.shape)
        self.gradient = np.zeros((len(cells), 3, cells.shape[1]), dtype=np.float32)  # mean over each cell
        self.transport_scale = np.ones(len(cells))  # of B, by Bruggeman's rule
        domain.at_corners(np.zeros(0))
        for region, material in enumerate(materials):
            mine = np.flatnonzero(domain.region == region)
            mine = mine[np.argsort(domain.corners[mine, 0], kind="stable")]
            porosity = np.zeros(cells[mine].shape)
            if material.porosity:
                porosity = material.porosity(*np.moveaxis(self.in_first_pair(points[cells[mine]]), -1, 0))
            with np.errstate(invalid="ignore"):  # a porosity out of range is refused once all ranks know it
                bruggeman = porosity**material.bruggeman
            parts: dict[str, list[Links]] = {name: [] for name in tensors}
            for start in range(0, len(mine), CHUNK):
                chunk = mine[start : start + CHUNK]
                volume, gradients = domain.at_corners(chunk)
                volume = self.corner_volume[chunk] = volume * (scales[region] if scales else 1.0)
                self.gradient[chunk] = gradients.mean(axis=1)
                gradients = np.ascontiguousarray(gradients.swapaxes(2, 3)[:, np.arange(len(stars))[:, None], stars])
                for name in tensors:
                    if (tensor := getattr(material, name)).any():
                        scale = bruggeman[start : start + CHUNK] if name == "B" else 1.0
                        parts[name].append(_links(domain.corners[chunk], stars, gradients, tensor, volume * scale))
            for name in tensors:
                self.links[name].append(Links.join(parts[name]))
            self.transport_scale[mine] = bruggeman.mean(axis=1)
            self.volume.append(domain.nodes.summed(domain.corners[mine], self.corner_volume[mine]))
            self.pore_volume.append(domain.nodes.summed(domain.corners[mine], self.corner_volume[mine] * porosity))
            self.porosity_range.append((porosity.min(initial=np.inf), porosity.max(initial=-np.inf)))

    def on(self, domain: Domain) -> "Weights":
        """For a copy of their domain. The arrays are shared, and nothing changes them."""
        other = copy.copy(self)
        other.domain = domain
        return other

    def in_first_pair(self, points: np.ndarray) -> np.ndarray:
        """The places at which graded laws are taken: each further cell of a stack mirrors the one before it."""
        if self._first_pair is None:
            return points
        start, end = self._first_pair
        folded = points.copy()
        folded[..., 0] = end - np.abs((points[..., 0] - start) % (2 * (end - start)) - (end - start))
        return folded
