"""Look at a case or a unit cell without running it: what would run, and its mesh."""

from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.cell.conditions import conditions
from fxhomog.geometry import batteries, layered
from fxhomog.geometry.imported import read_cell
from fxhomog.homogenisation.effective import is_image, look_up
from fxhomog.inputs.image import read_phases
from fxhomog.inputs.job import Job
from fxhomog.inputs.shapes import BatteryMesh, CellMesh
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.numerics.parallel import Machine, machine, on_root
from fxhomog.numerics.state import StateLayout
from fxhomog.output import folder as files
from fxhomog.output.vtk import Grid, write_grid, write_image
from fxhomog.simulation import materials
from fxhomog.simulation.build import cell_domain
from fxhomog.simulation.frames import domain_grid
from fxhomog.simulation.groups import dimensionless_groups
from fxhomog.simulation.preflight import estimate, preflight

TERMINALS = ("negative_terminal", "positive_terminal")


def describe(job: Job, available: Machine) -> dict[str, Any]:
    """Check all that needs no solve. A microstructure counts only if its properties are in the cache."""
    case, unsolved = job.case, []

    def cached(cell: UnitCell) -> Any:
        if (properties := look_up(cell)[1]) is None:
            unsolved.append(cell)
            if is_image(cell):
                read_phases(cell, job.source)
        return properties

    materials.electrolyte(job)
    layers = materials.layers(job, cached)
    size = estimate(job, layers, available) if unsolved else preflight(job, layers, available)
    if case.model == "pore-scale":
        from fxhomog.porescale.model import unit_cell

        for side in layered.SIDES:
            unit_cell(job, side)
    if case.thermal.model == "lumped":
        from fxhomog.battery.thermal import Lumped

        Lumped(job, StateLayout(MPI.COMM_SELF))
    if isinstance(case.geometry, CellMesh):
        mesh = read_cell(case.geometry).mesh
        size = estimate(job, layers, available, len(mesh.points))
        if case.thermal.model == "cell":
            conditions(job, layered.surface_names(case, mesh.surfaces))
    if case.thermal.model == "battery" and isinstance(case.battery, BatteryMesh):
        conditions(job, batteries.surface_names(case.battery, batteries.read_battery(case.battery).mesh.surfaces))
    overview = {
        "title": job.parameters.title,
        "model": case.model,
        "geometry": case.geometry.kind,
        "thermal": case.thermal.model,
    }
    overview |= {"steps": [step.text for step in job.steps], "unit_cells_to_solve": len(unsolved), **size}  # type: ignore[dict-item]
    return files.plain(overview | {"dimensionless_groups": dimensionless_groups(job, layers), "warnings": job.warnings})


def write_case_meshes(comm: MPI.Comm, job: Job, folder: Path) -> list[Path]:
    """The cell's mesh with its regions and surfaces, and the battery's if there is one."""
    layers = materials.layers(job, lambda _: None)
    estimate(job, layers, machine(comm))
    domains = {"cell_mesh": cell_domain(comm, job, layers)[0]}
    if job.case.battery:
        from fxhomog.battery.model import battery_domain

        domains["battery_mesh"] = battery_domain(comm, job.case.battery)
    for name, domain in domains.items():
        terminals = {
            key: domain.nodes.with_ghosts(area) > 0 for key, area in domain.surfaces.items() if key in TERMINALS
        }
        write_grid(comm, folder / f"{name}.pvtu", domain_grid(domain, terminals, {"region": domain.region}))
        on_root(comm, lambda name=name, domain=domain: files.write_names(folder / f"{name}.json", domain.names))  # type: ignore[misc]
    return [folder / f"{name}.pvtu" for name in domains]


def write_unit_cell_mesh(cell: UnitCell, source: str, folder: Path) -> list[Path]:
    path = folder / f"unit_cell_mesh.{'pvti' if is_image(cell) else 'pvtu'}"
    if is_image(cell):
        phases, voxel, _ = read_phases(cell, source)
        write_image(MPI.COMM_SELF, path, phases.shape, voxel, range(len(phases)), {"region": phases})
    else:
        from fxhomog.geometry.unit_cells import mesh_unit_cell

        mesh = mesh_unit_cell(cell, source)
        write_grid(MPI.COMM_SELF, path, Grid(mesh.points, mesh.cells, {}, {"region": np.asarray(mesh.region)}))
    files.write_names(path.with_suffix(".json"), cell.phase_names)
    return [path]
