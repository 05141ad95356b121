"""The main curves of one run, or of several."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fxhomog.errors import bad_input
from fxhomog.inputs.trace import read_trace
from fxhomog.output import traits
from fxhomog.output.pictures.chart import INK, Board, Chart, Style, colour
from fxhomog.output.result import Result
from fxhomog.output.units import HEAT_SOURCES, MARGIN, Quantity, quantity_of, time_in

AT_A_JUMP = 1e-6  # s, and more in a long test, whose times are rounded
REVERSAL = 0.1  # of a run's range of charge: less than this against the flow is a pulse, and starts no new curve
SAME_CHARGE = 1e-7  # of a curve's length
UNEVEN = 1e-3  # K
PROBE = r"temperature_(?!max_K|min_K)(\w+)_K|(coolant\w*_outlet)_K"

type Runs = Mapping[str, Result]


class Overlay(NamedTuple):
    """The measured times and voltages within a run, the root-mean-square difference in volts, and the file's name."""

    trace: np.ndarray
    error: float
    name: str


def voltage_error(
    result: Result,
    measured: Path,
    time_column: str | None = None,
    voltage_column: str | None = None,
    sheet: str | None = None,
) -> Overlay:
    """Compare a run with a measured voltage."""
    trace = read_trace(measured, "voltage", time_column, voltage_column, sheet=sheet)
    time = result["time_s"]
    trace = trace[:, trace[0] <= time.max(initial=-1)]
    if not trace.size:
        raise bad_input(measured, "", "shares no time with the run")
    # A row at a jump of the current may have been logged before it or after it.
    instant = AT_A_JUMP * (1 + 1e-3 * trace[0])
    sides = [np.interp(trace[0] + shift, time, result["voltage_V"]) for shift in (-instant, instant)]
    differences = np.abs(sides - trace[1]).min(axis=0)
    return Overlay(trace, float(np.sqrt(np.mean(differences**2))), measured.name)


def time_of(*results: Result) -> Quantity:
    return time_in(max(result["time_s"].max(initial=0) for result in results))


def charge_of(*results: Result) -> tuple[str, Quantity]:
    """The column of the charge, which for a laboratory's cells is per area."""
    if all("capacity_mAh_per_cm2" in result.series for result in results):
        return "capacity_mAh_per_cm2", Quantity("Charge passed", "mA h/cm²")
    return "capacity_Ah", Quantity("Charge passed", "A h")


def broken_at_jumps(result: Result) -> Result:
    """With a gap where cycles were skipped, so that no line is drawn across them."""
    series = {name: np.insert(1.0 * values, traits.jumps(result), np.nan) for name, values in result.series.items()}
    return replace(result, series=series)


def _turning_rows(charge: np.ndarray) -> list[int]:
    """Where the charge turns back, other than for a pulse."""
    least = REVERSAL * np.ptp(charge)
    slopes = np.sign(np.diff(charge))
    moving = np.flatnonzero(slopes)
    candidates = [*moving[1:][np.diff(slopes[moving]) != 0], len(charge) - 1]
    turns, furthest, direction = [], 0, 0.0
    for row in candidates:
        moved = charge[row] - charge[furthest]
        if moved * direction > 0:
            furthest = row
        elif abs(moved) > least:
            turns += [furthest] if direction else []
            furthest, direction = row, np.sign(moved)
    return turns


def voltage_over_charge(result: Result, column: str, rows: slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
    """Each charge and each discharge runs from 0 to the right. NaN parts them."""
    start, stop, _ = rows.indices(len(result[column]))
    jumps = [row for row in traits.jumps(result) if start < row < stop]
    xs, ys = [np.zeros(0)], [np.zeros(0)]
    for stretch in np.split(np.arange(start, stop), np.subtract(jumps, start).astype(int)) if stop > start else ():
        turns = [0, *_turning_rows(result[column][stretch]), len(stretch) - 1]
        for first, last in pairwise(turns):
            piece = stretch[first : last + 1]
            passed = result[column][piece] - result[column][piece[0]]
            passed *= np.sign(passed[-1]) or 1
            # It ends where its charge does, before any rest and before the next one's first row.
            count = int(np.argmax(np.abs(passed - passed[-1]) <= SAME_CHARGE * np.abs(passed).max())) + 1
            count = count if passed[-1] else len(piece)
            xs.append(np.append(passed[:count], np.nan))
            ys.append(np.append(result["voltage_V"][piece[:count]], np.nan))
    return np.concatenate(xs), np.concatenate(ys)


def _add_temperatures(chart: Chart, result: Result, time: np.ndarray, temperature: Quantity) -> None:
    hottest, coldest = result["temperature_max_K"], result["temperature_min_K"]
    probes = {found[1] or found[2]: name for name in result.series if (found := re.fullmatch(PROBE, name))}
    is_uneven = (hottest - coldest > UNEVEN).any()
    chart.add(time, temperature.shown(result["temperature_K"]), "mean", in_legend=bool(is_uneven or probes))
    if is_uneven:
        chart.add(time, temperature.shown(hottest), "coldest to hottest", base=temperature.shown(coldest), opacity=0.2)
    for number, (probe, column) in enumerate(probes.items(), 1):
        style: Style = {"colour": colour(number), "dash": "dash", "width": 1.2}
        chart.add(time, temperature.shown(result[column]), probe.replace("_", " "), **style)


def _add_heat(chart: Chart, result: Result, time: np.ndarray) -> None:
    chart.add(time, result["heat_W"], "total", colour=INK)
    sources = [name for name in HEAT_SOURCES if (np.abs(result.series.get(f"heat_{name}_W", 0)) > 0).any()]
    for number, source in enumerate(sources):
        chart.add(time, result[f"heat_{source}_W"], HEAT_SOURCES[source], colour=colour(number), width=1.2)


def curves(runs: Runs, temperature: Quantity, measured: Overlay | None = None) -> Board:
    """The heat is split by source for one run, and is the total for each of several."""
    clock = time_of(*runs.values())
    column, charge = charge_of(*runs.values())
    amperes, unit = ("current_A", "A") if column == "capacity_Ah" else ("current_mA_per_cm2", "mA/cm²")
    voltage = Chart(clock.label, "Voltage (V)")
    current = Chart(clock.label, f"Current ({unit}), discharge positive")
    capacity = Chart(charge.label, "Voltage (V)")
    warmth = Chart(clock.label, temperature.label)
    heat = Chart(clock.label, "Heat (W)")
    margin = Chart(clock.label, MARGIN.label, zero="danger")
    for number, (name, whole) in enumerate(runs.items()):
        result = broken_at_jumps(whole)
        time = clock.shown(result["time_s"])
        style: Style = {"colour": colour(number), "in_legend": len(runs) > 1}
        voltage.add(time, result["voltage_V"], name, **style | {"in_legend": len(runs) > 1 or bool(measured)})
        current.add(time, result[amperes], name, **style)
        if whole["current_A"].any():
            capacity.add(*voltage_over_charge(whole, column), name, **style)
        if traits.is_full_cell(whole) or traits.may_plate(whole):
            margin.add(time, MARGIN.shown(result["plating_margin_V"]), name, **style)
        if len(runs) == 1:
            _add_temperatures(warmth, result, time, temperature)
            _add_heat(heat, result, time)
            continue
        warmth.add(time, temperature.shown(result["temperature_K"]), name, **style)
        if (whole["temperature_max_K"] - whole["temperature_min_K"] > UNEVEN).any():
            hottest, coldest = (temperature.shown(result[f"temperature_{end}_K"]) for end in ("max", "min"))
            warmth.add(time, hottest, "coldest to hottest", base=coldest, colour=colour(number), opacity=0.2)
        heat.add(time, result["heat_W"], name, **style)
    if measured:
        label = f"{measured.name}: {1e3 * measured.error:.1f} mV RMS"
        label += f" from {next(iter(runs))}" if len(runs) > 1 else ""
        voltage.add(clock.shown(measured.trace[0]), measured.trace[1], label, colour=INK, dash="dot", width=1.2)
    charts = [chart for chart in (voltage, current, capacity, warmth, heat, margin) if chart.lines]
    has_jumps = any(len(traits.jumps(result)) for result in runs.values())
    return Board(
        "curves", "Voltage, current and heat", charts, note="The gaps are skipped cycles." if has_jumps else ""
    )


def states(result: Result) -> Board:
    """The mean of each of the mechanisms' states in each electrode, over time."""
    clock, charts = time_of(result), []
    result = broken_at_jumps(result)
    for name, unit in result.summary["states"].items():
        quantity = quantity_of(name, own_unit=unit)
        charts.append(Chart(clock.label, quantity.label))
        for number, side in enumerate(("negative", "positive")):
            if (column := f"{side}_{name}") in result.series:
                values = quantity.shown(result[column])
                charts[-1].add(clock.shown(result["time_s"]), values, side, colour=colour(number))
    return Board("states", "The mean states of your own mechanisms", charts)
