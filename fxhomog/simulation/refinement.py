"""A case with everything that limits its accuracy made finer."""

from dataclasses import replace
from typing import Any

import numpy as np

from fxhomog.design.materials import PARTICLE_TOLERANCE, layer_tables
from fxhomog.design.spread import SIZES
from fxhomog.inputs.case import Case
from fxhomog.inputs.job import Job
from fxhomog.inputs.layers import Electrode, Sublayer
from fxhomog.inputs.parameters import SIDES
from fxhomog.inputs.schema import Table, given_keys
from fxhomog.inputs.shapes import BatteryMesh
from fxhomog.inputs.unit_cell import UnitCell

ELEMENTS = 2  # along each direction, which shows three quarters of an error of second order
UNIT_CELL_ELEMENTS = 1.5  # in the pore-scale model, whose nodes cost the most
POLYNOMIALS = 1.5  # their error falls faster than any power
TIME_TOLERANCE = 0.1  # a factor on solver.tolerance
RESOLVED_TOLERANCE = 0.25  # and on particle_tolerance, which shows as much of its error as ELEMENTS does
PORE_SCALE_SEPARATOR = 4  # elements, without mesh.separator
# The schema's bounds.
MOST_REFINEMENT = 16.0
MOST_POLYNOMIALS = MOST_SIZES = 40
LEAST_TOLERANCE = 1e-8


def _changed[T: Table](table: T, key: str, value: Any, notes: list[str], prefix: str) -> T:
    """The table with a finer value, and a note of it."""
    old = getattr(table, key)
    if value == old:
        notes.append(f"not refined: {prefix}.{key}, which is at its limit of {old:g}")
    else:
        notes.append(f"refined: {prefix}.{key}, to {value:g}")
    return table.model_copy(update={key: value})


def _is_resolved(part: Sublayer, electrode: Electrode) -> bool:
    return (part.particle or electrode.particle) == "resolved"


def _has_spheres(electrode: Electrode) -> bool:
    return not all(_is_resolved(part, electrode) for part in electrode.sublayers or [electrode])


def _finer_mesh(job: Job, notes: list[str]) -> Table:
    case, mesh = job.case, job.case.mesh
    if case.model == "pore-scale":
        return _changed(mesh, "separator", ELEMENTS * (mesh.separator or PORE_SCALE_SEPARATOR), notes, "mesh")
    if case.geometry.kind == "mesh":
        notes.append("not refined: your own mesh of the cell, whose error the bars leave out")
    else:
        mesh = _changed(mesh, "refinement", min(ELEMENTS * mesh.refinement, MOST_REFINEMENT), notes, "mesh")
    parts = [
        given
        for _, _, table in layer_tables(job)
        for given in (table, *map(given_keys, table.get("materials", {}).values()))
    ]
    if any(part.get("radius_spread") for part in parts):
        mesh = _changed(mesh, "sizes", min(2 * (mesh.sizes or max(SIZES.values())), MOST_SIZES), notes, "mesh")
    if _has_spheres(case.negative) or _has_spheres(case.positive):
        polynomials = min(int(np.ceil(POLYNOMIALS * mesh.particle)), MOST_POLYNOMIALS)
        mesh = _changed(mesh, "particle", polynomials, notes, "mesh")
    return mesh


def _finer_particle[T: Sublayer](part: T, electrode: Electrode, name: str, notes: list[str]) -> T:
    """Of an electrode, or of one of its sublayers, which inherit its keys."""
    if not _is_resolved(part, electrode):
        return part
    given = (part.particle_tolerance, electrode.particle_tolerance, PARTICLE_TOLERANCE)
    tolerance = next(value for value in given if value is not None)
    return _changed(part, "particle_tolerance", RESOLVED_TOLERANCE * tolerance, notes, name) if tolerance else part


def _finer_electrode(case: Case, side: str, notes: list[str]) -> Electrode:
    electrode: Electrode = getattr(case, side)
    if case.model == "pore-scale" and isinstance(cell := electrode.microstructure, UnitCell):
        elements = int(np.ceil(UNIT_CELL_ELEMENTS * cell.mesh.elements))
        if side in case.poles.foils:
            return electrode
        if cell.is_image:
            notes.append(f"not refined: the voxels of {side}.microstructure, whose error the bars leave out")
            return electrode
        if cell.unit_cell.kind == "mesh":
            notes.append(f"not refined: your own mesh in {side}.microstructure, whose error the bars leave out")
            return electrode
        mesh = _changed(cell.mesh, "elements", elements, notes, f"{side}.microstructure.mesh")
        return electrode.model_copy(update={"microstructure": cell.model_copy(update={"mesh": mesh})})
    if not electrode.sublayers:
        return _finer_particle(electrode, electrode, side, notes)
    numbered = enumerate(electrode.sublayers, 1)
    sublayers = tuple(_finer_particle(part, electrode, f"{side}.sublayers[{k}]", notes) for k, part in numbered)
    return electrode.model_copy(update={"sublayers": sublayers})


def _finer_battery(case: Case, notes: list[str]) -> Table | None:
    battery = case.battery
    if not battery or case.thermal.model != "battery":
        return battery
    if isinstance(battery, BatteryMesh):
        notes.append("not refined: your own mesh of the battery, whose error the bars leave out")
    else:
        battery = _changed(battery, "elements", ELEMENTS**3 * battery.elements, notes, "battery")
    if battery.zone_tolerance:
        battery = _changed(battery, "zone_tolerance", battery.zone_tolerance / ELEMENTS, notes, "battery")
    if isinstance(battery.zones, int) and (not battery.zone_tolerance or "zones" in battery.model_fields_set):
        battery = _changed(battery, "zones", ELEMENTS * battery.zones, notes, "battery")
    return battery


def refined(job: Job) -> tuple[Job, list[str]]:
    """The finer job, with warnings of its own, and plain words for what was and what could not be refined."""
    case = job.case
    notes: list[str] = []
    tables: dict[str, Any] = {} if case.initial.checkpoint else {"mesh": _finer_mesh(job, notes)}
    tolerance = max(TIME_TOLERANCE * case.solver.tolerance, LEAST_TOLERANCE)
    tables["solver"] = _changed(case.solver, "tolerance", tolerance, notes, "solver")
    if case.initial.checkpoint:
        notes.append("not refined: the meshes and the particles, which are those of initial.checkpoint")
    else:
        tables |= {side: _finer_electrode(case, side, notes) for side in SIDES}
        tables["battery"] = _finer_battery(case, notes)
    layers = (case.negative, *case.negative.sublayers, case.separator, case.positive, *case.positive.sublayers)
    if case.model == "homogenised" and any(layer.microstructure for layer in layers):
        notes.append("not refined: the microstructures' unit cells; `fxhomog homogenise --error-bars` checks those")
    return replace(job, case=case.model_copy(update=tables), warnings=list(job.warnings)), notes
