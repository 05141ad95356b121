"""One object of a BPX file, read key by key."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fxhomog.errors import InputError, bad_input
from fxhomog.inputs.explanation import cause_under
from fxhomog.inputs.hints.names import words
from fxhomog.inputs.law import Law, make_law


def energy_key(key: str) -> str:
    """The key of the activation energy that goes with a law's."""
    return key.split(" [")[0] + " activation energy [J.mol-1]"


def positive(value: float) -> float:
    if value <= 0:
        raise ValueError(f"must be positive, not {value:g}")
    return value


def _as_in_a_case(key: str) -> str:
    """For hints: "Negative electrode > Thickness [m]" is negative.thickness."""
    for layer in ("negative", "positive", "separator", "electrolyte"):
        if layer in key.lower():
            own = [word for word in words(key.rpartition(" > ")[2]) if word != layer]
            return f"{layer}.{'_'.join(own)}"
    return ""


class Section:
    """A JSON object that remembers which of its keys were read, so that the others can be named in a warning."""

    def __init__(self, file: str, data: dict[str, Any] | None, path: str = "") -> None:
        self.file, self.data, self.path = file, data or {}, path
        self.read: dict[str, Section | None] = {}

    def error(self, key: str, cause: str) -> InputError:
        return bad_input(self.file, self.path + key, cause)

    def __getitem__(self, key: str) -> "Section":
        if not isinstance(self.data.get(key) or {}, dict):
            raise self.error(key, "must be a JSON object")
        section = self.read.get(key) or Section(self.file, self.data.get(key), f"{self.path}{key} > ")
        self.read[key] = section
        return section

    def convert[T](self, key: str, convert: Callable[[Any], T]) -> T:
        self.read[key] = None
        try:
            return convert(self.data[key])
        except KeyError:
            raise self.error(key, "is missing") from None
        except ValueError as error:
            raise self.error(key, cause_under(_as_in_a_case(self.path + key), error)) from None

    def number(self, key: str, check: Callable[[float], float] = positive) -> float:
        def as_number(value: Any) -> float:
            if isinstance(value, float) and abs(value) < 1e308:
                return check(float(value))
            if (law := make_law(value, "x")).used or not np.isfinite(law(0)):
                raise ValueError("must be a number")
            return check(float(law(0)))

        return self.convert(key, as_number)

    def optional(self, key: str, check: Callable[[float], float] = positive) -> float | None:
        return None if self.data.get(key) is None else self.number(key, check)

    def law(self, key: str, default: float | None = None) -> Law:
        """A law of x, with its activation energy. Its values are checked once the run's conditions are known."""
        origin = (self.file, self.path + key)
        if default is not None and self.data.get(key) is None:
            return replace(make_law(default, "x", "T"), origin=origin)
        law = self.convert(key, lambda value: make_law(value, "x", "T"))
        energy = self.optional(energy_key(key), float)
        return replace(law, activation_energy=energy or 0.0, origin=origin)

    def unread(self) -> list[str]:
        keys = [self.path + key for key, value in self.data.items() if key not in self.read and value is not None]
        return keys + [key for section in self.read.values() if section for key in section.unread()]
