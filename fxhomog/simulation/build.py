"""Put together the model that a case describes."""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.battery.thermal import InCell, Isothermal, Lumped
from fxhomog.cell.cooling import Cooling
from fxhomog.cell.model import Cell
from fxhomog.cell.terminals import Zones
from fxhomog.cell.weights import Weights
from fxhomog.geometry import layered
from fxhomog.geometry.domain import Domain, distribute
from fxhomog.geometry.extrusion import extrude
from fxhomog.geometry.imported import read_cell
from fxhomog.homogenisation.effective import cached_properties
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material
from fxhomog.inputs.shapes import CellMesh
from fxhomog.numerics.parallel import free_petsc_garbage, from_root, largest, machine, on_root, together
from fxhomog.numerics.state import StateLayout
from fxhomog.particles.basis import Shape, sphere
from fxhomog.simulation import materials
from fxhomog.simulation.groups import dimensionless_groups
from fxhomog.simulation.model import Model
from fxhomog.simulation.preflight import cell_layers, estimate, preflight


def cell_domain(
    comm: MPI.Comm, job: Job, layers: Sequence[Material], copies: int = 1
) -> tuple[Domain, list[Material], float]:
    """The mesh of all the zones, the material of each of its regions, and the electrode area in one zone."""
    shape, layers = job.case.geometry, cell_layers(job, layers)
    if not isinstance(shape, CellMesh):
        extrusion = layered.cell_extrusion(comm, job, layers)
        area = getattr(shape, "width", 1.0) * getattr(shape, "height", 1.0) * getattr(shape, "pairs", 1)
        return extrude(comm, extrusion, copies), layers, area
    mesh = on_root(comm, lambda: read_cell(shape, job.format_1).mesh)
    nodes, size = comm.bcast(mesh and (len(mesh.points), np.ptp(mesh.points, axis=0)))
    estimate(job, layers, machine(comm), nodes)
    domain = distribute(comm, mesh and mesh.copies(copies), layered=copies == 1)
    by_name = {material.name: material for material in layers}
    return domain, [by_name[name] for name in domain.names], shape.area or float(size[1] * size[2])


def _particle_shape(comm: MPI.Comm, job: Job, material: Material) -> Shape | None:
    if not material.resolved or not material.populations:
        return sphere(job.case.mesh.particle) if material.populations else None
    from fxhomog.particles.resolved import resolved_shape

    particle = material.resolved

    def build() -> Shape:
        try:
            return resolved_shape(particle, job.source, any("x" in p.diffusivity.used for p in material.populations))
        except ValueError as error:
            raise job.error(f"{material.name}.particle", str(error)) from None

    shape = from_root(comm, build)
    if shape.error > particle.tolerance:
        job.warn(
            f"{material.name}.particle_tolerance", f"cannot be met; the reduced particle's error is {shape.error:.2g}"
        )
    return shape


def _describe(material: Material, shape: Shape | None) -> dict[str, Any]:
    """A layer as the solver has it, for the summary."""
    facts = {"thickness": material.thickness, "porosity": material.porosity.source if material.porosity else 0.0}
    facts |= {"B": material.B, "bruggeman": material.bruggeman or None, "S": material.S, "K": material.K}
    facts["volumetric_heat_capacity"] = material.heat_capacity
    keys = ("name", "radius", "surface_area", "volume_fraction")
    facts["populations"] = [{key: getattr(p, key) for key in keys} for p in material.populations]
    if shape and material.resolved:
        patches, modes = shape.basis.surface.shape
        facts["resolved_particle"] = {"patches": patches, "modes": modes, "error": shape.error}
    return facts


def resolve_layers(comm: MPI.Comm, job: Job) -> list[Material]:
    """The layers with their microstructures' properties. What needs no solve is checked first."""
    available = machine(comm)
    with together(comm):
        estimate(job, materials.layers(job, lambda _: None), available)
    layers = materials.layers(job, lambda cell: cached_properties(comm, cell, job.source))
    with together(comm):
        preflight(job, layers, available)
    return layers


def build(comm: MPI.Comm, job: Job) -> tuple[Model, list[Shape | None]]:
    """The model, and the shape of the particles in each region of its cell."""
    case, layout, kind = job.case, StateLayout(comm), Cell
    if case.model == "pore-scale":
        from fxhomog.porescale import model as porescale

        kind = porescale.PoreScale
        for side in layered.SIDES:
            porescale.unit_cell(job, side)
    electrolyte, layers = materials.electrolyte(job), resolve_layers(comm, job)
    facts: dict[str, Any] = {"dimensionless_groups": dimensionless_groups(job, layers)}
    thermal, zones = Lumped(job, layout) if case.thermal.model == "lumped" else Isothermal(job.temperature), Zones()
    if case.thermal.model == "battery":
        from fxhomog.battery.model import BatteryHeat

        from_file = None if materials.gives_heat_capacity(job) else job.parameters.heat_capacity
        thermal = battery = BatteryHeat(comm, job, layers, from_file, layout)
        zones = battery.zones
        facts["battery"] = {"K_batt": battery.conductivity, "volumetric_heat_capacity": battery.heat_capacity}
        facts["battery"] |= {
            "volume": battery.volume,
            "zones": len(zones.share),
            "nodes": comm.allreduce(battery.domain.nodes.owned),
        }

    tensors = "BSK" if case.thermal.model == "cell" else "BS"
    if case.model == "pore-scale":
        (weights, regions), area = porescale.discretise(comm, job, layers, tensors), 1.0
        shapes: list[Shape | None] = [None] * len(regions)
    else:
        domain, regions, area = cell_domain(comm, job, layers, len(zones.share))
        weights, shapes = (
            Weights(domain, regions, tensors),
            [_particle_shape(comm, job, material) for material in regions],
        )
        for material, (low, high) in zip(regions, weights.porosity_range, strict=True):
            if material.porosity and material.porosity.used:
                low = -largest(comm, np.inf if np.isnan(low) else -low)
                materials.check_porosity(job, material, low, largest(comm, high))
    domain = weights.domain
    cooling = (
        Cooling(job, domain, layered.surface_names(case, domain.surfaces)) if case.thermal.model == "cell" else None
    )
    cell = kind(
        job, weights, regions, electrolyte, [s.basis if s else None for s in shapes], area, layout, zones, cooling
    )
    facts["layers"] = {
        material.name: _describe(material, shape) for material, shape in zip(regions, shapes, strict=True)
    }
    facts["regions"] = [material.name for material in regions]
    unknowns = cell.terms.free.sum() + sum(particles.modes.size for particles in cell.particles)
    facts["unknowns"] = int(comm.allreduce(unknowns)) + facts.get("battery", {}).get("nodes", 0) + 1
    free_petsc_garbage(comm)
    return Model(cell, InCell(cell) if cooling else thermal, layout, facts), shapes
