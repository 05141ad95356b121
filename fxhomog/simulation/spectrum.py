"""The impedance of a model at one state, with what should be known about it."""

from collections.abc import Callable, Sequence

import numpy as np

from fxhomog.cell.small_signal import SmallSignal, Wave
from fxhomog.inputs.job import Job
from fxhomog.inputs.lab_cell import Impedance
from fxhomog.numerics.parallel import total
from fxhomog.simulation.build import reference_electrode
from fxhomog.simulation.system import Model

NOTABLE = 0.01  # of the impedance
NOTABLE_FILM = 0.1


def check_double_layers(job: Job, model: Model, is_blocked: bool) -> None:
    """Say which electrodes have none, and what the spectrum then lacks."""
    poles = job.case.poles
    for side, interfaces in model.cell.sides.items():
        if any(one.population.double_layer_capacitance for one in interfaces):
            continue
        key = f"{job.case.lab_key if side in poles.foils else poles.origin(side)}.double_layer_capacitance"
        advice = "0.1 to 0.5 F/m² is typical"
        if is_blocked:
            raise job.error(key, f"is 0, so no current can flow in a blocking electrolyte; {advice}")
        lacking = "no semicircle: its reaction stays a resistance up to the highest frequency"
        job.warn(key, f"is 0, so this electrode has {lacking}; {advice}")


def warn_of_films(job: Job, model: Model, signal: SmallSignal, state: np.ndarray) -> None:
    """Where a film is so resistive that it matters how it is wired beside the double layer. Collective."""
    conductances = dict(zip(model.cell.interfaces, signal.conductances(), strict=True))
    for side, interfaces in model.cell.sides.items():
        sums = np.zeros(2)
        for one in (one for one in interfaces if one.population.double_layer_capacitance):
            resistivity = sum(float(m.film_resistivity()) for m in one.mechanisms_at(state) if m.has_own("film_on"))
            # The share of the surface's resistance that is the film's.
            shares = resistivity * one.film_thickness(state) * conductances[one] / one.local("wetted")
            sums += one.area @ shares, one.area.sum()
        share, area = total(model.cell.comm, sums)
        if area and share / area > NOTABLE_FILM:
            cause = f"has {share / area:.0%} of the surface's resistance, and only widens the reaction's semicircle"
            job.warn(f"{job.case.poles.origin(side)}.sei", f"{cause}; a real film adds an arc of its own")


def _first_beyond(hertz: np.ndarray, errors: np.ndarray) -> str:
    """Where relative errors become notable, in words; or nothing."""
    if not (wrong := hertz[errors > NOTABLE]).size:
        return ""
    band = f"at {wrong[0]:.3g} Hz" if len(wrong) == 1 else f"from {wrong.min():.3g} to {wrong.max():.3g} Hz"
    return f"{band}, where the impedance may be off by up to {errors.max():.0%}"


def _warn_of_errors(job: Job, model: Model, hertz: np.ndarray, waves: Sequence[tuple[float, ...]]) -> None:
    """Each wave has the relative error of the mesh, and then of each surface's particles."""
    of_mesh, *of_particles = np.array(waves).T
    if where := _first_beyond(hertz, of_mesh):
        advice = "refine it there" if job.case.geometry.kind == "mesh" else "raise mesh.refinement"
        job.warn("mesh", f"is too coarse at the electrodes' faces {where}; {advice}")
    cell = model.cell
    for interface, errors in zip(cell.interfaces, of_particles, strict=True):
        if where := _first_beyond(hertz, errors):
            material = cell.materials[getattr(interface, "region", 0)]
            name = job.case.poles.origin(material.name)
            key, advice = (f"{name}.particle_tolerance", "lower") if material.resolved else ("mesh.particle", "raise")
            job.warn(key, f"leaves the basis of the {name} particles too coarse {where}; {advice} it")


def _relative_errors(wave: Wave) -> tuple[float, ...]:
    return tuple(np.append(wave.mesh_error, wave.particle_errors) / abs(wave.impedance))


def spectrum(
    job: Job, model: Model, signal: SmallSignal, settings: Impedance, after_each: Callable[[float], None]
) -> dict[str, np.ndarray]:
    """The columns of impedance.csv. `after_each` is told each frequency that is done. Collective."""
    hertz = settings.hertz
    reference = reference_electrode(job, model.cell) if job.case.reference_electrode else None
    rising, order = np.unique(hertz, return_inverse=True)
    impedances, errors = [], []
    for frequency in rising:
        wave = signal.solve(2 * np.pi * frequency)
        parts = reference.potentials(wave.u, wave.unknowns) * [1, -1] if reference else np.zeros(0)
        coil = 2j * np.pi * frequency * settings.inductance
        impedances.append([wave.impedance + coil, *(parts + coil / 2)])
        errors.append(_relative_errors(wave))
        after_each(frequency)
    _warn_of_errors(job, model, rising, errors)
    table = {"frequency_Hz": hertz}
    prefixes = ["", *(f"{name}_" for name in model.cell.poles.names.values())]
    for prefix, values in zip(prefixes, np.array(impedances)[order].T, strict=False):
        table |= {f"{prefix}real_Ohm": values.real, f"{prefix}imaginary_Ohm": values.imag}
    return table
