"""A battery's mesh, or a module's, on all ranks: with its surfaces, the way its layers lie, its tabs and its joints."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from mpi4py import MPI

import numpy as np

from fxhomog.battery import neighbours
from fxhomog.battery.copies import Copies
from fxhomog.battery.joints import Joints, joints_of
from fxhomog.battery.tabs import MeshedTab, Windings, find_tabs
from fxhomog.geometry import batteries, windings
from fxhomog.geometry.arrangement import arrangement, cell_shifts
from fxhomog.geometry.domain import Domain, distribute
from fxhomog.geometry.extrusion import extrude
from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.geometry.parting import Contacts
from fxhomog.geometry.windings import Roll
from fxhomog.inputs.case import Case
from fxhomog.inputs.shapes import BatteryMesh, Cylinder, PouchStack
from fxhomog.numerics.parallel import from_root, on_root


@dataclass(frozen=True)
class MeshedBattery:
    """For each local cell, `across` is the normal to the layers, and `up` the third axis of K_batt.

    A winding has a `roll` at the owned nodes. `tabs` and `windings` are there only if the foils have resistance.
    """

    copies: Copies
    surface_names: SurfaceNames
    across: np.ndarray
    up: np.ndarray
    roll: Roll | None = None
    contacts: Contacts = field(default_factory=Contacts)  # within the first copy
    joints: Joints = field(default_factory=Joints)
    windings: Windings | None = None
    tabs: dict[str, list[MeshedTab]] = field(default_factory=dict)

    @property
    def domain(self) -> Domain:
        return self.copies.domain

    @cached_property
    def _active_volumes(self) -> np.ndarray:
        return self.domain.at_corners(np.flatnonzero(self.domain.region == batteries.ACTIVE))[0].sum(axis=1)

    def on_foils(self, density: float | np.ndarray) -> np.ndarray:
        """The owned nodes' amounts, from that per volume in each active element. Collective.

        An element's corners get equal parts, since on the unrolled foil even a winding's are rectangles.
        """
        corners = self.domain.corners[self.domain.region == batteries.ACTIVE]
        parts = density * self._active_volumes / corners.shape[1]
        return self.domain.nodes.summed(corners, np.repeat(parts, corners.shape[1]))


def _scattered(comm: MPI.Comm, values: np.ndarray | None, keys: np.ndarray) -> np.ndarray:
    """Rank 0's rows for one copy, at each rank's keys."""
    keys_by_rank = comm.gather(keys) or []
    return comm.scatter(None if values is None else [values[keys % len(values)] for keys in keys_by_rank])


def _from_file(comm: MPI.Comm, case: Case, battery: BatteryMesh, format_1: bool) -> MeshedBattery:
    own = on_root(comm, lambda: batteries.read_battery(battery, format_1))
    shifts = comm.bcast(own and cell_shifts(case, np.ptp(own.mesh.points, axis=0)[:2]))
    mesh = own.mesh.copies(len(shifts)) if own else None
    if own and mesh:
        mesh = replace(mesh, points=mesh.points + np.repeat(shifts, len(own.mesh.points), axis=0))
    domain = distribute(comm, mesh)
    names, keys_in_one, contacts = comm.bcast(own and (own.surface_names, len(own.mesh.points), own.contacts))
    across, up = (_scattered(comm, getattr(own, key, None), domain.cell_keys) for key in ("across", "up"))
    roll = own.roll if own else None
    if height := comm.bcast(roll and roll.height):
        along, rise = (_scattered(comm, getattr(roll, key, None), domain.keys) for key in ("along", "rise"))
        roll = Roll(along, rise, height)
    return MeshedBattery(Copies(domain, shifts, keys_in_one), names, across, up, roll, contacts)


def _built_in(comm: MPI.Comm, case: Case, battery: batteries.BuiltIn, area: float) -> MeshedBattery:
    plan = from_root(comm, lambda: batteries.make_plan(battery, area))
    shape = batteries.extruded(battery, plan)
    shifts = cell_shifts(case, batteries.footprint(battery))
    domain = extrude(comm, shape, len(shifts), shifts)
    copies = Copies(domain, shifts, len(plan.points) * len(shape.levels))
    points, cells = domain.geometry
    across = batteries.layer_normals(battery, points[cells].mean(axis=1) - shifts[copies.of_elements()])
    roll = None if isinstance(battery, PouchStack) else windings.unrolled(battery, copies.points)
    up = np.tile([0.0, 0.0, 1.0], (len(cells), 1))
    return MeshedBattery(copies, batteries.surface_names(battery), across, up, roll)


def _with_tabs(meshed: MeshedBattery, case: Case, area: float) -> MeshedBattery:
    domain, wound = meshed.domain, None
    assert case.battery
    if meshed.roll:
        corners = domain.corners[domain.region == batteries.ACTIVE]
        volume = meshed.on_foils(1.0)
        spacing = 0.0
        if isinstance(case.battery, BatteryMesh):
            spans = np.ptp(domain.nodes.with_ghosts(meshed.roll.along)[corners], axis=1)
            spacing = round(domain.comm.allreduce(spans.sum()) / domain.comm.allreduce(len(spans)), 6)
        wound = Windings(meshed.copies, meshed.roll, volume, area, spacing)
    return replace(meshed, windings=wound, tabs=find_tabs(meshed.copies, meshed.surface_names, case.battery, wound))


def _joined(meshed: MeshedBattery, case: Case) -> Joints:
    """The contacts within each copy and between neighbours. Flat faces that touch a neighbour leave the surfaces."""
    copies, within = meshed.copies, meshed.contacts
    contacts = [replace(within, pairs=within.pairs + copy * copies.keys_in_one) for copy in range(copies.count)]
    if case.module and (conductance := case.module.neighbour_conductance):
        pairs = {axis: found for axis in (0, 1) if len(found := arrangement(case).neighbours(axis))}
        names = meshed.surface_names
        contacts += [neighbours.between(copies, names, axis, found, conductance) for axis, found in pairs.items()]
        for axis, found in () if isinstance(case.battery, Cylinder) else pairs.items():
            neighbours.cover(copies, names, axis, found)
    return joints_of(meshed.domain, contacts)


def mesh_battery(comm: MPI.Comm, case: Case, area: float, format_1: bool = False) -> MeshedBattery:
    """`area` is that of one cell's electrodes. A run of format 1 has a mesh that knows nothing of its foils."""
    battery = case.battery
    assert battery
    if isinstance(battery, BatteryMesh):
        meshed = _from_file(comm, case, battery, format_1)
    else:
        meshed = _built_in(comm, case, battery.model_copy(update={"foils": None}) if format_1 else battery, area)
    if battery.has_foils and not format_1:
        meshed = _with_tabs(meshed, case, area)
    return replace(meshed, joints=_joined(meshed, case))
