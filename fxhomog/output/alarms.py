"""A sentence for each thing in a run that should worry its designer. docs/pictures.md lists the thresholds."""

import re
from collections.abc import Iterator

import numpy as np

from fxhomog.output import traits
from fxhomog.output.outcome import (
    PLATES,
    TOO_HOT,
    TOO_UNEVEN,
    WORN_OUT,
    extreme_voltage,
    first_and_last_discharge,
    largest_spread,
    least_margin,
    least_salt,
    peak_temperature,
)
from fxhomog.output.result import Result
from fxhomog.output.units import CELSIUS, MARGIN, Quantity, number_text, time_text

BEYOND_CUTOFF = 5e-3  # V
TOO_COLD = 263.15  # K
DRY = 0.02  # of the salt at the start
RESISTIVE = 1.5  # the last reference test's resistance, over the first's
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
    elif summary["steps"] and all(step["end"].startswith("skipped") for step in summary["steps"]):
        yield "No step ran, because the cell was already at the end of each."
    elif status != "completed" and summary["steps"]:
        step = summary["steps"][-1]
        is_open_ended = re.fullmatch(r"(dis)?charge at (?!.*\b(for|until)\b).*", step["text"].lower())
        if "cut-off" not in status or not is_open_ended or _has_later_steps(result):
            rest = ", and any later steps did not run" if _has_later_steps(result) else ""
            yield f"The run {status}, in step {step['step']} ({step['text']}){rest}."


def _how_long_below_zero(result: Result) -> str:
    """In cycles where some were skipped. Else in time, if the rows are close enough to tell."""
    if len(traits.jumps(result)):
        numbers = np.arange(result.cycles["cycle"][0], result.cycles["cycle"][-1] + 1)
        margins = np.interp(numbers, result.cycles["cycle"], result.cycles["plating_margin_min_V"])
        return f" It falls below zero in about {(margins < 0).sum()} of the {len(numbers)} cycles."
    is_below = result["plating_margin_V"] < 0
    seconds = np.trapezoid(1.0 * is_below, result["time_s"])
    return f" It is below zero for about {time_text(float(f'{seconds:.2g}'))}." if is_below.sum() >= 5 else ""


def _of_plating(result: Result) -> Iterator[str]:
    if not traits.has_margin(result) or (least := least_margin(result)).value >= PLATES:
        return
    if "plated_Ah" in result.series and result["plated_Ah"].any():
        amount = f"At most {number_text(result['plated_Ah'].max())} A h are plated."
    else:
        amount = "This run does not model plating, so its capacity does not show the loss."
    reached = f"{MARGIN.text(least.value, '.1f')} {least.in_words}"
    yield f"Lithium can plate: the margin falls to {reached}.{_how_long_below_zero(result)} {amount}"


def _of_salt(result: Result) -> Iterator[str]:
    if (found := least_salt(result)) and found[1] < DRY:
        left = f"{number_text(found[0].value, '.2g')} mol/m³" if found[0].value > 0.01 else "next to none"
        effect = "The electrode hardly works there, and the electrolyte's laws are seldom measured so low."
        yield f"The electrolyte runs out of salt: {left} is left {found[0].in_words}. {effect}"


def _of_heat(result: Result, temperature: Quantity) -> Iterator[str]:
    if (peak := peak_temperature(result)).value > TOO_HOT:
        reached = f"{temperature.text(peak.value, '.1f')} {peak.in_words}"
        cause = "most cells age fast, and the model has no decomposition or thermal runaway"
        yield f"The cell reaches {reached}. Above {temperature.text(TOO_HOT, '.0f')} {cause}."
    if (coldest := result["temperature_min_K"].min()) < TOO_COLD:
        cause = "few parameter sets were measured, and the model's electrolyte does not freeze"
        limit = temperature.text(TOO_COLD, ".0f")
        yield f"The cell is as cold as {temperature.text(coldest, '.1f')}. Below {limit} {cause}."
    if (spread := largest_spread(result)).value > TOO_UNEVEN:
        effect = "so the current and the ageing are uneven too"
        yield f"The hottest place is {spread.value:.1f} K above the coldest {spread.when}, {effect}."


def _of_voltage(result: Result) -> Iterator[str]:
    """A step's own end may take the place of a cut-off."""
    design = result.summary.get("design", {})
    for end, sign, beyond in (("upper", 1, "above"), ("lower", -1, "below")):
        cutoff, worst = design.get(f"{end}_cutoff_V"), extreme_voltage(result, "max" if sign > 0 else "min")
        if cutoff is not None and sign * (worst.value - cutoff) > BEYOND_CUTOFF:
            reached = f"{number_text(worst.value, '.3f')} V {worst.in_words}"
            yield f"The voltage reaches {reached}, {beyond} the cut-off of {cutoff:g} V."


def _of_ageing(result: Result) -> Iterator[str]:
    ageing = result.summary.get("ageing", {})
    if (health := ageing.get("state_of_health", 1)) < WORN_OUT:
        yield f"The state of health ends at {health:.1%}, below the usual end of life of {WORN_OUT:.0%}."
    elif ageing and (rows := first_and_last_discharge(result)) is not None:
        first, last = result.cycles["discharge_Ah"][rows]
        if last < WORN_OUT * first:
            yield f"The last cycle gives only {last / first:.0%} of the first one's charge."
    resistance = result.reference_tests.get("resistance_Ohm", np.zeros(0))
    if len(resistance) and resistance[-1] > RESISTIVE * resistance[0]:
        yield f"The resistance in the reference tests rises by {resistance[-1] / resistance[0] - 1:.0%}."
    if (left := ageing.get("pores_left_min", 1)) < CLOGGING:
        yield f"The pores are clogging: {left:.0%} of their volume is left where they are narrowest."


def _of_module(result: Result) -> Iterator[str]:
    numbers = range(1, traits.module_cells(result) + 1)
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
        found += [*_of_plating(result), *_of_salt(result), *_of_heat(result, temperature), *_of_voltage(result)]
        found += [*_of_ageing(result), *_of_module(result), *_of_balances(result)]
    return found
