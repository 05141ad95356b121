"""Many cycles: the curves of some of them, their dQ/dV, and each one's totals."""

from dataclasses import replace

import numpy as np

from fxhomog.output import traits
from fxhomog.output.pictures.chart import Board, Chart, Ramp, Style, colour
from fxhomog.output.pictures.curves import Overlay, Runs, charge_of, curves, voltage_over_charge
from fxhomog.output.result import Result
from fxhomog.output.units import MARGIN, Quantity

MOST_CURVES = 12
STEADY = 1e-3  # of a current: within this it counts as constant
LEAST_ROWS = 8  # of a step, to be differentiated
VOLTAGE_BINS = 120


def has_cycles(result: Result) -> bool:
    """Two or more, with both a charge and a discharge."""
    return bool(result.cycles) and len(_whole_cycles(result)) >= 2


def is_long(result: Result) -> bool:
    """Over time, its curves would be a blur."""
    return has_cycles(result) and (len(result.cycles["cycle"]) > MOST_CURVES or len(traits.jumps(result)) > 0)


def first_and_last(runs: Runs) -> dict[str, Result]:
    """The first and the last whole cycle of each run, each from time 0."""
    found = {}
    for name, result in runs.items():
        for number in _whole_cycles(result)[[0, -1]] if has_cycles(result) else [None]:
            rows = slice(None) if number is None else _rows_of(result, number)
            series = {column: values[rows] for column, values in result.series.items()}
            series["time_s"] = series["time_s"] - series["time_s"][:1]
            words = [name if len(runs) > 1 else "", "" if number is None else f"cycle {number}"]
            found[", ".join(filter(None, words))] = replace(result, series=series)
    return found


def _rows_of(result: Result, cycle: int) -> slice:
    return slice(*np.searchsorted(result["cycle"], [cycle, cycle + 1]))


def _whole_cycles(result: Result) -> np.ndarray:
    """The numbers of those that have rows, and both a charge and a discharge."""
    table = result.cycles
    both_ways = table["cycle"][(table["charge_Ah"] > 0) & (table["discharge_Ah"] > 0)]
    return np.intersect1d(both_ways, result["cycle"])


def differential_capacity(charge: np.ndarray, voltage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The voltages and |dQ/dV| of one step at a constant current, as the charge in even bins of the voltage.

    Its integral is the step's charge, also across a plateau, where a derivative would have no bound.
    """
    from scipy.interpolate import PchipInterpolator

    passed, first = np.unique(np.abs(charge - charge[0]), return_index=True)
    even = np.linspace(0, passed[-1], 100 * VOLTAGE_BINS + 1)
    volts = PchipInterpolator(passed, voltage[first])((even[1:] + even[:-1]) / 2)
    amounts, edges = np.histogram(volts, VOLTAGE_BINS, weights=np.diff(even))
    return (edges[1:] + edges[:-1]) / 2, amounts / np.diff(edges)


def _steady_steps(result: Result, rows: slice) -> list[np.ndarray]:
    """The rows of the longest charge and the longest discharge at a constant current."""
    indices = np.arange(rows.start, rows.stop)
    current, longest = result["current_A"], dict[bool, np.ndarray]()
    for step in np.split(indices, np.flatnonzero(np.diff(result["step"][rows])) + 1):
        # A limit may take over before the step ends.
        step = step[
            np.logical_and.accumulate(np.abs(current[step] - current[step[0]]) < STEADY * abs(current[step[0]]))
        ]
        if len(step) >= LEAST_ROWS and np.ptp(result["voltage_V"][step]) > 0:
            best = longest.setdefault(is_charge := current[step[0]] < 0, step)
            longest[is_charge] = max(best, step, key=lambda one: np.ptp(result["capacity_Ah"][one]))
    return list(longest.values())


def _chosen_cycles(result: Result) -> np.ndarray:
    numbers = np.intersect1d(result.cycles["cycle"], result["cycle"])
    wanted = np.linspace(numbers[0], numbers[-1], MOST_CURVES)
    return np.unique(numbers[np.abs(numbers - wanted[:, None]).argmin(axis=1)])


def _by_cycle(result: Result, key: Ramp) -> list[Chart]:
    column, charge = charge_of(result)
    voltage = Chart(charge.label, "Voltage (V)")
    slopes = Chart("Voltage (V)", f"dQ/dV ({charge.unit} per V), charge up", zero="line")
    for number in _chosen_cycles(result):
        rows = _rows_of(result, number)
        style: Style = {"colour": key.colour(number), "width": 1.2, "in_legend": False}
        voltage.add(*voltage_over_charge(result, column, rows), f"cycle {number}", **style)
        for step in _steady_steps(result, rows) if traits.has_margin(result) else ():
            volts, sizes = differential_capacity(result[column][step], result["voltage_V"][step])
            slopes.add(volts, -np.sign(result["current_A"][step[0]]) * sizes, f"cycle {number}", **style)
    return [voltage, slopes]


def main_curves(runs: Runs, temperature: Quantity, measured: Overlay | None = None) -> Board:
    """Of a long life, only its two ends."""
    if measured or not any(map(is_long, runs.values())):
        return curves(runs, temperature, measured)
    return replace(curves(first_and_last(runs), temperature), title="The first cycle and the last", note="")


def cycles(runs: Runs, temperature: Quantity) -> Board:
    """The curves are the first run's, and the totals every run's."""
    name, first = next(iter(runs.items()))
    key = Ramp("Cycle", int(first.cycles["cycle"][0]), int(first.cycles["cycle"][-1]))
    charge = Chart("Cycle", "Discharged (A h)", x_kind="count")
    efficiency = Chart("Cycle", "Energy efficiency (%)", x_kind="count")
    hottest = Chart("Cycle", f"Peak temperature ({temperature.unit})", x_kind="count")
    margin = Chart("Cycle", "Least plating margin (mV)", x_kind="count", zero="danger")
    for number, (run, result) in enumerate(runs.items()):
        if not (table := result.cycles):
            continue
        style: Style = {"colour": colour(number), "markers": True, "in_legend": len(runs) > 1}
        given = table["discharge_Ah"] > 0
        charge.add(table["cycle"][given], table["discharge_Ah"][given], run, **style)
        if traits.is_full_cell(result) and (closed := traits.closed_cycles(result)).any():
            efficiency.add(table["cycle"][closed], 100 * table["energy_efficiency"][closed], run, **style)
        if result.summary["input"]["thermal"]["model"] != "isothermal":
            hottest.add(table["cycle"], temperature.shown(table["temperature_max_K"]), run, **style)
        if traits.may_plate(result):
            margin.add(table["cycle"], MARGIN.shown(table["plating_margin_min_V"]), run, **style)
    charts = [chart for chart in (*_by_cycle(first, key), charge, efficiency, hottest, margin) if chart.lines]
    note = f"The curves by cycle are those of {name}." if len(runs) > 1 else ""
    return Board("cycles", "Cycle by cycle", charts, ramp=key, note=note)
