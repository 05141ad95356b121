"""What can be checked and estimated before any mesh is made."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fxhomog.design.conditions import conditions
from fxhomog.geometry import layered
from fxhomog.geometry.even_plan import even_counts
from fxhomog.geometry.sheet import plane
from fxhomog.inputs import limits
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material
from fxhomog.inputs.shapes import BatteryMesh, Box, CellMesh, Pouch
from fxhomog.numerics.parallel import Machine
from fxhomog.simulation.mesh_warnings import warn_of_mesh

BYTES_PER_RANK = 1.6e8
BYTES_PER_NODE = {3: 9000, 4: 14_000, 5: 40_000}  # by the number of fields, as benchmarks/speed.py measures them
BYTES_PER_VOXEL_NODE = 14_000  # in the pore-scale model, as benchmarks/pore_image.py measures them
BYTES_PER_BATTERY_ELEMENT = 5000
BYTES_PER_PAIR_OF_CELLS = 300  # in the dense matrices of a module's circuit


def cell_layers(job: Job, layers: Sequence[Material]) -> list[Material]:
    """The materials that the cell's mesh holds: collectors are in a pouch, and elsewhere only if the case has them."""
    case = job.case
    if case.geometry.kind in ("pouch", "mesh"):
        return list(layers)
    optional = case.thermal.model != "battery" and case.model == "homogenised"
    return [m for m in layers if not m.name.endswith("collector") or (optional and getattr(case, m.name))]


def _check_layers(job: Job, layers: Sequence[Material]) -> None:
    for side in layered.SIDES:
        electrode, thickness = job.case.electrode(side), sum(m.thickness for m in layers if layered.layer_of(m) == side)
        structure, key = (electrode.holes, "holes") if electrode.holes else (electrode.grooves, "grooves")
        if structure and structure.depth > thickness * (1 + 1e-6):
            raise job.error(
                f"{side}.{key}.depth", f"{structure.depth:g} m is more than the electrode's {thickness:g} m"
            )


def _columns(job: Job, layers: Sequence[Material]) -> float:
    """The nodes in the plan."""
    if not isinstance(shape := job.case.geometry, Box | Pouch):
        return 1
    if job.format_1:
        return float(np.prod(np.add(even_counts(job.case, shape), 1.0)))
    return plane(job, shape, layers).nodes()


def _levels(job: Job, layers: Sequence[Material]) -> int:
    """The nodes in a column."""
    porous = sum(axis.elements for axis in layered.layer_axes(job, layers).values())
    foils = sum(not material.porosity for material in cell_layers(job, layers))
    return (porous + foils) * getattr(job.case.geometry, "pairs", 1) + 1


def _at_pore_scale(job: Job, layers: Sequence[Material]) -> tuple[float, float]:
    """The nodes, and the bytes for each."""
    from fxhomog.porescale import phases

    if phases.has_images(job):
        from fxhomog.porescale.voxel_mesh import count_nodes

        return count_nodes(job), BYTES_PER_VOXEL_NODE
    cells = [(m.thickness, m.resolved.unit_cell) for m in layers if m.resolved]
    sizes = [(t / np.ravel(getattr(c.unit_cell, "size", t))[0], c.mesh.elements) for t, c in cells]
    return sum(count * (side + 1) ** 3 for count, side in sizes), BYTES_PER_NODE[5]


def estimate(job: Job, layers: Sequence[Material], machine: Machine, nodes_in_file: int = 0) -> dict[str, Any]:
    """Roughly the nodes, the unknowns and the bytes of a run. Refuses one that is past the limits."""
    case, battery = job.case, job.case.battery if job.case.thermal.model == "battery" else None
    columns = _columns(job, layers)
    zones = (
        (battery.elements if battery.zones == "elements" else min(int(battery.zones), battery.elements))
        if battery
        else 1
    )
    cells = case.module.count if case.module else 1
    nodes = cells * zones * (nodes_in_file or columns * _levels(job, layers))
    fields, modes = (
        4 if case.thermal.model == "cell" else 3,
        60 if any(m.resolved for m in layers) else case.mesh.particle,
    )
    modes *= max(len(material.populations) for material in layers) or 1
    per_node = BYTES_PER_NODE[fields] * (1 if columns > 1 or nodes_in_file else 0.5) + 130 * modes
    if case.model == "pore-scale":
        nodes, per_node = _at_pore_scale(job, layers)
        fields, modes = 5, 0
    memory = (
        machine.ranks * BYTES_PER_RANK
        + nodes * per_node
        + (cells * battery.elements * BYTES_PER_BATTERY_ELEMENT if battery else 0)
        + (BYTES_PER_PAIR_OF_CELLS * cells**2 if case.module else 0)
    )
    need = f"about {nodes:.2g} nodes and {limits.gigabytes(memory)} of memory"
    key = "battery" if battery and max(zones, battery.elements / 1000) > columns else "mesh"
    key = "module" if cells > max(zones, columns) else key
    key = "model" if case.model == "pore-scale" else key
    if nodes > limits.CELL_NODES or max(columns, battery.elements if battery else 0) > limits.GMSH_ELEMENTS:
        most = f"{limits.CELL_NODES:,} nodes, and {limits.GMSH_ELEMENTS:,} elements in a plan or a battery"
        raise job.error(key, f"this needs {need}; the limits are {most}")
    if memory > machine.memory:
        raise job.error(key, f"this needs {need}, and the machine has {limits.gigabytes(machine.memory)}")
    return {"nodes": round(nodes), "unknowns": round(nodes * (fields + 0.9 * modes)), "memory_bytes": round(memory)}


def preflight(job: Job, layers: Sequence[Material], machine: Machine) -> dict[str, Any]:
    """Catch physical slips and sizes past the limits. Returns the estimate of the run's size."""
    case = job.case
    _check_layers(job, layers)
    if case.thermal.model == "cell" and not isinstance(case.geometry, CellMesh):
        conditions(job, layered.surface_names(case, format_1=job.format_1))
    if case.thermal.model == "battery" and case.battery and not isinstance(case.battery, BatteryMesh):
        from fxhomog.geometry import batteries

        conditions(job, batteries.surface_names(case.battery))
    size = estimate(job, layers, machine)
    warn_of_mesh(job, layers)
    return size
