"""From a case to its design: layers, amounts, size, lithium, and the state at time 0."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from mpi4py import MPI

import numpy as np

from fxhomog.design import amounts, balance, laws, materials, populations, sizing, working
from fxhomog.design.balance import Balance, Pair
from fxhomog.design.description import Charged, Design, Rating
from fxhomog.design.electrolyte import resolve_electrolyte
from fxhomog.design.equilibrium import on_first_branches
from fxhomog.design.lab_cell import lab_layers, warn_of_replaced
from fxhomog.design.microstructure import Homogenise
from fxhomog.design.module import BuiltCells, Nominal, built_cells
from fxhomog.design.slips import warn_of_slips, warn_of_unmeasured_charge
from fxhomog.design.terminals import terminal_resistance
from fxhomog.design.unused import warn_of_unused_keys
from fxhomog.geometry.volumes import Casing, casing, corner_volumes
from fxhomog.inputs.job import Job, for_cell
from fxhomog.inputs.parameters import Material
from fxhomog.inputs.schema import given_keys
from fxhomog.inputs.shapes import BatteryMesh, CellMesh
from fxhomog.numerics.parallel import on_root, together

if TYPE_CHECKING:
    from fxhomog.geometry.imported import OwnMesh

CUTOFF_MARGIN = 0.15  # V, by which a file's full state may miss its upper cut-off


def _casing(job: Job) -> Casing | None:
    """The battery, if the heat is solved in it or the electrodes are to fill it."""
    battery = job.case.battery
    if battery is None or not (job.case.thermal.model == "battery" or job.case.design.is_sized_by_geometry):
        return None
    if not isinstance(battery, BatteryMesh):
        return casing(battery)
    from fxhomog.geometry import batteries

    own = batteries.read_battery(battery, job.format_1)
    for key, cause in own.warnings:
        job.warn(key, cause)
    volumes = corner_volumes(own.mesh).sum(axis=1)
    surface = sum(own.mesh.surfaces[name].sum() for name in own.surface_names.outer)
    return Casing(volumes[own.mesh.region == batteries.ACTIVE].sum(), volumes.sum(), surface)


def _measured(
    comm: MPI.Comm, job: Job, layers: list[Material]
) -> tuple[list[Material], Casing | None, "OwnMesh | None", float | None]:
    """The layers with their amounts, the battery, the user's mesh on rank 0, and that mesh's electrode area."""
    shape = job.case.geometry
    own = None
    if isinstance(shape, CellMesh):
        from fxhomog.geometry.imported import read_cell

        own = on_root(comm, lambda: read_cell(shape, job.format_1))
    for key, cause in own.warnings if own else ():
        job.warn(key, cause)
    found = on_root(comm, lambda: (amounts.amounts(job, layers, own), _casing(job), own and own.area))
    (by_layer, battery, mesh_area), job.warnings[:] = comm.bcast((found, job.warnings))
    return [amounts.with_amount(m, by_layer.get(m.name)) for m in layers], battery, own, mesh_area


def _reference(job: Job) -> Pair:
    """The parameter file's own electrodes, with the case's laws and limits."""
    electrodes = []
    for side in ("negative", "positive"):
        layer = job.parameters.layers[side]
        kinds = populations.with_chemistry(job, layer, given_keys(getattr(job.case, side)))
        for population in kinds:
            laws.check_population(job, replace(population, hysteresis=None))
        electrodes.append(replace(layer, populations=kinds))
    return Pair(electrodes)


def _has_own_cutoffs(job: Job) -> bool:
    return bool(given_keys(job.case.design).keys() & {"lower_cutoff", "upper_cutoff"})


def _warn_of_cutoffs(job: Job, voltages: tuple[float, float]) -> None:
    upper = job.parameters.upper_cutoff
    if job.case.design.upper_cutoff is None and abs(voltages[1] - upper) > CUTOFF_MARGIN:
        cause = f"is {upper:g} V, but the open-circuit voltage of the full cell is {voltages[1]:.3f} V"
        job.warn("design.upper_cutoff", f"{cause}; check each electrode's ocp and stoichiometry limits")


def _rating(job: Job, pair: Pair, found: Balance, area: float) -> Rating:
    voltage = pair.voltage(*found.at(np.linspace(0, 1, 4001)))
    facing = pair.negative.capacity / amounts.overhang_factor(job)
    return Rating(
        capacity=area * found.capacity,
        energy=area * found.capacity * float(np.trapezoid(voltage)) / (len(voltage) - 1),
        between_cutoffs=area * balance.between_cutoffs(job, pair, found) if _has_own_cutoffs(job) else None,
        lithium=area * found.inventory,
        np_ratio=facing / (pair.positive.empty - pair.positive.full),
        voltages=(float(voltage[0]), float(voltage[-1])),
    )


def _started(job: Job, layers: Sequence[Material], pair: Pair, found: Balance) -> tuple[list[Material], float, float]:
    """The layers with their limits and their first stoichiometries; the state of charge; and the voltage."""
    warmer = job.temperature - job.parameters.reference_temperature
    has_branches = any(population.hysteresis for material in layers for population in material.populations)
    initial, at_start = job.case.initial, Pair(on_first_branches(layers), warmer) if warmer or has_branches else pair
    soc = job.parameters.soc if initial.soc is None else initial.soc
    lithium = found.at(soc)
    if initial.voltage:
        soc = balance.soc_at_voltage(job, at_start, found, initial.voltage)
        negative = found.at(soc)[0]
        lithium = (negative, found.inventory - negative)
    least, most = pair.room(found.inventory)
    if not 0 <= soc <= 1 and not least <= lithium[0] <= most:
        cause = f"the parameter set starts at {soc:.4g}, for which this design's electrodes have no room"
        raise job.error("initial.soc", f"{cause}; give one from 0 to 1")
    voltage = float(at_start.voltage(*lithium))
    if job.case.design.upper_cutoff and voltage > job.parameters.upper_cutoff + 0.005:
        cause = f"the cell starts above it, at {voltage:.3f} V, because a cut-off does not move the state of charge"
        job.warn("design.upper_cutoff", f"{cause}; give initial.voltage")
    if job.format_1:  # every material at its own limits, whatever the layers
        starts = [tuple(replace(p, start=p.stoichiometry(soc)) for p in m.populations) for m in layers]
        return [replace(m, populations=start) for m, start in zip(layers, starts, strict=True)], soc, voltage
    states = {"empty": (pair, found.at(0.0)), "full": (pair, found.at(1.0)), "start": (at_start, lithium)}
    layers = balance.with_stoichiometries(layers, **states)
    for population in (population for material in layers if material.volume for population in material.populations):
        laws.check_reached(job, population)
    return layers, soc, voltage


def _balanced(job: Job, layers: list[Material], area: float) -> tuple[list[Material], Pair, Balance, float]:
    """The layers as ageing has left them, their equilibrium and balance, and the A h that 1C means."""
    reference, pair = _reference(job), Pair(layers)
    voltages = balance.end_voltages(job, reference)
    _warn_of_cutoffs(job, voltages)
    if job.format_1:
        return layers, pair, balance.as_limited(pair), job.parameters.capacity
    lithium = balance.inventory(job, pair, reference, area)
    found = fresh = balance.solve_balance(job, pair, lithium, voltages, area, reference)
    if job.parameters.lost_lithium or any(p.lost for material in layers for p in material.populations):
        layers = [replace(material, populations=populations.aged(material.populations)) for material in layers]
        pair = Pair(layers)
        found = balance.solve_balance(job, pair, lithium * (1 - job.parameters.lost_lithium), voltages, area, reference)
    if found.capacity > 1.001 * fresh.capacity:
        cause = (
            f"the aged cell holds {area * found.capacity:.4g} A h, and the fresh one {area * fresh.capacity:.4g} A h"
        )
        job.warn("design.lost_lithium", f"{cause}; count the lithium that the lost material took with it")
    balance.warn_of_balance(job, pair, reference, found, area)
    in_file = job.parameters.area * balance.as_limited(reference).capacity
    usable = balance.between_cutoffs(job, pair, found) if _has_own_cutoffs(job) else found.capacity
    nominal = sizing.nominal_capacity(job, area, area * usable, in_file, found.capacity / fresh.capacity)
    return layers, pair, found, nominal


def _full_cell(job: Job, layers: list[Material], area: float) -> Charged:
    layers, pair, found, nominal = _balanced(job, layers, area)
    rating = _rating(job, pair, found, area)
    layers, soc, voltage = _started(job, layers, pair, found)
    return Charged(layers, rating, nominal, soc, voltage)


def _lab_cell(job: Job, layers: list[Material], area: float) -> Charged:
    """Its state of charge is that of the full cell, if the parameter file has one. The rest of that cell is no news."""
    poles, window = job.case.poles, None
    if not poles.has_particles:
        return working.of_foils(job, layers, area)
    if job.parameters.layers[poles.grounded].populations:
        as_built = [replace(m, volume=None) if m.side == poles.grounded else m for m in layers]
        whole = as_built if job.case.geometry.kind == "mesh" else layers  # the mesh's volume there is the foil's
        window = getattr(_balanced(replace(job, warnings=[]), whole, area)[2], poles.driven)
    return working.charged(job, layers, area, window)


def _module_s_cells(job: Job, charged: Charged, area: float) -> BuiltCells | None:
    if job.case.module is None:
        return None
    rating = charged.rating
    mean_voltage = rating.energy / rating.capacity
    nominal = Nominal(charged.layers, area, rating.lithium, rating.voltages, mean_voltage, charged.soc, charged.voltage)
    return built_cells(job, job.case.module, nominal)


def resolve(comm: MPI.Comm, job: Job, homogenise: Homogenise) -> Design:
    """The design of a case, with its warnings added to the job's. Collective."""
    with together(comm):
        laws.warn_of_file_s_energies(job)
        electrolyte = resolve_electrolyte(job)
    layers, battery, own, mesh_area = _measured(comm, job, materials.layers(job, homogenise))
    with together(comm):
        size = sizing.resolve_size(
            job, sizing.pitch(lab_layers(job, layers), mesh_area is not None), battery, mesh_area
        )
        charged = (_full_cell if job.case.poles.is_full_cell else _lab_cell)(job, layers, size.area)
        layers = lab_layers(job, charged.layers)
        cell = replace(job.parameters, area=job.parallel * size.area, capacity=job.parallel * charged.nominal)
        cell = replace(cell, volume=size.volume, surface_area=size.surface_area, electrolyte=electrolyte)
        cells = _module_s_cells(job, charged, size.area)
        design = Design(
            for_cell(job, cell), layers, electrolyte, size, charged.rating, charged.soc, charged.voltage, own, cells
        )
        design = replace(design, resistance=terminal_resistance(job, size.area))
        for population in (population for layer in layers if not layer.resolved for population in layer.populations):
            laws.warn_of_sharp_diffusivity(job, population)
        warn_of_unused_keys(design)
        warn_of_slips(design.job)
        warn_of_unmeasured_charge(design.job)
        warn_of_replaced(job)
    return design
