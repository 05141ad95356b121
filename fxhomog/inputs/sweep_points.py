"""The points of a sweep, each a set of overrides: from a grid, from a list, or from the command line's words."""

import math
import re
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.errors import bad_input
from fxhomog.inputs.limits import SWEEP_POINTS
from fxhomog.inputs.schema import parse_setting
from fxhomog.inputs.text import read_toml

type Point = dict[str, Any]

RANGE = re.compile(r"(?P<low>[^:]+):(?P<high>[^:]+):(?P<count>\d{1,9})(?P<log>:log)?")
DIGITS = 12  # so that a range's values are written as they would be typed


def _check_count(count: int) -> None:
    if not 0 < count <= SWEEP_POINTS:
        raise bad_input("sweep", "", f"has {count:,} points, and must have from 1 to {SWEEP_POINTS:,}")


def _is_listed(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def points_of(values: Any) -> list[Point]:
    """Every combination of a mapping's lists, with the last key changing fastest; or else the given mappings."""
    if isinstance(values, Mapping):
        for key in (key for key, own in values.items() if not _is_listed(own)):
            raise bad_input("sweep", str(key), f"must have a list of values, not {values[key]!r:.60}")
        axes = {key: list(own) for key, own in values.items()}
        _check_count(math.prod(map(len, axes.values())) if axes else 0)
        points = [dict(zip(axes, combination, strict=True)) for combination in product(*axes.values())]
    else:
        points = list(values) if _is_listed(values) else [values]
        _check_count(len(points))
    for point in points:
        if not (isinstance(point, Mapping) and all(isinstance(key, str) for key in point)):
            raise bad_input("sweep", "", f"a point is a dictionary of dotted keys and their values, not {point!r:.60}")
    return [{key: one.item() if isinstance(one, np.generic) else one for key, one in p.items()} for p in points]


def _range(key: str, found: re.Match[str]) -> list[Any]:
    try:
        low, high = float(found["low"]), float(found["high"])
    except ValueError:
        low = high = np.nan
    if not np.isfinite([low, high]).all() or (found["log"] and min(low, high) <= 0):
        raise bad_input("--vary", key, "a range is LOW:HIGH:COUNT, or with :log after it between positive numbers")
    _check_count(int(found["count"]))
    spaced = (np.geomspace if found["log"] else np.linspace)(low, high, int(found["count"]))
    values = [float(f"{value:.{DIGITS}g}") for value in spaced]
    is_whole = all(re.fullmatch(r"[-+]?\d+", found[end]) for end in ("low", "high")) and not any(v % 1 for v in values)
    return list(map(int, values)) if is_whole else values


def _entries(text: str) -> list[str]:
    """Split at the commas that stand outside all brackets."""
    entries, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            entries.append("")
        else:
            entries[-1] += character
    return entries


def parse_axis(text: str) -> tuple[str, list[Any]]:
    """The key and the values of `key=a,b,c` or `key=LOW:HIGH:COUNT`. What is not TOML is text."""
    key, equals, rest = (part.strip() for part in text.partition("="))
    if not (key and equals and rest):
        raise bad_input("--vary", text, "must have the form key=a,b,c or key=LOW:HIGH:COUNT")
    if found := RANGE.fullmatch(rest):
        return key, _range(key, found)
    if re.fullmatch(r"[-+.\deE]+:[-+.\deE:]*", rest):
        raise bad_input("--vary", key, "a range is LOW:HIGH:COUNT, with a whole number as its count")
    if isinstance(listed := parse_setting(f"{key}=[{rest}]")[1], list):
        return key, listed[0] if len(listed) == 1 and isinstance(listed[0], list) else listed
    return key, [parse_setting(f"{key}={one}")[1] for one in _entries(rest)]


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Point:
    """TOML makes tables of a key's dots. As overrides, they must not replace the case's whole table.

    The protocol is one value, and so is that of a key with its dots in quotes.
    """
    point: Point = {}
    for key, value in table.items():
        is_whole = not (isinstance(value, Mapping) and value) or "." in key or prefix + key == "protocol"
        point |= {prefix + key: value} if is_whole else _dotted(value, f"{prefix}{key}.")
    return point


def read_points(path: Path) -> list[Point]:
    """A TOML file with a `[[points]]` table for each."""
    content = read_toml(path)
    points = content.get("points")
    if set(content) - {"points", "format_version"} or not (isinstance(points, list) and points):
        raise bad_input(path, "points", "must be all that the file holds, with a [[points]] table for each")
    if content.get("format_version", 1) != 1 or not all(isinstance(point, Mapping) for point in points):
        raise bad_input(path, "points", "must be tables of keys and values, in a file of format_version 1")
    return list(map(_dotted, points))
