"""Periodic Gmsh meshes of unit cells, in a bounded time."""

import math
import os
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from fxhomog.errors import InputError, SolveError, bad_input
from fxhomog.geometry.bodies import Body, Shape, TooManyBridges, bodies
from fxhomog.geometry.carving import mesh_solids
from fxhomog.geometry.effort import Effort, estimate
from fxhomog.geometry.faces import Faces
from fxhomog.geometry.gmsh_file import Wanted, read_file
from fxhomog.geometry.imported import check_length
from fxhomog.geometry.mesh import WholeMesh, periodic
from fxhomog.geometry.packing import DoesNotFit
from fxhomog.geometry.placement import placements
from fxhomog.geometry.soundness import check_filled, check_fit, check_left_out
from fxhomog.geometry.time_limit import Allowance, OutOfTime
from fxhomog.inputs.unit_cell import Electrode, Gyroid, Image, Packing, UnitCell, UnitCellMesh
from fxhomog.numerics.stages import Stage, stage

LIMIT_VARIABLE = "FXHOMOG_UNIT_CELL_SECONDS"
LIMIT = 120.0  # s of processor time, in which an image of the same microstructure is solved many times over
LONGEST_LIMIT = 1e7  # s, which a timer can still hold
BRIEF_CARVING = 2.0  # s; for less, starting a process is not worth its second
IMAGE_ROUTE = 'use kind = "electrode", a generated voxel image with porosity, d50 and binder'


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


def _limit(source: str) -> float:
    text = os.environ.get(LIMIT_VARIABLE) or LIMIT
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise bad_input(source, LIMIT_VARIABLE, f"must be a positive number of seconds, not {text!r}")
    return min(seconds, LONGEST_LIMIT)


def _too_slow(source: str, key: str, cause: str, limit: float) -> InputError:
    remedy = "lower it" if key == "mesh.elements" else "take fewer bodies"
    advice = f"{IMAGE_ROUTE}; or {remedy}, or raise {LIMIT_VARIABLE}"
    return bad_input(source, key, f"{cause}, and the limit is {limit:g} s; {advice}")


def _key_of_bodies(shape: Shape) -> str:
    """The key that OpenCASCADE's time depends on most."""
    if getattr(shape, "binder", None):
        return "unit_cell.binder"
    return "unit_cell.count" if isinstance(shape, Packing) else "unit_cell"


def _check_effort(shape: Shape, effort: Effort, source: str, limit: float) -> None:
    if effort.seconds <= limit:
        return
    is_fine = effort.meshing_and_solving > effort.carving
    counts = f"{effort.bodies:,} bodies, {effort.intersections:,} intersections and about {effort.elements:,} elements"
    cause = f"{counts} would take about {effort.seconds:,.0f} s to mesh and solve"
    raise _too_slow(source, "mesh.elements" if is_fine else _key_of_bodies(shape), cause, limit)


def _solids(shape: Shape, source: str) -> list[Body]:
    try:
        return bodies(shape, np.zeros(3))
    except DoesNotFit as error:
        raise bad_input(source, "unit_cell.solid_fraction", f"{error}; lower it, or {IMAGE_ROUTE}") from None
    except TooManyBridges as error:
        raise bad_input(source, "unit_cell.binder.reach", f"{error}; lower it, or {IMAGE_ROUTE}") from None


def _title(shape: Shape, solids: list[Body]) -> str:
    bridges = sum(body.phase == "binder" for body in solids)
    name = {"packing": "spheres", "laminate": "layers"}.get(shape.kind, shape.kind)
    particles = len(solids) - bridges
    title = f"meshing {particles} {name.removesuffix('s') if particles == 1 else name}"
    return f"{title} and {bridges} bridges" if bridges else title


def _report(progress: Stage, attempt: int, step: str) -> None:
    progress.detail = f"attempt {attempt}, {step}" if attempt > 1 else step


def _generate(cell: UnitCell, shape: Shape, source: str) -> WholeMesh:
    size = np.ones(3) * shape.size
    limit = _limit(source)
    centred = _solids(shape, source)
    with stage(_title(shape, centred)) as progress:
        effort = estimate(shape, centred, cell.mesh)
        _check_effort(shape, effort, source, limit)
        is_safe = effort.is_plain and effort.carving < BRIEF_CARVING
        allowance = Allowance(limit)
        problem = None
        for attempt, solids in enumerate(placements(shape, size), 1):
            work = partial(mesh_solids, cell, solids, Rotation.random(random_state=attempt))
            report = partial(_report, progress, attempt)
            try:
                return work(report) if is_safe else allowance.call(work, report)
            except OutOfTime:
                # To go on to the next placement would make the mesh depend on the machine's speed.
                cause = f"Gmsh was stopped ({progress.detail}), since it takes far longer than estimated"
                raise _too_slow(source, _key_of_bodies(shape), cause, limit) from None
            except Exception as error:  # Gmsh raises nothing narrower
                problem = error
    advice = f"surfaces that just touch are the usual cause, so change a size slightly, or {IMAGE_ROUTE}"
    raise SolveError(f"{source}: Gmsh cannot mesh this unit cell ({problem}); {advice}")


def mesh_unit_cell(cell: UnitCell, source: str) -> WholeMesh:
    """The periodic mesh of a unit cell that is not an image. Its regions are `cell.phase_names`."""
    shape = cell.unit_cell
    assert not isinstance(shape, Image | Gyroid | Electrode)
    if isinstance(shape, UnitCellMesh):
        with stage(f"reading the mesh {shape.file.name}"):
            return _read(cell, shape)
    return _generate(cell, shape, source)
