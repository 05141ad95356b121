"""Periodic Gmsh meshes of unit cells."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import basix
import numpy as np
from scipy.spatial.transform import Rotation

from fxhomog.errors import SolveError, bad_input
from fxhomog.geometry.bodies import Body, Shape, bodies
from fxhomog.geometry.faces import Faces
from fxhomog.geometry.gmsh_file import Wanted, read_file
from fxhomog.geometry.gmsh_model import gmsh_model, volume_mesh
from fxhomog.geometry.imported import check_length
from fxhomog.geometry.mesh import TETRAHEDRON_EDGES, WholeMesh, periodic
from fxhomog.geometry.soundness import check_filled, check_fit, check_left_out
from fxhomog.inputs.unit_cell import Electrode, Gyroid, Image, UnitCell, UnitCellMesh

ATTEMPTS = 8


def _images(solids: list[Body], size: np.ndarray) -> Iterator[Body]:
    """The periodic images whose bounding boxes reach into the unit cell."""
    for body in solids:
        low = np.floor(-(body.centre + body.reach) / size + 1e-9).astype(int) + 1
        high = np.ceil(1 - (body.centre - body.reach) / size - 1e-9).astype(int)
        for step in product(*(range(a, b) if r else [0] for a, b, r in zip(low, high, body.repeats, strict=True))):
            centre = body.centre + np.array(step) * size
            if body.form != "ellipsoid" or np.linalg.norm(centre - centre.clip(0, size)) < body.half.max():
                yield replace(body, centre=centre)


def _clearance(solids: list[Body], size: np.ndarray) -> float:
    """How far the solids are from grazing a face, or a sphere from grazing an edge or a corner."""
    gaps = []
    for body in solids:
        distance = np.abs((body.centre + size / 2) % size - size / 2)
        gaps += list(
            np.abs(np.concatenate([distance - body.reach, size - distance - body.reach]))[list(body.repeats) * 2]
        )
        if body.form == "ellipsoid":
            gaps += [abs(np.linalg.norm(distance * pick) - body.half.mean()) for pick in [*(1 - np.eye(3)), 1]]
    return min(gaps, default=np.inf)


def _placements(shape: Shape, size: np.ndarray) -> Iterator[list[Body]]:
    """Ways to cut one period out of the microstructure, the best first. All have the same effective properties."""
    centred, random = bodies(shape, np.zeros(3)), np.random.default_rng(0)
    if _clearance(centred, size) > 0.01 * size.min():
        yield centred
    shifts = random.random((200, 3)) * size
    if shape.kind in ("laminate", "fibres"):
        moved = [bodies(shape, shift) for shift in shifts[:40]]
    else:
        moved = [[replace(body, centre=body.centre + shift) for body in centred] for shift in shifts]
    yield from sorted(moved, key=lambda solids: -_clearance(solids, size))[:ATTEMPTS]


def _add(occ: Any, body: Body, scale: float, twist: Rotation) -> tuple[int, int]:
    a, b, c = body.half / scale
    rotation = body.rotation
    if body.form == "block":
        solid = (3, occ.addBox(-a, -b, -c, 2 * a, 2 * b, 2 * c))
    elif body.form == "cylinder":
        solid = (3, occ.addCylinder(-a, 0, 0, 2 * a, 0, 0, b))
        rotation = rotation * Rotation.from_rotvec([twist.magnitude(), 0, 0])
    else:
        solid = (3, occ.addSphere(0, 0, 0, a))
        if a == b == c:
            rotation = twist
        else:
            occ.rotate([solid], 0, 0, 0, *twist.as_rotvec(), twist.magnitude())
            occ.dilate([solid], 0, 0, 0, 1, b / a, c / a)
    if rotation.magnitude() > 0:
        occ.rotate([solid], 0, 0, 0, *rotation.as_rotvec(), rotation.magnitude())
    occ.translate([solid], *body.centre / scale)
    return solid


def _carve(occ: Any, solids: list[Body], size: np.ndarray, scale: float, twist: Rotation) -> dict[int, str]:
    """Cut the unit cell into volumes, and give the phase of each. `twist` turns seams away from the faces."""
    tools: list[tuple[int, int]] = []
    phases: list[str] = []
    for phase in ("binder", "active"):  # the later one wins
        if group := [_add(occ, body, scale, twist) for body in _images(solids, size) if body.phase == phase]:
            group = occ.fuse(group[:1], group[1:])[0] if len(group) > 1 else group
            if tools:
                tools = occ.cut(tools, group, removeTool=False)[0]
            tools, phases = tools + group, ["binder"] * len(tools) + [phase] * len(group)
    volumes, origins = occ.fragment([(3, occ.addBox(0, 0, 0, *size / scale))], tools)
    occ.remove(sorted(set(volumes) - set(origins[0])), recursive=True)
    occ.synchronize()
    found = {tag: "electrolyte" for _, tag in origins[0]}
    found |= {tag: phase for phase, parts in zip(phases, origins[1:], strict=True) for _, tag in parts if tag in found}
    if abs(sum(occ.getMass(3, tag) for tag in found) - 1) > 2e-3:
        raise ValueError("the volumes do not fill the unit cell")
    return found


def _pair_faces(gmsh: Any, size: np.ndarray) -> None:
    occ = gmsh.model.occ
    tags = np.array([tag for _, tag in gmsh.model.getEntities(2) if gmsh.model.getType(2, tag) == "Plane"])
    features = np.array([[*occ.getCenterOfMass(2, tag), occ.getMass(2, tag)] for tag in tags])
    for axis in range(3):
        near, far = (np.abs(features[:, axis] - end) < 1e-7 for end in (0, size[axis]))
        translation = np.eye(4)
        translation[axis, 3] = size[axis]
        for tag, feature in zip(tags[far], np.delete(features[far], axis, axis=1), strict=True):
            twin = tags[near][np.abs(np.delete(features[near], axis, axis=1) - feature).max(axis=1).argmin()]
            gmsh.model.mesh.setPeriodic(2, [tag], [twin], translation.ravel().tolist())


def _untangled(mesh: WholeMesh) -> WholeMesh:
    """Make periodic images exact, and straighten the edges of the few curved elements that fold over."""
    size, points = np.ptp(mesh.points, axis=0), mesh.points[mesh.masters]
    points += np.round((mesh.points - points) / size) * size
    if mesh.degree == 2:
        element = basix.create_element(basix.ElementFamily.P, basix.CellType.tetrahedron, 2)
        slopes = element.tabulate(1, element.points)[1:, :, :, 0]
        straight = points.copy()
        straight[mesh.cells[:, 4:]] = points[mesh.cells[:, TETRAHEDRON_EDGES]].mean(axis=2)
        flat = np.linalg.det(points[mesh.cells[:, 1:4]] - points[mesh.cells[:, :1]])
        for _ in range(30):
            volumes = np.linalg.det(np.einsum("dqn,cnx->cqdx", slopes, points[mesh.cells], optimize=True))
            folded = (volumes / flat[:, None]).min(axis=1) < 0.02
            if not folded.any():
                break
            moved = np.isin(mesh.masters, mesh.masters[mesh.cells[folded, 4:]])
            points[moved] += 0.3 * (straight - points)[moved]
    return replace(mesh, points=points)


def _mesh(cell: UnitCell, solids: list[Body], size: np.ndarray, twist: Rotation) -> WholeMesh:
    scale, names = float(np.cbrt(size.prod())), cell.phase_names
    with gmsh_model() as gmsh:
        phases = _carve(gmsh.model.occ, solids, size, scale, twist)
        _pair_faces(gmsh, size / scale)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 1 / cell.mesh.elements)
        gmsh.option.setNumber("Mesh.MeshSizeMin", 0.25 / cell.mesh.elements)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", round(1.2 * cell.mesh.elements))
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.model.mesh.generate(3)
        if not all(len(gmsh.model.mesh.getElementTypes(3, tag)) for tag in phases):
            raise ValueError("a volume has no elements")
        gmsh.model.mesh.setOrder(cell.mesh.order)
        mesh, _ = volume_mesh(gmsh, {tag: names.index(phase) for tag, phase in phases.items()}, names, scale)
    return _untangled(periodic(mesh))


def _read(cell: UnitCell, shape: UnitCellMesh) -> WholeMesh:
    """The user's own mesh, whose phases must fill a periodic box."""
    wanted = Wanted(
        shape.file, shape.scale, "unit_cell", shape.names, cell.phase_names, order=cell.mesh.order, surfaces=False
    )
    found = read_file(wanted)
    mesh = found.mesh
    check_length(shape.file, "unit_cell.scale", "its longest side", np.ptp(mesh.points, axis=0).max(), 1e-9, 5e-3)
    if mesh.cell_type == "prism":
        raise wanted.error("a unit cell's mesh must be of tetrahedra or hexahedra")
    faces = Faces(mesh)
    check_fit(wanted, faces)
    check_left_out(wanted, faces, found.left_out)
    check_filled(wanted, faces)
    try:
        return periodic(mesh)
    except ValueError as error:
        raise wanted.error(str(error)) from None


def mesh_unit_cell(cell: UnitCell, source: str) -> WholeMesh:
    """The periodic mesh of a unit cell that is not an image. Its regions are `cell.phase_names`."""
    shape = cell.unit_cell
    assert not isinstance(shape, Image | Gyroid | Electrode)
    if isinstance(shape, UnitCellMesh):
        return _read(cell, shape)
    size, problem = np.ones(3) * shape.size, None
    try:
        for attempt, solids in enumerate(_placements(shape, size)):
            try:
                return _mesh(cell, solids, size, Rotation.random(random_state=attempt + 1))
            except Exception as error:  # Gmsh raises nothing narrower
                problem = error
    except ValueError as error:
        raise bad_input(source, "unit_cell", str(error)) from None
    advice = "surfaces that just touch are the usual cause, so change a size slightly"
    raise SolveError(f"{source}: Gmsh cannot mesh this unit cell ({problem}); {advice}")
