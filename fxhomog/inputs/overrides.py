"""Put values under dotted keys into the content of a file."""

import copy
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fxhomog.errors import bad_input
from fxhomog.inputs.text import read_toml

type Part = str | int  # a key, or the index of a list's entry


def parts_of(dotted: str) -> list[Part]:
    """`sublayers[2].thickness` is a key, an entry that is counted from 1, and a key."""
    parts: list[Part] = []
    for text in re.split(r"\.(?![^\[]*\])", dotted):  # a unit such as [S.m-1] stays whole, for the error to name it
        found = re.fullmatch(r"(.+?)((?:\[[1-9]\d{0,8}\])+)", text)
        parts += [found[1], *(int(number) - 1 for number in re.findall(r"\d+", found[2]))] if found else [text]
    return parts


def path_of(parts: list[Part]) -> tuple[str, ...]:
    """The keys among the parts, each with the numbers of its entries as they are typed."""
    path: list[str] = []
    for part in parts:
        path.append(part if isinstance(part, str) else f"{path.pop()}[{part + 1}]")
    return tuple(path)


def _unit_cell(path: Path) -> dict[str, Any]:
    """A microstructure's own file, as a table of the case."""
    content = read_toml(path)
    if isinstance(cell := content.get("unit_cell"), dict) and isinstance(cell.get("file"), str):
        cell["file"] = (path.parent / cell["file"]).resolve()
    return content


def overridden(data: Mapping[str, Any], overrides: Mapping[str, Any], name: str, folder: Path) -> dict[str, Any]:
    """A copy with these values. `name` stands for the file in messages, and its paths start from `folder`."""
    whole = dict(data)
    for dotted, value in overrides.items():
        parts = parts_of(dotted)
        holder: Any = whole
        for place, part in enumerate(parts):
            if isinstance(part, int) and not (isinstance(holder, list) and part < len(holder)):
                raise bad_input(name, dotted, f"cannot be set, because {parts[place - 1]} has no entry {part + 1}")
            if isinstance(part, str) and not isinstance(holder, dict):
                raise bad_input(name, dotted, f"cannot be set, because {parts[place - 1]} is not a table")
            if place == len(parts) - 1:
                holder[part] = value
                break
            inner = holder[part] if isinstance(part, int) else holder.get(part, {})
            if part == "microstructure" and isinstance(inner, str | Path) and Path(inner).suffix == ".toml":
                inner = _unit_cell(folder / inner)
            is_listed = isinstance(parts[place + 1], int)
            if is_listed and isinstance(inner, dict) and inner:  # one table may stand for a list of them
                inner = [inner]
            holder[part] = list(inner) if isinstance(inner, tuple) else copy.copy(inner)
            holder = holder[part]
    return whole
