"""How the layers lie in a user's mesh of a battery: flat, or wound about an axis that the active volume shows."""

from dataclasses import dataclass

import numpy as np

from fxhomog.geometry.faces import Faces, Shell
from fxhomog.geometry.mesh import WholeMesh, components
from fxhomog.geometry.rays import frame
from fxhomog.geometry.windings import Roll, Winding
from fxhomog.inputs.shapes import BatteryMesh

AXES = np.eye(3)
CANDIDATES = 8  # of the commonest normals, among which is that of a winding's ends
# An outline turns by less than this at a point of an arc, and by more at a corner or where a sector is cut.
SHARPEST_TURN = np.radians(50)
LEAST_TURN = 1e-4  # radians; less is round-off along a straight side
ROUNDNESS = 0.02  # of the radius: how far an outline may lie from a circle or a racetrack
SQUARE = 2e-3  # the `_skewness` below which a body is a prism
WHOLE = 0.15  # by this share a whole winding's volume may miss that of its outline
THINNER = 1.25  # a stack is in doubt if it is this many times thicker across its layers than another way

type Warnings = list[tuple[str, str]]


@dataclass(frozen=True)
class Core:
    """In the plane of a winding, the segment that its layers keep their distance from. A round one has no length."""

    start: np.ndarray
    end: np.ndarray

    def offsets(self, points: np.ndarray) -> np.ndarray:
        span = self.end - self.start
        along = (points - self.start) @ span / max(span @ span, np.finfo(float).tiny)
        return points - self.start - along.clip(0, 1)[:, None] * span


@dataclass(frozen=True)
class Layering:
    """For each cell, the normal to its layers, the third axis of K_batt, and its `body` if it is active, or else -1.

    `depth` is each active point's place across its body's layers, from 0 to 1.
    """

    across: np.ndarray
    up: np.ndarray
    body: np.ndarray
    depth: np.ndarray
    roll: Roll | None
    doubts: Warnings


def _unit(direction: str | tuple[float, ...]) -> np.ndarray:
    if isinstance(direction, str):
        return AXES["xyz".index(direction)]
    vector = np.array(direction) / np.abs(direction).max()
    return vector / np.linalg.norm(vector)


def _leading_up(direction: np.ndarray) -> np.ndarray:
    return direction * np.sign(direction[np.abs(direction).argmax()])


def _skewness(shell: Shell, direction: np.ndarray) -> float:
    """Zero for a prism along this direction, whose faces are all either ends or sides."""
    square = (shell.normals @ direction) ** 2
    return float(np.average(square * (1 - square), weights=shell.areas))


def _spread(shell: Shell) -> np.ndarray:
    """The covariance of the volume that a shell encloses, summed exactly over its cones."""
    corners = shell.corners - shell.corners[0, 0]
    sums, weights = corners.sum(axis=1), shell.cones / shell.cones.sum()
    second = np.einsum("t,tkx,tky->xy", weights, corners, corners) + np.einsum("t,tx,ty->xy", weights, sums, sums)
    mean = weights @ sums / 4
    return second / 20 - np.outer(mean, mean)


def _axis(shell: Shell) -> np.ndarray:
    """The direction along which the body is most nearly a prism. z wins a tie, as in a brick."""
    candidates = np.vstack([AXES[2:], shell.flat_directions(CANDIDATES), np.linalg.eigh(_spread(shell))[1].T])
    skewness = np.array([_skewness(shell, direction) for direction in candidates])
    # The normal of a flat end is exact, so it also wins against a principal axis that is only a little better.
    near_best = candidates[skewness <= 1.5 * skewness.min() + 1e-9]
    ends = [shell.areas @ (np.abs(shell.normals @ direction) > 1 - 1e-10) > 0 for direction in near_best]
    return _leading_up(near_best[np.argmax(ends)])


def _circle_centre(points: np.ndarray) -> np.ndarray:
    mean = points.mean(axis=0)
    shifted = points - mean
    rows = np.column_stack([2 * shifted, np.full(len(points), np.abs(shifted).max())])
    return mean + np.linalg.lstsq(rows, (shifted**2).sum(axis=1))[0][:2]


def _fits(core: Core, arcs: np.ndarray, outline: np.ndarray) -> bool:
    radii = np.linalg.norm(core.offsets(arcs), axis=1)
    furthest = np.linalg.norm(core.offsets(outline), axis=1).max()
    return bool(furthest - radii.min() < ROUNDNESS * furthest)


def _fitted_core(outline: np.ndarray) -> Core | None:
    """The core of a convex outline that is a circle or a racetrack, or a sector of one."""
    edges = np.roll(outline, -1, axis=0) - outline
    heading = np.arctan2(edges[:, 1], edges[:, 0])
    turn = np.abs((heading - np.roll(heading, 1) + np.pi) % (2 * np.pi) - np.pi)
    on_arc = (turn > LEAST_TURN) & (turn < SHARPEST_TURN)
    arcs = outline[on_arc]
    if len(arcs) < 3:
        return None
    centre = _circle_centre(arcs)
    if _fits(Core(centre, centre), arcs, outline):
        return Core(centre, centre)
    # A flat side runs on from an arc, which a plane of symmetry does not.
    lengths = np.linalg.norm(edges, axis=1)
    flat = np.argmax(lengths * (on_arc | np.roll(on_arc, -1)))
    along, middle = edges[flat] / lengths[flat], outline[flat] + edges[flat] / 2
    bends = [bend for sign in (-1, 1) if len(bend := arcs[sign * (arcs - middle) @ along > 0]) >= 3]
    ends = [_circle_centre(bend) for bend in bends]
    if len(ends) == 1:  # cut across its flat sides
        reach = (outline - ends[0]) @ along
        ends.append(ends[0] + along * (reach.max() if (middle - ends[0]) @ along > 0 else reach.min()))
    return Core(*ends) if ends and _fits(Core(*ends), arcs, outline) else None


def _guessed_core(outline: np.ndarray) -> Core:
    """That of the racetrack which has the outline's narrowest bounding rectangle."""
    edges = np.roll(outline, -1, axis=0) - outline
    alongs = edges / np.linalg.norm(edges, axis=1, keepdims=True)
    along = min(alongs, key=lambda along: np.ptp(outline @ [-along[1], along[0]]))
    axes = np.array([along, [-along[1], along[0]]])
    turned = outline @ axes.T
    centre = (turned.min(axis=0) + turned.max(axis=0)) / 2 @ axes
    length, thickness = np.ptp(turned, axis=0)
    return Core(centre - along * (length - thickness) / 2, centre + along * (length - thickness) / 2)


def _outline(points: np.ndarray) -> np.ndarray:
    from scipy.spatial import ConvexHull

    hull = points[ConvexHull(points).vertices]
    # The nodes of one upright edge fall on nearly one place, with no direction between them.
    apart = np.linalg.norm(hull - np.roll(hull, 1, axis=0), axis=1) > 1e-5 * np.ptp(hull, axis=0).max()
    return hull[apart]


def _has_one_wall(shell: Shell, plane: np.ndarray, core: Core) -> bool:
    """Whether what faces away from the core is all equally far from it, as it is not in windings that were fused."""
    offsets = core.offsets(shell.corners.reshape(-1, 3) @ plane.T).reshape(-1, 3, 2)
    radii = np.linalg.norm(offsets, axis=2).max(axis=1)
    outwards = np.einsum("tx,tx->t", shell.normals @ plane.T, offsets.mean(axis=1)) > 0.5 * radii
    sunken = radii < 0.9 * radii.max()
    return bool(shell.areas @ (outwards & sunken) < 0.02 * (shell.areas @ outwards))


def _wound(battery: BatteryMesh, shell: Shell, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray, Core, Warnings]:
    axis = _unit(battery.axis) if battery.axis else _axis(shell)
    plane, warnings = frame(axis)[1:], []
    if battery.axis_point:
        core = Core(plane @ battery.axis_point, plane @ battery.axis_point)
    else:
        outline = _outline(shell.corners.reshape(-1, 3) @ plane.T)
        fitted = _fitted_core(outline)
        core = fitted or _guessed_core(outline)
        if not (fitted and _has_one_wall(shell, plane, fitted)):
            direction, start, end = (_text(vector) for vector in (axis, core.start @ plane, core.end @ plane))
            cause = 'is "wound", but the active volume is neither round nor flat with round ends'
            guess = f"its layers are wound about the direction {direction}, around the line from {start} to {end} m"
            warnings.append(("battery.layers", f"{cause}, so {guess}; battery.axis and axis_point override that"))
    offsets = core.offsets(centres @ plane.T)
    offsets[~offsets.any(axis=1)] = 1  # on the core itself, any direction will do
    return offsets / np.linalg.norm(offsets, axis=1, keepdims=True) @ plane, axis, core, warnings


def _text(vector: np.ndarray) -> str:
    return f"[{', '.join(f'{x:.4g}' for x in vector.round(7) + 0.0)}]"


def _doubt_about_flat(shell: Shell, normal: np.ndarray) -> str:
    """Why a body does not look like a stack of layers with this normal."""
    spread = _spread(shell)
    variances, directions = np.linalg.eigh(spread)
    flat_share = np.average(np.abs(shell.normals @ normal) > np.cos(np.radians(1)), weights=shell.areas)
    too_thick = normal @ spread @ normal > THINNER**2 * variances[0]
    askew = flat_share < 0.25 and _skewness(shell, normal) > SQUARE
    if (too_thick or askew) and variances[1] > THINNER**2 * variances[0]:
        return f"the active volume is thinnest along {_text(_leading_up(directions[:, 0]))}"
    if too_thick or askew:
        return "the active volume does not look like such a stack"
    return ""


def _flat(battery: BatteryMesh, shell: Shell) -> tuple[np.ndarray, np.ndarray, Warnings]:
    normal, warnings = _unit(battery.normal or battery.layers), []
    if not battery.normal and (doubt := _doubt_about_flat(shell, normal)):
        cure = 'change it, perhaps to "wound", or give battery.normal in its place if you are sure'
        warnings.append(
            ("battery.layers", f"makes the layers flat and normal to {battery.layers}, but {doubt}; {cure}")
        )
    return normal, upwards(normal), warnings


def upwards(normal: np.ndarray) -> np.ndarray:
    """The third axis of K_batt in flat layers: as near to z as can be, or to x where they are normal to z."""
    up = AXES[0] if abs(normal[2]) > np.sqrt(0.5) else AXES[2]
    up = up - (up @ normal) * normal
    return up / np.linalg.norm(up)


def _from_0_to_1(values: np.ndarray) -> np.ndarray:
    return (values - values.min()) / np.ptp(values)


def _unrolled(shell: Shell, axis: np.ndarray, core: Core, points: np.ndarray) -> Roll:
    """Of one body, at these points of it. Its mesh's outline may cut the corners of a circle."""
    radii = np.linalg.norm(core.offsets(points @ frame(axis)[1:].T), axis=1)
    heights = points @ axis
    winding = Winding(radii.min(), radii.max(), float(np.linalg.norm(core.end - core.start)), float(np.ptp(heights)))
    is_whole = abs(shell.cones.sum() / (winding.height * winding.section(winding.outer)) - 1) < WHOLE
    return Roll(winding.place_of(radii), _from_0_to_1(heights), winding.height, is_whole)


def find_layering(battery: BatteryMesh, faces: Faces, active: np.ndarray, parted: WholeMesh) -> Layering:
    """Each active body has its own winding. The points are those of `parted`, which has the same cells."""
    mesh = faces.mesh
    body = np.where(active, components(mesh.cells[active], len(mesh.points))[mesh.cells[:, 0]], -1)
    shell = faces.around(active)
    across, up = (np.tile(axis, (len(body), 1)) for axis in (AXES[0], AXES[2]))
    depth, rise = np.zeros((2, len(parted.points)))
    rolls = []
    warnings: dict[str, str] = {}
    for number in np.unique(body[active]):
        own, here = shell.only(body[shell.inside] == number), body == number
        points = np.unique(parted.cells[here])
        if battery.layers == "wound":
            across[here], axis, core, doubts = _wound(battery, own, faces.centres[here])
            up[here] = axis
            rolls.append(_unrolled(own, axis, core, parted.points[points]))
            depth[points], rise[points] = rolls[-1].along, rolls[-1].rise
        else:
            normal, up[here], doubts = _flat(battery, own)
            across[here] = normal
            depth[points] = _from_0_to_1(parted.points[points] @ normal)
        warnings = dict(doubts) | warnings
    roll = Roll(depth, rise, sum(one.height for one in rolls), all(one.is_whole for one in rolls)) if rolls else None
    return Layering(across, up, body, depth, roll, list(warnings.items()))
