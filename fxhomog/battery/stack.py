"""The second homogenisation: K_batt and θ_batt from the layered cell."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from fxhomog.geometry import depth, layered
from fxhomog.geometry import plan as plans
from fxhomog.geometry.even_plan import even_plan
from fxhomog.geometry.extrusion import Extrusion
from fxhomog.geometry.mesh import periodic, polygon_areas
from fxhomog.inputs.case import Case
from fxhomog.inputs.parameters import SIDES, Material
from fxhomog.inputs.shapes import Box
from fxhomog.numerics.memo import Memo, digest
from fxhomog.numerics.parallel import from_root, on_root

_conductivities = Memo[np.ndarray](16)


def period(case: Case, materials: Sequence[Material], comm: MPI.Comm) -> Extrusion:
    """One period of the stack. Foils are coated on both sides, so it is two cells back to back."""
    shape = case.geometry
    if isinstance(shape, Box) and any(depth.structure_of(case, side) for side in SIDES):
        elements = {"negative": 10, "separator": 3, "positive": 10}
        quarter = from_root(comm, lambda: even_plan(case, shape))
        plan = quarter.mirrored(0).mirrored(1)  # its sides are planes of symmetry
        kind = np.tile(layered.kinds(case, quarter), 4)
    else:
        elements = dict.fromkeys(depth.POROUS, 1)
        side = plans.breaks([0, sum(material.thickness for material in materials)], 3)
        plan = plans.rectangle(side, side)
        kind = np.zeros(len(plan.cells), dtype=int)
    slabs = depth.slabs(case, materials, depth.even_axes(case, materials, elements))
    return Extrusion(plan, kind, *layered.stack(slabs, materials, 2), [material.name for material in materials])


def mean_heat_capacity(stack: Extrusion, materials: Sequence[Material]) -> float:
    corners = stack.plan.points[stack.plan.cells]
    volumes = np.outer(polygon_areas(stack.coordinates(corners, corners[..., 0] * 0)), np.diff(stack.levels))
    capacities = np.array([material.heat_capacity for material in materials])
    return float(np.average(capacities[stack.regions[stack.kind]], weights=volumes))


def conductivity(comm: MPI.Comm, stack: Extrusion, materials: Sequence[Material], temperature: float) -> np.ndarray:
    """K_batt, with x across the layers. A layer's temperature factor is taken at `temperature`."""
    from fxhomog.homogenisation.on_mesh import MeshProblem

    laws = [material.thermal_conductivity_factor for material in materials]
    tensors = [material.K * (law(temperature) if law else 1) for material, law in zip(materials, laws, strict=True)]
    arrays = (stack.plan.points, stack.plan.cells, stack.kind, stack.levels, stack.regions, np.array(tensors))
    key = (comm.size, stack.axis, digest(*arrays))
    known = from_root(comm, lambda: _conductivities.find(key))
    if known is None:
        problem = MeshProblem(comm, on_root(comm, lambda: periodic(stack.whole())))
        known = _conductivities.keep(key, problem.solve(np.array(tensors)).energy)
    return known.copy()
