"""Number the cycles, and keep each one's totals."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fxhomog.inputs.step import Step
from fxhomog.simulation.columns import CAPACITY, ENERGY, HOTTEST, MARGIN, SOC
from fxhomog.simulation.position import Position

FLOWS = ("charge_Ah", "discharge_Ah", "charge_Wh", "discharge_Wh")
COLUMNS = (
    *("cycle", "start_s", "duration_s", *FLOWS, "coulombic_efficiency", "energy_efficiency"),
    *("temperature_max_K", "plating_margin_min_V", "start_soc", "end_soc"),
)
COUNTED = (("Ah", CAPACITY, "discharge_Ah", "charge_Ah"), ("Wh", ENERGY, "discharge_Wh", "charge_Wh"))
LEAST_SHARE = 1e-6  # of the larger flow; a smaller one is round-off, and gives no efficiency
NOTABLE_UPSET = 1e-4  # of a cycle's charge; a jump that displaces more spoils the energy efficiency


def count_cycle(position: Position, step: Step) -> None:
    """Bring the cycle's number up to a step that is about to begin.

    Outside the repeats, a cycle begins when the current returns to the direction that the last one began with.
    """
    if step.place != "free":
        position.cycle += step.place == "opens a cycle"
        position.cycle_directions = None
        return
    directions = position.cycle_directions
    if directions is None and step.is_rest and position.cycle:
        return
    if directions is None or (len(directions) == 2 and step.direction == directions[0]):
        position.cycle += 1
        directions = position.cycle_directions = []
    if step.direction and step.direction not in directions:
        directions.append(step.direction)


def opens_cycle(position: Position, step: Step) -> bool:
    """Whether this step would begin a new cycle."""
    trial = Position(cycle=position.cycle, cycle_directions=copy.copy(position.cycle_directions))
    count_cycle(trial, step)
    return trial.cycle > position.cycle


def note_health(position: Position, health: dict[str, float]) -> None:
    """Keep an ageing cell's present state, also as that at the end of its cycle."""
    position.health = health
    if position.cycles and position.cycles[-1]["cycle"] == position.cycle:
        position.cycles[-1] |= health


def note_jump(before: Position, after: Position, skipped: int, is_within_cycle: bool) -> None:
    """Mark the totals on both sides of skipped cycles. `after` has only those since."""
    if not after.cycles:
        return
    after.cycles[0]["skipped_before"] = skipped
    if is_within_cycle:
        before.cycles[-1]["is_cut"] = after.cycles[0]["is_tail"] = True


def note_correction(after: Position, health: dict[str, float], made_up: float, corrected: float) -> None:
    """Call it once a jump is corrected. `after` has the totals since the jump, and `health` is the uncorrected one.

    `made_up` and `corrected` are the charges that the jump and its correction displaced, over that of a cycle.
    """
    for totals in after.cycles[:-1]:  # it ended before the correction, which is for the cycles before it
        totals |= {name: totals[name] + after.health[name] - value for name, value in health.items() if name in totals}
    for totals in after.cycles:
        totals |= {"made_up": made_up, "corrected": corrected}


def count_from(position: Position, values: np.ndarray) -> None:
    """Let the present cycle go on from these counters, which have moved with no current."""
    if position.cycles:
        position.cycles[-1] |= {"Ah": float(values[CAPACITY]), "Wh": float(values[ENERGY])}


def add_to_cycle(position: Position, times: Sequence[float], values: np.ndarray, direction: int = 0) -> None:
    """Count the series at these times, which follow those that were counted before.

    In a step with one `direction`, what the time stepping lets flow back is no charge the other way.
    """
    if not position.cycles or position.cycles[-1]["cycle"] != position.cycle:
        first = values[0].tolist()
        start = {"cycle": position.cycle, "start_s": times[0], "start_soc": first[SOC]}
        extremes = {"temperature_max_K": first[HOTTEST], "plating_margin_min_V": first[MARGIN]}
        position.cycles.append(
            start | extremes | dict.fromkeys(FLOWS, 0.0) | {"Ah": first[CAPACITY], "Wh": first[ENERGY]}
        )
    totals = position.cycles[-1]
    rows = values.tolist()
    for unit, column, discharged, charged in COUNTED:
        last = totals[unit]
        for row in rows:
            passed = row[column] - last
            last = row[column]
            if (direction or passed) > 0:
                totals[discharged] += passed
            else:
                totals[charged] -= passed
        totals[unit] = last
    for row in rows:
        if row[HOTTEST] > totals["temperature_max_K"]:
            totals["temperature_max_K"] = row[HOTTEST]
        if row[MARGIN] < totals["plating_margin_min_V"]:
            totals["plating_margin_min_V"] = row[MARGIN]
    totals["end_soc"] = rows[-1][SOC]
    totals["duration_s"] = times[-1] - totals["start_s"]


def _efficiency(totals: dict[str, float], unit: str) -> float:
    """Near a jump the cell makes up for the jump's errors, which outweigh what a cycle loses of its charge."""
    given, taken = totals[f"discharge_{unit}"], totals[f"charge_{unit}"]
    if "upset" in totals and (unit == "Ah" or totals["upset"] > NOTABLE_UPSET):
        return np.nan
    return given / taken if min(given, taken) > LEAST_SHARE * max(given, taken, 1e-3) else np.nan


def _joined(cut: dict[str, float], tail: dict[str, float], head: dict[str, float]) -> dict[str, float]:
    """The cycle in which a jump landed, when the next jump left from the `head` of the cycle after it.

    It ends as its `tail` did. Its own head was skipped, and lies between that one and the `cut` one before the jump.
    """
    back = 1 / (head["cycle"] - cut["cycle"])
    own = {key: head[key] + back * (cut[key] - head[key]) for key in (*FLOWS, "duration_s", "start_soc")}
    joined = tail | {key: tail[key] + own[key] for key in (*FLOWS, "duration_s")}
    joined["start_s"] = head["start_s"] - joined["duration_s"]
    joined["start_soc"] = own["start_soc"]
    joined["temperature_max_K"] = max(tail["temperature_max_K"], head["temperature_max_K"])
    joined["plating_margin_min_V"] = min(tail["plating_margin_min_V"], head["plating_margin_min_V"])
    return joined


def _upset(earlier: dict[str, float], totals: dict[str, float]) -> dict[str, float]:
    """The share of a cycle's charge that a jump has displaced, if one has. An older checkpoint does not tell it."""
    if "skipped_before" in totals:
        return {"upset": totals.get("made_up", np.inf)}
    if "is_tail" in earlier:
        return {"upset": earlier.get("made_up", np.inf) + earlier.get("corrected", np.inf)}
    return {"upset": earlier["corrected"]} if "corrected" in earlier else {}


def _whole_cycles(cycles: Sequence[dict[str, float]]) -> Iterator[dict[str, float]]:
    for earlier, totals, later in zip([{}, *cycles], cycles, [*cycles[1:], {}], strict=False):
        if "is_tail" in totals and "is_cut" in later:
            yield _joined(earlier, totals, later) | _upset(earlier, totals)
        elif not totals.keys() & {"is_cut", "is_tail"}:
            yield totals | _upset(earlier, totals)


def as_table(rows: Sequence[dict[str, Any]], columns: Sequence[str]) -> dict[str, np.ndarray]:
    """Rows by column. What a row lacks is not a number."""
    return {
        name: np.array([row.get(name, np.nan) for row in rows], int if name == "cycle" else float) for name in columns
    }


def cycle_table(position: Position) -> dict[str, np.ndarray]:
    """The columns of cycles.csv. The last cycle may still be under way."""
    rows = [
        totals | {"coulombic_efficiency": _efficiency(totals, "Ah"), "energy_efficiency": _efficiency(totals, "Wh")}
        for totals in _whole_cycles(position.cycles)
    ]
    return as_table(rows, (*COLUMNS, *position.health))
