"""What the user's own meshes of cells and batteries share, and the reading of a cell's."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from fxhomog.errors import bad_input
from fxhomog.geometry import stacking
from fxhomog.geometry.faces import Faces, corner_areas
from fxhomog.geometry.gmsh_file import Wanted, read_file
from fxhomog.geometry.mesh import SurfaceNames, WholeMesh, components
from fxhomog.geometry.parting import Contacts, parted
from fxhomog.geometry.patches import named_faces, patches
from fxhomog.geometry.soundness import CURE, check_fit, check_left_out
from fxhomog.geometry.windings import Roll
from fxhomog.inputs.shapes import CellMesh

CELL_VOLUMES = ("negative_collector", "negative", "separator", "positive", "positive_collector", "electrolyte")
AREA_SLIP = 3.0  # a given area that is this many times the mesh's own, or less by as much, is likely a slip


@dataclass(frozen=True)
class OwnMesh:
    """A user's mesh as we understand it. `area` is a cell's electrode area, and `warnings` are keys with causes.

    For each cell of a battery, `across` is the normal to its layers, and `up` the third axis of K_batt.
    `contacts` join the points of parts that have a resistance between them.
    """

    mesh: WholeMesh
    surface_names: SurfaceNames
    area: float = 0.0
    warnings: tuple[tuple[str, str], ...] = ()
    across: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    up: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    roll: Roll | None = None
    contacts: Contacts = field(default_factory=Contacts)


def read_body(wanted: Wanted, resistances: Mapping[str, float] | None = None) -> tuple[OwnMesh, Faces]:
    """A mesh whose volumes fit together, with its surfaces in patches, and the faces of the file's own.

    A volume with one of the contact `resistances` gets points of its own.
    """
    found = read_file(wanted)
    faces = Faces(found.mesh)
    check_fit(wanted, faces)
    left_out = check_left_out(wanted, faces, found.left_out)
    named = named_faces(wanted, faces, found.surfaces)
    apart, contacts = parted(faces, resistances or {})
    areas, names, voids = patches(wanted, apart, named)
    return OwnMesh(replace(apart.mesh, surfaces=areas), names, warnings=(*left_out, *voids), contacts=contacts), faces


def read_as_format_1(wanted: Wanted) -> OwnMesh:
    """As a run with checkpoints of format 1 began: not turned, cooled on each group, and with its box's area."""
    found = read_file(wanted, format_1=True)
    points = found.mesh.points
    areas = {name: corner_areas(points, corners) for name, corners in found.surfaces.items()}
    box_area = float(np.ptp(points, axis=0)[1:].prod())
    return OwnMesh(replace(found.mesh, surfaces=areas), SurfaceNames(list(areas)), box_area)


def check_length(mesh_file: Path, key: str, what: str, length: float, low: float, high: float) -> None:
    """Refuse a mesh whose size says that it is in another unit."""
    if not low <= length <= high:
        cause = f"{what} is {length:.3g} m, outside {low:g} to {high:g} m, so the length unit looks wrong"
        raise bad_input(mesh_file, "", f"{cause}; set {key} to the mesh's unit in metres, such as 1e-6 or 1e-3")


def pieces(mesh: WholeMesh, cells: np.ndarray) -> np.ndarray:
    """For each point, the connected piece of these cells that it lies in. Points outside them stand alone."""
    return components(mesh.cells[cells], len(mesh.points))


def _check_circuit(wanted: Wanted, own: OwnMesh) -> None:
    """Refuse a cell that would short-circuit or stay open."""
    mesh, touched = own.mesh, {}
    for side in ("negative", "positive"):
        terminal = f"{side}_terminal"
        if terminal not in mesh.surfaces:
            hint = f'map your name to ours with geometry.names = {{ {terminal} = "yours" }}'
            found = ", ".join(own.surface_names.groups) or "none"
            raise wanted.error(f"the physical surface is missing; it has {found}; {hint}", terminal)
        solid = stacking.cells_in(mesh, side, f"{side}_collector")
        touched[side] = np.unique(mesh.cells[solid])
        contact = np.flatnonzero(mesh.surfaces[terminal])
        if not np.isin(contact, touched[side]).all():
            raise wanted.error(f"must lie on the {side} electrode or its collector", terminal)
        piece = pieces(mesh, solid)
        if (loose := touched[side][~np.isin(piece[touched[side]], piece[contact])]).size:
            place = wanted.place(mesh.points[loose[0]])
            raise wanted.error(f"part of it, at {place}, is not joined to {terminal}; close any gap, and {CURE}", side)
    if (shared := np.intersect1d(touched["negative"], touched["positive"])).size:
        raise wanted.error(f"the electrodes touch at {wanted.place(mesh.points[shared[0]])}, which is a short circuit")
    wet = ~stacking.cells_in(mesh, "negative_collector", "positive_collector")
    piece = pieces(mesh, wet)[mesh.cells[:, 0]]
    # Foils part a stack's pairs, which is sound as long as each piece has both electrodes.
    paired = np.intersect1d(*(piece[stacking.cells_in(mesh, side)] for side in touched))
    if (alone := np.flatnonzero(wet & ~np.isin(piece, paired))).size:
        place = wanted.place(mesh.points[mesh.cells[alone[0]]].mean(axis=0))
        cause = f"the electrolyte is in several pieces, and the one at {place} does not reach both electrodes"
        raise wanted.error(f"{cause}; put every volume in a physical group, close any gap, and {CURE}")


def read_cell(shape: CellMesh, format_1: bool = False) -> OwnMesh:
    """The mesh of a cell, checked, and turned so that x runs through it from the negative electrode."""
    wanted = Wanted(shape.file, shape.scale, "geometry", shape.names, CELL_VOLUMES, ("negative", "positive"))
    if format_1:
        own = read_as_format_1(wanted)
        return replace(own, area=shape.area or own.area)
    own, faces = read_body(wanted)
    _check_circuit(wanted, own)
    layers = stacking.find_layers(faces)
    thickness = faces.around(stacking.cells_in(own.mesh, "negative", "separator", "positive")).cones.sum() / layers.area
    check_length(shape.file, "geometry.scale", "the thickness of one cell", thickness, 1e-6, 5e-3)
    warnings = own.warnings
    if layers.doubt and not shape.area:
        warnings += (("geometry.area", f"is taken as {layers.area:.4g} m², but {layers.doubt}; give it to be sure"),)
    if shape.area and not 1 / AREA_SLIP < shape.area / layers.area < AREA_SLIP:
        cause = f"is {shape.area:.4g} m², but the electrodes in the mesh have about {layers.area:.4g} m²"
        warnings += (("geometry.area", f"{cause}; it is the meshed piece's own area, in m²"),)
    mesh = stacking.along_x(own.mesh, layers.direction)
    return replace(own, mesh=mesh, area=shape.area or layers.area, warnings=warnings)
