"""What a run came to, in the few figures that a design review asks for."""

from typing import NamedTuple

import numpy as np

from fxhomog.output import traits
from fxhomog.output.result import Result
from fxhomog.output.units import CELSIUS, MARGIN, Quantity, length_text, number_text, time_text

NEARLY_CLOSED = 0.1  # of a cycle's discharge
NEGLIGIBLE = 1e-4  # of the charge that flowed the other way
AT_SEPARATOR = 0.02  # of the cell's thickness
# What is alarming. docs/pictures.md gives the reasons.
PLATES = -1e-3  # V; a step that is limited by the margin holds it to within this
TOO_HOT = 333.15  # K
TOO_UNEVEN = 10.0  # K
WORN_OUT = 0.8  # state of health


class Headline(NamedTuple):
    label: str
    value: str
    detail: str = ""
    is_alarming: bool = False


class Moment(NamedTuple):
    """An extreme of a run in SI units, the row that is nearest to it, and its time and place in words."""

    value: float
    row: int
    when: str
    where: str


def _moment(result: Result, column: str, of_cycles: str, sign: int) -> tuple[float, int, str]:
    """The cycles' extremes are over all the time steps, so they may lie between two rows."""
    values = sign * result[column]
    extremes = sign * result.cycles.get(of_cycles, np.zeros(0))
    row = int(values.argmax())
    if extremes.max(initial=-np.inf) > values[row]:
        is_in_cycle = result["cycle"] == result.cycles["cycle"][extremes.argmax()]
        row = int(np.where(is_in_cycle, values, -np.inf).argmax()) if is_in_cycle.any() else row
    cycle = f" in cycle {result['cycle'][row]}" if len(extremes) > 1 else ""
    return float(sign * extremes.max(initial=values[row])), row, f"at {time_text(result['time_s'][row])}{cycle}"


def _module_cell(result: Result, column: str, row: int, sign: int) -> list[str]:
    count = len(result.summary.get("design", {}).get("module", {}).get("cells", ()))
    values = [sign * result[f"cell_{number}_{column}"][row] for number in range(1, count + 1)]
    return [f"in cell {np.argmax(values) + 1}"] if values else []


def _coordinates(result: Result, prefix: str, row: int, axes: str) -> list[str]:
    place = [(axis, round(result[f"{prefix}_{axis}_m"][row], 7)) for axis in axes]
    return ["at " + ", ".join(f"{axis} = {length_text(value)}" for axis, value in place)] if axes else []


def _is_at_separator(result: Result, x: float) -> bool:
    """In a built-in geometry, whose pairs mirror each other."""
    thickness = {
        name: layer["thickness"] for name, layer in result.summary["layers"].items() if "collector" not in name
    }
    case = result.summary["input"]
    if case["geometry"]["kind"] == "mesh" or case["model"] != "homogenised" or not traits.is_full_cell(result):
        return False
    negative = sum(value for name, value in thickness.items() if name.startswith("negative"))
    return bool(abs(x - negative) < AT_SEPARATOR * sum(thickness.values()))


def least_margin(result: Result) -> Moment:
    value, row, when = _moment(result, "plating_margin_V", "plating_margin_min_V", -1)
    axes = "x" if result.summary["input"]["geometry"]["kind"] == "through-cell" else "xyz"
    places = _module_cell(result, "plating_margin_V", row, -1)
    if _is_at_separator(result, result["plating_x_m"][row]):
        places.append("next to the separator")
        axes = axes.removeprefix("x")
    places += _coordinates(result, "plating", row, axes)
    return Moment(value, row, when, ", ".join(places))


def peak_temperature(result: Result) -> Moment:
    value, row, when = _moment(result, "temperature_max_K", "temperature_max_K", 1)
    case = result.summary["input"]
    in_cell = "x" if case["geometry"]["kind"] == "through-cell" else "xyz"
    axes = {"battery": "xyz", "cell": in_cell}.get(case["thermal"]["model"], "")
    is_uneven = result["temperature_max_K"][row] > result["temperature_min_K"][row] + 1e-3
    places = _module_cell(result, "temperature_max_K", row, 1) + _coordinates(result, "hot_spot", row, axes)
    return Moment(value, row, when, ", ".join(places) if is_uneven else "")


def largest_spread(result: Result) -> Moment:
    spread = result["temperature_max_K"] - result["temperature_min_K"]
    row = int(spread.argmax())
    return Moment(float(spread[row]), row, f"at {time_text(result['time_s'][row])}", "")


def _amount(value: float, unit: str) -> str:
    if 0 < abs(value) < 0.1:
        return f"{number_text(1e3 * value, '#.4g')} m{unit}"
    return f"{number_text(value, '#.4g').rstrip('.')} {unit}"


def _flows(result: Result) -> list[Headline]:
    """Of the whole run; or, where it has several cycles, of the last that had one, against the first."""
    design = result.summary.get("design", {})
    design = design | design.get("module", {})
    totals = {way: traits.total(result, f"{way}_Ah") for way in ("discharge", "charge")}
    found = []
    for way in (way for way, amount in totals.items() if amount > NEGLIGIBLE * max(*totals.values(), 1e-9)):
        having = np.flatnonzero(result.cycles.get(f"{way}_Ah", np.zeros(0)) > 0)
        words = "Discharged" if way == "discharge" else "Charged"
        for unit, label, key in (("Ah", words, "capacity_Ah"), ("Wh", f"Energy {words.lower()}", "energy_Wh")):
            shown, whole = f"{unit[0]} h", traits.total(result, f"{way}_{unit}")
            if len(having) > 1:
                first, last = (result.cycles[f"{way}_{unit}"][row] for row in having[[0, -1]])
                early, late = result.cycles["cycle"][having[[0, -1]]]
                detail = f"in cycle {late}; {_amount(first, shown)} in cycle {early}, {_amount(whole, shown)} in all"
                found.append(Headline(label, _amount(last, shown), detail))
            elif design.get(key):
                share = f"{whole / design[key]:.1%} of the {_amount(design[key], shown)} at equilibrium"
                found.append(Headline(label, _amount(whole, shown), share))
            else:
                found.append(Headline(label, _amount(whole, shown)))
    return found or [Headline("Charge passed", "none", "the cell only rests")]


def _efficiency(result: Result) -> Headline:
    """Out over in is an efficiency only if the cell ends as full as it began."""
    label, cycles = "Energy efficiency", result.cycles
    if cycles and len(closed := np.flatnonzero(traits.closed_cycles(result))):
        detail = f"out over in, in cycle {cycles['cycle'][closed[-1]]}"
        return Headline(label, f"{cycles['energy_efficiency'][closed[-1]]:.1%}", detail)
    if cycles and len(closed := np.flatnonzero(traits.closed_cycles(result, NEARLY_CLOSED))):
        row = closed[-1]
        returned = cycles["charge_Ah"][row] / cycles["discharge_Ah"][row]
        detail = f"for equal charge both ways; cycle {cycles['cycle'][row]} puts back {returned:.1%} of what it gives"
        return Headline(label, f"{cycles['energy_efficiency'][row] * returned:.1%}", detail)
    return Headline(label, "not defined", "it takes a cycle that ends as full as it began")


def _heat(result: Result) -> Headline:
    passed = traits.total(result, "discharge_Wh") + traits.total(result, "charge_Wh")
    heat = result["heat_generated_J"][-1] / 3600
    peak = f"at most {number_text(result['heat_W'].max())} W"
    if len(traits.jumps(result)):
        return Headline("Heat", peak)
    return Headline(
        "Heat", _amount(heat, "W h"), f"{heat / passed:.1%} of the energy passed; {peak}" if passed else peak
    )


def _temperatures(result: Result, temperature: Quantity) -> list[Headline]:
    case = result.summary["input"]
    peak, spread, model = peak_temperature(result), largest_spread(result), case["thermal"]["model"]
    detail = "given: the run is isothermal" if model == "isothermal" else ", ".join(filter(None, peak[2:]))
    found = [Headline("Peak temperature", temperature.text(peak.value, ".1f"), detail, peak.value > TOO_HOT)]
    if model in ("cell", "battery") or (model == "lumped" and "module" in case):
        between = "between the cells" if model == "lumped" else "hottest less coldest"
        size = f"{spread.value:.1f} K" if spread.value >= 1 else f"{spread.value:.2f} K"
        return [*found, Headline("Temperature spread", size, f"{between}, {spread.when}", spread.value > TOO_UNEVEN)]
    return [*found, Headline("Temperature spread", "not solved", f"the {model} model has one temperature")]


def outcome(result: Result, temperature: Quantity = CELSIUS, in_battery: str = "") -> list[Headline]:
    """`in_battery` says where in the battery the least margin lies, which only the written fields tell."""
    if not len(result["time_s"]):
        return []
    last = result["cycle"][-1] if "cycle" in result.series else 0
    length = f"{last} cycles" if last > 1 else f"it ends at {number_text(result['voltage_V'][-1], '.3f')} V"
    found = [*_flows(result), _efficiency(result), *_temperatures(result, temperature)]
    if traits.has_margin(result):
        least = least_margin(result)
        detail = ", ".join(filter(None, (least.when, least.where, in_battery)))
        found.append(Headline("Least plating margin", MARGIN.text(least.value, ".1f"), detail, least.value < PLATES))
    if ageing := result.summary.get("ageing"):
        health = ageing["state_of_health"]
        lost = f"at equilibrium; {ageing['lost_lithium']:.2%} of the lithium is lost"
        found.append(Headline("State of health", f"{health:.1%}", lost, health < WORN_OUT))
    return [*found, _heat(result), Headline("Duration", time_text(result["time_s"][-1]), length)]
