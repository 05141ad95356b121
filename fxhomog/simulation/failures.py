"""What the summary and the error message say when a simulation cannot go on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fxhomog.inputs.law import Law
from fxhomog.inputs.protocol import VOLTAGES
from fxhomog.inputs.step import CHARGE, DISCHARGE, Step
from fxhomog.numerics.bdf import FIRST_STEP
from fxhomog.numerics.parallel import place_of_largest
from fxhomog.simulation.columns import VOLTAGE
from fxhomog.simulation.driver import Driver
from fxhomog.simulation.remarks import DRY, least_salt
from fxhomog.simulation.stepping import Stuck
from fxhomog.simulation.system import Model

EXHAUSTED = 1e-5  # a surface this near to full or empty can take no current
AT_LIFE_S_END = "check the rates of ageing, or end the run sooner with life.end_of_life"
WORN_OUT = 0.99
NARROW = 3  # times the share of the pores at which they are clogged
NEAR_ZERO = 0.3  # V


@dataclass(frozen=True)
class Diagnosis:
    """Why a run is stuck, where, and what to try."""

    cause: str
    place: np.ndarray
    advice: str


def _gentler(step: Step) -> str:
    """How this step could ask less of the cell."""
    ends_on_voltage = any(end.kind in VOLTAGES for end in step.until)
    sooner = "end it at a voltage nearer the cut-off" if ends_on_voltage else "end it on a voltage"
    if step.trace is not None:
        return "check the trace's unit and sign" + ("" if step.mode == "voltage" else f", or {sooner}")
    if step.is_rest:
        return "a rest asks nothing of the cell, so let it begin further from full or empty"
    if step.is_governed:
        return 'give the step a limit on the current and on the voltage, as in "Charge at 2C limited by 4.2 V"'
    if step.mode == "voltage":
        verb = {CHARGE: "Charge", DISCHARGE: "Discharge"}.get(step.direction, "Charge or Discharge")
        return f"hold a voltage nearer the cell's own, or bound the current: {verb} at 2C limited by {step.bounds[0]}"
    return f"{'raise' if step.mode == 'resistance' else 'lower'} the step's {step.mode}, or {sooner}"


def _own_rates(model: Model) -> list[str]:
    """The keys of the case's laws that are written into the equations, where no table stands in for a bad value."""
    kinds = [particles.population for particles in model.cell.particles]
    values = [value for kind in kinds for keys in kind.ageing.values() for value in keys.values()]
    values += [kind.exchange_current_density for kind in kinds]
    return list(dict.fromkeys(value.origin[1] for value in values if isinstance(value, Law)))


def _diagnose(model: Model, state: np.ndarray, step: Step, is_starting: bool) -> Diagnosis:
    """The likeliest reason why no time step can be taken from this state. Collective."""
    cell, points = model.cell, model.cell.domain.points
    salt, driest = least_salt(cell, state)
    if cell.pores and (narrowest := cell.pores.narrowest(state))[0] < NARROW * cell.pores.clogged:
        cause = f"the pores are nearly clogged, with {narrowest[0]:.1%} of their volume left"
        return Diagnosis(cause, narrowest[1], AT_LIFE_S_END)
    for particles in (particles for particles in cell.particles if particles.wear):
        lost, place = place_of_largest(cell.comm, 1 - particles.material_left(state), points[particles.nodes])
        if lost > WORN_OUT:
            return Diagnosis(f"{lost:.1%} of the {particles.population.name} material is lost", place, AT_LIFE_S_END)
    for particles in cell.particles:
        offset = np.abs(particles.surface(state) - 0.5).max(axis=1)
        extreme, place = place_of_largest(cell.comm, offset, points[particles.nodes])
        if extreme > 0.5 - EXHAUSTED:
            cause = f"the surface of the {particles.population.name} particles is full or empty"
            return Diagnosis(cause, place, _gentler(step))
    if salt < DRY * cell.description.electrolyte.concentration:
        cause = f"the electrolyte has run dry ({salt:.2g} mol/m³)"
        return Diagnosis(cause, driest, f"{_gentler(step)}, or refine the mesh")
    if step.mode == "power" and not cell.poles.is_full_cell and state[model.series][VOLTAGE] < NEAR_ZERO:
        cause = "the voltage is too near to zero for this power; the salt is lowest"
        return Diagnosis(cause, driest, "give this step a current instead")
    if step.mode == "power" and not step.limits:
        return Diagnosis("the cell may be unable to give this power; the salt is lowest", driest, _gentler(step))
    laws = "material laws and the extensions are finite and" if model.has_extensions else "material laws are"
    advice = f'check that the {laws} smooth, or try solver.linear = "direct" or a smaller solver.tolerance'
    if own := _own_rates(model):
        advice = f"check that {' and '.join(own)} can be evaluated wherever the run goes; or else {advice}"
    if is_starting and not step.is_rest:
        return Diagnosis("the step cannot start; the salt is lowest", driest, f"{_gentler(step)}; or else {advice}")
    return Diagnosis("Newton's method does not converge; the salt is lowest", driest, advice)


def describe_failure(driver: Driver, error: Exception, last_step: int | None = None) -> dict[str, Any]:
    """The summary's `failure`. The message names no step past `last_step`. Collective."""
    time = driver.stepper.time
    step = driver.position.step + 1
    failure: dict[str, Any] = {"time_s": time, "step": step}
    if isinstance(error, Stuck):
        found = _diagnose(
            driver.model, driver.stepper.state, driver.step, time - driver.position.start_time < FIRST_STEP
        )
        place = ", ".join(f"{x:.3g}" for x in found.place)
        cause = f"{found.cause} at ({place}) m"
        advice = found.advice
        failure["place_m"] = found.place
    elif isinstance(error, OSError):
        cause = f"cannot write {error.filename}: {error.strerror}"
        advice = "make room, then run again with --resume"
    else:
        cause = str(error)
        advice = "correct that, then run again"
    when = f"at {time:.6g} s, in step {min(step, last_step or step)}"
    message = f"{driver.job.source}: the run failed {when}: {cause}; {advice}"
    return failure | {"cause": cause, "advice": advice, "message": message}
