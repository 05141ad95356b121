"""The user's own Gmsh files."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.errors import bad_input
from fxhomog.geometry.gmsh_model import elements, gmsh_model, volume_mesh
from fxhomog.geometry.mesh import SurfaceNames, WholeMesh, lumped_areas
from fxhomog.inputs import limits
from fxhomog.inputs.quantities import nearest
from fxhomog.inputs.shapes import CellMesh


@dataclass(frozen=True)
class OwnMesh:
    """A user's mesh as we understand it. `area` is a cell's electrode area, and `warnings` are keys with causes."""

    mesh: WholeMesh
    surface_names: SurfaceNames
    area: float = 0.0
    warnings: tuple[tuple[str, str], ...] = ()


def _open(gmsh: Any, file: Path) -> None:
    if file.suffix.lower() == ".geo":
        gmsh.merge(str(file))
        if not len(gmsh.model.mesh.getElementTypes(3)):
            gmsh.model.mesh.generate(3)
        return
    # Gmsh runs as a script any file that it does not recognise, and any FILE.opt that lies beside a mesh.
    with file.open("rb") as stream:
        if file.suffix.lower() != ".msh" or stream.read(11) != b"$MeshFormat":
            raise ValueError("it is neither a .geo file nor a .msh file that begins with $MeshFormat")
    with tempfile.TemporaryDirectory() as folder:
        (alone := Path(folder) / "mesh.msh").symlink_to(file.resolve())
        gmsh.merge(str(alone))


def _groups(gmsh: Any, dimension: int) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for _, tag in gmsh.model.getPhysicalGroups(dimension):
        name = gmsh.model.getPhysicalName(dimension, tag) or str(tag)
        groups.setdefault(name, []).extend(gmsh.model.getEntitiesForPhysicalGroup(dimension, tag))
    return groups


def _read(gmsh: Any, scale: float, known: Sequence[str], required: Sequence[str], order: int) -> WholeMesh:
    volumes = _groups(gmsh, 3)
    for name in required:
        if name not in volumes:
            raise ValueError(f"the physical volume {name!r} is missing; it has {', '.join(volumes) or 'none'}")
    regions: dict[int, int] = {}
    for name, entities in volumes.items():
        if name not in known:
            raise ValueError(f"the physical volume {name!r} is unknown; {nearest(name, known)}")
        for entity in entities:
            if regions.setdefault(entity, known.index(name)) != known.index(name):
                raise ValueError(f"volume {entity} is in both {name!r} and {known[regions[entity]]!r}")
    types = set(gmsh.model.mesh.getElementTypes(3))
    if types != {11} or order != 2:  # setting the order again would straighten a curved mesh
        gmsh.model.mesh.setOrder(order if types <= {4, 11} else 1)
    mesh, tags = volume_mesh(gmsh, regions, list(known), scale)
    if len(mesh.cells) > limits.GMSH_ELEMENTS:
        memory = limits.gigabytes(2e3 * len(mesh.cells))
        raise ValueError(f"it would need about {memory} on rank 0; the limit is {limits.GMSH_ELEMENTS:,} elements")
    surfaces = {}
    for name, entities in _groups(gmsh, 2).items() if mesh.degree == 1 else ():
        faces = [nodes for entity in entities for _, nodes in elements(gmsh, 2, entity)]
        if not faces or not all(np.isin(nodes, tags).all() for nodes in faces):
            raise ValueError(f"the physical surface {name!r} does not lie on the physical volumes")
        surfaces[name] = np.sum([lumped_areas(mesh.points, np.searchsorted(tags, nodes)) for nodes in faces], axis=0)
    return replace(mesh, surfaces=surfaces)


def read_mesh(file: Path, scale: float, known: Sequence[str], required: Sequence[str], order: int = 1) -> WholeMesh:
    """A `.msh` or `.geo` file whose physical volumes are among `known`. Only tetrahedra can be of second order."""
    with gmsh_model() as gmsh:
        try:
            _open(gmsh, file)
            return _read(gmsh, scale, known, required, order)
        except Exception as error:  # Gmsh raises nothing narrower
            raise bad_input(file, "", f"cannot be used as a mesh: {error}") from None


def check_length(mesh_file: Path, key: str, what: str, length: float, low: float, high: float) -> None:
    """Refuse a mesh whose size says that it is in another unit."""
    if not low <= length <= high:
        cause = f"{what} is {length:.3g} m, outside {low:g} to {high:g} m, so the length unit looks wrong"
        raise bad_input(mesh_file, "", f"{cause}; set {key} to the mesh's unit in metres, such as 1e-6 or 1e-3")


def pieces(mesh: WholeMesh, cells: np.ndarray) -> np.ndarray:
    """For each point, the connected piece of these cells that it lies in. Points outside them stand alone."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    nodes, count = mesh.cells[cells], len(mesh.points)
    links = (np.repeat(nodes[:, 0], nodes.shape[1]), nodes.ravel())
    return connected_components(coo_array((np.ones(nodes.size, dtype=bool), links), (count, count)), directed=False)[1]


def read_cell(shape: CellMesh, format_1: bool = False) -> OwnMesh:
    """The mesh of a cell, checked for what would make it short-circuit or stay open."""
    known = ["negative_collector", "negative", "separator", "positive", "positive_collector", "electrolyte"]
    file = shape.file
    mesh = read_mesh(file, shape.scale, known, ("negative", "positive"))
    check_length(file, "geometry.scale", "its smallest side", np.ptp(mesh.points, axis=0).min(), 1e-6, 5e-3)
    names = np.array(known)[mesh.region]
    touched = {}
    for side in ("negative", "positive"):
        solid, terminal = np.char.startswith(names, side), f"{side}_terminal"
        touched[side] = np.unique(mesh.cells[solid])
        if terminal not in mesh.surfaces:
            raise bad_input(
                file, terminal, f"the physical surface is missing; it has {', '.join(mesh.surfaces) or 'none'}"
            )
        contact = np.flatnonzero(mesh.surfaces[terminal])
        if not np.isin(contact, touched[side]).all():
            raise bad_input(file, terminal, f"must lie on the {side} electrode or its collector")
        piece = pieces(mesh, solid)
        if not np.isin(piece[touched[side]], piece[contact]).all():
            raise bad_input(file, side, f"part of it is not joined to {terminal}; volumes must share their faces")
    if (shared := np.intersect1d(touched["negative"], touched["positive"])).size:
        place = ", ".join(f"{x:.4g}" for x in mesh.points[shared[0]])
        raise bad_input(file, "", f"the electrodes touch at ({place}) m, which is a short circuit")
    wet = ~np.char.endswith(names, "collector")
    if len(np.unique(pieces(mesh, wet)[mesh.cells[wet]])) > 1:
        raise bad_input(file, "", "the electrolyte is in several pieces; volumes must share their faces")
    area = shape.area or float(np.ptp(mesh.points, axis=0)[1:].prod())
    return OwnMesh(mesh, SurfaceNames(list(mesh.surfaces)), area)
