"""Put together the model that a case describes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

import numpy as np

from fxhomog.battery.thermal import InCell
from fxhomog.cell.description import CellDescription, Region
from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.network import Network
from fxhomog.cell.weights import Weights
from fxhomog.design.cooling import whole_heat_capacity
from fxhomog.design.description import Design
from fxhomog.design.gradings import graded_facts
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material
from fxhomog.numerics.parallel import free_petsc_garbage, from_root, largest
from fxhomog.numerics.state import StateLayout
from fxhomog.particles.basis import Shape, sphere
from fxhomog.physics.fields import CONCENTRATION
from fxhomog.simulation.cell_mesh import discretise
from fxhomog.simulation.extensions import Extensions
from fxhomog.simulation.groups import dimensionless_groups
from fxhomog.simulation.heat_models import cell_cooling, outer_model
from fxhomog.simulation.system import Charge, Gauge, Model

if TYPE_CHECKING:
    from fxhomog.cell.reference import Reference


def _particle_shape(comm: MPI.Comm, job: Job, material: Material) -> Shape | None:
    if not material.resolved or not material.populations:
        return sphere(job.case.mesh.particle) if material.populations else None
    from fxhomog.particles.resolved import ResolvedShape, resolved_shape

    particle = material.resolved

    def build() -> ResolvedShape:
        try:
            varies = any("x" in population.diffusivity.used for population in material.populations)
            return resolved_shape(particle, job.source, varies or job.case.thermal.heat_of_mixing, job.format_1)
        except ValueError as error:
            raise job.error(f"{material.name}.particle", str(error)) from None

    shape = from_root(comm, build)
    if shape.error > particle.tolerance:
        cause = f"cannot be met; the particle's error is {shape.error:.2g}"
        job.warn(f"{material.name}.particle_tolerance", f"{cause}; {shape.advice}")
    return shape


def _describe(material: Material, shape: Shape | None) -> dict[str, Any]:
    """A layer as the solver has it, for the summary."""
    facts = {"thickness": material.thickness, "porosity": material.porosity.source if material.porosity else 0.0}
    facts |= {"B": material.B, "bruggeman": material.bruggeman or None, "S": material.S, "K": material.K}
    facts["volumetric_heat_capacity"] = material.heat_capacity
    keys = ("name", "radius", "surface_area", "coverage", "volume_fraction")
    facts["populations"] = [{key: getattr(p, key) for key in keys} for p in material.populations]
    if graded := graded_facts(material):
        facts["gradings"] = graded
    if material.foil:
        facts["material"] = material.foil.name
    if material.clogging:
        facts["clogging"] = material.clogging.table
    if shape and material.resolved:
        patches, modes = shape.basis.surface.shape
        facts["resolved_particle"] = {"patches": patches, "modes": modes, "error": shape.error}
    return facts


def _with_casing(job: Job, weights: Weights, regions: list[Material], area: float) -> list[Material]:
    """The regions with the casing's heat capacity shared between them, if the mesh stands for that too."""
    if not (whole := whole_heat_capacity(job)):
        return regions
    meshed = sum(m.heat_capacity * volume.sum() for m, volume in zip(regions, weights.volume, strict=True))
    factor = whole * (area / job.parameters.area) / weights.domain.comm.allreduce(meshed)
    return [replace(material, heat_capacity=factor * material.heat_capacity) for material in regions]


def _check_porosities(job: Job, weights: Weights, regions: Sequence[Material]) -> None:
    """The design has sampled each grading, but a node may lie between the samples."""
    comm = weights.domain.comm
    for material, (low, high) in zip(regions, weights.porosity_range, strict=True):
        if material.porosity and material.porosity.used and largest(comm, not (low > 0 and high <= 1)):
            raise job.error(f"{material.name}.porosity", "must lie between 0 and 1, and does not at a node of the mesh")


def _region(design: Design, material: Material, shape: Shape | None, extensions: Extensions) -> Region:
    region = Region(material, shape.basis if shape else None, extensions.chemistries(material))
    if not (design.cells and material.populations):
        return region
    starts = {kind.name: design.cells.starts[material.name, kind.name] for kind in material.populations}
    return replace(region, left=design.cells.left[material.side], starts=starts)


def _cell_description(
    design: Design, regions: Sequence[Region], area: float, extensions: Extensions
) -> CellDescription:
    job, cells = design.job, design.cells
    cell, density = job.parameters, job.case.terminals.current_density
    return CellDescription(
        regions=regions,
        electrolyte=cell.electrolyte,
        area=design.size.area,
        meshed_area=area,
        capacity=cell.capacity,
        temperature=job.temperature,
        reference_temperature=cell.reference_temperature,
        current_density=density and replace(density, origin=(job.source, "terminals.current_density")),
        solver=job.case.solver,
        source=job.source,
        resistance=cells.resistance.mean() if cells else design.resistance,
        terms=extensions.terms("cell"),
        poles=job.case.poles,
        network=Network(cells.module, cells.resistance, cells.contact_resistance, job.cutoffs) if cells else None,
    )


def _facts(cell: Cell, shapes: Sequence[Shape | None], battery_nodes: int) -> dict[str, Any]:
    """What the summary says of the cell as it was built."""
    on_sites = sum(interface.flux.size * len(interface.state_blocks) for interface in cell.interfaces)
    unknowns = cell.free.sum() + sum(np.prod(particles.block.shape) for particles in cell.particles) + on_sites
    facts: dict[str, Any] = {
        "layers": {m.name: _describe(m, shape) for m, shape in zip(cell.materials, shapes, strict=True)},
        "regions": [material.name for material in cell.materials],
        "unknowns": int(cell.comm.allreduce(unknowns)) + battery_nodes + 1,
    }
    units = {name: one.chemistry.states[name].unit for one in cell.interfaces for name in one.written_states}
    return facts | ({"states": units} if units else {})


def _charge(design: Design) -> Charge:
    poles = design.job.case.poles
    if not poles.has_particles:
        return Charge(design.soc, np.inf)
    if cells := design.cells:
        return Charge(np.average(cells.soc, weights=cells.capacity), cells.capacity.sum() / cells.module.series)
    return Charge(design.soc, design.rating.capacity * (1 if poles.counted == "negative" else -1))


def reference_electrode(job: Job, cell: Cell) -> "Reference":
    """The case's, or else one that sees the whole separator. Collective."""
    from fxhomog.cell.reference import Reference

    place = job.case.reference_electrode.place if job.case.reference_electrode else None
    try:
        return Reference(cell, place)
    except ValueError as error:
        wet = cell.domain.points[cell.free[:, CONCENTRATION.index]]
        low = [-largest(cell.comm, -values.min(initial=np.inf)) for values in wet.T]
        high = [largest(cell.comm, values.max(initial=-np.inf)) for values in wet.T]
        spans = ", ".join(f"{axis} = {a:.4g} to {b:.4g}" for axis, a, b in zip("xyz", low, high, strict=True) if a < b)
        raise job.error("reference_electrode.place", f"{error}, which spans {spans} m") from None


def _gauges(job: Job, cell: Cell) -> list[Gauge]:
    gauges: list[Gauge] = [reference_electrode(job, cell)] if job.case.reference_electrode else []
    if job.case.output.breakdown:
        from fxhomog.cell.breakdown import Breakdown

        gauges.append(Breakdown(cell))
    return gauges


def build(comm: MPI.Comm, design: Design, extensions: Sequence[Any] = ()) -> tuple[Model, list[Shape | None]]:
    """The model, and the shape of the particles in each region of its cell. Collective."""
    job, layout = design.job, StateLayout(comm)
    added = Extensions(job, extensions)
    has_field = job.case.thermal.model == "cell"
    groups = dimensionless_groups(job, design.layers)
    thermal, zones, facts = outer_model(comm, design, added, layout)

    tensors = "BSK" if has_field else "BS"
    if job.case.model == "pore-scale":
        from fxhomog.porescale import resolved_cell

        kind: type[Cell] = resolved_cell.PoreScale
        weights, materials, area = resolved_cell.discretise(comm, job, design.layers, tensors)
        shapes: list[Shape | None] = [None] * len(materials)
    else:
        kind = Cell
        weights, materials, area = discretise(comm, design, len(zones.share), tensors)
        shapes = [_particle_shape(comm, job, material) for material in materials]
        _check_porosities(job, weights, materials)
    cooling = None
    if has_field:
        materials = _with_casing(job, weights, materials, area)
        cooling = cell_cooling(design, weights.domain, area)
    regions = [_region(design, material, shape, added) for material, shape in zip(materials, shapes, strict=True)]
    if design.cells:
        zones = replace(zones, share=zones.share * design.cells.size[zones.cell])
    cell = kind(_cell_description(design, regions, area, added), weights, layout, zones, cooling)

    facts |= {"dimensionless_groups": groups} | _facts(cell, shapes, facts.get("battery", {}).get("nodes", 0))
    free_petsc_garbage(comm)
    thermal = InCell(cell) if cooling else thermal
    gauges: list[Gauge] = [*_gauges(job, cell), *thermal.gauges]
    model = Model(
        cell, thermal, layout, facts, bool(extensions), job.case.output.particles, _charge(design), gauges, design.cells
    )
    return model, shapes
