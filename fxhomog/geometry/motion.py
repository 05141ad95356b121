"""How the surfaces in a unit cell's mesh move when a number of its shape changes by a little."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from fxhomog.geometry.bodies import Body, Shape, bodies
from fxhomog.geometry.mesh import FACES, TETRAHEDRON_EDGES, WholeMesh, interface
from fxhomog.geometry.packing import is_dense
from fxhomog.geometry.placement import images, placements
from fxhomog.inputs.unit_cell import Laminate, Packing

ON_SURFACE = 1e-4  # of the unit cell's size; OpenCASCADE's curves miss their surfaces by far less
PROBE = 1e-7  # of that size: more than round-off, and less than any change
PARALLEL = 1e-6  # half the square of the angle below which two normals count as one
UNEVEN = 0.01  # of the largest displacement


class NoDerivative(ValueError):
    """The shape does not follow the number smoothly."""


@dataclass(frozen=True)
class Motion:
    """For each point of a mesh, beside the stretch of the whole box. Only periodic masters have values.

    `across` projects on the normals of the surfaces through the point, and `displacement` is the least that keeps the
    point on them all.
    """

    across: np.ndarray
    displacement: np.ndarray


def _size(shape: Shape) -> np.ndarray:
    return np.ones(3) * shape.size


def _heights(body: Body, points: np.ndarray) -> np.ndarray:
    """How far points lie outside each smooth part of a body's surface, along a new last axis. True near that part."""
    local = (points - body.centre) @ body.rotation.as_matrix()
    if body.form == "block":
        return np.abs(local) - body.half
    if body.form == "cylinder":
        return np.stack([np.abs(local[..., 0]), np.linalg.norm(local[..., 1:], axis=-1)], axis=-1) - body.half[:2]
    return (np.linalg.norm(local / body.half, axis=-1, keepdims=True) - 1) * body.half.min()


def _facets(mesh: WholeMesh) -> np.ndarray:
    """The nodes of each triangle between two phases, with its corners first."""
    nodes = np.array(FACES["tetrahedron"])
    if mesh.degree == 2:
        edges = [4 + np.flatnonzero(np.isin(TETRAHEDRON_EDGES, corners).all(axis=1)) for corners in nodes]
        nodes = np.column_stack([nodes, edges])
    found = [interface(mesh, *pair) for pair in combinations(np.unique(mesh.region).tolist(), 2)]
    if not any(len(cells) for cells, _ in found):
        raise NoDerivative("the unit cell has no surface between two phases")
    return np.concatenate([mesh.cells[cells[:, None], nodes[faces]] for cells, faces in found])


class Surfaces:
    """The triangles between a generated mesh's phases, each with the part of a body's surface that it lies on."""

    def __init__(self, shape: Shape, mesh: WholeMesh) -> None:
        self._shape, self._mesh = shape, mesh
        self._size = _size(shape)
        self._facets = _facets(mesh)
        for placed in placements(shape, self._size):  # the mesh is of the first that Gmsh could manage
            self._images = [(k, image) for k, body in enumerate(placed) for image in images([body], self._size)]
            self._owner, self._part, miss = self._nearest()
            if miss < ON_SURFACE * self._size.max():
                return
        raise NoDerivative("faces of the particles merge with each other, and would part")

    def _nearest(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Each triangle's image and part, and the most by which a corner misses those."""
        corners = self._mesh.points[self._facets[:, :3]]
        centres = corners.mean(axis=1)
        best, miss = np.full((2, len(corners)), np.inf)
        owner, part = np.zeros((2, len(corners)), dtype=int)
        for number, (_, body) in enumerate(self._images):
            reach = body.reach + ON_SURFACE * self._size.max()
            near = np.flatnonzero((np.abs(centres - body.centre) < reach).all(axis=1))
            heights = _heights(body, corners[near])
            misses = np.maximum(np.abs(heights), heights.max(axis=2, keepdims=True)).max(axis=1)
            # A triangle whose corners all lie on one rim fits two parts, and its centre decides.
            scores = misses + 0.01 * np.abs(_heights(body, centres[near]))
            for index, score in enumerate(scores.T):
                is_better = score < best[near]
                better = near[is_better]
                best[better], miss[better] = score[is_better], misses[is_better, index]
                owner[better], part[better] = number, index
        return owner, part, float(miss.max())

    def _moved(self, shape: Shape) -> Iterator[Body]:
        """The images in the changed unit cell."""
        before, after = (bodies(one, np.zeros(3)) for one in (self._shape, shape))
        size = _size(shape)
        if isinstance(shape, Laminate):  # how many slabs reach into the box depends on the placement
            yield from (
                replace(body, centre=body.centre * size / self._size, half=after[0].half) for _, body in self._images
            )
            return
        if len(before) != len(after):
            raise NoDerivative("any change alters the number of the binder's bridges")
        for k, body in self._images:
            centre = (body.centre - before[k].centre) * size / self._size + after[k].centre
            rotation = after[k].rotation * before[k].rotation.inv() * body.rotation
            yield replace(body, centre=centre, half=after[k].half, rotation=rotation)

    def motion(self, shape: Shape) -> Motion:
        """Towards a shape that differs by a little. Raises NoDerivative."""
        mesh, stretch = self._mesh, _size(shape) / self._size
        moved = list(self._moved(shape))
        probe = PROBE * self._size.max()
        if _covered([body for _, body in self._images], probe, self._size) != _covered(moved, probe, _size(shape)):
            raise NoDerivative("flat faces of the particles just touch, so any change opens or closes a gap")
        rows = []
        for number, part in np.unique(np.column_stack([self._owner, self._part]), axis=0):
            nodes = np.unique(self._facets[(self._owner == number) & (self._part == part)])
            body, points = self._images[number][1], mesh.points[nodes]
            ahead, behind = (_heights(body, points[:, None] + step * np.eye(3))[..., part] for step in (probe, -probe))
            slope = (ahead - behind) / (2 * probe)
            steepness = np.linalg.norm(slope, axis=1)
            fall = (_heights(body, points) - _heights(moved[number], points * stretch))[:, part]
            rows.append((mesh.masters[nodes], slope / steepness[:, None], fall / steepness))
        nodes, normals, distances = map(np.concatenate, zip(*rows, strict=True))
        return _least_motion(len(mesh.points), nodes, normals, distances, 1e-12 * self._size.max())


def _covered(solids: list[Body], probe: float, size: np.ndarray) -> list[bool]:
    """For each flat face of the particles, whether the point just before its centre lies in a particle."""
    particles = [body for body in solids if body.phase == "active" and body.form != "ellipsoid" and all(body.repeats)]
    if not particles:
        return []
    points = []
    for body in particles:
        arms = (body.rotation.as_matrix() * (body.half + probe)).T[: 3 if body.form == "block" else 1]
        points += [*(body.centre + arms), *(body.centre - arms)]
    inside = np.array(points) % size
    return np.any([_heights(body, inside).max(axis=1) < 0 for body in particles], axis=0).tolist()


def _least_motion(count: int, nodes: np.ndarray, normals: np.ndarray, distances: np.ndarray, noise: float) -> Motion:
    """Each row asks one of `count` points to move this far along a normal. A point on a rim has several."""
    products, wanted = np.zeros((count, 3, 3)), np.zeros((count, 3))
    np.add.at(products, nodes, normals[:, :, None] * normals[:, None, :])
    np.add.at(wanted, nodes, normals * distances[:, None])
    inverse = np.zeros_like(products)
    held = np.unique(nodes)
    inverse[held] = np.linalg.pinv(products[held], rtol=PARALLEL, hermitian=True)
    displacement = np.einsum("nij,nj->ni", inverse, wanted)
    missed = np.abs((displacement[nodes] * normals).sum(axis=1) - distances)
    if missed.max() > UNEVEN * np.abs(distances).max() + noise:
        raise NoDerivative("surfaces that just meet would part")
    return Motion(inverse @ products, displacement)


def check_packing(shape: Shape, halfway: Shape, changed: Shape) -> None:
    """A packing is made anew for each change, and its spheres must then follow in proportion."""
    if not isinstance(shape, Packing) or not isinstance(changed, Packing):
        return
    if (shape.solid_fraction, shape.spread) == (changed.solid_fraction, changed.spread):
        return
    if is_dense(shape):
        raise NoDerivative("spheres that overlap are packed in another way after any change")
    start, middle, end = (
        np.array([[*body.centre, body.half[0]] for body in bodies(one, np.zeros(3))[: shape.count]])
        for one in (shape, halfway, changed)
    )
    if np.abs(start + end - 2 * middle).max() > UNEVEN * np.abs(end - start).max():
        raise NoDerivative("the spheres of this packing jump to other places")
