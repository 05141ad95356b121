"""Whole batteries: pouch stacks, and cylindrical and flattened windings, with their cans and cooling plates."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fxhomog.errors import bad_input
from fxhomog.geometry import plan as plans
from fxhomog.geometry.extrusion import Extrusion, Faces
from fxhomog.geometry.imported import OwnMesh, check_length, pieces, read_mesh
from fxhomog.geometry.layered import EDGES
from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.inputs.shapes import BatteryMesh, BatteryShape, Cylinder, Part, PouchStack, Prismatic

NAMES = ["active", "can", "plate"]
ACTIVE, CAN, PLATE = range(3)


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


def layer_normals(battery: BatteryShape, points: np.ndarray) -> np.ndarray:
    """The unit vector across the layers at each point."""
    if isinstance(battery, Cylinder | Prismatic):
        normals = winding(battery).offsets(points)
    elif isinstance(battery, BatteryMesh) and battery.layers == "wound":
        normals = points * [1, 1, 0] + [1e-30, 0, 0]
    else:
        normals = np.tile(np.eye(3)["xyz".index(getattr(battery, "layers", "x"))], (len(points), 1))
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


def read_battery(battery: BatteryMesh, format_1: bool = False) -> OwnMesh:
    names = list(dict.fromkeys(["active", *battery.parts]))
    mesh = read_mesh(battery.file, battery.scale, names, names)
    check_length(battery.file, "battery.scale", "its longest side", np.ptp(mesh.points, axis=0).max(), 1e-3, 3)
    if len(np.unique(pieces(mesh, mesh.region >= 0))) > len(
        np.unique(pieces(mesh, mesh.region == ACTIVE)[mesh.cells[mesh.region == ACTIVE]])
    ):
        raise bad_input(battery.file, "", "a part does not touch the active volume; volumes must share their faces")
    return OwnMesh(mesh, SurfaceNames(list(mesh.surfaces)))


def surface_names(battery: BatteryShape, in_file: Iterable[str] = ()) -> SurfaceNames:
    if isinstance(battery, BatteryMesh):
        return SurfaceNames(list(in_file))
    if isinstance(battery, PouchStack):
        return SurfaceNames(["front", "back", *EDGES, "tabs"], {"faces": ["front", "back"], "edges": list(EDGES)})
    return SurfaceNames(["side", "top", "base"], {"ends": ["top", "base"]}, inner=["mandrel"])
