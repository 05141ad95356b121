"""How far a run's results move when it is repeated more finely."""

from typing import Any

import numpy as np

from fxhomog.output.result import Result
from fxhomog.output.units import ERROR_BARS

TIME_DECIMALS = 6  # to which two step times in seconds must agree; no step is shorter


def _rows_of(result: Result, step: int) -> tuple[np.ndarray, np.ndarray]:
    """A step's rows, and their rounded times in it."""
    rows = np.flatnonzero(result["step"] == step)
    return rows, np.round(result["step_time_s"][rows], TIME_DECIMALS)


def _paired_rows(first: Result, finer: Result, steps: np.ndarray) -> list[np.ndarray]:
    """The rows of each run that have the same step and step time. Interpolating would add an error of its own."""
    pairs = []
    for step in steps:
        first_rows, first_times = _rows_of(first, step)
        finer_rows, finer_times = _rows_of(finer, step)
        _, in_first, in_finer = np.intersect1d(first_times, finer_times, return_indices=True)
        pairs.append(np.array([first_rows[in_first], finer_rows[in_finer]]))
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
    bars: dict[str, Any] = dict.fromkeys(ERROR_BARS)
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
    if ageing := first.summary.get("ageing"):
        bars["ageing"] = {key: abs(value - finer.summary["ageing"][key]) for key, value in ageing.items()}
    return bars


def describe(bars: dict[str, Any]) -> list[str]:
    """Lines to print."""
    if bars["voltage_V"] is None:
        return ["error bars: none, because the two runs share no step"]
    lines = ["error bars, as the change in a finer run:"]
    lines += [f"  {words}: {factor * bars[key]:.3g} {unit}" for key, (words, factor, unit) in ERROR_BARS.items()]
    lines += [f"  {key} at the end: {change:.3g}" for key, change in bars.get("ageing", {}).items()]
    if steps := bars["steps_not_compared"]:
        lines.append(f"  only one of the runs took step {steps[0]}, so the bars leave out {len(steps)} step(s)")
    return lines
