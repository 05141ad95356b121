"""A sentence for each thing in a run that should worry its designer. docs/pictures.md lists the thresholds."""

from collections.abc import Iterator

import numpy as np

from fxhomog.output import traits
from fxhomog.output.outcome import PLATES, TOO_HOT, TOO_UNEVEN, WORN_OUT, largest_spread, least_margin, peak_temperature
from fxhomog.output.result import Result
from fxhomog.output.units import CELSIUS, MARGIN, Quantity, number_text, time_text

BEYOND_CUTOFF = 5e-3  # V
CLOGGING = 0.25  # of the pores' volume, left
OVERLOADED = 1.25  # a cell's charge throughput, over the mean of its module's
UNBALANCED = 0.1  # of state of charge, between a module's cells
LITHIUM_ERROR = 1e-3
ENERGY_ERROR = 1e-2
UNFINISHED = {
    "running": "The run has not finished: it is still going, or it was killed. The figures are those so far.",
    "interrupted": "The run was interrupted, so the figures are those so far. --resume continues it.",
}


def _has_later_steps(result: Result) -> bool:
    """Or may have: a repeat's steps are not counted."""
    protocol = result.summary["input"].get("protocol", ())
    is_plain = isinstance(protocol, list) and not any(isinstance(step, dict) and "repeat" in step for step in protocol)
    return not is_plain or len(protocol) > len(result.summary["steps"])


def _of_ending(result: Result) -> Iterator[str]:
    summary, status = result.summary, result.summary["status"]
    if failure := summary.get("failure"):
        cause = f"{failure['cause']}; {failure['advice']}" if "cause" in failure else failure.get("message", "")
        yield f"The run failed at {time_text(failure['time_s'])}, so the figures are only those up to then: {cause}."
    elif status in UNFINISHED:
        yield UNFINISHED[status]
    elif status != "completed" and summary["steps"]:
        step = summary["steps"][-1]
        has_own_end = any(word in step["text"].lower().split() for word in ("for", "until"))
        if "cut-off" not in status or has_own_end or _has_later_steps(result):
            rest = ", and any later steps did not run" if _has_later_steps(result) else ""
            yield f"The run {status}, in step {step['step']} ({step['text']}){rest}."


def _time_below(result: Result, is_below: np.ndarray) -> float:
    """Over the cycles that were simulated."""
    intervals = np.diff(result["time_s"])
    intervals[traits.jumps(result) - 1] = 0
    return float(intervals @ (is_below[1:] / 2 + is_below[:-1] / 2))


def _of_plating(result: Result) -> Iterator[str]:
    if not traits.has_margin(result) or (least := least_margin(result)).value >= PLATES:
        return
    seconds = _time_below(result, result["plating_margin_V"] < 0)
    length = f" It is below zero for {time_text(seconds)} of the simulated time." if seconds else ""
    if "plated_Ah" in result.series and result["plated_Ah"].any():
        amount = f"At most {number_text(result['plated_Ah'].max())} A h are plated."
    else:
        amount = "This run does not model plating, so its capacity does not show the loss."
    where = ", ".join(filter(None, (least.when, least.where)))
    yield f"Lithium can plate: the margin falls to {MARGIN.text(least.value, '.1f')} {where}.{length} {amount}"


def _of_heat(result: Result, temperature: Quantity) -> Iterator[str]:
    if (peak := peak_temperature(result)).value > TOO_HOT:
        reached = f"{temperature.text(peak.value, '.1f')} {', '.join(filter(None, peak[2:]))}"
        cause = "most cells age fast, and the model has no decomposition or thermal runaway"
        yield f"The cell reaches {reached}. Above {temperature.text(TOO_HOT, '.0f')} {cause}."
    if (spread := largest_spread(result)).value > TOO_UNEVEN:
        effect = "so the current and the ageing are uneven too"
        yield f"The hottest place is {spread.value:.1f} K above the coldest {spread.when}, {effect}."


def _of_voltage(result: Result) -> Iterator[str]:
    """A step's own end may take the place of a cut-off."""
    design = result.summary.get("design", {})
    for end, sign, beyond, column in (("upper", 1, "above", "max"), ("lower", -1, "below", "min")):
        volts = result.series.get(f"cell_voltage_{column}_V", result["voltage_V"])
        cutoff, row = design.get(f"{end}_cutoff_V"), (sign * volts).argmax()
        if cutoff is not None and sign * (volts[row] - cutoff) > BEYOND_CUTOFF:
            whose = "A cell's" if "module" in design else "The"
            reached = f"{number_text(volts[row], '.3f')} V at {time_text(result['time_s'][row])}"
            yield f"{whose} voltage reaches {reached}, {beyond} the cut-off of {cutoff:g} V."


def _of_ageing(result: Result) -> Iterator[str]:
    ageing = result.summary.get("ageing", {})
    if (health := ageing.get("state_of_health", 1)) < WORN_OUT:
        yield f"The state of health ends at {health:.1%}, below the usual end of life of {WORN_OUT:.0%}."
    if (left := ageing.get("pores_left_min", 1)) < CLOGGING:
        yield f"The pores are clogging: {left:.0%} of their volume is left where they are narrowest."


def _of_module(result: Result) -> Iterator[str]:
    numbers = range(1, len(result.summary.get("design", {}).get("module", {}).get("cells", ())) + 1)
    if len(numbers) < 2:
        return
    passed = [np.trapezoid(np.abs(result[f"cell_{k}_current_A"]), result["time_s"]) for k in numbers]
    if result["current_A"].any() and max(passed) > OVERLOADED * np.mean(passed):
        excess = max(passed) / np.mean(passed) - 1
        yield f"Cell {np.argmax(passed) + 1} passes {excess:.0%} more charge than the mean cell."
    gaps = np.ptp([result[f"cell_{k}_state_of_charge"] for k in numbers], axis=0)
    if gaps.max() > UNBALANCED:
        when = time_text(result["time_s"][gaps.argmax()])
        yield f"The cells are out of balance: their states of charge are {100 * gaps.max():.0f} points apart at {when}."


def _of_balances(result: Result) -> Iterator[str]:
    summary = result.summary
    energy = summary.get("energy_balance") or {}
    for name, error, most in (
        ("lithium", summary.get("lithium_error"), LITHIUM_ERROR),
        ("energy", energy.get("error"), ENERGY_ERROR),
    ):
        if abs(error or 0) > most:
            yield f"The balance of {name} is off by {abs(error or 0):.1%}; check the run with --error-bars."


def alarms(result: Result, temperature: Quantity = CELSIUS) -> list[str]:
    """From the series and the summary. The run's warnings are not among them."""
    found = list(_of_ending(result))
    if len(result["time_s"]):
        found += [*_of_plating(result), *_of_heat(result, temperature), *_of_voltage(result)]
        found += [*_of_ageing(result), *_of_module(result), *_of_balances(result)]
    return found
