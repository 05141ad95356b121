"""One HTML file with a run's inputs, warnings and pictures. It refers to no other file, and holds no script."""

import base64
import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from fxhomog.numerics.atomic import write_atomically
from fxhomog.output.rating import headlines

SHOWN_STEPS = 30  # at each end of a long protocol
WIDE = ("curves", "cells", "life", "profiles", "unit_cell", "breakdown", "impedance")  # pictures
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1200px; margin: 2em auto; padding: 0 1em; color: #222 }
table { border-collapse: collapse } th, td { text-align: left; padding: 3px 14px 3px 0; border-bottom: 1px solid #ddd }
figure { display: inline-block; margin: 0 1% 1em 0; width: 48%; vertical-align: top } figure.wide { width: 100% }
img { width: 100% } figcaption { color: #666 } pre { background: #f5f5f5; padding: 1em; overflow-x: auto }
li { color: #9a3b00 }
"""


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else escape(str(value))


def html_table(rows: Sequence[Sequence[Any]], header: Sequence[str] = ()) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    lines = [head, *("".join(f"<td>{_text(cell)}</td>" for cell in row) for row in rows)]
    return f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>"


def html_figure(path: Path) -> str:
    data, wide = base64.b64encode(path.read_bytes()).decode(), path.stem in WIDE
    name = escape(path.stem.replace("_", " "))
    image = f'<img alt="{name}" src="data:image/{path.suffix[1:]};base64,{data}">'
    return f'<figure class="{"wide" * wide}">{image}<figcaption>{name}</figcaption></figure>'


def _first_and_last(steps: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    if len(steps) <= 2 * SHOWN_STEPS:
        return list(steps)
    return [*steps[:SHOWN_STEPS], dict.fromkeys(steps[0], "…"), *steps[-SHOWN_STEPS:]]


def write_report(path: Path, content: Mapping[str, Any], pictures: Sequence[Path], extra: Mapping[str, Any]) -> None:
    """`content` is a summary.json or an effective.json, and `extra` adds rows to its first table."""
    heading = escape(str(content.get("title", "Effective properties")))
    keys = (
        "status",
        "unknowns",
        "ranks",
        "lithium_error",
        "porosity",
        "surface_area_per_volume",
        "tortuosity",
        "B",
        "S",
        "K",
    )
    rows = [(key.replace("_", " "), content[key]) for key in keys if content.get(key) is not None]
    parts = [f"<h1>{heading}</h1>"]
    if design := content.get("design"):
        parts += ["<h2>The cell, at equilibrium</h2>", html_table(headlines(design)), "<h2>The run</h2>"]
    rows += [(key.replace("_", " "), value) for key, value in content.get("ageing", {}).items()]
    parts.append(html_table([*rows, *extra.items()]))
    remarks = [
        *filter(None, [(content.get("failure") or {}).get("message")]),
        *content.get("warnings", ()),
        *content.get("notes", ()),
    ]
    parts += [
        "<h2>Warnings</h2>",
        f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in remarks)}</ul>" if remarks else "<p>None.</p>",
    ]
    if steps := content.get("steps"):
        columns = {
            "step": "Step",
            "text": "",
            "end": "End",
            "duration_s": "Time (s)",
            "voltage_V": "Voltage (V)",
            "charge_Ah": "Charge (A h)",
        }
        parts += [
            "<h2>Protocol</h2>",
            html_table([[step[key] for key in columns] for step in _first_and_last(steps)], list(columns.values())),
        ]
    parts += ["<h2>Pictures</h2>", *map(html_figure, pictures)]
    for key in (
        "error_bars",
        "input",
        "design",
        "layers",
        "battery",
        "dimensionless_groups",
        "energy_balance",
        "solver",
        "timings",
    ):
        if key in content:
            text = escape(json.dumps(content[key], indent=2, ensure_ascii=False))
            opened, name = " open" * (key in ("input", "error_bars")), key.replace("_", " ")
            parts.append(f"<details{opened}><summary>{name}</summary><pre>{text}</pre></details>")
    head = f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{heading}</title><style>{STYLE}</style>\n'
    write_atomically(path, (head + "\n".join(parts) + "\n</html>\n").encode(errors="replace"))
