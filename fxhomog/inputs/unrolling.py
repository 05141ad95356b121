"""A case's protocol as a flat list of steps, each with its ambient temperature and its place in a cycle."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.errors import InputError
from fxhomog.inputs import limits
from fxhomog.inputs.case import Case
from fxhomog.inputs.hints.steps import step_hint
from fxhomog.inputs.hints.units import with_hint
from fxhomog.inputs.protocol import LIMITED, parse_step, with_ends
from fxhomog.inputs.protocol_tables import Repeat, TraceStep
from fxhomog.inputs.step import CELL_VOLTAGE, CHARGE, DISCHARGE, Place, Step
from fxhomog.inputs.step_units import Scale

ONE_WAY = 0.02  # of a trace's largest value: by this much it may go the other way, as the noise of a rest does
OVERCHARGE = 0.3  # V
ONE_CELL_S = 1.05  # times the upper cut-off; a lower voltage may be meant for one cell of a module
HIGHEST_LAB_VOLTAGE = 3.0  # V; a half cell's own cut-off may be small, and says little of its range


def each_once(steps: Sequence[Step], change: Callable[[Step], Step]) -> list[Step]:
    """The steps changed, with those that repeat still being one object."""
    changed = {key: change(step) for key, step in {id(step): step for step in steps}.items()}
    return [changed[id(step)] for step in steps]


def far_above(upper_cutoff: float, scale: Scale) -> float:
    """The voltage beyond which a step can only be a slip."""
    return 2 * scale.series * max(upper_cutoff, HIGHEST_LAB_VOLTAGE * scale.is_signed)


def doubt_of_voltage(voltage: float, cutoffs: tuple[float, float], scale: Scale) -> str | None:
    """A warning, if a module's voltage may be meant for one of its cells. Raises ValueError if it plainly is."""
    if scale.series == 1 or voltage > ONE_CELL_S * cutoffs[1]:
        return None
    lower, upper = (scale.series * cutoff for cutoff in cutoffs)
    cause = f"{voltage:g} V is like one cell's voltage, but counts for all {scale.series} in series"
    cause += f", which run from {lower:g} to {upper:g} V"
    if voltage < lower * (1 - 1e-9):
        raise ValueError(f"{cause}; give the module's voltage, or in a step's wording \"{voltage:g} V per cell\"")
    return cause


def _from_lists(item: TraceStep, values: np.ndarray) -> np.ndarray:
    if item.time is None and (values.ndim != 2 or values.shape[1] != 2):
        raise ValueError(f"give `time` beside the {item.quantity}, or rows of a time and a {item.quantity}")
    if item.time is not None and not (values.shape == item.time.shape == (len(values),)):
        raise ValueError(
            f"time and {item.quantity} must be equally long lists, not {item.time.shape} and {values.shape}"
        )
    time, values = values.T if item.time is None else (item.time, values)
    if (back := np.flatnonzero(np.diff(time) < 0)).size:
        raise ValueError(f"the time goes back at entry {back[0] + 2}")
    if len(time) < 2 or time[-1] == time[0]:
        raise ValueError("a trace needs two different times at least")
    return np.array([time - time[0], -values if item.discharge_sign == "negative" else values])


def _direction(values: np.ndarray) -> int:
    noise = ONE_WAY * np.abs(values).max()
    return DISCHARGE * bool(values.max() > noise) + CHARGE * bool(values.min() < -noise)


def _goes_both_ways(steps: Sequence[Step]) -> bool:
    directions = {step.direction for step in steps}
    has_mixed_trace = any(step.trace is not None and not step.direction for step in steps)
    return {DISCHARGE, CHARGE} <= directions or (has_mixed_trace and any(directions))


def _placed(steps: Sequence[Step], place: Place) -> list[Step]:
    return each_once(steps, lambda step: replace(step, place=place))


def _holds_cycles(steps: Sequence[Step]) -> bool:
    """Whether a repeat within these steps is one that both charges and discharges."""
    starts = [number for number, step in enumerate(steps) if step.place == "opens a cycle"]
    passes = (steps[start:stop] for start, stop in zip(starts, [*starts[1:], len(steps)], strict=False))
    return any(_goes_both_ways([step for step in one if step.place != "free"]) for one in passes)


@dataclass(frozen=True)
class Unrolling:
    """`error` and `warn` take a key of the case and a cause."""

    case: Case
    scale: Scale
    cutoffs: tuple[float, float]  # of one cell
    error: Callable[[str, str], InputError]
    warn: Callable[[str, str], None]

    def steps(self, protocol: Sequence[Any]) -> list[Step]:
        """All of them. What only prepares the cell for its first repeat is cycle 0."""
        steps = list(self._unroll(protocol, "protocol"))
        first = next((number for number, step in enumerate(steps) if step.place != "free"), 0)
        if not _goes_both_ways(steps[:first]):
            steps[:first] = _placed(steps[:first], "in a cycle")
        return steps

    def check_first_current(self, steps: Sequence[Step]) -> None:
        """A hold on the temperature goes the way that the current last went, so some must have flowed."""
        first = next((step for step in steps if not step.is_rest), None)
        if first and first.mode == "temperature":
            raise self.error("protocol", no_direction(first))

    def _unroll(self, items: Sequence[Any], key: str) -> Iterator[Step]:
        count = 0
        for number, item in enumerate(items, 1):
            place = f"{key}[{number}]"
            if isinstance(item, Repeat):
                steps = self._group(item, place)
            elif isinstance(item, list):
                steps = self._passes(list(self._unroll(item, place)), 1, place)
            else:
                steps = [self._single(item, place)]
            if (count := count + len(steps)) > limits.STEPS:
                raise self.error("protocol", f"has more than the limit of {limits.STEPS:,} steps")
            yield from steps

    def _group(self, group: Repeat, key: str) -> list[Step]:
        steps = list(self._unroll(group.steps, f"{key}.steps"))
        if ambient := group.ambient_temperature:
            if all(step.ambient for step in steps):
                self.warn(f"{key}.ambient_temperature", "is ignored, because every step has its own")
            steps = each_once(steps, lambda step: replace(step, ambient=step.ambient or ambient))
        return steps if group.repeat is None else self._passes(steps, group.repeat, key)

    def _passes(self, steps: list[Step], count: int, key: str) -> list[Step]:
        if len(steps) * count > limits.STEPS:
            raise self.error(f"{key}.repeat", f"makes more than the limit of {limits.STEPS:,} steps")
        if not _holds_cycles(steps):
            steps = [*_placed(steps[:1], "opens a cycle"), *_placed(steps[1:], "in a cycle")]
        return steps * count

    def _try(self, text: str) -> None:
        """Raises ValueError unless this cell could run the step."""
        step = parse_step(text, self.scale)
        self._check_for_cell(step)
        self._check_voltages(step)

    def _single(self, item: str | TraceStep, key: str) -> Step:
        try:
            step = self._trace(item, key) if isinstance(item, TraceStep) else parse_step(item, self.scale)
            self._check_for_cell(step)
            doubts = self._check_voltages(step)
        except ValueError as error:
            if not isinstance(item, str):
                raise self.error(key, str(error)) from None
            raise self.error(key, with_hint(f"{item!r:.80}: {error}", step_hint(item, self._try))) from None
        for remark in step.remarks:
            self.warn(key, f"{step.text!r} {remark}")
        for doubt in doubts:
            self.warn(key, f"{step.text!r}: {doubt}")
        return step

    def _trace(self, item: TraceStep, key: str) -> Step:
        quantity = item.quantity
        source = getattr(item, quantity)
        if isinstance(source, Path):
            from fxhomog.inputs.trace import read_trace

            column = getattr(item, f"{quantity}_column")
            options = {"discharge_sign": item.discharge_sign, "sheet": item.sheet}
            trace = read_trace(source, quantity, item.time_column, column, **options, warn=partial(self.warn, key))
            name = source.name
        else:
            trace = _from_lists(item, source)
            name = f"a {quantity} of {trace.shape[1]:,} points"
        length = float(trace[0, -1])
        if (item.duration or length) > length * (1 + 1e-9):
            raise ValueError(f"duration is {item.duration:g} s, but {name} ends after {length:g} s")
        ends = (item.until,) if isinstance(item.until, str) else tuple(item.until or ())
        step = Step(
            f"Follow {name}",
            quantity,
            0.0,
            duration=min(item.duration or length, length),
            trace=trace,
            direction=0 if quantity == "voltage" else _direction(trace[1]),
            ambient=item.ambient_temperature,
            is_smoothed=item.smooth,
            trace_ends=ends,
        )
        return with_ends(step, ends, self.scale)

    def _check_for_poles(self, step: Step) -> None:
        poles = self.case.poles
        if step.direction * poles.plating < 0 and any(limit.kind == "margin" for limit in step.limits):
            raise ValueError(f"the plating margin limits only a {'charge' if poles.is_full_cell else 'discharge'}")
        if step.mode == "margin" and not poles.plating:
            raise ValueError("either current lowers a symmetric cell's margin; make it a limit of one of them")
        if poles.is_symmetric and step.mode in ("power", "resistance"):
            raise ValueError(f"a symmetric cell has no voltage of its own, so it cannot be held at a {step.mode}")
        if not poles.has_particles and any(end.kind == "soc" for end in step.until):
            raise ValueError("two foils have no state of charge; end the step on mAh/cm2 or on a time")

    def _check_for_cell(self, step: Step) -> None:
        self._check_for_poles(step)
        is_isothermal = self.case.thermal.model == "isothermal"
        if is_isothermal and any(end.kind == "temperature" for end in step.until):
            raise ValueError("the step can never end on a temperature, because thermal.model is isothermal")
        if is_isothermal and any(bound.kind == "temperature" for bound in step.bounds):
            raise ValueError("the current cannot change the temperature, because thermal.model is isothermal")

    def _check_voltages(self, step: Step) -> list[str]:
        """Refuse those that can only be slips. Returns warnings of those that may be."""
        conditions = step.until if step.trace is not None else (*step.until, *step.bounds)
        voltages = [value for kind, value, _ in conditions if kind == "voltage"]
        if step.trace is not None and step.mode == "voltage":
            if step.trace[1].min() <= 0 and not self.scale.is_signed:
                raise ValueError(f"the voltage falls to {step.trace[1].min():g} V, and must stay above zero")
            voltages.append(step.trace[1].max())
        highest = far_above(self.cutoffs[1], self.scale)
        if voltages and max(voltages) > highest:
            whose = "module" if self.scale.is_module else "cell"
            raise ValueError(f"{max(voltages):g} V is far above this {whose}'s range; the step can never reach it")
        for end in (end for end in conditions if end.kind == CELL_VOLTAGE and end.value > highest / self.scale.series):
            raise ValueError(f"{end} is far above a cell's range; the step can never reach it")
        doubts = [doubt for voltage in voltages if (doubt := doubt_of_voltage(voltage, self.cutoffs, self.scale))]
        of_a_cell = [voltage / self.scale.series for voltage in voltages]
        of_a_cell += [end.value for end in conditions if end.kind == CELL_VOLTAGE]
        if not self.scale.is_signed and max(of_a_cell, default=0) > self.cutoffs[1] + OVERCHARGE:
            doubts.append(f"takes a cell to {max(of_a_cell):.3g} V, far past its cut-off of {self.cutoffs[1]:g} V")
        return doubts


def no_direction(step: Step) -> str:
    """The message for a hold on the temperature that no current has come before."""
    cause = "keeps the direction of the last current, and none has flowed"
    return f"{step.text!r} {cause}; make the temperature a limit, {LIMITED}"
