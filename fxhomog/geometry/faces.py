"""The faces of a whole mesh: which cells share each one, and the surface of any set of cells."""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fxhomog.geometry.mesh import FACES, VERTICES, WholeMesh

NONE = -1  # in the place of a cell, beyond a face of the mesh's own surface
CHUNK = 500_000  # faces at a time, which bounds the memory of a check


def padded(faces: np.ndarray) -> np.ndarray:
    """Four corners for each face: a triangle repeats its last."""
    return faces if faces.shape[1] == 4 else faces[:, [0, 1, 2, 2]]


def _scrambled(nodes: np.ndarray) -> np.ndarray:
    """The SplitMix64 hash of each number."""
    bits = (nodes.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def row_keys(nodes: np.ndarray) -> np.ndarray:
    """A number for each row's set of nodes, in any order. Sorting these is far quicker than sorting rows.

    Two of the 40 million faces of the largest mesh share a key by chance once in 20,000 such meshes.
    """
    hashes = _scrambled(np.arange(nodes.max(initial=0) + 1))
    keys = np.zeros(len(nodes), dtype=np.uint64)
    for column in nodes.T:
        keys += hashes[column]
    return keys


def face_keys(corners: np.ndarray) -> np.ndarray:
    """The `row_keys` of padded faces."""
    return np.where(corners[:, 2] == corners[:, 3], row_keys(corners[:, :3]), row_keys(corners))


def area_vectors(corners: np.ndarray) -> np.ndarray:
    """Each triangle's or quadrilateral's area times its normal, from the places of its corners."""
    return np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1]) / 2


def corner_shares(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The equal share that each corner of these padded faces has of its face's area."""
    is_triangle = corners[:, 2:3] == corners[:, 3:]
    shares = np.where(is_triangle, [1 / 3, 1 / 3, 1 / 3, 0], 1 / 4)
    return np.linalg.norm(area_vectors(points[corners]), axis=1)[:, None] * shares


def corner_areas(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """At each point, its share of the areas of these padded faces."""
    return np.bincount(corners.ravel(), corner_shares(points, corners).ravel(), len(points))


@dataclass(frozen=True)
class Shell:
    """The triangles around a set of cells, anticlockwise from outside, with the face and the two cells of each."""

    nodes: np.ndarray
    corners: np.ndarray
    face: np.ndarray
    inside: np.ndarray
    outside: np.ndarray

    @cached_property
    def vectors(self) -> np.ndarray:
        return area_vectors(self.corners)

    @cached_property
    def areas(self) -> np.ndarray:
        return np.linalg.norm(self.vectors, axis=1)

    @cached_property
    def normals(self) -> np.ndarray:
        return self.vectors / self.areas.clip(min=np.finfo(float).tiny)[:, None]

    @cached_property
    def cones(self) -> np.ndarray:
        """The signed volume between each triangle and the first corner. Over a closed surface they sum to its own."""
        return np.einsum("tx,tx->t", self.corners[:, 0] - self.corners[0, 0], self.vectors) / 3

    def only(self, chosen: np.ndarray) -> "Shell":
        return Shell(*(part[chosen] for part in (self.nodes, self.corners, self.face, self.inside, self.outside)))

    def flat_directions(self, count: int) -> np.ndarray:
        """The normals that the most area shares, the commonest first. Opposite normals count as one."""
        # Any direction that no face is likely to contain will do to choose between a normal and its opposite.
        sign = np.where(self.normals @ [0.83, 0.47, 0.29] < 0, -1.0, 1.0)[:, None]
        bins = np.round(sign * self.normals * 1e3 + 0.123).astype(np.int64) @ [4001**2, 4001, 1]
        cluster = np.unique(bins, return_inverse=True)[1]
        sums = np.column_stack([np.bincount(cluster, column) for column in (sign * self.vectors).T])
        areas = np.linalg.norm(sums, axis=1)
        commonest = np.argsort(-areas)[:count]
        return sums[commonest] / areas[commonest, None]


class Faces:
    """Each distinct face once, in the order of `keys`, with its `cell`, the `other` one, and the `count` of both."""

    def __init__(self, mesh: WholeMesh) -> None:
        self.mesh = mesh
        local = FACES[mesh.cell_type]
        self._local = np.array([(*face, face[-1])[:4] for face in local])
        keys = np.concatenate([row_keys(mesh.cells[:, face]) for face in local])
        order = np.argsort(keys)
        keys = keys[order]
        starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
        self.keys = keys[starts]
        self.count = np.diff(starts, append=len(keys))
        self._side, self.cell = np.divmod(order[starts], len(mesh.cells))
        self.other = np.where(self.count > 1, order[starts + self.count - 1] % len(mesh.cells), NONE)

    @cached_property
    def centres(self) -> np.ndarray:
        """Of the cells."""
        vertices = self.mesh.cells.T[: VERTICES[self.mesh.cell_type]]
        return np.sum([self.mesh.points[column] for column in vertices], axis=0) / len(vertices)

    @cached_property
    def skin(self) -> Shell:
        """The surface of the whole mesh."""
        return self.around(np.ones(len(self.mesh.cells), dtype=bool))

    def corners(self, faces: np.ndarray) -> np.ndarray:
        """The padded corners of these faces."""
        return self.mesh.cells[self.cell[faces, None], self._local[self._side[faces]]]

    def renumbered(self, mesh: WholeMesh) -> "Faces":
        """The same faces and skin, on a mesh in which some of the same cells have points of their own."""
        other = copy.copy(self)
        other.skin = self.skin
        other.mesh = mesh
        return other

    def find(self, corners: np.ndarray) -> np.ndarray:
        """The face with each of these padded corners, or NONE."""
        keys = face_keys(corners)
        faces = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[faces] == keys, faces, NONE)

    def heights(self, faces: np.ndarray, *cells: np.ndarray) -> list[np.ndarray]:
        """How far the centres of some cells lie from these faces, signed by the order of a face's corners."""
        corners = self.mesh.points[self.corners(faces)]
        vectors = area_vectors(corners)
        normals = vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
        middles = corners.mean(axis=1)
        return [np.einsum("fx,fx->f", self.centres[some] - middles, normals) for some in cells]

    def around(self, chosen: np.ndarray) -> Shell:
        """The surface of the cells that a mask chooses."""
        chosen = np.append(chosen, False)  # for NONE
        faces = np.flatnonzero(chosen[self.cell] != chosen[self.other])
        pair = (self.cell[faces], self.other[faces])
        inside, outside = np.where(chosen[pair[0]], pair, pair[::-1])
        corners = self.corners(faces)
        inwards = self.heights(faces, inside)[0] > 0
        quadrilaterals = np.flatnonzero(corners[:, 2] != corners[:, 3])
        nodes = np.concatenate([corners[:, :3], corners[quadrilaterals][:, [0, 2, 3]]])
        origin = np.append(np.arange(len(faces)), quadrilaterals)
        nodes = np.where(inwards[origin, None], nodes[:, ::-1], nodes)
        return Shell(nodes, self.mesh.points[nodes], faces[origin], inside[origin], outside[origin])
