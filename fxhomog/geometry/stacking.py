"""The direction through a cell on a user's mesh, and the area over which its electrodes face each other."""

from dataclasses import dataclass, replace

import numpy as np

from fxhomog.geometry.faces import NONE, Faces, Shell
from fxhomog.geometry.mesh import WholeMesh
from fxhomog.geometry.rays import crossings, frame
from fxhomog.inputs.parameters import SIDES

CANDIDATES = 6  # of the commonest normals; a narrow column's sides are larger than its layers
SAME_DIRECTION = 1e-6  # radians
FLAT = np.cos(np.radians(3))  # a face whose normal has a larger cosine with the direction lies in the layers
UPRIGHT = 0.2  # and with a smaller one, it is a wall; a round wall's facets lean by up to this much
# Points in a triangle, off the lines on which those of a regular mesh would meet another layer's edges.
SAMPLES = np.array([[0.661, 0.178, 0.161], [0.159, 0.673, 0.168], [0.181, 0.153, 0.666]])
SAMPLED = 0.99  # a sampled value that is this part of another is as good
MOST_TRIANGLES = 20_000  # whose lines are followed to compare directions


@dataclass(frozen=True)
class Layers:
    """`direction` points from the negative electrode to the positive. `doubt` says why `area` may be wrong."""

    direction: np.ndarray
    area: float
    doubt: str = ""


def cells_in(mesh: WholeMesh, *names: str) -> np.ndarray:
    return np.isin(mesh.region, [mesh.names.index(name) for name in names])


def _seen_along(shell: Shell, direction: np.ndarray) -> Shell:
    """Without the triangles that are seen edge on."""
    return shell.only(np.abs(shell.normals @ direction) > SAME_DIRECTION)


def _shadows(shell: Shell, direction: np.ndarray) -> np.ndarray:
    return np.abs(shell.vectors @ direction)


def _lines(start: Shell, target: Shell, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lines from the samples of `start`: each crossing's sample, and its distance out of the sample's face."""
    if not len(start.nodes) or not len(target.nodes):
        return np.zeros(0, dtype=int), np.zeros(0)
    rotation = frame(direction).T
    sample, _, distance = crossings((SAMPLES @ start.corners).reshape(-1, 3) @ rotation, target.corners @ rotation)
    return sample, distance * np.sign(start.vectors @ direction)[sample // len(SAMPLES)]


def _in_line(start: Shell, target: Shell, direction: np.ndarray) -> np.ndarray:
    """The part of each triangle of `start` whose lines cross `target`."""
    crossed = np.bincount(_lines(start, target, direction)[0], minlength=len(start.nodes) * len(SAMPLES)) > 0
    return crossed.reshape(-1, len(SAMPLES)).mean(axis=1)


def _coverage(solids: list[Shell], direction: np.ndarray) -> float:
    """The share of an electrode that is in line with the other. An overhang lowers it for one of them only."""
    seen = [_seen_along(solid, direction) for solid in solids]
    shares = []
    for own, other in (seen, seen[::-1]):
        some = own.only(np.arange(0, len(own.nodes), len(own.nodes) // MOST_TRIANGLES + 1))
        shares.append(np.average(_in_line(some, other, direction), weights=_shadows(some, direction)))
    return max(shares)


def _first_ahead(start: Shell, target: Shell, direction: np.ndarray, margin: float) -> np.ndarray:
    sample, distance = _lines(start, target, direction)
    nearest = np.full(len(start.nodes) * len(SAMPLES), np.inf)
    np.minimum.at(nearest, sample[distance > margin], distance[distance > margin])
    return nearest.reshape(-1, len(SAMPLES))


def _facing_area(fronts: list[Shell], direction: np.ndarray) -> float:
    """The area, seen along a direction, over which the next solid beyond one electrode is the other."""
    seen = [_seen_along(front, direction) for front in fronts]
    margin = 1e-7 * np.ptp(fronts[0].corners, axis=(0, 1)).max()  # keeps a line from meeting its own triangle
    estimates = []
    for own, other in (seen, seen[::-1]):
        faces_it = _first_ahead(own, other, direction, margin) < _first_ahead(own, own, direction, margin)
        shadows = _shadows(own, direction)
        area = float(shadows @ faces_it.mean(axis=1))
        # Sampling is exact for the electrode whose triangles the other's outline does not cut.
        cut = shadows @ (faces_it.any(axis=1) != faces_it.all(axis=1))
        estimates.append((cut, shadows.sum(), area))
    return min(estimates)[-1]


def _flat_area(shells: list[Shell], direction: np.ndarray) -> float:
    """The area that is normal to a direction. A face counts for less as it tilts, and for nothing past 0.01 rad."""
    tilts = [np.linalg.norm(np.cross(shell.normals, direction), axis=1) for shell in shells]
    return sum(shell.areas @ (1 - tilt / 0.01).clip(min=0) for shell, tilt in zip(shells, tilts, strict=True))


def _direction(solids: list[Shell], fronts: list[Shell]) -> tuple[np.ndarray, float]:
    """Of the directions in which the electrodes cover each other best, that with the largest area; and that area."""
    candidates: list[np.ndarray] = []
    for normal in np.vstack([np.eye(3)[:1], *(shell.flat_directions(CANDIDATES) for shell in solids)]):
        if all(np.linalg.norm(np.cross(normal, other)) > SAME_DIRECTION for other in candidates):
            candidates.append(normal)
    coverage = np.array([_coverage(solids, direction) for direction in candidates])
    best = [candidates[k] for k in np.flatnonzero(coverage >= SAMPLED * coverage.max())]
    areas = [_facing_area(fronts, direction) for direction in best]
    # Sampling cannot tell close directions apart, but flat faces can.
    largest = [k for k, area in enumerate(areas) if area >= SAMPLED * max(areas)]
    chosen = max(largest, key=lambda k: _flat_area(solids, best[k]))
    return best[chosen], areas[chosen]


def _is_curved(fronts: list[Shell], backs: list[Shell], direction: np.ndarray, area: float) -> bool:
    """Whether both electrodes slope, with no flat backs to say what area they stand on."""

    def sloping(shell: Shell) -> float:
        cosine = np.abs(shell.normals @ direction)
        return shell.areas @ ((cosine > UPRIGHT) & (cosine < FLAT))

    flat_backs = sum(back.areas @ (np.abs(back.normals @ direction) >= FLAT) for back in backs)
    if flat_backs > area / 2 and sum(map(sloping, backs)) < 0.01 * flat_backs:
        return False
    return all(sloping(front) > 0.01 * front.areas.sum() for front in fronts)


def _through_holes(faces: Faces, solids: list[Shell], fronts: list[Shell], direction: np.ndarray) -> float:
    """The area of holes that run through a whole electrode and its collector. They are part of the cell's area."""
    mesh, skin = faces.mesh, faces.skin
    fillers = _seen_along(skin.only(cells_in(mesh, "separator", "electrolyte")[skin.inside]), direction)
    openings = [0.0]
    for outwards, solid, front in zip((-direction, direction), solids, fronts, strict=True):
        # A hole opens on the electrode's back. The bare rim of a separator lies further in.
        heights = front.corners @ outwards
        at_back = fillers.corners.mean(axis=1) @ outwards > heights.max() - 1e-3 * np.ptp(heights)
        uncovered = 1 - _in_line(fillers, _seen_along(solid, direction), direction)
        opening = float((fillers.vectors @ outwards).clip(min=0) @ (uncovered * at_back))
        walls = solid.areas * (np.abs(solid.normals @ direction) < FLAT)
        # A filled margin runs all around the electrode, or is wider than the cell is thick. A hole does neither.
        if walls[solid.outside == NONE].any() and opening < walls[solid.outside != NONE].sum():
            openings.append(opening)
    return max(openings)


def _forwards(mesh: WholeMesh, direction: np.ndarray) -> np.ndarray:
    """The direction or its opposite. A stack with the same electrode at both ends may run either way."""
    height = mesh.points @ direction
    negative, positive = (height[mesh.cells[cells_in(mesh, side)]] for side in SIDES)
    margin = 1e-6 * np.ptp(height)
    backwards = positive.min() < negative.min() - margin and positive.max() < negative.max() - margin
    return -direction if backwards else direction


def find_layers(faces: Faces) -> Layers:
    """Tabs, overhangs, the outline's shape and the mesh's place make no difference, and each pair of a stack counts."""
    mesh = faces.mesh
    solids = [faces.around(cells_in(mesh, side, f"{side}_collector")) for side in SIDES]
    fronts = [solid.only(solid.outside != NONE) for solid in solids]
    backs = [solid.only(solid.outside == NONE) for solid in solids]
    direction, area = _direction(solids, fronts)
    if not area or _is_curved(fronts, backs, direction, area):
        smaller = min(float(front.areas.sum()) for front in fronts)
        doubt = "the layers are curved or wound, so it cannot be told well, and x does not run through them everywhere"
        return Layers(np.eye(3)[0], smaller, doubt)
    direction = _forwards(mesh, direction)
    if (holes := _through_holes(faces, solids, fronts, direction)) > 1e-4 * area:  # less is round-off
        doubt = f"that includes {holes:.4g} m² where an electrode is missing, which were taken for holes in it"
        return Layers(direction, area + holes, doubt)
    return Layers(direction, area)


def along_x(mesh: WholeMesh, direction: np.ndarray) -> WholeMesh:
    """Turned so that `direction` is x, with the negative electrode's lowest corner at the origin; or as it is."""
    if direction[0] > 0 and np.linalg.norm(direction[1:]) < SAME_DIRECTION:
        return mesh
    points = mesh.points @ frame(direction).T
    return replace(mesh, points=points - points[mesh.cells[cells_in(mesh, "negative")]].min(axis=(0, 1)))
