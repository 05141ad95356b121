"""The lithium of a laboratory cell's working electrode: its rating, what 1C means, and its state at time 0."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fxhomog.design import balance, laws, populations, sizing
from fxhomog.design.description import Charged, Rating
from fxhomog.design.equilibrium import Electrode, on_first_branches, stores
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material
from fxhomog.inputs.schema import is_changed

type Window = tuple[float, float]  # the electrode's lithium at a state of charge of 0 and of 1, in A h per m²

NO_RATING = Rating(np.nan, np.nan, None, np.nan, np.nan, (0.0, 0.0))


def _own_capacity(job: Job, electrode: Electrode) -> float:
    """Between its stoichiometry limits, or where a half cell has them, between the case's cut-offs."""
    least, most = sorted((electrode.empty, electrode.full))
    design = job.case.design
    if job.case.half_cell and design.upper_cutoff is not None:
        least = electrode.lithium_at(design.upper_cutoff)
    if job.case.half_cell and design.lower_cutoff is not None:
        most = electrode.lithium_at(design.lower_cutoff)
    if most - least < 1e-4 * electrode.capacity:
        key = "lower_cutoff" if design.lower_cutoff is not None else "upper_cutoff"
        low, high = sorted(electrode.potential(np.array([electrode.empty, electrode.full])))
        cause = f"is against lithium, and this electrode works between {low:.3f} V and {high:.3f} V"
        raise job.error(f"design.{key}", cause)
    return most - least


def _nominal(job: Job, own: float, area: float, retained: float) -> float:
    if not (job.parameters.has_capacity or job.case.design.capacity):
        return own
    side = job.case.poles.driven
    in_file = Electrode(stores([job.parameters.layers[side]], side))
    return sizing.nominal_capacity(job, area, own, job.parameters.area * abs(in_file.full - in_file.empty), retained)


def _first_lithium(job: Job, electrode: Electrode, window: Window) -> float:
    initial = job.case.initial
    if initial.voltage:
        low, high = electrode.potential(electrode.capacity * np.array([0.999, 0.001]))
        if not low <= initial.voltage <= high:
            cause = f"{initial.voltage:g} V is outside this electrode's range against lithium"
            raise job.error("initial.voltage", f"{cause}, {low:.3f} to {high:.3f} V")
        spread = electrode.lithium_at(initial.voltage - 5e-4) - electrode.lithium_at(initial.voltage + 5e-4)
        balance.warn_if_flat(job, spread / abs(window[1] - window[0]))
        return electrode.lithium_at(initial.voltage)
    soc = job.parameters.soc if initial.soc is None else initial.soc
    lithium = window[0] + soc * (window[1] - window[0])
    if not electrode.least <= lithium <= electrode.most:
        cause = f"the parameter set starts at {soc:.4g}, for which this electrode has no room"
        raise job.error("initial.soc", f"{cause}; give one from 0 to 1")
    return lithium


def _warn_of_window(job: Job, electrode: Electrode, window: Window) -> None:
    """Where a changed design has moved the full cell's states away from the electrode's own limits."""
    shares = (np.array(window) - electrode.empty) / (electrode.full - electrode.empty)
    has_use = job.case.initial.soc not in (None, 1) or any(end.kind == "soc" for s in job.steps for end in s.until)
    if has_use and np.abs(shares - [0, 1]).max() > balance.NOTABLE:
        ends = f"0 and 1 are at {shares[0]:.2f} and {shares[1]:.2f} of this electrode's own limits"
        job.warn("initial.soc", f"is the full cell's, and in this design {ends}")


def _rating(job: Job, electrode: Electrode, window: Window, area: float, own: float) -> Rating:
    voltage = electrode.potential(np.linspace(*window, 4001)) * (not job.case.symmetric_cell)
    capacity = area * abs(window[1] - window[0])
    design = job.case.design
    has_cutoff = job.case.half_cell and (design.lower_cutoff, design.upper_cutoff) != (None, None)
    return Rating(
        capacity=capacity,
        energy=capacity * float(np.trapezoid(voltage)) / (len(voltage) - 1) if job.case.half_cell else np.nan,
        between_cutoffs=own if has_cutoff else None,
        lithium=area * max(window),
        np_ratio=np.nan,
        voltages=(float(voltage[0]), float(voltage[-1])),
        working_capacity=own,
    )


def of_foils(job: Job, layers: Sequence[Material], area: float) -> Charged:
    """Two foils, which have no state of charge."""
    if job.case.design.capacity == "computed":
        raise job.error("design.capacity", "two foils have none to compute; give the steps in mA/cm2")
    if job.case.initial.soc is not None:
        job.warn("initial.soc", "is ignored, because two foils have no state of charge")
    nominal = job.case.design.capacity or job.parameters.capacity * area / job.parameters.area
    return Charged(list(layers), NO_RATING, nominal, 1.0, 0.0)


def charged(job: Job, layers: Sequence[Material], area: float, window: Window | None) -> Charged:
    """`window` is that of the full cell. Without one, the electrode's own limits are its ends."""
    side = job.case.poles.driven
    fresh = Electrode(stores(layers, side))
    layers = [replace(material, populations=populations.aged(material.populations)) for material in layers]
    electrode = Electrode(stores(layers, side))
    for key in (key for key in ("lithium", "lost_lithium") if not window and is_changed(job.case.design, key)):
        job.warn(f"design.{key}", "is ignored, because the parameter file has one electrode")
    window = window or (electrode.empty, electrode.full)
    _warn_of_window(job, electrode, window)

    warmer = job.temperature - job.parameters.reference_temperature
    at_start = Electrode(stores(on_first_branches(layers), side), warmer)
    lithium = _first_lithium(job, at_start, window)
    layers = balance.with_values(layers, side, "empty", electrode.stoichiometries(window[0]))
    layers = balance.with_values(layers, side, "full", electrode.stoichiometries(window[1]))
    layers = balance.with_values(layers, side, "start", at_start.first_stoichiometries(lithium))
    for population in (p for material in layers if material.side == side for p in material.populations):
        laws.check_reached(job, population)
    own = area * _own_capacity(job, electrode)
    rating = _rating(job, electrode, window, area, own)
    nominal = _nominal(job, own, area, electrode.capacity / fresh.capacity)
    soc = (lithium - window[0]) / (window[1] - window[0])
    return Charged(layers, rating, nominal, soc, float(at_start.potential(lithium)) * bool(job.case.half_cell))
