"""The capacity and the resistance as a laboratory measures them, on a copy of the cell that is then put aside."""

from dataclasses import replace
from typing import Any

import numpy as np

from fxhomog.cell.ageing import ageing_paused
from fxhomog.inputs.protocol import parse_step
from fxhomog.inputs.step import Step
from fxhomog.simulation.columns import VOLTAGE
from fxhomog.simulation.driver import Driver
from fxhomog.simulation.probe import Probe, Watch

SETTLE = "Rest for 2 hours"
PULSE = "Discharge at 1C for 10 seconds or until {} V"
MEASURES = ("capacity_Ah", "energy_Wh", "resistance_Ohm", "temperature_K")
FEW_ROWS = 600.0  # s
NOTABLE_FALL = 1e-3  # of the state of health, within a test


def _steps(main: Driver, *texts: str) -> list[Step]:
    ambient = main.job.case.life.reference_temperature
    return [replace(parse_step(text, main.job.scale), ambient=ambient, period=FEW_ROWS) for text in texts]


def _measure(main: Driver, probe: Probe) -> dict[str, float]:
    """As much as can be measured."""
    cell, rate = main.job.parameters, main.job.case.life.reference_rate
    lower, upper = (f"{cutoff} V per cell" for cutoff in main.job.cutoffs)
    charge = [f"Charge at {rate}C until {upper}", f"Hold at {upper} until C/50"]
    empty = f"Discharge at {rate}C until {lower}"
    # Emptied first, since a cell may stand fuller than the charge would leave it, or on another branch of its OCP.
    if not probe.run(_steps(main, SETTLE, empty, *charge, SETTLE, empty)):
        return {}
    discharge, rows = probe.position.steps[-1], probe.rows()
    found = {"capacity_Ah": discharge["charge_Ah"], "energy_Wh": discharge["energy_Wh"]}
    if found["capacity_Ah"] <= 0:
        return found
    found["temperature_K"] = float(rows["temperature_K"][rows["step"] == discharge["step"]].mean())
    to_half = f"Charge at {rate}C until {found['capacity_Ah'] / 2} Ah or {upper}"
    if probe.run(_steps(main, to_half, SETTLE)):
        at_rest = probe.driver.values[VOLTAGE]
        if probe.run(_steps(main, PULSE.format(-1 if main.job.scale.is_signed else 0))):
            found["resistance_Ohm"] = float(at_rest - probe.driver.values[VOLTAGE]) / cell.capacity
    return found


def reference_test(main: Driver, watch: Watch) -> dict[str, Any]:
    """A row of reference_tests.csv, for the cell as it stands between two steps."""
    job, position = main.job, main.position
    probe = Probe(main, _steps(main, SETTLE), watch)
    with ageing_paused(main.model.cell):
        found = _measure(main, probe)
    probe.count_work()
    if position.health["state_of_health"] - probe.position.health["state_of_health"] > NOTABLE_FALL:
        cause = f"a script's mechanism takes over {NOTABLE_FALL:.1%} of the capacity during a reference test"
        job.warn(
            "life.reference_every", f"{cause}, which so measures an older cell; a higher reference_rate is shorter"
        )
    if missing := [name for name in MEASURES if name not in found]:
        cause = probe.position.stopped or "the solver failed, or nothing could be drawn"
        job.warn("life.reference_every", f"the test after cycle {position.cycle} has no {missing[0]}: {cause}")
    if abs(found.get("temperature_K", np.nan) - job.case.life.reference_temperature) > 5:
        cause = "the cell is more than 5 K from it in a reference test, whose row has the temperature that it had"
        job.warn("life.reference_temperature", cause)
    measures = dict.fromkeys(MEASURES, np.nan) | found
    return {"cycle": position.cycle, "time_s": main.stepper.time, **measures, **position.health}
