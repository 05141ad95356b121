"""Whole batteries: the built-in shapes by one interface, and the reading of a user's mesh of one."""

from dataclasses import replace

import numpy as np

from fxhomog.geometry import plan as plans
from fxhomog.geometry import pouch_stack, windings
from fxhomog.geometry.battery_layers import find_layering, upwards
from fxhomog.geometry.battery_parts import ACTIVE as ACTIVE
from fxhomog.geometry.battery_parts import TAB_SURFACES
from fxhomog.geometry.extrusion import Extrusion
from fxhomog.geometry.gmsh_file import Wanted
from fxhomog.geometry.imported import OwnMesh, check_length, pieces, read_as_format_1, read_body
from fxhomog.geometry.layered import EDGES
from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.geometry.own_tabs import check_tabs, with_tab_names
from fxhomog.geometry.soundness import CURE
from fxhomog.inputs.shapes import BatteryMesh, Cylinder, PouchStack, Prismatic, resistance_of

LONGEST = 5.2  # m, the diagonal of a 3 m cube: a larger battery is in millimetres

type BuiltIn = PouchStack | Cylinder | Prismatic


def layer_normals(battery: BuiltIn, points: np.ndarray) -> np.ndarray:
    """The unit vector across the layers at each point."""
    if isinstance(battery, PouchStack):
        return np.tile([1.0, 0.0, 0.0], (len(points), 1))
    return windings.winding(battery).normals(points)


def footprint(battery: BuiltIn) -> np.ndarray:
    """Its size along x and y."""
    if isinstance(battery, Cylinder):
        return np.full(2, battery.diameter)
    plate = battery.plate.thickness if isinstance(battery, PouchStack) and battery.plate else 0.0
    return np.array([battery.thickness + plate, battery.width])


def make_plan(battery: BuiltIn, area: float) -> plans.Plan:
    """`area` is that of the electrodes."""
    if isinstance(battery, PouchStack):
        return pouch_stack.make_plan(battery)
    return windings.make_plan(battery, area)


def extruded(battery: BuiltIn, plan: plans.Plan) -> Extrusion:
    return pouch_stack.extruded(battery, plan) if isinstance(battery, PouchStack) else windings.extruded(battery, plan)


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
    contacts = {name: resistance_of(part.contact_resistance) for name, part in battery.parts.items()}
    own, faces = read_body(wanted, contacts)
    mesh = faces.mesh
    active = mesh.region == ACTIVE
    # Twice the radius about the centroid is the same however the mesh is turned, which a bounding box is not.
    middle = np.average(faces.skin.corners.mean(axis=1), axis=0, weights=faces.skin.areas)
    size = 2 * np.linalg.norm(mesh.points - middle, axis=1).max()
    check_length(battery.file, "battery.scale", "its diagonal", size, 1e-3, LONGEST)
    piece = pieces(mesh, mesh.region >= 0)[mesh.cells[:, 0]]
    if (loose := np.flatnonzero(~np.isin(piece, piece[active]))).size:
        part = f"the part {names[mesh.region[loose[0]]]!r} at {wanted.place(faces.centres[loose[0]])}"
        raise wanted.error(f"{part} does not touch the active volume; close any gap, and {CURE}")
    layering = find_layering(battery, faces, active, own.mesh)
    check_tabs(battery, wanted, own, layering)
    own = replace(own, across=layering.across, up=layering.up, roll=layering.roll)
    return replace(with_tab_names(battery, own), warnings=(*own.warnings, *layering.doubts))


def surface_names(battery: BuiltIn) -> SurfaceNames:
    """A winding's tabs lie within it, so that only a condition that names them acts there."""
    tabs = {"tabs": list(TAB_SURFACES)} if battery.has_foils else {}
    if isinstance(battery, PouchStack):
        groups = {"faces": ["front", "back"], "edges": list(EDGES)} | tabs
        return SurfaceNames(["front", "back", *EDGES, *tabs.get("tabs", ["tabs"])], groups)
    groups = {"ends": ["top", "base"]} | tabs
    return SurfaceNames(["side", "top", "base"], groups, inner=["mandrel", *tabs.get("tabs", [])])
