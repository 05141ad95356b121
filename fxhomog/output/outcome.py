"""What a run came to, in the few figures that a design review asks for."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from fxhomog.output import traits
from fxhomog.output.result import Result
from fxhomog.output.units import CELSIUS, MARGIN, Quantity, number_text, place_in_battery, place_text, time_text

NEARLY_CLOSED = 0.1  # of a cycle's discharge
NEGLIGIBLE = 1e-4  # of the charge that flowed the other way
AT_SEPARATOR = 0.02  # of the cell's thickness
THIN = 1e-4  # m; a place through the cell is rounded as in a cell at least this thick
EVEN = 1e-3  # K
LEAST_HEAT = 1e-6  # J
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
    """An extreme of a run in SI units, its time in seconds, and its time and place in words."""

    value: float
    time: float
    when: str
    where: str = ""

    @property
    def in_words(self) -> str:
        return ", ".join(filter(None, (self.when, self.where)))


def _of_rows(result: Result, values: np.ndarray, sign: int, of_cells: str, place: str) -> dict[str, Any]:
    """As the summary's `extremes` would have it."""
    row = int((sign * values).argmax())
    found = {"value": values[row], "time_s": result["time_s"][row]}
    found["cycle"] = result["cycle"][row] if "cycle" in result.series else 0
    if place:
        found["place_m"] = [result[f"{place}_{axis}_m"][row] for axis in "xyz"]
    if of_cells and (count := traits.module_cells(result)):
        found["cell"] = np.argmax([sign * result[f"cell_{k}_{of_cells}"][row] for k in range(1, count + 1)]) + 1
    return found


def _extreme(
    result: Result, name: str, values: np.ndarray, sign: int, of_cells: str = "", place: str = ""
) -> dict[str, Any]:
    """Over the time steps and over the rows. A run that is still going, or an older one, may have only its rows."""
    of_rows = _of_rows(result, values, sign, of_cells, place)
    return max(result.summary.get("extremes", {}).get(name, of_rows), of_rows, key=lambda one: sign * one["value"])


def _moment(result: Result, found: Mapping[str, Any], *places: str) -> Moment:
    cycle = f" in cycle {found['cycle']}" if result.series.get("cycle", [0])[-1] > 1 else ""
    where = filter(None, (f"in cell {found['cell']}" if "cell" in found else "", *places))
    when = f"at {time_text(found['time_s'])}{cycle}"
    return Moment(float(found["value"]), float(found["time_s"]), when, ", ".join(where))


def _in_cell(result: Result, place: Sequence[float], has_x: bool = True) -> str:
    """Along the axes that the cell's mesh has."""
    shape = result.summary["input"]["geometry"]
    plan = [shape.get(key, max(map(abs, place))) for key in ("width", "height")]
    sizes = [max(abs(place[0]), THIN) if has_x else 0, *([0, 0] if shape["kind"] == "through-cell" else plan)]
    return f"at {words}" if (words := place_text(np.array(place), np.array(sizes))) else ""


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
    found = _extreme(result, "plating_margin_min_V", result["plating_margin_V"], -1, "plating_margin_V", "plating")
    if _is_at_separator(result, found["place_m"][0]):
        return _moment(result, found, "next to the separator", _in_cell(result, found["place_m"], has_x=False))
    return _moment(result, found, _in_cell(result, found["place_m"]))


def peak_temperature(result: Result) -> Moment:
    found = _extreme(result, "temperature_max_K", result["temperature_max_K"], 1, "temperature_max_K", "hot_spot")
    case = result.summary["input"]
    if largest_spread(result).value < EVEN:
        return _moment(result, found)._replace(where="")
    if case["thermal"]["model"] == "battery":
        return _moment(result, found, f"at {place_in_battery(case, np.array(found['place_m']))}")
    return _moment(result, found, _in_cell(result, found["place_m"]) if case["thermal"]["model"] == "cell" else "")


def largest_spread(result: Result) -> Moment:
    spread = result["temperature_max_K"] - result["temperature_min_K"]
    return _moment(result, _extreme(result, "temperature_spread_K", spread, 1))


def extreme_voltage(result: Result, end: Literal["min", "max"]) -> Moment:
    """Of a module, it is one cell's."""
    volts = result.series.get(f"cell_voltage_{end}_V", result["voltage_V"])
    return _moment(result, _extreme(result, f"voltage_{end}_V", volts, 1 if end == "max" else -1, "voltage_V"))


def least_salt(result: Result) -> tuple[Moment, float] | None:
    """With its share of the salt at the start. An older run does not tell."""
    found = result.summary.get("extremes", {}).get("electrolyte_concentration_min")
    return found and (_moment(result, found, _in_cell(result, found["place_m"])), found["share"])


def _amount(value: float, unit: str) -> str:
    if 0 < abs(value) < 0.1:
        return f"{number_text(1e3 * value, '#.4g')} m{unit}"
    return f"{number_text(value, '#.4g').rstrip('.')} {unit}"


def _flows(result: Result) -> list[Headline]:
    """Of the whole run, with the cycles that were skipped. Against lithium, the energy says nothing of an electrode."""
    design = result.summary.get("design", {})
    design = design | design.get("module", {})
    totals = {way: traits.total(result, f"{way}_Ah") for way in ("discharge", "charge")}
    cycles = result.series.get("cycle", [0])[-1]
    found = []
    for way in (way for way, amount in totals.items() if amount > NEGLIGIBLE * max(*totals.values(), 1e-9)):
        kinds = [("Ah", f"{way.capitalize()}d", "capacity_Ah"), ("Wh", f"Energy {way}d", "energy_Wh")]
        for unit, label, key in kinds if traits.is_full_cell(result) else kinds[:1]:
            shown, whole = f"{unit[0]} h", traits.total(result, f"{way}_{unit}")
            detail = f"in all {cycles} cycles" if cycles > 1 else ""
            if design.get(key) and not detail:
                detail = f"{whole / design[key]:.1%} of the {_amount(design[key], shown)} at equilibrium"
            found.append(Headline(label, _amount(whole, shown), detail))
    return found or [Headline("Charge passed", "none")]


def first_and_last_discharge(result: Result) -> np.ndarray | None:
    """The rows of the first and the last cycle that were about whole, if there are two."""
    rows = np.flatnonzero(traits.closed_cycles(result, NEARLY_CLOSED)) if result.cycles else np.zeros(0)
    return np.array([rows[0], rows[-1]]) if len(rows) > 1 else None


def _by_cycle(result: Result) -> list[Headline]:
    if (rows := first_and_last_discharge(result)) is None:
        return []
    (early, late), (first, last) = result.cycles["cycle"][rows], result.cycles["discharge_Ah"][rows]
    detail = f"in cycle {late}, which is {last / first:.1%} of cycle {early}'s"
    return [Headline("Last cycle's discharge", _amount(last, "A h"), detail)]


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
    is_telling = passed and traits.is_full_cell(result)
    return Headline("Heat", _amount(heat, "W h"), f"{heat / passed:.1%} of the energy passed" if is_telling else "")


def _temperatures(result: Result, temperature: Quantity) -> list[Headline]:
    case = result.summary["input"]
    peak, spread, model = peak_temperature(result), largest_spread(result), case["thermal"]["model"]
    detail = "given: the run is isothermal" if model == "isothermal" else peak.in_words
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
    is_full_cell = traits.is_full_cell(result)
    found = [*_flows(result), *_by_cycle(result), *([_efficiency(result)] if is_full_cell else [])]
    found += _temperatures(result, temperature)
    if is_full_cell or traits.may_plate(result):
        least = least_margin(result)
        detail = ", ".join(filter(None, (least.in_words, in_battery)))
        found.append(Headline("Least plating margin", MARGIN.text(least.value, ".1f"), detail, least.value < PLATES))
    if ageing := result.summary.get("ageing"):
        health = ageing["state_of_health"]
        is_worn = re.search(r'"lost_\w+": (?!0(\.0)?[,}])', json.dumps(result.summary["input"]))
        against = "the worn cell that the case gives" if is_worn else "the cell as built"
        lost = f"at equilibrium, against {against}; {ageing['lost_lithium']:.2%} of its lithium is lost"
        found.append(Headline("State of health", f"{health:.1%}", lost, health < WORN_OUT))
    if abs(result["heat_generated_J"][-1]) > LEAST_HEAT:
        found.append(_heat(result))
    return [*found, Headline("Duration", time_text(result["time_s"][-1]), length)]
