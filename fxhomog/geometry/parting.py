"""Part the volumes of a user's mesh that have a contact resistance, so that the temperature can jump between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fxhomog.geometry.faces import NONE, Faces, corner_shares


@dataclass(frozen=True)
class Contacts:
    """Pairs of points, and the W/K between them."""

    pairs: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), dtype=int))
    conductance: np.ndarray = field(default_factory=lambda: np.zeros(0))


def parted(faces: Faces, resistances: Mapping[str, float]) -> tuple[Faces, Contacts]:
    """The faces once each volume with a resistance, in m² K/W, has its own points. Two such resistances add up."""
    mesh = faces.mesh
    by_region = np.array([resistances.get(name, 0.0) for name in mesh.names])
    if not by_region.any():
        return faces, Contacts()
    resistance = by_region[mesh.region]
    kinds = len(mesh.names) + 1
    kind = np.where(resistance > 0, mesh.region + 1, 0)  # volumes in perfect contact share their points
    known, cells = np.unique(mesh.cells * kinds + kind[:, None], return_inverse=True)
    apart = replace(mesh, points=mesh.points[known // kinds], cells=cells.reshape(mesh.cells.shape))

    between = np.flatnonzero((faces.other != NONE) & (kind[faces.cell] != kind[faces.other]))
    corners = faces.corners(between)
    sides = (faces.cell[between], faces.other[between])
    pairs = [np.searchsorted(known, corners * kinds + kind[side, None]).ravel() for side in sides]
    conductance = corner_shares(mesh.points, corners) / (resistance[sides[0]] + resistance[sides[1]])[:, None]
    return faces.renumbered(apart), Contacts(np.column_stack(pairs), conductance.ravel())
