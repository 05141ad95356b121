"""A cell's mesh with its weights. Runs of one column on one rank share them, while the layers stay the same."""

from collections.abc import Hashable, Sequence

from mpi4py import MPI

from fxhomog.cell.weights import Weights
from fxhomog.design.description import Design
from fxhomog.geometry import layered
from fxhomog.geometry.domain import SMALL_MESH, Domain, distribute
from fxhomog.geometry.extrusion import extrude
from fxhomog.geometry.grading import start_of
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material
from fxhomog.inputs.shapes import CellMesh
from fxhomog.numerics.memo import Memo
from fxhomog.simulation.preflight import cell_layers

_recent_columns = Memo[Domain](4)
_recent_weights = Memo[Weights](4)


def _area(job: Job) -> float:
    shape = job.case.geometry
    return getattr(shape, "width", 1.0) * getattr(shape, "height", 1.0) * getattr(shape, "pairs", 1)


def cell_domain(comm: MPI.Comm, design: Design, copies: int = 1) -> tuple[Domain, list[Material], float]:
    """The mesh of all the zones, the material of each of its regions, and the electrode area in one zone."""
    job, own = design.job, design.own_mesh
    layers = cell_layers(job, design.layers)
    if not isinstance(job.case.geometry, CellMesh):
        return extrude(comm, layered.cell_extrusion(comm, job, layers), copies), layers, _area(job)
    domain = distribute(comm, own.mesh.copies(copies) if own else None, layered=copies == 1)
    by_name = {material.name: material for material in layers}
    return domain, [by_name[name] for name in domain.names], comm.bcast(own and own.area)


def _first_pair(job: Job, regions: Sequence[Material]) -> tuple[float, float] | None:
    """Where along x the first cell of a stack starts and ends."""
    if getattr(job.case.geometry, "pairs", 1) == 1 or job.format_1:
        return None
    start = start_of(regions, "negative") - regions[0].thickness * regions[0].name.endswith("collector")
    return start, start + sum(material.thickness for material in regions)


def _column_key(job: Job, layers: Sequence[Material], copies: int) -> Hashable | None:
    """All that decides a small mesh of one column, whose elements are even within each layer. None for any other."""
    if job.case.geometry.kind != "through-cell":
        return None
    axes = layered.layer_axes(job, layers)
    if any(axis.features for axis in axes.values()) or copies * sum(a.elements for a in axes.values()) > SMALL_MESH:
        return None
    elements = tuple((name, axis.breaks.tobytes(), axis.counts.tobytes()) for name, axis in axes.items())
    regions = tuple((m.name, m.side, m.thickness, m.start) for m in layers)
    return job.case.geometry, elements, regions, copies


def _weights_key(column: Hashable, layers: Sequence[Material], tensors: str) -> Hashable | None:
    """None where a porosity varies."""
    porosities = tuple(material.porosity.source if material.porosity else 0.0 for material in layers)
    if not all(isinstance(porosity, float) for porosity in porosities):
        return None
    values = tuple(getattr(material, name).tobytes() for material in layers for name in tensors)
    return column, porosities, tuple(material.bruggeman for material in layers), tensors, values


def discretise(comm: MPI.Comm, design: Design, copies: int, tensors: str) -> tuple[Weights, list[Material], float]:
    """As `cell_domain`, with the weights of these tensors on the mesh. Collective."""
    job = design.job
    layers = cell_layers(job, design.layers)
    key = _column_key(job, layers, copies) if comm.size == 1 else None
    if key is None:
        domain, materials, area = cell_domain(comm, design, copies)
        return Weights(domain, materials, tensors, first_pair=_first_pair(job, materials)), materials, area
    domain = _recent_columns.get(key, lambda: cell_domain(comm, design, copies)[0]).copy(comm)
    weights = _recent_weights.get(
        _weights_key(key, layers, tensors), lambda: Weights(domain, layers, tensors, (), _first_pair(job, layers))
    )
    return weights.on(domain), layers, _area(job)
