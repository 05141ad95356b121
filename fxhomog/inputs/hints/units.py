"""The unit in which a number was probably meant, and its value in ours."""

import re
import unicodedata
from fnmatch import fnmatchcase
from functools import lru_cache

from fxhomog.inputs.hints.measures import BY_KEY, Measure, Unit
from fxhomog.inputs.hints.names import listed

WITH_UNIT = re.compile(r"\s*([+-]?(?:\d+(?:\.\d*)?|\.\d+|\d+,\d\d?)(?:[eE][+-]?\d+)?)\s*([^\W\d].*|[%°℃\[].*)?")
ROUNDING = 1e-9  # so that the ends of a typical range belong to it
LONGEST_TEXT = 60


class OutOfRange(ValueError):
    """A number that cannot be. Its `measure` serves where its key has no narrower one."""

    def __init__(self, cause: str, value: float, measure: Measure) -> None:
        super().__init__(cause, value, measure)
        self.cause = cause
        self.value = value
        self.measure = measure

    def under(self, key: str) -> str:
        """The message for a value of this dotted key."""
        return with_hint(self.cause, conversions(self.value, measure_of(key) or self.measure))

    def __str__(self) -> str:
        return self.under("")


def with_hint(cause: str, hint: str) -> str:
    return f"{cause}; {hint}" if hint else cause


@lru_cache(maxsize=256)
def measure_of(key: str) -> Measure | None:
    plain = "." + re.sub(r"\[\d+\]", "", key)
    for patterns, measure in BY_KEY.items():
        if any(fnmatchcase(plain, f"*.{pattern}") for pattern in listed(patterns)):
            return measure
    return None


def _in_ours(value: float, unit: Unit) -> float:
    return value * unit.factor + unit.offset


def conversions(value: float, measure: Measure, is_law: bool = False) -> str:
    """What to write for each unit that would make this value typical, if any. A law has `value` as its size."""
    lowest, highest = measure.typical
    hints = [f"{one.unit}, {one.cure}" for one in measure.lookalikes if one.typical[0] <= value <= one.typical[1]]
    for unit in measure.suspects:
        if lowest * (1 - ROUNDING) <= _in_ours(value, unit) <= highest * (1 + ROUNDING):
            cure = f"multiply it by {unit.factor:g}" if is_law else f"write {_in_ours(value, unit):g}"
            hints.append(f"{listed(unit.spellings)[0]}, {cure}")
    return f"if you meant {'; if '.join(hints)}" if hints else ""


def _symbols(unit: str) -> str:
    """One text for the ways to write a unit, such as mol/m³, mol.m-3 and mol m^-3."""
    text = unicodedata.normalize("NFKC", unit).replace("μ", "u").replace("Ω", "Ohm").replace("−", "-")
    return re.sub(r"-1|per(?!cent)|deg(?:rees?)?|[-\s.·*^/()\[\]_°]", "", text)


def converted(value: float, unit_text: str, measure: Measure) -> float | None:
    """A value in a unit that is written out, in ours. None unless the unit is one of this measure's."""
    typed = _symbols(unit_text)
    for unit in (Unit(measure.unit, 1.0), *measure.suspects, *measure.others):
        # Capitals are never dropped from what was typed, since M is not m.
        if any(typed in (own, own.lower()) for own in map(_symbols, listed(unit.spellings))):
            return _in_ours(value, unit)
    return None


def for_text(text: str, key: str) -> str:
    """Why a text such as "85 um" is no number of this key. Nothing if it does not look like a number."""
    if len(text) > LONGEST_TEXT or not (found := WITH_UNIT.fullmatch(text)):
        return ""
    value = float(found[1].replace(",", "."))
    if not found[2]:
        return f"must be a number, not the text {text!r}; write {value:.12g}"
    measure = measure_of(key)
    if measure is None:
        return ""
    ours = converted(value, found[2], measure)
    if ours is None:
        return ""
    return f"{demand(key)}; for {text!r}, write {ours:.12g}"


def demand(key: str) -> str:
    """What a key that takes a number asks for."""
    measure = measure_of(key)
    return f"must be a bare number{f' in {measure.unit}' if measure and measure.unit else ''}"
