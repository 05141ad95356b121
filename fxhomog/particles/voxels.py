"""The active solid of an image, and the share of a smooth surface's flux that crosses each face of its staircase."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from mpi4py import MPI

import numpy as np
from scipy import sparse

from fxhomog.homogenisation.on_image import ImageProblem
from fxhomog.inputs.unit_cell import ACTIVE

SMOOTHINGS = 4  # of the normals along the surface. They reach over two voxels, which spans a staircase's usual step
OWN_NORMAL = 1e-3  # of a face, added to the smoothed one, which vanishes around a lone voxel
NODES_AT_SURFACE = 1.7  # that a grid has outside the solid, for each square of its spacing on a curved surface
PLACES = 5  # along each axis, that are tried for a part of the image
CORNERS = np.array(list(product((0, 1), repeat=3)))[:, ::-1]  # of a cube, with x running fastest


@dataclass(frozen=True)
class Faces:
    """Between an active voxel and one that is not."""

    voxel: np.ndarray  # (faces, 3) the active one
    outward: np.ndarray  # (faces, 3) the unit normal, which lies along an axis
    area: np.ndarray  # (faces,) in m², of the smooth surface whose flux it takes
    share: np.ndarray  # (faces,) of that area, which reacts
    across: np.ndarray  # (faces,) the factor on the diffusivity along the smooth normal

    @property
    def reacting(self) -> np.ndarray:
        """Each one's reacting area."""
        return self.area * self.share


@dataclass(frozen=True)
class Voxels:
    """An image with one active phase. `shares` are the phases' reacting shares, and `anisotropy` multiplies D."""

    phases: np.ndarray
    sides: np.ndarray
    is_periodic: bool
    shares: np.ndarray
    anisotropy: np.ndarray

    @cached_property
    def active(self) -> np.ndarray:
        return self.phases == ACTIVE

    @cached_property
    def volume(self) -> float:
        """Of the solid, in m³."""
        return float(np.count_nonzero(self.active) * self.sides.prod())

    @cached_property
    def _areas(self) -> np.ndarray:
        """Of the solid beneath each phase in m², measured as the layer's own are."""
        image = ImageProblem(MPI.COMM_SELF, self.phases, self.sides, self.is_periodic, len(self.shares))
        is_cover = (image.fractions > 0) & (np.arange(len(self.shares)) != ACTIVE)
        per_volume = [image.area(ACTIVE, phase) if covers else 0.0 for phase, covers in enumerate(is_cover)]
        return np.array(per_volume) * image.size.prod()

    @property
    def reacting_area(self) -> float:
        return float(self._areas @ self.shares)

    @property
    def depth(self) -> float:
        """The volume over the reacting area, which is a basis's unit of length."""
        return self.volume / self.reacting_area

    @property
    def radius(self) -> float:
        """Of the sphere that has the solid's volume for its whole surface."""
        return float(3 * self.volume / self._areas.sum())

    def nodes(self, spacing: float) -> float:
        """About as many as a grid of this spacing has in the solid and around it."""
        return self.volume / spacing**3 + NODES_AT_SURFACE * self._areas.sum() / spacing**2

    def _beyond(self, axis: int, step: int) -> np.ndarray:
        """The phase of each voxel's neighbour."""
        neighbours = np.arange(self.phases.shape[axis]) + step
        return self.phases.take(neighbours, axis, mode="wrap" if self.is_periodic else "clip")

    def _normals(self, voxel: np.ndarray, outward: np.ndarray) -> np.ndarray:
        """The faces' normals, smoothed along the surface. A blur of the image would mix the walls of a narrow gap."""
        shape = np.array(self.phases.shape)
        lattice = shape if self.is_periodic else shape + 1
        face = []
        place = []
        for corner in CORNERS.astype(np.int8):
            face.append(np.flatnonzero(outward @ (2 * corner - 1) > 0))
            place.append(np.ravel_multi_index((voxel[face[-1]] + corner).T, lattice, mode="wrap"))
        places, vertex = np.unique(np.concatenate(place), return_inverse=True)
        touches = sparse.csr_array((np.ones(len(vertex)), (np.concatenate(face), vertex)))
        is_off_mirror = self.is_periodic | (np.column_stack(np.unravel_index(places, lattice)) % shape != 0)
        to_mean = is_off_mirror / touches.sum(axis=0)[:, None]
        normals = outward * (self.sides.min() / self.sides)
        for _ in range(SMOOTHINGS):
            normals = touches @ (to_mean * (touches.T @ normals)) / 4
        normals += OWN_NORMAL * outward
        return normals / np.linalg.norm(normals, axis=1)[:, None]

    @cached_property
    def faces(self) -> Faces:
        """Those that react.

        Beneath a smooth surface with the normal n, lithium flows along D n. Each face takes what that flow carries
        through it, so the steps add no resistance of their own, as they would with one flux on all faces.
        """
        voxels = []
        directions = []
        covers = []
        for axis, step in product(range(3), (-1, 1)):
            beyond = self._beyond(axis, step)
            is_outer = self.active & (beyond != ACTIVE)
            voxels.append(np.argwhere(is_outer).astype(np.int32))
            directions.append(np.tile(step * np.eye(3, dtype=np.int8)[axis], (len(voxels[-1]), 1)))
            covers.append(beyond[is_outer])
        voxel = np.concatenate(voxels)
        outward = np.concatenate(directions)
        share = self.shares[np.concatenate(covers)]
        normals = self._normals(voxel, outward)

        flow = np.maximum(np.sign(normals) * (normals @ self.anisotropy), 0)
        flow /= (flow * np.abs(normals)).sum(axis=1)[:, None]
        area = (flow * np.abs(outward)) @ (self.sides.prod() / self.sides)
        reacts = area * share > 0
        across = (normals @ self.anisotropy * normals).sum(axis=1)
        return Faces(voxel[reacts], outward[reacts], area[reacts], share[reacts], across[reacts])

    @property
    def across(self) -> float:
        """The one factor on the diffusivity that gives a thin layer the same impedance."""
        return float(np.average(self.faces.across**-0.5, weights=self.faces.reacting) ** -2)

    def halved(self, offset: np.ndarray) -> "Voxels":
        """As an image with voxels of twice the size would show it: every other one, from this offset on."""
        starts = np.minimum(offset, np.array(self.phases.shape) - 1)
        kept = tuple(slice(start, None, 2) for start in starts)
        return replace(self, phases=self.phases[kept].copy(), sides=2 * self.sides)

    def part(self, low: np.ndarray, counts: np.ndarray) -> "Voxels":
        """A box of voxels, between mirrors."""
        return replace(self, phases=self.phases[tuple(map(slice, low, low + counts))], is_periodic=False)

    def typical_part(self, share: float) -> "Voxels":
        """The box with this share of the volume, as near a cube as fits, whose solid and surface are most typical."""
        if share >= 1:
            return self
        shape = np.array(self.phases.shape)
        boxes = np.minimum(shape, np.arange(1, shape.max() + 1)[:, None])
        counts = boxes[np.searchsorted(boxes.prod(axis=1), share * shape.prod())]
        reacting = np.zeros(shape, dtype=np.float32)
        np.add.at(reacting, tuple(self.faces.voxel.T), self.faces.reacting / self.reacting_area)
        usual = np.array([self.active.mean(), reacting.mean()])

        def oddness(low: np.ndarray) -> float:
            box = tuple(map(slice, low, low + counts))
            found = np.array([np.count_nonzero(self.active[box]), reacting[box].sum()]) / counts.prod()
            return np.abs(found / usual - 1).sum() if found.all() else np.inf

        starts = [np.unique(np.linspace(0, room, PLACES).astype(int)) for room in shape - counts]
        on_surface = (self.faces.voxel[0] - counts // 2).clip(0, shape - counts)  # should all the others miss it
        return self.part(min([*map(np.array, product(*starts)), on_surface], key=oddness), counts)
