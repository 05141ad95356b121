"""What the summary and the error message say when a simulation cannot go on."""

from typing import Any

from fxhomog.simulation.driver import Driver, Stuck


def describe_failure(driver: Driver, error: Exception, last_step: int | None = None) -> dict[str, Any]:
    """The summary's `failure`. The message names no step past `last_step`. Collective."""
    time = driver.stepper.time
    step = driver.position.step + 1
    failure: dict[str, Any] = {"time_s": time, "step": step}
    if isinstance(error, Stuck):
        found = driver.model.diagnose(driver.stepper.state)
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
