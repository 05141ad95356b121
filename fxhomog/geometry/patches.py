"""Cut a user's physical surfaces, which may overlap or leave faces out, into disjoint patches."""

import numpy as np

from fxhomog.geometry.faces import NONE, Faces, corner_areas
from fxhomog.geometry.gmsh_file import Wanted
from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.geometry.soundness import CURE, cavity_walls

SYMMETRY = "symmetry"
OUTER, CAVITY, BETWEEN = range(3)  # where a face lies


def named_faces(wanted: Wanted, faces: Faces, surfaces: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The faces in each physical surface, each once."""
    named = {}
    for name, corners in surfaces.items():
        found = faces.find(corners)
        if (found == NONE).any():
            place = wanted.place(faces.mesh.points[corners[found.argmin()]].mean(axis=0))
            raise wanted.error(f"the physical surface is not made of the volumes' faces at {place}; {CURE}", name)
        named[name] = np.unique(found)
    return named


def patches(
    wanted: Wanted, faces: Faces, named: dict[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], SurfaceNames, list[tuple[str, str]]]:
    """The areas of the groups and of their patches, the names for a case's conditions, and warnings."""
    members = np.unique(np.concatenate([faces.skin.face, *named.values()]))
    where = np.where(faces.other[members] == NONE, OUTER, BETWEEN)
    where[np.isin(members, cavity_walls(faces).face)] = CAVITY
    within = {name: np.isin(members, own) for name, own in named.items()}
    patch = np.unique(where, return_inverse=True)[1]
    for mask in within.values():
        patch = np.unique(2 * patch + mask, return_inverse=True)[1]

    points = faces.mesh.points
    areas = {name: corner_areas(points, faces.corners(own)) for name, own in named.items()}
    names = SurfaceNames([], {name: [] for name in named}, patches=True)
    warnings = []
    for number, first in enumerate(np.unique(patch, return_index=True)[1]):
        label = f'"patch {number}"'  # Gmsh allows no quotes in a name
        corners = faces.corners(members[patch == number])
        areas[label] = corner_areas(points, corners)
        groups = [name for name, mask in within.items() if mask[first]]
        # A plane of symmetry stays insulated within a larger group.
        for name in [SYMMETRY] if SYMMETRY in groups else groups:
            names.groups[name].append(label)
        (names.outer if where[first] == OUTER and SYMMETRY not in groups else names.inner).append(label)
        if where[first] != OUTER:
            names.buried.append(label)
        if where[first] == CAVITY and not groups:
            void = f"has a closed void at {wanted.place(points[corners[0, 0]])}, which nothing crosses"
            cure = "put its volume in a physical group, or, if it is meant, its walls in a physical surface"
            warnings.append((f"{wanted.table}.file", f"{void}; {cure}"))
    return areas, names, warnings
