"""Carve a unit cell's solids out of its box with OpenCASCADE, and mesh it periodically with Gmsh."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import basix
import numpy as np
from scipy.spatial.transform import Rotation

from fxhomog.geometry.bodies import Body
from fxhomog.geometry.gmsh_model import gmsh_model, volume_mesh
from fxhomog.geometry.mesh import TETRAHEDRON_EDGES, WholeMesh, periodic
from fxhomog.geometry.placement import images
from fxhomog.inputs.unit_cell import UnitCell

VOLUME_MISSED = 2e-3  # of the unit cell's: more than OpenCASCADE's quadrature misses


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
            rotation = rotation if body.seam_placed else twist
        else:
            occ.rotate([solid], 0, 0, 0, *twist.as_rotvec(), twist.magnitude())
            occ.dilate([solid], 0, 0, 0, 1, b / a, c / a)
    if rotation.magnitude() > 0:
        occ.rotate([solid], 0, 0, 0, *rotation.as_rotvec(), rotation.magnitude())
    occ.translate([solid], *body.centre / scale)
    return solid


def _carve(
    occ: Any, solids: list[Body], size: np.ndarray, scale: float, twist: Rotation, report: Callable[[str], None]
) -> dict[int, str]:
    """Cut the unit cell into volumes, and give the phase of each. `twist` turns seams away from the faces."""
    tools: list[tuple[int, int]] = []
    phases: list[str] = []
    for phase in ("binder", "active"):  # the later one wins
        if group := [_add(occ, body, scale, twist) for body in images(solids, size) if body.phase == phase]:
            report(f"joining {len(group):,} {phase} bodies")
            group = occ.fuse(group[:1], group[1:])[0] if len(group) > 1 else group
            if tools:
                report("cutting the particles out of the binder")
                tools = occ.cut(tools, group, removeTool=False)[0]
            tools, phases = tools + group, ["binder"] * len(tools) + [phase] * len(group)
    report("cutting at the unit cell's faces")
    volumes, origins = occ.fragment([(3, occ.addBox(0, 0, 0, *size / scale))], tools)
    occ.remove(sorted(set(volumes) - set(origins[0])), recursive=True)
    occ.synchronize()
    found = {tag: "electrolyte" for _, tag in origins[0]}
    found |= {tag: phase for phase, parts in zip(phases, origins[1:], strict=True) for _, tag in parts if tag in found}
    if abs(sum(occ.getMass(3, tag) for tag in found) - 1) > VOLUME_MISSED:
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


def _inside(mesh: WholeMesh, side: float) -> WholeMesh:
    """Mirror back into the cube the few mid-edge nodes that Gmsh projects on a curved surface beyond a face."""
    beyond = mesh.points - mesh.points.clip(0, side)
    return replace(mesh, points=mesh.points - 2 * beyond)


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


def _check_fraction(occ: Any, phases: dict[int, str], wanted: float) -> None:
    """A union that fails may drop a sphere and raise nothing."""
    found = sum(occ.getMass(3, tag) for tag, phase in phases.items() if phase == "active")
    if abs(found - wanted) > VOLUME_MISSED:
        raise ValueError(f"the spheres fill {found:.3f} of the unit cell")


def mesh_solids(cell: UnitCell, solids: list[Body], twist: Rotation, report: Callable[[str], None]) -> WholeMesh:
    """One attempt, which may raise any exception. `report` hears of each step."""
    shape: Any = cell.unit_cell
    size = np.ones(3) * shape.size
    scale = float(np.cbrt(size.prod()))
    names = cell.phase_names
    is_dense = any(body.seam_placed for body in solids)  # for the others, checkpoints depend on which attempt succeeds
    with gmsh_model() as gmsh:
        phases = _carve(gmsh.model.occ, solids, size, scale, twist, report)
        if is_dense:
            _check_fraction(gmsh.model.occ, phases, shape.solid_fraction)
        report(f"meshing {len(gmsh.model.getEntities(2)):,} surfaces and their volumes")
        _pair_faces(gmsh, size / scale)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 1 / cell.mesh.elements)
        gmsh.option.setNumber("Mesh.MeshSizeMin", 0.25 / cell.mesh.elements)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", round(1.2 * cell.mesh.elements))
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.model.mesh.generate(3)
        if not all(len(gmsh.model.mesh.getElementTypes(3, tag)) for tag in phases):
            raise ValueError("a volume has no elements")
        report(f"finishing {len(gmsh.model.mesh.getElementsByType(4)[0]):,} elements")
        gmsh.model.mesh.setOrder(cell.mesh.order)
        mesh, _ = volume_mesh(gmsh, {tag: names.index(phase) for tag, phase in phases.items()}, names, scale)
    return _untangled(periodic(_inside(mesh, scale) if is_dense else mesh))
