"""A battery's mesh on all ranks, with its surfaces and the way its layers lie."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from fxhomog.geometry import batteries
from fxhomog.geometry.domain import Domain, distribute
from fxhomog.geometry.extrusion import extrude
from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.inputs.shapes import BatteryMesh, BatteryShape
from fxhomog.numerics.parallel import from_root, on_root


@dataclass(frozen=True)
class MeshedBattery:
    """For each local cell, `across` is the normal to the layers, and `up` the third axis of K_batt."""

    domain: Domain
    surface_names: SurfaceNames
    across: np.ndarray
    up: np.ndarray


def _from_file(comm: MPI.Comm, battery: BatteryMesh, format_1: bool) -> MeshedBattery:
    own = on_root(comm, lambda: batteries.read_battery(battery, format_1))
    domain = distribute(comm, own.mesh if own else None)
    names = comm.bcast(own.surface_names if own else None)
    keys_by_rank = comm.gather(domain.cell_keys) or []
    across, up = comm.scatter([(own.across[keys], own.up[keys]) for keys in keys_by_rank] if own else None)
    return MeshedBattery(domain, names, across, up)


def mesh_battery(comm: MPI.Comm, battery: BatteryShape, format_1: bool = False) -> MeshedBattery:
    if isinstance(battery, BatteryMesh):
        return _from_file(comm, battery, format_1)
    domain = extrude(comm, batteries.extruded(battery, from_root(comm, lambda: batteries.make_plan(battery))))
    points, cells = domain.geometry
    across = batteries.layer_normals(battery, points[cells].mean(axis=1))
    return MeshedBattery(domain, batteries.surface_names(battery), across, np.tile([0.0, 0.0, 1.0], (len(cells), 1)))
