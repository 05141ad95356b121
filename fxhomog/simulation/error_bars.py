"""How far a run's results move when it is repeated with everything that limits its accuracy made finer."""

from dataclasses import replace
from typing import Any

import numpy as np

from fxhomog.design.materials import PARTICLE_TOLERANCE
from fxhomog.geometry.depth import SIDES
from fxhomog.inputs.case import Case
from fxhomog.inputs.job import Job
from fxhomog.inputs.layers import Electrode, Sublayer
from fxhomog.inputs.schema import Table
from fxhomog.inputs.shapes import BatteryMesh
from fxhomog.output.result import Result

ELEMENTS = 2  # along each direction, which shows three quarters of an error of second order
UNIT_CELL_ELEMENTS = 1.5  # in the pore-scale model, whose nodes cost the most
POLYNOMIALS = 1.5  # their error falls faster than any power
TIME_TOLERANCE = 0.1
RESOLVED_TOLERANCE = 0.25
# The schema's bounds.
MOST_REFINEMENT = 16.0
MOST_POLYNOMIALS = 40
LEAST_TOLERANCE = 1e-8
TIME_DECIMALS = 6  # to which two step times in seconds must agree; no step is shorter
LINES = {  # the words, the factor and the unit with which each bar is printed
    "voltage_V": ("voltage, RMS", 1e3, "mV"),
    "voltage_max_V": ("voltage, largest", 1e3, "mV"),
    "current_A": ("current", 1, "A"),
    "temperature_max_K": ("peak temperature", 1, "K"),
    "plating_margin_V": ("plating margin", 1e3, "mV"),
    "capacity_Ah": ("capacity", 1e3, "mA h"),
    "duration_s": ("a step's duration", 1, "s"),
}


def _changed[T: Table](table: T, key: str, value: Any, notes: list[str], prefix: str) -> T:
    """The table with a finer value, and a note of it."""
    old = getattr(table, key)
    if value == old:
        notes.append(f"not refined: {prefix}.{key}, which is at its limit of {old:g}")
    else:
        notes.append(f"refined: {prefix}.{key}, to {value:g}")
    return table.model_copy(update={key: value})


def _finer_mesh(case: Case, notes: list[str]) -> Table:
    mesh = case.mesh
    if case.model == "pore-scale":
        return _changed(mesh, "separator", ELEMENTS * (mesh.separator or 4), notes, "mesh")
    if case.geometry.kind == "mesh":
        notes.append("not refined: your own mesh of the cell, whose error the bars leave out")
    else:
        mesh = _changed(mesh, "refinement", min(ELEMENTS * mesh.refinement, MOST_REFINEMENT), notes, "mesh")
    electrodes = (case.negative, case.positive)
    if any((part.particle or e.particle) != "resolved" for e in electrodes for part in e.sublayers or [e]):
        polynomials = min(int(np.ceil(POLYNOMIALS * mesh.particle)), MOST_POLYNOMIALS)
        mesh = _changed(mesh, "particle", polynomials, notes, "mesh")
    return mesh


def _finer_particle[T: Sublayer](part: T, electrode: Electrode, name: str, notes: list[str]) -> T:
    """Of an electrode, or of one of its sublayers, which inherit its keys."""
    if (part.particle or electrode.particle) != "resolved":
        return part
    given = (part.particle_tolerance, electrode.particle_tolerance, PARTICLE_TOLERANCE)
    tolerance = next(value for value in given if value is not None)
    return _changed(part, "particle_tolerance", RESOLVED_TOLERANCE * tolerance, notes, name) if tolerance else part


def _finer_electrode(case: Case, side: str, notes: list[str]) -> Electrode:
    electrode: Electrode = getattr(case, side)
    if case.model == "pore-scale" and (cell := electrode.microstructure):
        elements = int(np.ceil(UNIT_CELL_ELEMENTS * cell.mesh.elements))
        if cell.unit_cell.kind == "mesh":
            notes.append(f"not refined: your own mesh in {side}.microstructure, whose error the bars leave out")
            return electrode
        mesh = _changed(cell.mesh, "elements", elements, notes, f"{side}.microstructure.mesh")
        return electrode.model_copy(update={"microstructure": cell.model_copy(update={"mesh": mesh})})
    if not electrode.sublayers:
        return _finer_particle(electrode, electrode, side, notes)
    numbered = enumerate(electrode.sublayers, 1)
    sublayers = tuple(_finer_particle(part, electrode, f"{side}.sublayers[{k}]", notes) for k, part in numbered)
    return electrode.model_copy(update={"sublayers": sublayers})


def _finer_battery(case: Case, notes: list[str]) -> Table | None:
    battery = case.battery
    if not battery or case.thermal.model != "battery":
        return battery
    if isinstance(battery, BatteryMesh):
        notes.append("not refined: your own mesh of the battery, whose error the bars leave out")
    else:
        battery = _changed(battery, "elements", ELEMENTS**3 * battery.elements, notes, "battery")
    if isinstance(battery.zones, int):
        battery = _changed(battery, "zones", ELEMENTS * battery.zones, notes, "battery")
    return battery


def refined(job: Job) -> tuple[Job, list[str]]:
    """The finer job, with warnings of its own, and plain words for what was and what could not be refined."""
    case = job.case
    notes: list[str] = []
    tables: dict[str, Any] = {"mesh": _finer_mesh(case, notes)}
    tolerance = max(TIME_TOLERANCE * case.solver.tolerance, LEAST_TOLERANCE)
    tables["solver"] = _changed(case.solver, "tolerance", tolerance, notes, "solver")
    tables |= {side: _finer_electrode(case, side, notes) for side in SIDES}
    tables["battery"] = _finer_battery(case, notes)
    layers = (case.negative, *case.negative.sublayers, case.separator, case.positive, *case.positive.sublayers)
    if case.model == "homogenised" and any(layer.microstructure for layer in layers):
        notes.append("not refined: the microstructures' unit cells; `fxhomog homogenise --error-bars` checks those")
    return replace(job, case=case.model_copy(update=tables), warnings=list(job.warnings)), notes


def _paired_rows(first: Result, finer: Result, steps: np.ndarray) -> list[np.ndarray]:
    """The rows of each run that have the same step and step time. Interpolating would add an error of its own."""
    pairs = []
    for step in steps:
        rows = [np.flatnonzero(result["step"] == step) for result in (first, finer)]
        times = [
            np.round(result["step_time_s"][own], TIME_DECIMALS)
            for result, own in zip((first, finer), rows, strict=True)
        ]
        _, in_first, in_finer = np.intersect1d(times[0], times[1], return_indices=True)
        pairs.append(np.array([rows[0][in_first], rows[1][in_finer]]))
    return list(np.concatenate(pairs, axis=1))


def _last_rows(result: Result, steps: np.ndarray) -> np.ndarray:
    return np.searchsorted(result["step"], steps, side="right") - 1


def compare(first: Result, finer: Result) -> dict[str, Any]:
    """How far each result moved. All are None if the runs share no step.

    Series are compared at equal times within each step that both runs took. The peak temperature and the plating
    margin are also compared at their extremes, which often lie at a step's end; the capacity and the duration only
    there. `steps_not_compared` are those that only one run took.
    """
    steps = np.intersect1d(first["step"], finer["step"])
    bars: dict[str, Any] = dict.fromkeys(LINES)
    bars["steps_not_compared"] = np.setxor1d(first["step"], finer["step"]).astype(int).tolist()
    if not len(steps):
        return bars
    rows = _paired_rows(first, finer, steps)
    ends = [_last_rows(result, steps) for result in (first, finer)]

    def moved(column: str, where: list[np.ndarray]) -> np.ndarray:
        return np.abs(first[column][where[0]] - finer[column][where[1]])

    bars["voltage_V"] = float(np.sqrt(np.mean(moved("voltage_V", rows) ** 2)))
    bars["voltage_max_V"] = float(moved("voltage_V", rows).max())
    bars["current_A"] = float(moved("current_A", rows).max())
    for column, extreme in (("temperature_max_K", np.max), ("plating_margin_V", np.min)):
        one, other = (extreme(result[column][np.isin(result["step"], steps)]) for result in (first, finer))
        bars[column] = float(max(moved(column, rows).max(), abs(one - other)))
    bars["capacity_Ah"] = float(moved("capacity_Ah", ends).max())
    bars["duration_s"] = float(moved("step_time_s", ends).max())
    return bars


def describe(bars: dict[str, Any]) -> list[str]:
    """Lines to print."""
    if bars["voltage_V"] is None:
        return ["error bars: none, because the two runs share no step"]
    lines = ["error bars, as the change in a finer run:"]
    lines += [f"  {words}: {factor * bars[key]:.3g} {unit}" for key, (words, factor, unit) in LINES.items()]
    if steps := bars["steps_not_compared"]:
        lines.append(f"  only one of the runs took step {steps[0]}, so the bars leave out {len(steps)} step(s)")
    return lines
