"""Look at a case or a unit cell without running it: what would run, and its mesh."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.design.conditions import conditions
from fxhomog.design.description import Design
from fxhomog.design.gradings import graded_facts
from fxhomog.design.schedules import check_schedules, warn_of_short_files
from fxhomog.geometry import batteries
from fxhomog.homogenisation.effective import look_up
from fxhomog.homogenisation.morphology import Morphology, measure
from fxhomog.homogenisation.properties import EffectiveProperties, Studies
from fxhomog.inputs.image import read_phases
from fxhomog.inputs.job import Job
from fxhomog.inputs.schema import Source
from fxhomog.inputs.shapes import BatteryMesh
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.numerics.parallel import Machine, from_root, machine, on_root
from fxhomog.output import folder as files
from fxhomog.output.vtk import Grid, write_grid, write_image
from fxhomog.simulation.cell_mesh import cell_domain
from fxhomog.simulation.designing import checked_design
from fxhomog.simulation.frames import domain_grid
from fxhomog.simulation.groups import dimensionless_groups
from fxhomog.simulation.heat_models import cell_cooling, check_lumped, mesh_cooling
from fxhomog.simulation.idle_battery_keys import battery_warnings
from fxhomog.simulation.life import check_life
from fxhomog.simulation.requests import CaseSource, with_spectrum_s_mesh

TERMINALS = ("negative_terminal", "positive_terminal")


def _unsolved_design(comm: MPI.Comm, job: Job, available: Machine) -> tuple[Design, dict[str, Any], int]:
    """The design and its run's size, with no solve; and how many microstructures had no tensors in the cache."""
    unsolved = []

    def known(cell: UnitCell, studies: Studies) -> EffectiveProperties | Morphology:
        if properties := from_root(comm, lambda: look_up(cell, studies)[1]):
            return properties
        unsolved.append(cell)
        return measure(comm, cell, job.source)

    return *checked_design(comm, job, known, available), len(unsolved)


def job_to_look_at(case: Source, overrides: Mapping[str, Any] | None) -> tuple[Job, bool]:
    """The job, and whether it has a protocol. A case without one is taken as `impedance` or a script takes it."""
    source = CaseSource.of(case, overrides)
    job = source.job()
    if job.case.impedance and not source.has_protocol:
        job = with_spectrum_s_mesh(job)
    return job, source.has_protocol


def _check_cooling(design: Design) -> None:
    """A mesh is made only for what needs one to be placed."""
    job, case, comm = design.job, design.job.case, MPI.COMM_SELF
    thermal = case.thermal
    if thermal.model == "isothermal":
        return
    check_schedules(job)
    warn_of_short_files(job)
    needs_mesh = thermal.patches or thermal.probes or thermal.coolant
    if thermal.model == "lumped":
        check_lumped(job)
    elif thermal.model == "cell" and needs_mesh and case.model == "homogenised":
        domain, _, area = cell_domain(comm, design)
        cell_cooling(design, domain, area)
    elif thermal.model == "cell" and design.own_mesh:
        conditions(job, design.own_mesh.surface_names)
    elif thermal.model == "battery" and case.battery and needs_mesh:
        from fxhomog.battery.meshing import mesh_battery

        meshed = mesh_battery(comm, case, design.size.area)
        mesh_cooling(job, meshed.domain, meshed.surface_names)
    elif thermal.model == "battery" and isinstance(case.battery, BatteryMesh):
        conditions(job, batteries.read_battery(case.battery).surface_names)


def describe(job: Job, has_protocol: bool, available: Machine) -> dict[str, Any]:
    """Check all that needs no solve, on one rank."""
    design, size, unsolved = _unsolved_design(MPI.COMM_SELF, job, available)
    job, case = design.job, job.case
    _check_cooling(design)
    battery_warnings(job)
    check_life(job, any(population.ageing for material in design.layers for population in material.populations))
    overview = {
        "title": job.parameters.title,
        "design": design.facts(),
        "gradings": {material.name: facts for material in design.layers if (facts := graded_facts(material))},
        "model": case.model,
        "geometry": case.geometry.kind,
        "thermal": case.thermal.model,
        "steps": [step.text for step in job.steps if has_protocol],
        "unit_cells_to_solve": unsolved,
        **size,
        "dimensionless_groups": dimensionless_groups(job, design.layers),
    }
    return files.plain(overview | {"warnings": job.warnings})


def write_case_meshes(comm: MPI.Comm, job: Job, folder: Path) -> list[Path]:
    """The cell's mesh with its regions and surfaces, and the battery's if there is one."""
    design = _unsolved_design(comm, job, machine(comm))[0]
    domains = {"cell_mesh": cell_domain(comm, design)[0]}
    if job.case.battery:
        from fxhomog.battery.meshing import mesh_battery

        domains["battery_mesh"] = mesh_battery(comm, job.case, design.size.area).domain
    for name, domain in domains.items():
        terminals = {
            key: domain.nodes.with_ghosts(area) > 0 for key, area in domain.surfaces.items() if key in TERMINALS
        }
        write_grid(comm, folder / f"{name}.pvtu", domain_grid(domain, terminals, {"region": domain.region}))
        on_root(comm, lambda name=name, domain=domain: files.write_names(folder / f"{name}.json", domain.names))  # type: ignore[misc]
    return [folder / f"{name}.pvtu" for name in domains]


def write_unit_cell_mesh(cell: UnitCell, source: str, folder: Path) -> list[Path]:
    path = folder / f"unit_cell_mesh.{'pvti' if cell.is_image else 'pvtu'}"
    if cell.is_image:
        phases, voxel, _ = read_phases(cell, source)
        write_image(MPI.COMM_SELF, path, phases.shape, voxel, range(len(phases)), {"region": phases})
    else:
        from fxhomog.geometry.unit_cells import mesh_unit_cell

        mesh = mesh_unit_cell(cell, source)
        write_grid(MPI.COMM_SELF, path, Grid(mesh.points, mesh.cells, {}, {"region": np.asarray(mesh.region)}))
    files.write_names(path.with_suffix(".json"), cell.phase_names)
    return [path]
