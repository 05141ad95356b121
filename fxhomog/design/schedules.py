"""Checks of the temperatures and the heat fluxes that follow the time."""

import numpy as np

from fxhomog.inputs.job import Job
from fxhomog.inputs.schedule import Logged, check_values, is_temperature_key, outlasted, rows_of

SAMPLES = 200


def check_span(job: Job, start: float, duration: float) -> None:
    """Refuse a law that has an impossible value in this time."""
    for key, law in job.case.thermal.schedules():
        rows = rows_of(law)
        times = np.append(np.linspace(start, start + duration, SAMPLES), rows[rows <= start + duration])
        try:
            check_values(law(times), is_temperature_key(key))
        except ValueError as error:
            raise job.error(key, f"by {start + duration:.6g} s: {error}") from None


def check_schedules(job: Job) -> None:
    """Check the laws over the case's own protocol, and pass on what their files' reader has to say."""
    schedules = dict(job.case.thermal.schedules())
    if not schedules:
        return
    check_span(job, 0.0, sum(map(job.typical_duration, job.steps)))
    for key, law in schedules.items():
        if job.case.life.skip_cycles and key != "thermal.ambient_temperature":  # that has advice of its own
            raise job.error("life.skip_cycles", f"needs cycles that are alike, and {key} follows the time")
        if isinstance(law, Logged):
            for cause in law.warnings:
                job.warn(key, f"{law.file}: {cause}")


def warn_of_short_files(job: Job) -> None:
    """Before a run, from the steps that have no other end than their duration."""
    duration = sum(step.duration for step in job.steps if step.duration and not step.until)
    for key, law in job.case.thermal.schedules():
        if cause := outlasted(law, duration):
            job.warn(key, cause)
