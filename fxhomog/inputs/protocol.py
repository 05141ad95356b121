"""Protocol steps in PyBaMM's wording, with further ends, limits and an ambient temperature."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import cast

import numpy as np

from fxhomog.inputs.step import CELL_VOLTAGE, CHARGE, DISCHARGE, Condition, Held, Step
from fxhomog.inputs.step_units import Scale, condition, quantity, seconds

EXAMPLE = 'steps read like "Discharge at 1C for 1 hour or until 3 V", "Hold at 4.2 V until C/20" or "Rest for 5 min"'
LIMITED = 'as in "Charge at 2C limited by 4.2 V, 20 mV margin and 45 °C until 80% SOC"'
VERBS = {"discharge": DISCHARGE, "charge": CHARGE, "hold": 0}
VOLTAGES = ("voltage", CELL_VOLTAGE)
ENDS = (*VOLTAGES, "current", "temperature", "soc", "charge", "energy", "margin", "health")
LIMITS = ("current", "power", *VOLTAGES, "temperature", "margin")
DEGREES = "; a temperature is in °C, degC or K"
LIKE_DEGREES = 15  # an end or a limit of this many C may be meant as a temperature
LIKE_A_MARGIN = 0.5  # V; a limit on the voltage below this may be meant as one on the plating margin
LONGEST_TEXT = 500


def _packed(text: str) -> str:
    """In lower case and without spaces, once all that those could tell has been checked."""
    if len(text) > LONGEST_TEXT:
        raise ValueError(f"a step is at most {LONGEST_TEXT} characters long")
    if re.search(r"\d,\d", text):
        raise ValueError("write numbers with a decimal point and no comma")
    if re.search(r"[\d.]\s+[\d.]", text):
        raise ValueError("two numbers stand side by side")
    if re.search(r"M(?:Ohm|ohm|[\u03a9\u2126])", text):
        raise ValueError("M may mean milli or mega here; write mOhm or kOhm")
    return "".join(text.lower().replace("\u2212", "-").split()).removesuffix(".")


def _control(text: str, verb: str, amount: str | None, scale: Scale) -> Step:
    """The step with its control alone."""
    if verb.startswith("rest"):
        if amount is not None and quantity(amount, scale)[:2] not in (("current", 0), ("power", 0)):
            raise ValueError('a rest takes no value; for its surroundings, write "at 25 °C ambient"')
        return Step(text, "current", 0.0)
    if amount is None:
        raise ValueError(EXAMPLE)
    kind, value, _ = quantity(amount, scale)
    if kind in VOLTAGES:
        if value < 0 and not scale.is_signed:
            raise ValueError("a voltage must not be negative")
        return Step(text, "voltage", value, direction=VERBS[verb], is_per_cell=kind == CELL_VOLTAGE)
    if kind in ("margin", "temperature") and verb == "hold":
        return Step(text, cast(Held, kind), value)
    if kind not in ("current", "power", "resistance"):
        advice = f"; make it a limit, {LIMITED}" if kind in LIMITS else ""
        raise ValueError(f"cannot {verb} at {Condition(kind, value)}{advice}")
    if value == 0:
        if kind == "resistance":
            raise ValueError("a resistance must be above zero")
        return Step(text, "current", -value if verb == "charge" else value)
    remarks: tuple[str, ...] = ()
    if value < 0 and verb != "hold":
        remarks = (f"is a {'discharge' if verb == 'charge' else 'charge'}, because its value is negative",)
    value *= VERBS[verb] or DISCHARGE
    return Step(text, cast(Held, kind), value, direction=int(np.sign(value)), remarks=remarks)


def _other_meaning(repeated: Condition, limits: tuple[Condition, ...]) -> str:
    """The end of the message about a quantity that is limited twice."""
    if repeated.kind == "current":
        return DEGREES
    lowest = min(limit.value for limit in limits if limit.kind == repeated.kind)
    if repeated.kind in VOLTAGES and lowest < LIKE_A_MARGIN:
        return f'; did you mean "{1e3 * lowest:g} mV margin"?'
    return ""


def _limits(step: Step, text: str, scale: Scale) -> tuple[Condition, ...]:
    if step.direction == 0:
        raise ValueError(f"a step with limits begins with Charge or Discharge at more than zero, {LIMITED}")
    limits = tuple(quantity(part, scale) for part in re.split(r",?and|,", text))
    kinds = [step.bounds[0].kind, *(limit.kind for limit in limits)]
    for limit in limits:
        if limit.kind not in LIMITS:
            raise ValueError(f'{limit} cannot limit the current; write "until {limit}"')
        may_be_negative = limit.kind == "margin" or (limit.kind == "voltage" and scale.is_signed)
        if limit.value <= 0 and not may_be_negative:
            hint = f'; did you mean "{1e3 * limit.value:g} mV margin"?' if limit.kind == "voltage" else ""
            raise ValueError(f"a limit on the {limit.kind} must be above zero{hint}")
        if kinds.count(limit.kind) > 1:
            raise ValueError(f"the step gives the {limit.kind} twice{_other_meaning(limit, limits)}")
    return limits


def _why_never(step: Step, end: Condition, scale: Scale) -> str | None:
    """Why a step cannot come to this end, if it cannot."""
    is_constant = step.trace is None and not step.limits
    if is_constant and end.kind == step.bounds[0].kind:
        return f"it holds the {end.kind} fixed"
    if step.is_rest and end.kind in ("soc", "charge", "energy"):
        return "no current flows in a rest"
    is_out_of_reach = end.value < 0 or (end.value == 0 and step.mode != "current")
    if end.kind in VOLTAGES and is_out_of_reach and not scale.is_signed:
        return f"the voltage does not reach {end.value:g}"
    if end.kind == "current" and end.value == 0 and not end.side:
        return "the current does not reach 0"
    return None


def with_ends(step: Step, texts: Sequence[str], scale: Scale) -> Step:
    """The step with these "until" clauses. One that it can never meet is dropped, if another can end it."""
    ends = [condition(part, scale) for text in texts for part in re.split(r",?or(?:until)?", _packed(text))]
    for end in ends:
        if end.kind not in ENDS:
            raise ValueError("a step ends on a voltage, a current, a temperature, a SOC, a SOH, Ah, Wh or a margin")
        if end.kind in ("charge", "energy") and (end.value <= 0 or end.side):
            raise ValueError(f"the {end.kind} counts from the step's start in either direction: give it with no sign")
        if end.kind == "health" and step.duration is None and not step.is_sure_to_end:
            raise ValueError(
                'the state of health may take years to fall; add "for 3650 days", or as long as you would wait'
            )
    idle = {end: cause for end in ends if (cause := _why_never(step, end, scale))}
    until = tuple(end for end in ends if end not in idle)
    if step.duration is None and not until and (idle or not step.is_sure_to_end):
        cause = next(iter(idle.values()), 'add "for ..." or "until ..."')
        raise ValueError(f"the step can never end: {cause}")
    remarks = tuple(f"can never end at {end}, because {cause}" for end, cause in idle.items())
    return replace(step, until=until, remarks=step.remarks + remarks)


def _take(pattern: str, packed: str) -> tuple[str, str | None]:
    """The text without a clause, and what the clause holds."""
    match = re.search(pattern, packed)
    return (packed[: match.start()] + packed[match.end() :], match[1]) if match else (packed, None)


@lru_cache(maxsize=64)
def parse_step(text: str, scale: Scale) -> Step:
    """Read a step, in any letter case and spacing. Raises ValueError with the cause."""
    packed, period = _take(r"\(([^()]*)period\)$", _packed(text))
    packed, ambient = _take(r",?(?:at|in|\()([+-]?[\d.]+[^\d()]{1,9})ambient\)?", packed)
    head, *rest = re.split(r",?(?:or)?(for|until|limitedby)", packed)
    if not (match := re.fullmatch(r"(discharge|charge|hold|rest|resting)(?:at(.+))?", head)):
        raise ValueError(EXAMPLE)
    step = _control(" ".join(text.split()), match[1], match[2], scale)
    clauses: dict[str, list[str]] = {"for": [], "until": [], "limitedby": []}
    for word, content in zip(rest[::2], rest[1::2], strict=True):
        clauses[word].append(content)
    if len(clauses["for"]) > 1:
        raise ValueError("the step has two durations")
    if clauses["for"]:
        step = replace(step, duration=seconds(clauses["for"][0]))
    if clauses["limitedby"]:
        step = replace(step, limits=_limits(step, ",".join(clauses["limitedby"]), scale))
    if period is not None:
        step = replace(step, period=seconds(period))
    if ambient is not None:
        kind, temperature, _ = quantity(ambient, scale)
        if kind != "temperature":
            raise ValueError("the ambient temperature is in °C or K")
        step = replace(step, ambient=temperature)
    step = with_ends(step, clauses["until"], scale)
    rates = re.findall(
        r"(?<![\d./e-])(\d+(?:\.\d*)?)c(?:$|and|or|,)", ",".join(clauses["limitedby"] + clauses["until"])
    )
    remarks = (f"takes {rate}C as a current{DEGREES}" for rate in rates if float(rate) >= LIKE_DEGREES)
    return replace(step, remarks=(*step.remarks, *remarks))


def read_again(step: Step, scale: Scale) -> Step:
    """The step with its C-rates and its values per area in the amperes of another cell."""
    if step.trace is not None:
        return with_ends(replace(step, remarks=()), step.trace_ends, scale)
    return replace(parse_step(step.text, scale), ambient=step.ambient, place=step.place)
