"""The numbers in a step's wording, with their units. The text is in lower case, and its spaces are gone."""

import re
from typing import NamedTuple

from fxhomog.inputs import quantities
from fxhomog.inputs.step import CELL_VOLTAGE, FALLS, RISES, Condition

NUMBER = r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)"
SECONDS = {
    **dict.fromkeys(("ms", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
KINDS = {
    "a": "current",
    "w": "power",
    "v": "voltage",
    **dict.fromkeys(("ohm", "ohms", "ω"), "resistance"),
    "ah": "charge",
    "wh": "energy",
}
PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}
UNITS = {prefix + unit: (kind, factor) for unit, kind in KINDS.items() for prefix, factor in PREFIXES.items()}
WIDEST_MARGIN = 2.0  # V; no negative electrode stands further from lithium

PER_AREA = r"([^/]+)(?:/cm\^?[2²]|cm\^?(?:-2|⁻²))"


class Scale(NamedTuple):
    """A cell's amperes at 1C and its electrode area in m². `is_signed` says that its voltage may be negative.

    In a module they are those of the cells in parallel, and `series` is the number in series.
    """

    capacity: float
    area: float = 1.0
    is_signed: bool = False
    series: int = 1
    is_module: bool = False


def _number(text: str) -> float:
    if not abs(value := float(text)) < 1e12:
        raise ValueError(f"{text} is too large")
    return value


def _c_rate(match: re.Match[str], capacity: float) -> float:
    if (divisor := _number(match[3] or "1")) < 1e-6:
        raise ValueError("a C-rate's divisor must be positive")
    multiple = -1.0 if match[1] == "-" else _number(match[1] or "1")
    return multiple * PREFIXES[match[2]] * capacity / divisor


def _margin(text: str) -> float:
    kind, value, _ = quantity(text, Scale(1.0))
    if kind != "voltage":
        raise ValueError("a margin is in mV or V")
    if abs(value) > WIDEST_MARGIN:
        raise ValueError(f"a margin of {value:g} V is far from any electrode's; did you mean mV?")
    return value


def _share(match: re.Match[str], name: str) -> float:
    value = _number(match[1])
    if not match[2] and value > 1:
        raise ValueError(f"write it as {value:g}% {name}")
    if not 0 <= (share := value / 100 if match[2] else value) <= 1:
        raise ValueError(f"a {name} lies between 0% and 100%")
    return share


def _per_area(text: str, scale: Scale) -> Condition:
    kind, value, _ = quantity(text, scale)
    if kind not in ("current", "charge", "power", "energy") or text.endswith("c"):
        raise ValueError("only A, Ah, W and Wh may be given per cm²")
    return Condition(kind, value * scale.area * 1e4)


def _per_cell(text: str, scale: Scale) -> Condition:
    kind, value, _ = quantity(text, scale)
    if kind != "voltage":
        raise ValueError("only a voltage may be given per cell; a C-rate is the same for a cell and for its module")
    return Condition(CELL_VOLTAGE if scale.is_module else kind, value)


def quantity(text: str, scale: Scale) -> Condition:
    """What a value with a unit measures, and its size."""
    if (match := re.fullmatch(rf"(-|{NUMBER[1:-1]})?(m?)c(?:/{NUMBER})?", text)) and re.search(r"\d", text):
        return Condition("current", _c_rate(match, scale.capacity))
    if match := re.fullmatch(r"(.+?)(?:per|/)cell", text):
        return _per_cell(match[1], scale)
    if match := re.fullmatch(PER_AREA, text):
        return _per_area(match[1], scale)
    if match := re.fullmatch(rf"{NUMBER}(?:°|º|deg|degrees?|o)c", text):
        return Condition("temperature", quantities.temperature(_number(match[1]) + 273.15))
    if match := re.fullmatch(rf"{NUMBER}k", text):
        return Condition("temperature", quantities.temperature(_number(match[1])))
    if match := re.fullmatch(rf"{NUMBER}(%?)(?:soc|stateofcharge)", text) or re.fullmatch(rf"soc=?{NUMBER}(%?)", text):
        return Condition("soc", _share(match, "SOC"))
    if match := re.fullmatch(rf"{NUMBER}(%?)(?:soh|stateofhealth)", text):
        return Condition("health", _share(match, "SOH"))
    if match := re.fullmatch(r"(.+v)(?:of)?(?:plating)?margin", text):
        return Condition("margin", _margin(match[1]))
    if (match := re.fullmatch(rf"{NUMBER}(\D+)", text)) and (unit := re.sub("[.·]", "", match[2])) in UNITS:
        kind, factor = UNITS[unit]
        return Condition(kind, _number(match[1]) * factor)
    units = "C, A, W, V, Ohm, K, °C, Ah, Wh, mA/cm2, mAh/cm2, % SOC or mV margin"
    raise ValueError(f"cannot read {text!r} as a number with one of the units {units}")


def condition(text: str, scale: Scale) -> Condition:
    """A quantity that may have < or > before it."""
    match = re.match(r"(?:([<≤])|([>≥]))=?", text)
    if match is None:
        return quantity(text, scale)
    return quantity(text[match.end() :], scale)._replace(side=FALLS if match[1] else RISES)


def seconds(text: str) -> float:
    """A time."""
    match = re.fullmatch(rf"{NUMBER}([a-z]+)", text)
    if not match or match[2] not in SECONDS:
        raise ValueError(f"cannot read {text!r} as a time in seconds, minutes, hours or days")
    if not 1e-6 <= (time := _number(match[1]) * SECONDS[match[2]]) <= 1e10:
        raise ValueError("a time must lie between 1e-6 and 1e10 seconds")
    return time
