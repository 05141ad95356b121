"""From a unit cell to its effective properties, with error bars on request."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.constants import VERSION
from fxhomog.errors import bad_input
from fxhomog.homogenisation.extrapolation import extrapolated
from fxhomog.homogenisation.morphology import Morphology, discretise, measured
from fxhomog.homogenisation.phase_values import phase_values
from fxhomog.homogenisation.profile import THINNEST, slices
from fxhomog.homogenisation.properties import EffectiveProperties, Studies, from_dict
from fxhomog.homogenisation.solution import Solution
from fxhomog.homogenisation.subvolumes import study_blocks, verdict
from fxhomog.inputs import limits
from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.schema import fingerprint
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.inputs.volumes.formats import hidden_content
from fxhomog.numerics.atomic import write_atomically
from fxhomog.numerics.cache import cache_folder
from fxhomog.numerics.parallel import free_petsc_garbage, from_root, machine, peak_memory

CARRIERS = {"B": "the pore space", "S": "the conducting solid", "K": "the heat-conducting material"}
REFINEMENT = 1.5
LONGEST_SIDE = 32_000  # voxels; the solver keeps their places in 16 bits
CACHE_VERSION = 6  # raise it when the same unit cell gives other properties, notes or warnings


@dataclass(frozen=True)
class Homogenised:
    """The properties, with the problem and the solutions that they came from."""

    properties: EffectiveProperties
    problem: Any
    solutions: dict[str, Solution]


def _solve(problem: Any, values: np.ndarray, **options: bool) -> Solution:
    is_on_image = hasattr(problem, "phases")
    return problem.solve(values if is_on_image else values[:, None, None] * np.eye(3), **options)


def _check_memory(comm: MPI.Comm, source: str, need: float) -> None:
    if need > (memory := machine(comm).memory):
        cause = f"this image needs about {limits.gigabytes(need)}, and the machine has {limits.gigabytes(memory)}"
        raise bad_input(source, "unit_cell", f"{cause}; crop it, or use more nodes")


def _notes(name: str, solution: Solution) -> list[str]:
    blocked = [axis for axis, value in zip("xyz", np.diag(solution.energy), strict=True) if value == 0]
    if len(blocked) == 3:
        return [f"{name} = 0: {CARRIERS[name]} is not connected across the unit cell"]
    notes = [f"{name} is zero along {' and '.join(blocked)}: {CARRIERS[name]} is blocked there"] * bool(blocked)
    if np.linalg.matrix_rank(solution.energy, rtol=1e-12) < 3 - len(blocked):
        notes.append(f"{name} is singular: {CARRIERS[name]} is blocked along an oblique direction")
    if solution.isolated:
        notes.append(
            f"{100 * solution.isolated:.3g}% of {CARRIERS[name]} lies on no path across, and adds nothing to {name}"
        )
    return notes


def _error_bars(comm: MPI.Comm, cell: UnitCell, source: str, first: Homogenised) -> dict[str, Any] | None:
    values = phase_values(cell, first.problem.fractions)
    if cell.is_image:
        bars: dict[str, Any] = {"method": "bounds"}
        for name, lower in first.solutions.items():
            upper = _solve(first.problem, values[name], conforming=True)
            bars[name] = {"lower": lower.energy.tolist(), "upper": upper.energy.tolist()}
        return bars
    if cell.unit_cell.kind == "mesh":
        other = cell.mesh.model_copy(update={"order": 3 - cell.mesh.order})
    else:
        other = cell.mesh.model_copy(update={"elements": cell.mesh.elements * REFINEMENT})
    second = homogenise_cell(comm, cell.model_copy(update={"mesh": other}), source).properties
    if second.solver["unknowns"] == first.problem.unknowns:
        return None  # the same problem twice would claim an error of zero
    bars = {"method": "refinement"}
    for name in (*first.solutions, "porosity", "surface_area_per_volume"):
        value, refined = (np.array(getattr(properties, name)) for properties in (first.properties, second))
        # If the error falls at least in proportion to the elements' size, it is no more than this.
        error = np.abs(refined - value) / (1 - 1 / REFINEMENT)
        bars[name] = {"compared_with": refined.tolist(), "error": error.tolist()}
    return bars


def _as_electrode(cell: UnitCell, problem: Any, properties: EffectiveProperties) -> EffectiveProperties:
    from fxhomog.homogenisation.blocking import difference, electrode_tortuosity

    ways = {"first": problem.phases, "last": problem.phases[::-1]}
    found = [
        electrode_tortuosity(problem.comm, cell, phases, problem.voxel, problem.periodic) for phases in ways.values()
    ]
    causes = {end: difference(value, properties.tortuosity[0]) for end, value in zip(ways, found, strict=True)}
    notes = [f"with the separator at the {end} plane, {cause}" for end, cause in causes.items() if cause]
    values = [value if np.isfinite(value) else None for value in found]
    return replace(properties, electrode_tortuosity=values, notes=properties.notes + notes)


def _with_remarks(properties: EffectiveProperties, remarks: Remarks) -> EffectiveProperties:
    return replace(properties, notes=properties.notes + remarks.notes, warnings=properties.warnings + remarks.warnings)


def _with_sizes(cell: UnitCell, problem: Any, properties: EffectiveProperties) -> EffectiveProperties:
    from fxhomog.homogenisation.sizes import particle_sizes

    sizes, remarks = from_root(
        problem.comm, lambda: particle_sizes(cell, problem.phases, problem.voxel, problem.periodic)
    )
    return _with_remarks(replace(properties, particles=sizes), remarks)


def _solved(cell: UnitCell, problem: Any, shape: Morphology, keep: bool = False) -> Homogenised:
    fractions = shape.fractions
    values = phase_values(cell, fractions)
    solutions = {name: _solve(problem, values[name], keep=keep) for name in CARRIERS if name in values}
    bounds = {}
    for name in solutions:
        k, present = values[name], fractions > 0
        harmonic = float(1 / (fractions[present] / k[present]).sum()) if k[present].all() else 0.0
        bounds[name] = [harmonic, float(fractions @ k)]
    notes = [note for name, solution in solutions.items() for note in _notes(name, solution)]
    properties = EffectiveProperties(
        **vars(replace(shape, notes=notes + shape.notes)),
        volumetric_heat_capacity=float(fractions @ values["heat_capacity"]) if "heat_capacity" in values else None,
        B=solutions["B"].energy,
        S=solutions["S"].energy if "S" in solutions else None,
        K=solutions["K"].energy if "K" in solutions else None,
        Q_s=solutions["S"].joule if "S" in solutions else None,
        Q_e=solutions["B"].joule,
        wiener_bounds=bounds,
    )
    return Homogenised(properties, problem, solutions)


def _check_kind(cell: UnitCell, source: str, studies: Studies) -> None:
    of_images = {
        "a study of sub-volumes": studies.subvolumes,
        "the tortuosity in a blocking electrolyte": studies.blocking,
        "finding the particles' sizes": studies.sizes,
        "a profile": studies.profile,
    }
    for study in (study for study, is_asked in of_images.items() if is_asked and not cell.is_image):
        raise bad_input(source, "unit_cell.kind", f"{study} needs an image")


def _check_image(cell: UnitCell, source: str, problem: Any, shape: Morphology, studies: Studies, keep: bool) -> None:
    from fxhomog.homogenisation.image_memory import memory_needed

    if (side := max(problem.phases.shape)) > LONGEST_SIDE:
        cause = f"this image has {side:,} voxels along one side, and the limit is {LONGEST_SIDE:,}; crop it"
        raise bad_input(source, "unit_cell", cause)
    if (planes := problem.phases.shape[studies.axis]) < THINNEST * studies.profile:
        raise bad_input(source, "unit_cell", f"its {planes} planes make at most {planes // THINNEST} slices")
    if studies.sizes and min(problem.phases.shape) == 1:
        raise bad_input(source, "unit_cell", "a 2D image shows sections of its particles, and not their sizes")
    values = phase_values(cell, shape.fractions)
    shares = [shape.fractions[values[name] > 0].sum() for name in CARRIERS if name in values]
    _check_memory(problem.comm, source, memory_needed(problem, shares, studies.error_bars, keep))


def _studied(comm: MPI.Comm, cell: UnitCell, source: str, first: Homogenised, studies: Studies) -> EffectiveProperties:
    properties, problem = first.properties, first.problem
    if studies.error_bars:
        bars = _error_bars(comm, cell, source, first)
        lacking = (
            [] if bars else ["there are no error bars, since this mesh has neither a finer form nor another order"]
        )
        properties = replace(
            properties, error_bars=bars, notes=properties.notes + lacking, warnings=properties.warnings + lacking
        )
    if studies.blocking:
        properties = _as_electrode(cell, problem, properties)
    if studies.subvolumes:
        study = study_blocks(problem, phase_values(cell, problem.fractions))
        properties = _with_remarks(replace(properties, subvolumes=study), verdict(study, properties.B))
    if studies.sizes:
        properties = _with_sizes(cell, problem, properties)
    if getattr(cell.unit_cell, "extrapolate", False):
        properties = extrapolated(
            cell, properties, lambda other: _solved(other, *discretise(comm, other, source)).properties
        )
    if studies.profile:
        parts = slices(
            problem,
            properties,
            studies.profile,
            studies.axis,
            lambda part: _solved(cell, part, measured(cell, part)).properties,
        )
        properties = replace(properties, profile=parts)
    return properties


def homogenise_cell(
    comm: MPI.Comm, cell: UnitCell, source: str, studies: Studies | None = None, keep: bool = False
) -> Homogenised:
    """Solve all the cell problems that the phases' properties allow. `keep` keeps the correctors."""
    start = time.perf_counter()
    studies = studies or Studies()
    _check_kind(cell, source, studies)
    free_petsc_garbage(comm)
    problem, shape = discretise(comm, cell, source)
    if cell.is_image:
        _check_image(cell, source, problem, shape, studies, keep)
    first = _solved(cell, problem, shape, keep)
    properties = _studied(comm, cell, source, first, studies)
    solver = {
        "unknowns": problem.unknowns,
        "ranks": comm.size,
        "iterations": {name: solution.iterations for name, solution in first.solutions.items()},
        "seconds": time.perf_counter() - start,
        "peak_memory_bytes": peak_memory(comm),
    }
    return replace(first, properties=replace(properties, solver=solver))


def look_up(cell: UnitCell, studies: Studies | None = None) -> tuple[Path, EffectiveProperties | None]:
    """Where the cache keeps a unit cell with this content, and its properties if they are there."""
    key = fingerprint([VERSION, CACHE_VERSION, cell, studies or Studies(), *hidden_content(cell)])
    path = cache_folder() / "effective" / f"{key}.json"
    with suppress(OSError, ValueError, KeyError, TypeError):
        return path, from_dict(json.loads(path.read_text()))
    return path, None


def cached_properties(
    comm: MPI.Comm,
    cell: UnitCell,
    source: str,
    studies: Studies | None = None,
    solve: Callable[[], Homogenised] | None = None,
) -> EffectiveProperties:
    """The properties, solved for only if no unit cell with the same content has been before.

    `solve` stands in for `homogenise_cell`, for a caller that keeps the problems.
    """
    path, properties = from_root(comm, lambda: look_up(cell, studies))
    if properties is None:
        properties = (solve() if solve else homogenise_cell(comm, cell, source, studies)).properties
        if comm.rank == 0:
            with suppress(OSError):  # a cache that cannot be written costs only time
                write_atomically(path, json.dumps(properties.to_dict()).encode())
    return properties
