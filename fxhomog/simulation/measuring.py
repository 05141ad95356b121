"""The spectra of a simulation: at its present state, or at rest at each point of a sweep."""

from collections.abc import Iterator
from itertools import count, product
from typing import Any

import numpy as np

from fxhomog.cell.small_signal import SmallSignal
from fxhomog.design.description import Design
from fxhomog.design.lab_cell import warn_of_foil_s_temperature
from fxhomog.errors import SolveError
from fxhomog.inputs.job import Job
from fxhomog.inputs.lab_cell import Impedance
from fxhomog.numerics.bdf import INSTANT
from fxhomog.numerics.parallel import free_petsc_garbage
from fxhomog.output.progress import Progress
from fxhomog.simulation.at_rest import at_rest
from fxhomog.simulation.driver import Driver
from fxhomog.simulation.ranges import Ranges
from fxhomog.simulation.spectrum import check_double_layers, spectrum, warn_of_films
from fxhomog.simulation.stepping import REST

STATE = ("state_of_charge", "temperature_K", "voltage_V", "current_A")  # columns that say where a spectrum is taken
UNDER_LOAD = 1e-3  # C


def check_sweep(job: Job, settings: Impedance) -> None:
    """Refuse one that this cell cannot make."""
    key = "impedance.soc" if settings.soc else "impedance.temperature"
    if (settings.soc or settings.temperature) and job.case.model == "pore-scale":
        raise job.error(key, "the pore-scale model has no sweeps; set the state in [initial]")
    if settings.blocking and job.case.module:
        raise job.error("impedance.blocking", "applies to a single cell, and not to a [module]")
    if settings.soc and not job.case.poles.has_particles:
        raise job.error(key, "two foils have no state of charge")
    if settings.temperature and job.case.thermal.surface_temperature:
        raise job.error("impedance.temperature", "cannot go with thermal.surface_temperature, which holds another")


def _states(design: Design, driver: Driver, settings: Impedance) -> Iterator[np.ndarray]:
    model, stepper = driver.model, driver.stepper
    if not (settings.soc or settings.temperature):
        yield stepper.state.copy()
        return
    if driver.position.window:
        model.set_window(*driver.position.window)
    try:
        for temperature, soc in product(settings.temperature or [None], settings.soc or [None]):
            base = at_rest(design, model, stepper.state, soc, temperature)
            state = base.copy()
            model.set_control(REST)
            if not model.solve(stepper.time, 1 / INSTANT, base, state):
                point = {"soc": soc, "temperature": temperature}
                where = " and ".join(f"{key} = {value:g}" for key, value in point.items() if value is not None)
                raise SolveError(f"{design.job.source}: the cell cannot be put at rest at {where}")
            yield state
    finally:
        model.set_ambient(driver.step.ambient)
        model.set_control(driver.control)


def measure(
    design: Design, driver: Driver, settings: Impedance, progress: Progress
) -> tuple[dict[str, np.ndarray], list[dict[str, Any]]]:
    """The columns of all the spectra, and the facts of each. The simulation's own state stays. Collective."""
    job, model = design.job, driver.model
    check_sweep(job, settings)
    if (settings.soc or settings.temperature) and design.cells and design.cells.has_own_states:
        cause = "would even out the lithium between the module's unlike cells; set the state in [initial]"
        raise job.error("impedance.soc" if settings.soc else "impedance.temperature", cause)
    check_double_layers(job, model, settings.blocking)
    warn_of_foil_s_temperature(job, settings.temperature)
    spectra = max(len(settings.soc), 1) * max(len(settings.temperature), 1)
    solves, done = spectra * len(np.unique(settings.hertz)), count(1)

    def show(hertz: float) -> None:
        share = next(done) / solves
        if progress.due():
            progress.update(share, f"spectrum {len(tables) + 1}/{spectra}  {hertz:.3g} Hz")

    if job.case.model == "pore-scale" and not settings.blocking:
        from fxhomog.porescale.resolution import warn_of_fast_waves

        warn_of_fast_waves(job, design.layers, settings.hertz.max())
    if settings.blocking:
        from fxhomog.simulation.tortuosity import tortuosities, voxel_tortuosities

        on_voxels = voxel_tortuosities(model.cell.comm, design, progress)
    ranges = Ranges(job, model.cell)
    tables: list[dict[str, np.ndarray]] = []
    points = []
    for number, state in enumerate(_states(design, driver, settings), 1):
        model.evaluate(state)
        ranges.check(state)
        facts: dict[str, Any] = {name: float(state[model.series][model.names.index(name)]) for name in STATE}
        signal = SmallSignal(model.cell, state, settings.blocking)
        warn_of_films(job, model, signal, state)
        table = spectrum(job, model, signal, settings, show)
        if settings.blocking:
            facts["tortuosity"] = tortuosities(design, model.cell, signal, state, facts["temperature_K"], on_voxels)
        facts["solver"] = {"linear": signal.linear.NAME, "krylov_iterations": signal.linear.iterations}
        if abs(facts["current_A"]) > UNDER_LOAD * job.parameters.capacity:
            cause = f"is taken under {facts['current_A']:.3g} A, as if the cell stood still there"
            job.warn("impedance", f"{cause}; a measurement would drift at low frequencies, so end on a rest to compare")
        if settings.soc or settings.temperature:
            labels = {"spectrum": number, **{name: round(facts[name], 6) for name in STATE[:2]}}
            table |= {name: np.full(len(settings.hertz), value) for name, value in labels.items()}
        tables.append(table)
        points.append(facts)
        del signal
        free_petsc_garbage(model.cell.comm)
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}, points
