"""What differs between the inputs of several runs."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

LONGEST = 160  # characters of a value
NOT_GIVEN = "not given"


def _flat(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    """By dotted keys. Lists of tables or of steps are counted from 1, and a list of numbers is one value."""
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _flat(item, f"{key}.{name}" if key else name)
        # An empty table may still switch something on.
        yield from [(key, "{}")] if not value else []
    elif isinstance(value, list) and any(isinstance(item, Mapping | str) for item in value):
        for number, item in enumerate(value, 1):
            yield from _flat(item, f"{key}[{number}]")
    elif value is not None and value != []:
        yield key, value


def _rounded(value: Any) -> Any:
    """What the solver built may differ by round-off."""
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(f"{value:.9g}") if isinstance(value, float) else value


def _text(value: Any) -> str:
    """A long value ends in a hash, so that two which begin alike are seen to differ."""
    text = value if isinstance(value, str) else f"{value:.9g}" if isinstance(value, float) else json.dumps(value)
    if len(text) <= LONGEST:
        return text
    return f"{text[:LONGEST]}… (#{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:6]})"


def differences(tables: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """A row for each key whose values are not all equal: the key, and then each table's value."""
    flat = [{key: _rounded(value) for key, value in _flat(table, "")} for table in tables]
    keys = list(dict.fromkeys(key for one in flat for key in one))
    parents = {key[:end] for key in keys for end, letter in enumerate(key) if letter == "."}
    order = {key.partition(".")[0].partition("[")[0]: None for key in keys}
    keys.sort(key=lambda key: list(order).index(key.partition(".")[0].partition("[")[0]))
    rows = []
    for key in (key for key in keys if key and key not in parents):
        values = [one.get(key, NOT_GIVEN) for one in flat]
        if any(value != values[0] for value in values):
            rows.append([key, *map(_text, values)])
    return rows
