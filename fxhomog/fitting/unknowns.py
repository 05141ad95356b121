"""The numbers that are fitted, and the coordinates in which they are searched for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxhomog.design.description import Design
from fxhomog.errors import InputError, bad_input
from fxhomog.inputs.fit import Parameter
from fxhomog.inputs.law import Law
from fxhomog.inputs.overrides import parts_of
from fxhomog.simulation.numbers import Number, number_at

FAR_APART = 10.0  # the ratio of two bounds from which the scale is logarithmic
UNITS_IN_RANGE = 4  # of the coordinate, between the bounds of a linear scale
LARGEST_FACTOR = 1e4  # a start beyond this, either way, is not meant as a factor on a law
LARGEST_EXPONENT = 200.0


@dataclass(frozen=True)
class Unknown:
    """Its coordinate is 0 at the start. That is the logarithm of its ratio to the start, or else counts in `unit`.

    `law` is the law or the tensor that it is a factor on, and `text` that law as the case has it, with its constants.
    Unless it `is_sized`, its unit is 1 until the tests have been tried.
    """

    key: str
    start: float
    lowest: float
    highest: float
    unit: float | None
    prior: float | None = None
    prior_error: float | None = None
    law: Number | None = None
    text: Any = None
    is_sized: bool = True

    def value(self, coordinate: float) -> float:
        if self.unit:
            value = self.start + self.unit * coordinate
        else:
            value = self.start * np.exp(np.clip(coordinate, -LARGEST_EXPONENT, LARGEST_EXPONENT))
        return float(np.clip(value, self.lowest, self.highest))

    def coordinate(self, value: float) -> float:
        if self.unit:
            return (value - self.start) / self.unit
        return float(np.log(value / self.start)) if value > 0 else -np.inf

    def slope(self, value: float) -> float:
        """Of the value by the coordinate."""
        return self.unit or value

    @property
    def prior_weight(self) -> float:
        """One over the prior's error in the coordinate, or 0 if there is none."""
        return self.slope(self.prior) / self.prior_error if self.prior is not None and self.prior_error else 0.0

    @property
    def bounds(self) -> tuple[float, float]:
        """Of the coordinate."""
        return self.coordinate(self.lowest), self.coordinate(self.highest)

    def setting(self, value: float) -> Any:
        """What the case gets under the key."""
        if self.law is None:
            return value
        if isinstance(self.text, str):
            return f"{value!r} * ({self.text})"
        if isinstance(self.text, Mapping) and "expression" in self.text:
            return {**self.text, "expression": f"{value!r} * ({self.text['expression']})"}
        scaled = self.law.setting(value)
        return scaled.source if isinstance(scaled, Law) and scaled.is_written else scaled


def settings(unknowns: Sequence[Unknown], point: np.ndarray) -> dict[str, Any]:
    """The overrides for a point in the coordinates."""
    return {one.key: one.setting(one.value(at)) for one, at in zip(unknowns, point, strict=True)}


def _written_at(content: Any, key: str) -> Any:
    for part in parts_of(key):
        try:
            content = content[part]
        except (KeyError, IndexError, TypeError):
            return None
    return content


def _is_logarithmic(key: str, table: Parameter, start: float) -> bool:
    if table.scale:
        return table.scale == "logarithmic"
    if table.lowest is None:  # most of a cell's numbers are positive, but a law's coefficient may change its sign
        return start > 0 and not key.startswith("constants.")
    return table.lowest > 0 and (table.highest or np.inf) >= FAR_APART * table.lowest


def _is_likely_factor(value: float) -> bool:
    return not value or 1 / LARGEST_FACTOR <= abs(value) <= LARGEST_FACTOR


def _check_prior_on_factor(table: Parameter) -> None:
    for name, value in (("prior", table.prior), ("prior_error", table.prior_error)):
        if table.factor is None and value and not _is_likely_factor(value):
            raise ValueError(
                f"its {name}, {value:g}, is no likely factor on the case's law; give a start in the same unit,"
                " to take the law's place, or confirm the factor with factor = true"
            )


def _present(design: Design, key: str, table: Parameter, warn: Callable[[str], None]) -> Number:
    try:
        number = number_at(design, key)
    except InputError:
        if table.start is None or key.startswith("constants."):
            raise
        return Number(key, table.start)  # the first run tells whether the case takes it
    if not number.is_factor:
        if table.factor is not None:
            warn("factor is ignored, because the case has a plain number here")
        return number
    typical = abs(next(value for value in (table.start, table.highest, table.lowest, 1.0) if value is not None))
    if table.factor is None and not _is_likely_factor(typical):
        warn(f"the case's law is replaced by one number, since {typical:g} is no likely factor on it")
    elif table.factor is not False:
        _check_prior_on_factor(table)
        return number
    if table.start is None:
        raise ValueError("needs a start, to take the place of the case's law")
    return Number(key, table.start)


def _unknown(design: Design, content: Any, key: str, table: Parameter, warn: Callable[[str], None]) -> Unknown:
    number = _present(design, key, table, warn)
    lowest = -np.inf if table.lowest is None else table.lowest
    highest = np.inf if table.highest is None else table.highest
    start = number.value if table.start is None else table.start
    if not lowest <= start <= highest:
        if table.start is not None:
            raise ValueError(f"its start, {start:g}, is outside its bounds")
        start = float(np.clip(start, lowest, highest))
        warn(f"its present value, {number.value:g}, is outside its bounds, so it starts from {start:g}")
    prior = start if table.prior is None and table.prior_error else table.prior
    unit, is_sized = None, True
    if not _is_logarithmic(key, table, start):
        span = (highest - lowest) / UNITS_IN_RANGE
        if not (unit := span if np.isfinite(span) else abs(start) or table.prior_error):
            unit, is_sized = 1.0, False
    elif min(start, prior or start) <= 0:
        raise ValueError("needs a positive start and prior on a logarithmic scale")
    law, text = (number, _written_at(content, key)) if number.is_factor else (None, None)
    return Unknown(key, start, lowest, highest, unit, prior, table.prior_error, law, text, is_sized)


def unknowns_of(
    design: Design, content: Any, tables: Mapping[str, Parameter], name: str, warnings: list[str]
) -> list[Unknown]:
    """From the `[parameters]` of the fit that is called `name`, and the case's design and tables."""
    found = []
    for key, table in tables.items():
        place = f'parameters."{key}"'
        doubts: list[str] = []
        try:
            found.append(_unknown(design, content, key, table, doubts.append))
        except ValueError as error:
            cause = str(error).removeprefix(f"{design.job.source}: {key}: ")
            raise bad_input(name, place, cause) from None
        warnings += [str(bad_input(name, place, doubt)) for doubt in doubts]
    return found
