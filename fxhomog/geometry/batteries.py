"""Whole batteries: pouch stacks, and cylindrical and flattened windings, with their cans and cooling plates."""

from dataclasses import dataclass, replace

import numpy as np

from fxhomog.geometry import plan as plans
from fxhomog.geometry.battery_layers import find_layering, upwards
from fxhomog.geometry.extrusion import Extrusion, Faces
from fxhomog.geometry.gmsh_file import Wanted
from fxhomog.geometry.imported import OwnMesh, check_length, pieces, read_as_format_1, read_body
from fxhomog.geometry.layered import EDGES
from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.geometry.soundness import CURE
from fxhomog.inputs.shapes import BatteryMesh, BatteryShape, Cylinder, Part, PouchStack, Prismatic

NAMES = ["active", "can", "plate"]
ACTIVE, CAN, PLATE = range(3)
LONGEST = 5.2  # m, the diagonal of a 3 m cube: a larger battery is in millimetres


@dataclass(frozen=True)
class Winding:
    """Layers that lie at a distance from a segment of length `straight` along y, from `inner` to `outer`."""

    inner: float
    outer: float
    straight: float
    height: float

    def offsets(self, points: np.ndarray) -> np.ndarray:
        """The vector from the segment to each point, which is normal to the layers."""
        y = points[:, 1] - points[:, 1].clip(-self.straight / 2, self.straight / 2)
        return np.column_stack([points[:, 0], y, np.zeros(len(points))])


def winding(battery: Cylinder | Prismatic) -> Winding:
    wall = battery.can.thickness if battery.can else 0.0
    if isinstance(battery, Cylinder):
        return Winding(battery.mandrel_diameter / 2, battery.diameter / 2 - wall, 0.0, battery.height - 2 * wall)
    straight = battery.width - battery.thickness
    return Winding(battery.mandrel_thickness / 2, battery.thickness / 2 - wall, straight, battery.height - 2 * wall)


def layer_normals(battery: PouchStack | Cylinder | Prismatic, points: np.ndarray) -> np.ndarray:
    """The unit vector across the layers at each point."""
    if isinstance(battery, PouchStack):
        return np.tile([1.0, 0.0, 0.0], (len(points), 1))
    normals = winding(battery).offsets(points)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def passive_parts(battery: BatteryShape) -> dict[str, Part]:
    if isinstance(battery, BatteryMesh):
        return battery.parts
    return {name: part for name in NAMES[1:] if (part := getattr(battery, name, None))}


def _levels(parts: list[tuple[int, float, int]], start: float) -> tuple[np.ndarray, np.ndarray]:
    """Levels, and the region between each two, from each part's region, thickness and number of elements."""
    region, thickness, counts = map(np.array, zip(*(part for part in parts if part[1]), strict=True))
    return start + np.append(0, np.cumsum(np.repeat(thickness / counts, counts))), np.repeat(region, counts)


def _divisions(battery: PouchStack | Cylinder | Prismatic) -> tuple[int, int, int]:
    """Elements through, across and up a pouch; or in a quarter turn, in a straight, and out and up a winding."""
    if isinstance(battery, PouchStack):
        # Heat crosses the layers poorly, so the thin direction needs nearly as many elements as the others.
        through = max(2, round(battery.elements ** (1 / 3) * 0.8))
        side, aspect = np.sqrt(battery.elements / through), np.sqrt(np.clip(battery.width / battery.height, 0.1, 10))
        return through, max(2, round(side * aspect)), max(2, round(side / aspect))
    flat = isinstance(battery, Prismatic)
    quarter = max(3, round(battery.elements ** (1 / 3) / (5 if flat else 3.5)))
    return quarter, 2 * quarter * flat, max(2, round(np.sqrt(battery.elements / (4 * quarter * (1 + flat)))))


def turn_of(battery: Cylinder | Prismatic, corners: np.ndarray) -> tuple[np.ndarray, int]:
    """Which layer of elements, from the inside out, each element with these corners is in; and how many there are."""
    roll, (quarter, _, count) = winding(battery), _divisions(battery)
    distance = np.linalg.norm(roll.offsets(corners.reshape(-1, 3)), axis=1).reshape(corners.shape[:2]).mean(axis=1)
    place = (distance / plans.equal_area_radius(1.0, 4 * quarter) - roll.inner) / (roll.outer - roll.inner)
    return np.floor(count * place).astype(int), count


def _tabs(pouch: PouchStack) -> tuple[np.ndarray, float]:
    return np.array([0.25, 0.75]) * pouch.width, (pouch.tab_width or pouch.width / 4) / 2


def make_plan(battery: PouchStack | Cylinder | Prismatic) -> plans.Plan:
    if isinstance(battery, PouchStack):
        (_, across, up), (centres, half) = _divisions(battery), _tabs(battery)
        ends = [0, battery.width, *(centres - half), *(centres + half)]
        return plans.rectangle(plans.breaks(ends, across), plans.breaks([0, battery.height], up))
    roll, (quarter, straight, count) = winding(battery), _divisions(battery)
    wall = [roll.outer + battery.can.thickness] if battery.can else []
    return plans.racetrack(
        ([roll.inner, roll.outer, *wall], [count] + [1] * len(wall)), roll.straight, quarter, straight
    )


def _pouch(pouch: PouchStack, plan: plans.Plan) -> Extrusion:
    plate, (centres, half) = pouch.plate.thickness if pouch.plate else 0.0, _tabs(pouch)
    levels, regions = _levels([(PLATE, plate, 2), (ACTIVE, pouch.thickness, _divisions(pouch)[0])], -plate)

    def name_faces(faces: Faces) -> dict[str, np.ndarray]:
        named = {edge: sign * faces.normal[:, axis] > 0.5 for edge, (axis, sign) in EDGES.items()}
        tabs = named["top"] & (faces.region == ACTIVE) & (np.abs(faces.centre[:, 1:2] - centres).min(axis=1) < half)
        ends = {"back": faces.normal[:, 0] < -0.5, "front": faces.normal[:, 0] > 0.5}
        return named | ends | {"tabs": tabs, "top": named["top"] & ~tabs}

    return Extrusion(plan, np.zeros(len(plan.cells), dtype=int), levels, regions[None], NAMES, name_faces)


def _wound(battery: Cylinder | Prismatic, plan: plans.Plan) -> Extrusion:
    wall, plate = (part.thickness if part else 0.0 for part in (battery.can, battery.plate))
    turn, count = turn_of(battery, np.pad(plan.points, ((0, 0), (0, 1)))[plan.cells])
    parts = [(PLATE, plate, 2), (CAN, wall, 1), (ACTIVE, winding(battery).height, count), (CAN, wall, 1)]
    levels, inside = _levels(parts, -plate)
    regions = np.array([inside, np.where(inside == ACTIVE, CAN, inside)])

    def name_faces(faces: Faces) -> dict[str, np.ndarray]:
        outwards = (faces.normal * layer_normals(battery, faces.centre)).sum(axis=1)
        up = faces.normal[:, 2]
        return {"side": outwards > 0.5, "mandrel": outwards < -0.5, "top": up > 0.5, "base": up < -0.5}

    return Extrusion(plan, (turn >= count).astype(int), levels, regions, NAMES, name_faces, axis=2)


def extruded(battery: PouchStack | Cylinder | Prismatic, plan: plans.Plan) -> Extrusion:
    return _pouch(battery, plan) if isinstance(battery, PouchStack) else _wound(battery, plan)


def _as_format_1(battery: BatteryMesh, wanted: Wanted) -> OwnMesh:
    """A run with checkpoints of format 1 began with any winding about z through the origin."""
    own = read_as_format_1(wanted)
    centres = own.mesh.points[own.mesh.cells].mean(axis=1)
    if battery.layers == "wound":
        across, up = centres * [1, 1, 0] + [1e-30, 0, 0], np.eye(3)[2]
    else:
        across = np.eye(3)["xyz".index(battery.layers)]
        up = upwards(across)
    across = across / np.linalg.norm(across, axis=-1, keepdims=True)
    return replace(own, across=np.broadcast_to(across, centres.shape), up=np.broadcast_to(up, centres.shape))


def read_battery(battery: BatteryMesh, format_1: bool = False) -> OwnMesh:
    """The mesh of a battery, checked, with the way its layers lie. It keeps its coordinates."""
    names = list(dict.fromkeys(["active", *battery.parts]))
    wanted = Wanted(battery.file, battery.scale, "battery", battery.names, names, names)
    if format_1:
        return _as_format_1(battery, wanted)
    own, faces = read_body(wanted)
    mesh, active = own.mesh, own.mesh.region == ACTIVE
    # Twice the radius about the centroid is the same however the mesh is turned, which a bounding box is not.
    middle = np.average(faces.skin.corners.mean(axis=1), axis=0, weights=faces.skin.areas)
    size = 2 * np.linalg.norm(mesh.points - middle, axis=1).max()
    check_length(battery.file, "battery.scale", "its diagonal", size, 1e-3, LONGEST)
    piece = pieces(mesh, mesh.region >= 0)[mesh.cells[:, 0]]
    if (loose := np.flatnonzero(~np.isin(piece, piece[active]))).size:
        part = f"the part {names[mesh.region[loose[0]]]!r} at {wanted.place(faces.centres[loose[0]])}"
        raise wanted.error(f"{part} does not touch the active volume; close any gap, and {CURE}")
    across, up, doubts = find_layering(battery, faces, active)
    return replace(own, across=across, up=up, warnings=(*own.warnings, *doubts))


def surface_names(battery: PouchStack | Cylinder | Prismatic) -> SurfaceNames:
    if isinstance(battery, PouchStack):
        return SurfaceNames(["front", "back", *EDGES, "tabs"], {"faces": ["front", "back"], "edges": list(EDGES)})
    return SurfaceNames(["side", "top", "base"], {"ends": ["top", "base"]}, inner=["mandrel"])
