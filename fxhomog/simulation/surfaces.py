"""Lay a case's cooling, its coolants and its probes on the nodes of a mesh, or on lumps."""

from collections.abc import Mapping
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from fxhomog.battery.copies import Copies
from fxhomog.cell.coolant import Stream
from fxhomog.cell.cooling import Cooling, Wall
from fxhomog.cell.timetable import Timetable
from fxhomog.design.conditions import (
    CONVECTION,
    SURFACE_KEYS,
    Exposure,
    conditions,
    covered,
    exposures,
    members,
    one_coefficient,
    whole_parts,
)
from fxhomog.design.schedules import check_schedules
from fxhomog.geometry import batteries, places, windings
from fxhomog.geometry.arrangement import arrangement, cell_shifts
from fxhomog.geometry.domain import Domain
from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.geometry.surface_parts import Part, cut_surface
from fxhomog.inputs.job import VOLTS_AT_1C, Job
from fxhomog.inputs.law import make_law
from fxhomog.inputs.shapes import Cylinder, Prismatic
from fxhomog.inputs.thermal import Coolant, Probe
from fxhomog.physics.balances import in_series

# A point on a round wall may lie outside a mesh's flat faces: by at most these shares of an element and of the mesh.
OF_AN_ELEMENT = 0.15
OF_THE_MESH = 0.03
MOST_FLOW = 1.0  # kg/s, which is more than a car's whole battery gets
LEAST_RISE = 4e-3  # K at 1C; no plate is given a flow that warms by less
FAR = 10  # times the mesh's size, which a place in millimetres is from it
MOST_TRANSFER_UNITS = 20.0


def _stream(job: Job, key: str, comm: MPI.Comm, conductance: np.ndarray, along: np.ndarray, scale: float) -> Stream:
    """The nodes stand for 1 / `scale` of the whole, and get that share of the flow."""
    coolant = job.case.thermal.coolants[key]
    capacity_rate = coolant.flow * coolant.specific_heat_capacity
    stream = Stream(comm, conductance, along, capacity_rate / scale, make_law(coolant.inlet_temperature, "t"))
    if coolant.flow > MOST_FLOW or VOLTS_AT_1C * job.parameters.capacity * job.series < LEAST_RISE * capacity_rate:
        litres = f"about {60 * coolant.flow:.3g} L/min of water"
        job.warn(f"thermal.{key}.flow", f"is {coolant.flow:g} kg/s, {litres}; check that it is in kg/s")
    if stream.transfer_units > MOST_TRANSFER_UNITS:
        cause = f"carries {capacity_rate:.3g} W/K, where the wall passes {stream.transfer_units * capacity_rate:.3g}"
        job.warn(f"thermal.{key}.flow", f"{cause}, so it hardly cools beyond its inlet; check that it is in kg/s")
    return stream


def _along_rows(path: str, points: np.ndarray, rows: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """How far each point is in a direction, or along a serpentine that runs between these `ends` in x."""
    if path != "serpentine":
        return points[:, "xyz".index(path[-1])] * (-1 if path[0] == "-" else 1)
    share = (points[:, 0] - ends[0]) / (ends[1] - ends[0])
    return 1.01 * rows + np.where(rows % 2, 1 - share, share)  # the end of a row is not the start of the next


def _cell_of(job: Job, name: str, probe: Probe) -> int | None:
    """The index of the cell that a probe is in, or None for the mean of all."""
    count = arrangement(job.case).count
    if probe.cell and probe.cell > count:
        raise job.error(f"thermal.probes.{name}.cell", f"is {probe.cell}, but the case has {count} cell(s)")
    if count > 1 and not probe.cell and not isinstance(probe.at, str):
        advice = "write { cell = 1 }"
        raise job.error(f"thermal.probes.{name}", f"does not say which of the module's cells it is in; {advice}")
    return probe.cell - 1 if probe.cell else None


def _by_place(job: Job, key: str, coolant: Coolant) -> np.ndarray:
    """How far along a coolant's path each of a module's cells is. With no path, it passes them in their order."""
    cells = arrangement(job.case)
    if cells.count == 1 and coolant.path:
        job.warn(f"thermal.{key}.path", "is ignored, because one lumped cell is the same all along it")
    if not isinstance(coolant.path, str):
        return np.arange(float(cells.count))
    ends = np.array([-0.5, cells.places[:, 0].max() + 0.5])
    return _along_rows(coolant.path, cells.places.astype(float), cells.places[:, 1], ends)


def lumped_cooling(job: Job, area: float) -> Cooling:
    """Of the cell, or of each in a module, with this outer `area`. Every rank has all of it."""
    check_schedules(job)
    thermal, count, comm = job.case.thermal, arrangement(job.case).count, MPI.COMM_SELF
    wall = Wall(np.full(count, area), one_coefficient(job), thermal.one_emissivity)
    streams = {
        key: _stream(job, key, comm, np.full(count, coolant.conductance), _by_place(job, key, coolant), 1.0)
        for key, coolant in thermal.coolants.items()
    }
    probes = {}
    for name, probe in thermal.probe_tables.items():
        cell = _cell_of(job, name, probe)
        probes[name] = np.full(count, 1 / count) if cell is None else 1.0 * (np.arange(count) == cell)
    return Cooling(comm, count, job.ambient, [wall], streams, probes, Timetable(thermal.schedules()))


class Surfaces:
    """A mesh's surfaces, cut into their parts by the case's patches. All of it is collective."""

    def __init__(self, job: Job, domain: Domain, names: SurfaceNames) -> None:
        conditions(job, names)
        self._job = job
        self._domain = domain
        self._names = names
        self._cells = arrangement(job.case)
        self.areas = self._cut()

    def _extent(self, area: np.ndarray | None = None) -> np.ndarray:
        domain = self._domain
        return places.extent(domain.comm, domain.geometry[0] if area is None else domain.points[area > 0])

    def _is_far(self, coordinates: np.ndarray) -> bool:
        return bool(np.abs(coordinates).max(initial=0) > FAR * np.abs(self._extent()).max())

    def _warn_of_bare_names(self) -> None:
        """A tab or a neighbour may take all of a surface."""
        job = self._job
        for key in SURFACE_KEYS:
            table = getattr(job.case.thermal, key)
            for name in (name for name in table if table[name]) if isinstance(table, dict) else ():
                parts = covered(job, self._names, self.areas, name, key)
                if parts and not self._domain.comm.allreduce(sum(self.areas[part].sum() for part in parts)):
                    job.warn(f"thermal.{key}.{name}", "is ignored, because that surface has no area here")

    def _cut(self) -> dict[Part, np.ndarray]:
        domain, patches, known = self._domain, self._job.case.thermal.patches, members(self._names)
        axes = np.zeros((len(domain.region), 2))
        if any(patch.angle for patch in patches.values()):
            axes = places.module_axes(domain, self._cells)
        nothing = np.zeros(domain.nodes.owned)
        areas: dict[Part, np.ndarray] = {}
        for part in whole_parts(self._names):
            own = {name: patch for name, patch in patches.items() if part.surface in known[patch.surface]}
            if own and part.surface in domain.surfaces:
                areas |= cut_surface(domain, part.surface, own, axes)
            else:
                areas[part] = domain.surfaces.get(part.surface, nothing)
        for name, patch in patches.items():
            if self._is_far(np.array([end for ends in (patch.x, patch.y, patch.z) for end in ends or ()])):
                self._job.warn(f"thermal.patches.{name}", "reaches far beyond the mesh; its ranges are in metres")
            if not any(name in part.patches for part in areas):
                whole = sum((area for part, area in areas.items() if part.surface in known[patch.surface]), nothing)
                ends = self._extent(whole)
                where = f"spans {places.spans(ends)}" if np.isfinite(ends).all() else "is not in this geometry"
                where += ", less the faces that neighbours cover" if self._cells.count > 1 else ""
                raise self._job.error(f"thermal.patches.{name}", f"is empty: {patch.surface!r} {where}")
        return areas

    def _in_winding(self, battery: Cylinder | Prismatic, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where a point of the true shape lies in the mesh, and which local elements are those of its battery.

        The polygons of a module's neighbours may overlap, so the place alone does not tell whose it is.
        """
        domain = self._domain
        shifts = cell_shifts(self._job.case, batteries.footprint(battery))
        offsets = windings.winding(battery).offsets(point - shifts)
        nearest = np.linalg.norm(offsets, axis=1).argmin()
        place = shifts[nearest] + windings.on_polygons(battery, point - shifts[nearest])
        nodes = domain.comm.allreduce(domain.nodes.owned)
        copies = Copies(domain, shifts, nodes // len(shifts))
        return place, copies.of_elements() == nearest

    def _at_point(self, key: str, point: np.ndarray) -> np.ndarray:
        domain, ends = self._domain, self._extent()
        case = self._job.case
        among = None
        if case.thermal.model == "battery" and isinstance(case.battery, Cylinder | Prismatic):
            point, among = self._in_winding(case.battery, point)
        if case.thermal.model == "cell" and case.geometry.kind == "through-cell":
            point[1:] = point[1:].clip(*ends[:, 1:])  # it is the same everywhere in y and z
        found = places.nearest_place(domain, point, among)
        gap = np.abs(found.place - point) - places.SAME_DISTANCE
        is_on_wall = gap.max() <= OF_AN_ELEMENT * found.size and (gap <= OF_THE_MESH * (ends[1] - ends[0])).all()
        # A thermocouple down a winding's hollow core reads the wall around it.
        around_core = domain.surfaces.get("mandrel", np.zeros(domain.nodes.owned)) > 0
        is_in_core = domain.comm.allreduce(found.weights[around_core].sum()) > 0.99 and gap[2] <= 0
        if not (is_on_wall or is_in_core):
            nearest = ", ".join(f"{x:.4g}" for x in found.place.round(12) + 0.0)
            cause = f"lies outside the mesh, which spans {places.spans(ends)}"
            raise self._job.error(key, f"{cause}; its nearest place is [{nearest}]")
        return found.weights

    def _probe(self, name: str, probe: Probe) -> np.ndarray:
        job, domain, key = self._job, self._domain, f"thermal.probes.{name}"
        if probe.cell or probe.at is None:
            raise job.error(f"{key}.cell", "is for a module of lumps; in a mesh, give a point, a surface or a patch")
        if not isinstance(probe.at, str):
            return self._at_point(key, np.array(probe.at))
        parts = covered(job, self._names, self.areas, probe.at, key)
        area = sum((area for part, area in self.areas.items() if part in parts), np.zeros(domain.nodes.owned))
        if not (whole := domain.comm.allreduce(area.sum())):
            raise job.error(key, f"this geometry has no {probe.at!r}")
        return area / whole

    def _along(self, key: str, coolant: Coolant) -> np.ndarray:
        job, domain, path = self._job, self._domain, coolant.path
        if path is None:
            if job.case.thermal.model == "battery" or job.case.geometry.kind != "through-cell":
                raise job.error(f"thermal.{key}.path", 'is missing; give a direction such as "y", or a list of points')
            return np.zeros(domain.nodes.owned)
        if not isinstance(path, str):
            if self._is_far(np.array(path)):
                cause = f"runs far outside the mesh, which spans {places.spans(self._extent())}"
                raise job.error(f"thermal.{key}.path", f"{cause}; its points are in metres")
            return places.along_line(domain.points, path)
        if path == "serpentine" and self._cells.count == 1:
            cause = '"serpentine" follows the rows of a module'
            raise job.error(f"thermal.{key}.path", f"{cause}; within one cell, give the channel's points")
        rows = places.module_rows(domain, self._cells) if path == "serpentine" else np.zeros(0)
        return _along_rows(path, domain.points, rows, self._extent()[:, 0])

    def _plate(self, key: str, coolant: Coolant, exposed: Mapping[Part, Exposure], scale: float) -> Stream:
        job, domain = self._job, self._domain
        coefficient = coolant.heat_transfer_coefficient
        assert coefficient
        conductance = np.zeros(domain.nodes.owned)
        for part, exposure in exposed.items():
            if exposure.key == key:
                conductance += in_series(coefficient, exposure.resistance) * self.areas[part]
        if not domain.comm.allreduce(conductance.sum()):
            cause = "this geometry has none, or other conditions take all of it"
            raise job.error(f"thermal.{key}.surface", f"leaves the coolant no wall: {cause}")
        stream = _stream(job, key, domain.comm, conductance, self._along(key, coolant), scale)
        if stream.stretches == 1 and coolant.path:
            cause = f"does not run along its wall, which spans {places.spans(self._extent(conductance))}"
            raise job.error(f"thermal.{key}.path", cause)
        return stream

    def _exposures(self, further: Mapping[str, float]) -> dict[Part, Exposure]:
        known = members(self._names)
        exposed = exposures(self._job, self._names, list(self.areas))
        for name, resistance in further.items():
            for part in (part for part in self.areas if part.surface in known.get(name, [name])):
                exposed[part] = replace(exposed[part], resistance=exposed[part].resistance + resistance)
        return exposed

    def cooling(self, further: Mapping[str, float], casing: float = 1.0, scale: float = 1.0) -> Cooling:
        """`further` has resistances by surface, beside the case's. `casing` multiplies the areas open to the ambient.

        The whole cell has `scale` times this mesh.
        """
        job, domain, thermal = self._job, self._domain, self._job.case.thermal
        check_schedules(job)
        exposed = self._exposures(further)
        self._warn_of_bare_names()
        walls = []
        for part, one in exposed.items():
            if one.key == CONVECTION:
                walls.append(Wall(casing * self.areas[part], one.value, one.emissivity, one.resistance))
            elif one.key == "surface_temperature":
                walls.append(Wall(self.areas[part], resistance=one.resistance, held=make_law(one.value, "t")))
            elif one.key == "heat_flux":
                walls.append(Wall(self.areas[part], flux=make_law(one.value, "t")))
        streams = {key: self._plate(key, coolant, exposed, scale) for key, coolant in thermal.coolants.items()}
        probes = {name: self._probe(name, probe) for name, probe in thermal.probe_tables.items()}
        return Cooling(
            domain.comm, domain.nodes.owned, job.ambient, walls, streams, probes, Timetable(thermal.schedules())
        )
