"""Keep the box's faces and the spheres' seams away from the circles in which a dense packing's solids meet."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from fxhomog.geometry.bodies import Body
from fxhomog.geometry.contacts import near_pairs

ATTEMPTS = 8
CUTS = 10  # the widest openings along each axis, whose combinations are compared
TURNS = 200  # the seams that are compared on each sphere


@dataclass(frozen=True)
class Rims:
    """Circles on spheres: each lies on sphere `owner`, at the half `angle` about the unit vector `axis`."""

    owner: np.ndarray
    axis: np.ndarray
    angle: np.ndarray


def _rims(centres: np.ndarray, radii: np.ndarray, bridges: list[Body], size: float) -> Rims:
    """Those of the necks and of the bridges."""
    pairs = near_pairs(centres, radii, 0.0)
    owner = np.concatenate([pairs.first, pairs.second])
    other = np.concatenate([pairs.second, pairs.first])
    steps = np.concatenate([pairs.steps(centres), -pairs.steps(centres)])
    distance = np.linalg.norm(steps, axis=1)
    cosine = (distance**2 + radii[owner] ** 2 - radii[other] ** 2) / (2 * distance * radii[owner])
    found = list(zip(owner, steps / distance[:, None], np.arccos(cosine), strict=True))
    for bridge, sign in product(bridges, (-1, 1)):
        axis = bridge.rotation.apply([sign, 0, 0])
        apart = ((bridge.centre - bridge.half[0] * axis) / size - centres + 0.5) % 1 - 0.5
        sphere = np.argmin(np.linalg.norm(apart, axis=1) / radii)
        found.append((sphere, axis, np.arcsin(min(bridge.half[1] / size / radii[sphere], 1))))
    columns = [np.array([rim[column] for rim in found]) for column in range(3)]
    return Rims(columns[0].astype(int), columns[1].reshape(-1, 3), columns[2])


def _from_face(x: np.ndarray) -> np.ndarray:
    return np.abs((x + 0.5) % 1 - 0.5)


def _cuts(centres: np.ndarray, radii: np.ndarray, rims: Rims) -> np.ndarray:
    """Places for the box's corner, the best first: no face grazes a sphere or a rim, and no edge does."""
    middles = centres[rims.owner] + (radii[rims.owner] * np.cos(rims.angle))[:, None] * rims.axis
    widths = radii[rims.owner] * np.sin(rims.angle)
    reach = widths[:, None] * np.sqrt(np.maximum(1 - rims.axis**2, 0))
    ends = np.concatenate([centres - radii[:, None], centres + radii[:, None], middles - reach, middles + reach])
    ends = np.sort(ends % 1, axis=0)
    openings = np.diff(ends, axis=0, append=ends[:1] + 1)
    widest = np.argsort(-openings, axis=0, kind="stable")[:CUTS]
    corners = np.array(list(product(*np.take_along_axis(ends + openings / 2, widest, 0).T)))
    clearance = np.array(list(product(*np.take_along_axis(openings / 2, widest, 0).T))).min(axis=1)
    apart = _from_face(centres - corners[:, None])
    for pick in [*(1 - np.eye(3)), 1]:
        clearance = np.minimum(clearance, np.abs(np.linalg.norm(apart * pick, axis=2) - radii).min(axis=1))
    offset = (corners[:, None] - middles + 0.5) % 1 - 0.5
    for edge in range(3):
        # An edge that pierces a rim's plane near the rim cuts a small triangle off the faces.
        slope = np.where(np.abs(rims.axis[:, edge]) < 1e-6, 1e-6, rims.axis[:, edge])
        pierced = offset - ((offset * rims.axis).sum(axis=2) / slope)[..., None] * np.eye(3)[edge]
        clearance = np.minimum(clearance, np.abs(np.linalg.norm(pierced, axis=2) - widths).min(axis=1, initial=1))
    return corners[np.argsort(-clearance, kind="stable")]


def _seam(axes: np.ndarray, angles: np.ndarray, turns: Rotation) -> Rotation:
    """The turn of a sphere whose poles are clear of these circles, and whose seam grazes none and crosses few.

    OpenCASCADE's sphere has its poles on the z axis, and its seam through the x axis.
    """
    x, y, z = np.einsum("tij,ci->jtc", turns.as_matrix(), axes)
    to_pole = np.arccos(np.abs(z).clip(max=1))
    to_seam = np.where(x > 0, np.arcsin(np.abs(y).clip(max=1)), to_pole)
    to_far_pole = np.pi - to_pole
    clearance = np.abs(np.array([to_pole, to_far_pole, to_seam]) - angles).min(axis=(0, 2), initial=1)
    crossings = (to_seam < angles).sum(axis=1)
    return turns[int(np.argmax(clearance / (1 + crossings) ** 2))]


def clear_placements(solids: list[Body], size: float, random: np.random.Generator) -> Iterator[list[Body]]:
    """Spheres and bridges in a cube, moved and with their seams turned, in several ways."""
    spheres = [body for body in solids if body.phase == "active"]
    bridges = [body for body in solids if body.phase != "active"]
    centres = np.array([body.centre for body in spheres]) / size
    radii = np.array([body.half[0] for body in spheres]) / size
    rims = _rims(centres, radii, bridges, size)
    corners = _cuts(centres, radii, rims)
    for attempt in range(ATTEMPTS):
        corner = corners[min(attempt**2, len(corners) - 1)]  # neighbours in the list share two faces, and so a fault
        turns = Rotation.random(TURNS, random_state=random)
        placed = []
        for number, sphere in enumerate(spheres):
            to_faces = np.concatenate([(corner - centres[number]) % 1, (centres[number] - corner) % 1]) / radii[number]
            axes = np.concatenate(
                [rims.axis[rims.owner == number], np.concatenate([np.eye(3), -np.eye(3)])[to_faces < 1]]
            )
            angles = np.concatenate([rims.angle[rims.owner == number], np.arccos(to_faces[to_faces < 1])])
            placed.append(replace(sphere, rotation=_seam(axes, angles, turns), seam_placed=True))
        yield [replace(body, centre=body.centre - corner * size) for body in placed + bridges]
