"""What summary.json says of a run's cell, its steps, its balances and its solver."""

from typing import Any

from fxhomog.constants import FORMAT_VERSION, VERSION
from fxhomog.design.description import Design
from fxhomog.numerics.parallel import peak_memory
from fxhomog.simulation.changes import Accounts
from fxhomog.simulation.driver import Driver


def _input(design: Design) -> dict[str, Any]:
    """The case with its defaults, and the state that it started from."""
    job = design.job
    start = job.case.initial.checkpoint
    initial = {"checkpoint": start} if start else {"soc": design.soc}
    case = job.case.model_dump(mode="json", exclude_none=True)
    case["terminals"]["resistance"] = design.resistance
    return case | {"initial": initial | {"temperature": job.temperature}}


def summarise(
    design: Design, driver: Driver, accounts: Accounts, status: str, failure: dict[str, Any] | None
) -> dict[str, Any]:
    """At the driver's present state. Collective."""
    job, model, stepper = design.job, driver.model, driver.stepper
    driver.extremes.gather()
    statistics = accounts.statistics(model)
    solver = {"linear": statistics.pop("linear"), "time_steps": stepper.accepted, "rejected_steps": stepper.rejected}
    summary = {
        "format_version": FORMAT_VERSION,
        "version": VERSION,
        "status": status,
        "failure": failure,
        "title": job.parameters.title,
        "design": design.facts(),
        "steps": driver.entries(),
        "extremes": driver.position.extremes,
        "warnings": job.warnings,
        "ranks": model.layout.comm.size,
        **accounts.balances(model, stepper.state),
        **model.facts,
        "particles": driver.recorder.frames.particles,
        "solver": solver | statistics,
        "peak_memory_bytes": peak_memory(model.layout.comm),
        "input": _input(design),
    }
    for key, facts in model.thermal.facts(driver.recorder.series).items():
        summary[key] = summary[key] | facts if key in summary else facts
    if driver.health:
        model.update_ageing(stepper.state)
        summary["ageing"] = driver.health.facts(driver.values)
    return summary
