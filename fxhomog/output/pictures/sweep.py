"""One picture of a sweep: its main figures against what was varied, and every point's voltage."""

from dataclasses import replace
from typing import Any

import numpy as np

from fxhomog.output.pictures.chart import Board, Chart, Style, colour, ramp
from fxhomog.output.sweeps import Sweep
from fxhomog.output.units import MARGIN, Quantity, length_in, time_in

LENGTHS = ("thickness", "radius", "width", "height", "diameter", "pitch", "depth", "overhang", "gap")
PANELS = 5
MOST_LINES = 10  # beyond these, the other keys' combinations get no line and no legend
MOST_CURVES = 200
LONGEST_LABEL = 40


def _short(value: Any) -> str:
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    return text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…"


def _varies(values: np.ndarray) -> bool:
    found = values[np.isfinite(values)]
    return len(found) > 0 and np.ptp(found) > 1e-9 * max(np.abs(found).max(), 1e-3)


def _abscissa(sweep: Sweep) -> str:
    """The key with the most values that every point has, and a number before text."""
    table = sweep.table
    whole = [key for key in sweep.keys if None not in table[key] and len(set(table[key])) > 1]
    return max(whole, key=lambda key: (sweep[key].dtype == float, len(set(table[key]))), default="point")


def _lines(sweep: Sweep, along: str) -> dict[str, list[int]]:
    """The points that share all their other values. A key that only moves with the abscissa does not count."""
    table = sweep.table
    places = len(set(table[along]))
    free = [key for key in sweep.keys if len(set(zip(table[along], table[key], strict=True))) > places]
    lines: dict[str, list[int]] = {}
    for index, point in enumerate(sweep.points):
        others = [f"{key} = {_short(value)}" for key, value in point.items() if key in free]
        lines.setdefault(", ".join(others), []).append(index)
    return lines


def varying_figures(sweep: Sweep, temperature: Quantity) -> dict[str, Quantity]:
    """The table's figures that differ between the points, the most asked for first."""
    table = sweep.table
    if "duration_s" not in table:
        return {}
    figures = {
        "state_of_health": Quantity("State of health", "%", 100),
        "cycles": Quantity("Cycles"),
        "discharge_Ah": Quantity("Discharged", "A h"),
        "discharge_Wh": Quantity("Discharged", "W h"),
        "temperature_max_K": replace(temperature, name="Peak temperature"),
        "temperature_spread_K": Quantity("Largest spread", "K"),
        "charge_Ah": Quantity("Charged", "A h"),
        "plating_margin_min_V": replace(MARGIN, name="Least plating margin"),
        "duration_s": replace(time_in(np.nanmax(sweep["duration_s"])), name="Duration"),
        "design_energy_Wh_per_L": Quantity("Energy at equilibrium", "W h/L"),
        "final_voltage_V": Quantity("Final voltage", "V"),
    }
    if not np.nanmax(sweep["charge_Ah"]) > 1e-6 * np.nanmax(sweep["discharge_Ah"]):
        del figures["plating_margin_min_V"]
    return {name: quantity for name, quantity in figures.items() if name in table and _varies(sweep[name])}


def _varied(sweep: Sweep, key: str, temperature: Quantity) -> Quantity:
    """A key's values are in SI units, which for lengths and temperatures are not those that people think in."""
    if sweep[key].dtype != float:
        return Quantity(key)
    if key.endswith(LENGTHS):
        return replace(length_in(np.abs(sweep[key]).max()), name=key)
    return replace(temperature, name=key) if key.endswith("temperature") else Quantity(key)


def _panel(sweep: Sweep, varied: Quantity, name: str, quantity: Quantity) -> Chart:
    along = varied.name
    x, y, lines = sweep[along], quantity.shown(sweep[name]), _lines(sweep, along)
    is_number = x.dtype == float
    x = varied.shown(x) if is_number else x
    is_joined = is_number and along != "point" and len(lines) <= MOST_LINES
    chart = Chart(varied.label, quantity.label, zero="danger" if name == "plating_margin_min_V" else "")
    if along == "point":
        chart.x_kind = "count"
    elif is_number and x.min() > 0 and x.max() > 20 * x.min() and not varied.offset:
        chart.x_kind = "log"
    for number, (text, rows) in enumerate(lines.items() if len(lines) <= MOST_LINES else [("", list(range(len(x))))]):
        if not np.isnan(y[rows]).all():
            ordered = sorted(rows, key=x.__getitem__) if is_number else rows
            places = x[ordered] if is_number else np.array(list(map(_short, x[ordered])), dtype=object)
            style: Style = {"colour": colour(number), "markers": True, "dash": "solid" if is_joined else None}
            chart.add(places, y[ordered], text, **style)
    return chart


def _voltages(sweep: Sweep, varied: Quantity) -> tuple[Chart, str]:
    """From dark to light as the abscissa rises, and a sentence that says so."""
    along = varied.name
    values = sweep.table[along]
    drawn = [(number, one) for number, one in enumerate(sweep.outcomes) if one["curves"]]
    order = list(dict.fromkeys(values[number] for number, _ in drawn))
    order = sorted(order) if sweep[along].dtype == float else order
    clock = time_in(max(one["curves"]["time_s"][-1] for _, one in drawn))
    chart = Chart(clock.label, "Voltage (V)")
    for number, one in drawn[:: -(-len(drawn) // MOST_CURVES)]:
        gaps = np.searchsorted(one["curves"]["time_s"], one.get("jumps_s", []))
        time, volts = (
            np.insert(np.array(one["curves"][name], float), gaps, np.nan) for name in ("time_s", "voltage_V")
        )
        tint = ramp(order.index(values[number]) / max(len(order) - 1, 1))
        chart.add(clock.shown(time), volts, f"point {number + 1}", colour=tint, width=1, in_legend=False)
    dark, light = (varied.text(end, ".4g") if varied.unit else _short(end) for end in (order[0], order[-1]))
    return chart, f"The voltages run from dark at {dark} to light at {light}."


def sweep_board(sweep: Sweep, temperature: Quantity) -> Board:
    """At least one point must have run. The first few figures that vary get a panel."""
    along = _abscissa(sweep)
    figures = list(varying_figures(sweep, temperature).items())[:PANELS]
    varied = _varied(sweep, along, temperature)
    voltages, note = _voltages(sweep, varied)
    if missing := sum(not one["curves"] for one in sweep.outcomes):
        note += f" {missing} of the {len(sweep.points)} points have no result."
    charts = [voltages, *(_panel(sweep, varied, name, quantity) for name, quantity in figures)]
    return Board("sweep", f"A sweep against {along}", charts, note=note)
