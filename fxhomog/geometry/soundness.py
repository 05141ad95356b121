"""Whether the volumes of a user's mesh fit together: no overlaps, no unshared contacts and no forgotten volumes."""

import numpy as np

from fxhomog.geometry.faces import CHUNK, NONE, Faces, Shell, row_keys
from fxhomog.geometry.gmsh_file import LeftOut, Wanted
from fxhomog.geometry.mesh import components
from fxhomog.geometry.rays import crossings, frame

CURE = "join the volumes with BooleanFragments{ Volume{:}; Delete; }{} or Coherence"
CONTACT = 3e-3  # of a cell's half thickness: a narrower gap is a slip in a typed length
# Facets of a curved contact come closest to each other at their corners, so there are probes there too.
NEAR_CORNER = 0.02
PROBES = np.vstack([np.full(3, 1 / 3), (1 - NEAR_CORNER) * np.eye(3) + NEAR_CORNER / 3])
PROBE_REACH = np.array([1, NEAR_CORNER, NEAR_CORNER, NEAR_CORNER])
ASKEW = frame(np.array([0.8, 0.36, 0.48])) @ frame(np.array([np.cos(0.1), 0, np.sin(0.1)]))  # along no mesh's edges


def _volume_name(faces: Faces, cell: int) -> str:
    return repr(faces.mesh.names[faces.mesh.region[cell]])


def _check_duplicates(wanted: Wanted, faces: Faces) -> None:
    keys = row_keys(faces.mesh.cells)
    order = np.argsort(keys)
    if (twice := order[np.flatnonzero(np.diff(keys[order]) == 0)]).size:
        where = f"{_volume_name(faces, twice[0])} at {wanted.place(faces.centres[twice[0]])}"
        cure = "delete the copy, or run gmsh.model.mesh.removeDuplicateElements()"
        raise wanted.error(f"it has {len(twice):,} duplicate elements, as in {where}; {cure}")


def _overlap_at_a_face(faces: Faces) -> int | None:
    """A cell that lies on the same side of one of its faces as another."""
    if (crowded := np.flatnonzero(faces.count > 2)).size:
        return faces.cell[crowded[0]]
    shared = np.flatnonzero(faces.other != NONE)
    for start in range(0, len(shared), CHUNK):
        some = shared[start : start + CHUNK]
        first, second = faces.heights(some, faces.cell[some], faces.other[some])
        # A sliver's centre lies in its face but for round-off, which must not count.
        if (folded := some[first * second > 1e-6 * (first**2 + second**2)]).size:
            return faces.cell[folded[0]]
    return None


def _covered(faces: Faces) -> np.ndarray:
    """The triangles of the mesh's surface that have some volume just beyond them.

    A line from a point that is outside every volume leaves the mesh as often as it enters.
    """
    skin = faces.skin
    thickness = np.minimum(np.abs(faces.heights(skin.face, skin.inside)[0]), np.sqrt(skin.areas))
    steps = (CONTACT * thickness[:, None] * skin.normals)[:, None] * PROBE_REACH[:, None]
    middle = skin.corners.mean(axis=(0, 1))
    corners = skin.corners - middle
    probes = (PROBES @ corners + steps).reshape(-1, 3)
    # Stretched to a round shape, a thin cell has no long slivers, whose bounding boxes would hold many probes.
    spread, axes = np.linalg.eigh(np.cov(probes.T))
    stretch = axes / np.sqrt(spread) @ axes.T @ ASKEW.T
    corners = corners @ stretch
    leaves = np.sign(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 0])
    probe, triangle, distance = crossings(probes @ stretch, corners)
    depth = np.bincount(probe, leaves[triangle] * (distance > 0), len(probes))
    return np.unique(np.flatnonzero(depth > 0) // len(PROBES))


def check_fit(wanted: Wanted, faces: Faces) -> None:
    """Refuse volumes that overlap, or that touch without sharing their faces, which no current or heat could cross."""
    _check_duplicates(wanted, faces)
    if (cell := _overlap_at_a_face(faces)) is not None:
        where = f"{_volume_name(faces, cell)} at {wanted.place(faces.centres[cell])}"
        raise wanted.error(f"elements overlap in {where}; {CURE}")
    if (covered := _covered(faces)).size:
        names = " and ".join(sorted({_volume_name(faces, cell) for cell in faces.skin.inside[covered[:CHUNK]]}))
        place = wanted.place(faces.skin.corners[covered[0]].mean(axis=0))
        raise wanted.error(f"volumes overlap, or touch without sharing their faces: see {names} at {place}; {CURE}")


def cavity_walls(faces: Faces) -> Shell:
    """The part of the mesh's surface that faces closed voids."""
    skin = faces.skin
    shell = components(skin.nodes, len(faces.mesh.points))[skin.nodes[:, 0]]
    return skin.only(np.bincount(shell, skin.cones)[shell] < 0)


def _is_embedded(faces: Faces, volume: LeftOut) -> bool:
    """Whether a volume lies within the body, and not on it or around it: the walls that it shares enclose it."""
    skin = faces.skin
    walls = skin.only(np.isin(skin.nodes, volume.nodes).all(axis=1))
    if not len(walls.nodes):
        return False
    towards = np.einsum("tx,tx->t", volume.middle - walls.corners.mean(axis=1), walls.vectors).sum() > 0
    # The normals of a flat contact add up to its area, and those of a hole or a pocket mostly cancel.
    return bool(towards and np.linalg.norm(walls.vectors.sum(axis=0)) < 0.5 * walls.areas.sum())


def check_left_out(wanted: Wanted, faces: Faces, volumes: list[LeftOut]) -> list[tuple[str, str]]:
    """Refuse a meshed volume in no group that leaves a void. Returns warnings about any others."""
    warnings = []
    for volume in volumes:
        cause = f"volume {volume.number}, around {wanted.place(volume.middle)}, is in no physical volume"
        cure = "add it to one, or delete it"
        if _is_embedded(faces, volume):
            raise wanted.error(f"{cause}, and would leave a void; {cure}")
        warnings.append((f"{wanted.table}.file", f"{cause}, so it is left out; {cure}"))
    return warnings


def check_filled(wanted: Wanted, faces: Faces) -> None:
    """Refuse a unit cell whose volumes do not fill its box."""
    points = faces.mesh.points
    place = (faces.skin.corners - points.min(axis=0)) / np.ptp(points, axis=0)
    on_box = ((place < 1e-6).all(axis=1) | (place > 1 - 1e-6).all(axis=1)).any(axis=1)
    if (gaps := np.flatnonzero(~on_box)).size:
        point = wanted.place(faces.skin.corners[gaps[0]].mean(axis=0))
        cause = f"there is a gap beside {_volume_name(faces, faces.skin.inside[gaps[0]])} at {point}"
        cure = f"the phases must fill a box along x, y and z, pores too: put each in a physical volume, and {CURE}"
        raise wanted.error(f"{cause}; {cure}")
