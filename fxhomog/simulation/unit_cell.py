"""Homogenise one unit cell, and write what it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.errors import InputError
from fxhomog.homogenisation.effective import Homogenised, cached_properties, homogenise_cell
from fxhomog.homogenisation.properties import EffectiveProperties, Studies
from fxhomog.homogenisation.seeds import averaged, further_seeds
from fxhomog.inputs.schema import Source, load
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.numerics.parallel import on_root, together
from fxhomog.output import folder as files
from fxhomog.output.vtk import write_grid, write_image


def _write_correctors(comm: MPI.Comm, folder: Path, cell: UnitCell, found: Homogenised) -> None:
    problem = found.problem
    correctors = {f"corrector_{name}": s.correctors for name, s in found.solutions.items() if s.correctors is not None}
    if cell.is_image:
        data = {"phase": problem.slab, **correctors}
        write_image(comm, folder / "correctors.pvti", problem.phases.shape, problem.voxel, problem.planes, data)
        return
    from fxhomog.simulation.frames import domain_grid

    at_nodes = {name: problem.domain.nodes.with_ghosts(values) for name, values in correctors.items()}
    grid = domain_grid(problem.domain, at_nodes, {"phase": problem.domain.region})
    write_grid(comm, folder / "correctors.pvtu", replace(grid, points=np.asarray(grid.points) * problem.length))


def _with_doubts(properties: EffectiveProperties, doubts: Sequence[str]) -> EffectiveProperties:
    return replace(properties, notes=[*properties.notes, *doubts], warnings=[*properties.warnings, *doubts])


def homogenise_into(
    comm: MPI.Comm,
    unit_cell: Source,
    overrides: Mapping[str, Any] | None,
    folder: Path | None,
    studies: Studies,
    seeds: int,
    correctors: bool,
    force: bool,
    doubts: Sequence[str] = (),
) -> EffectiveProperties:
    """The properties, written into `folder` if there is one. Only the plain ones come from the cache.

    `doubts` are the caller's own warnings, which are stored with the others.
    """
    profile = studies.profile
    if isinstance(profile, bool) or not isinstance(profile, Integral) or profile < 0:
        raise InputError(f"profile must be a number of slices, not {profile!r:.60}")
    if correctors and folder is None:
        raise InputError("correctors are written as files, so they need `out`")
    studies = replace(studies, profile=int(profile))
    with together(comm):
        cell, source = load(UnitCell, unit_cell, overrides)
    others = further_seeds(cell, source, seeds)
    if folder is None and studies == Studies():
        return _with_doubts(averaged([cached_properties(comm, one, source) for one in (cell, *others)]), doubts)
    if folder:
        on_root(comm, lambda: files.check_free(folder, force))
    found = homogenise_cell(comm, cell, source, studies, keep=correctors)
    properties = averaged([found.properties, *(cached_properties(comm, one, source) for one in others)])
    properties = _with_doubts(properties, doubts)
    if folder:
        on_root(comm, lambda: files.clear(folder))
        content = properties.to_dict() | {"input": cell.model_dump(mode="json", exclude_none=True)}
        on_root(comm, lambda: files.write_json(folder / files.EFFECTIVE, content))
        if correctors:
            _write_correctors(comm, folder, cell, found)
    return properties
