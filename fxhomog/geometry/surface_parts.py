"""Cut a mesh's surfaces along the edges of a case's patches, exactly, also where those cross its faces."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fxhomog.geometry.domain import Domain
from fxhomog.geometry.mesh import FACES, polygon_areas
from fxhomog.inputs.thermal import Patch
from fxhomog.numerics.parallel import largest

ON_A_BOUND = 1e-10  # m; a surface that lies in the plane of a bound is within it
SLIVER = 1e-9  # of a surface's area; less is round-off
# A vertex of a triangle has its place, the same from the axis of its winding, and its weights at its face's corners.
PLACE, RADIAL, WEIGHTS = slice(0, 3), slice(3, 5), slice(5, 9)


@dataclass(frozen=True)
class Part:
    """The part of a surface that lies in just these patches."""

    surface: str
    patches: tuple[str, ...] = ()


def _fan(corners: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Triangles about the middle of each face, which give its corners equal shares, as the mesh's own areas do."""
    count = corners.shape[1]
    middle = np.broadcast_to(corners.mean(axis=1, keepdims=True), corners.shape)
    places = np.stack([corners, np.roll(corners, -1, axis=1), middle], axis=2)
    areas = polygon_areas(places.reshape(-1, 3, 3)).reshape(-1, count)
    weights = np.zeros((len(corners), count, 3, 4))
    weights[:, :, 0, :count] = np.eye(count)
    weights[:, :, 1, :count] = np.roll(np.eye(count), -1, axis=0)
    weights[:, :, 2, :count] = (3 / count - (areas + np.roll(areas, 1, axis=1)) / areas.sum(axis=1)[:, None])[:, None]
    return np.concatenate([places, places[..., :2] - axes[:, None, None], weights], axis=-1).reshape(-1, 3, 9)


def _shares(triangles: np.ndarray) -> np.ndarray:
    """The area that each gives the corners of its face."""
    return polygon_areas(triangles[..., PLACE])[:, None] * triangles[..., WEIGHTS].mean(axis=1)


def _own_faces(domain: Domain, area: np.ndarray, nodes: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Which of the faces with all their corners on a surface are part of it, as far as the nodes' areas tell.

    A face across a gap in the surface has such corners too. A node that lacks nothing rules its open faces out, and
    one that needs them all rules them in.
    """
    is_in = np.zeros(len(nodes), dtype=bool)
    is_open = ~is_in
    slack = domain.nodes.with_ghosts(1e-6 * area)[nodes]
    while True:
        lack = area - domain.nodes.summed(nodes[is_in], shares[is_in])
        spare = domain.nodes.summed(nodes[is_open], shares[is_open]) - lack
        ruled_in = is_open & (domain.nodes.with_ghosts(spare)[nodes] < slack).any(axis=1)
        ruled_out = is_open & (domain.nodes.with_ghosts(lack)[nodes] < slack).any(axis=1)
        if not largest(domain.comm, (ruled_in | ruled_out).any()):
            return is_in | is_open
        is_in |= ruled_in
        is_open &= ~(ruled_in | ruled_out)


def _triangles(domain: Domain, area: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """This rank's triangles of a surface, and the four local nodes of each one's face."""
    points, cells = domain.geometry
    is_on = domain.nodes.with_ghosts(area)[domain.corners] > 0
    triangles, nodes, shares, counts = [], [], [], []
    for face in FACES[domain.cell_type]:
        chosen = np.flatnonzero(is_on[:, face].all(axis=1))
        fan = _fan(points[cells[chosen][:, face]], axes[chosen])
        triangles.append(fan)
        nodes.append(domain.corners[chosen][:, (*face, face[-1])[:4]])
        shares.append(_shares(fan).reshape(-1, len(face), 4).sum(axis=1))
        counts.append(np.full(len(chosen), len(face)))
    corners, sides = np.concatenate(nodes), np.concatenate(counts)
    is_own = np.repeat(_own_faces(domain, area, corners, np.concatenate(shares)), sides)
    return np.concatenate(triangles)[is_own], np.repeat(corners, sides, axis=0)[is_own]


def _planes(patch: Patch) -> Iterator[tuple[np.ndarray, float]]:
    """Those that bound it, each as a normal among a vertex's numbers, and its level."""
    for axis, ends in enumerate((patch.x, patch.y, patch.z)):
        yield from ((np.eye(9)[axis], end) for end in ends or ())
    for angle in np.radians(patch.angle or ()):
        normal = np.zeros(9)
        normal[RADIAL] = -np.sin(angle), np.cos(angle)
        yield normal, 0.0


def _split(triangles: np.ndarray, nodes: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each triangle whose vertices' heights have both signs becomes three that do not."""
    is_cut = (heights.min(axis=1) < 0) & (heights.max(axis=1) > 0)
    heights = heights[is_cut]
    alone = np.where((heights > 0).sum(axis=1) == 1, heights.argmax(axis=1), heights.argmin(axis=1))
    order = np.arange(len(alone)), (alone + np.arange(3)[:, None]) % 3
    tip, first, second = triangles[is_cut][order]
    at_tip, at_first, at_second = heights[order][..., None]
    near_first = tip + (first - tip) * at_tip / (at_tip - at_first)
    near_second = tip + (second - tip) * at_tip / (at_tip - at_second)
    pieces = [(tip, near_first, near_second), (near_first, first, second), (near_first, second, near_second)]
    return (
        np.concatenate([triangles[~is_cut], *(np.stack(piece, axis=1) for piece in pieces)]),
        np.concatenate([nodes[~is_cut], *[nodes[is_cut]] * len(pieces)]),
    )


def _is_within(patch: Patch, centres: np.ndarray) -> np.ndarray:
    inside = np.ones(len(centres), dtype=bool)
    for values, ends in zip(centres[:, PLACE].T, (patch.x, patch.y, patch.z), strict=True):
        if ends:
            inside &= (values >= ends[0] - ON_A_BOUND) & (values <= ends[1] + ON_A_BOUND)
    if patch.angle:
        x, y = centres[:, RADIAL].T
        inside &= (np.degrees(np.arctan2(y, x)) - patch.angle[0]) % 360 <= patch.angle[1] - patch.angle[0]
    return inside


def cut_surface(domain: Domain, surface: str, patches: Mapping[str, Patch], axes: np.ndarray) -> dict[Part, np.ndarray]:
    """The area of each of its parts at the owned nodes. `axes` has the x and y of each local cell's. Collective."""
    area = domain.surfaces[surface]
    triangles, nodes = _triangles(domain, area, axes)
    for normal, level in (plane for patch in patches.values() for plane in _planes(patch)):
        triangles, nodes = _split(triangles, nodes, triangles @ normal - level)
    shares, centres = _shares(triangles), triangles.mean(axis=1)
    within = np.column_stack([_is_within(patch, centres) for patch in patches.values()])
    # A face between two cells has been met twice.
    met = domain.nodes.summed(nodes, shares)
    factor = np.divide(area, met, out=np.zeros(len(area)), where=met > 0)
    least = SLIVER * domain.comm.allreduce(area.sum())
    parts = {}
    for kind in np.unique(np.concatenate(domain.comm.allgather(np.unique(within, axis=0))), axis=0):
        chosen = (within == kind).all(axis=1)
        own = factor * domain.nodes.summed(nodes[chosen], shares[chosen]).clip(min=0)
        if domain.comm.allreduce(own.sum()) > least:
            parts[Part(surface, tuple(name for name, is_in in zip(patches, kind, strict=True) if is_in))] = own
    return parts or {Part(surface): area}
