"""One HTML file that holds all that it needs. Its policy lets it run its own two scripts, and load nothing."""

import base64
import hashlib
import json
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.constants import FORMAT_VERSION, VERSION
from fxhomog.numerics.atomic import write_atomically
from fxhomog.numerics.memo import digest
from fxhomog.output.pictures.chart import Board
from fxhomog.output.report.charts import as_plotly
from fxhomog.output.report.markup import Html, image, joined, tag

HERE = Path(__file__).parent
POLICY = "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"


def picture(path: Path) -> Html:
    return tag("figure", image(path.read_bytes(), path.stem.replace("_", " "), path.suffix[1:]))


class Page:
    """Sections are listed at the top in the order in which they are added."""

    def __init__(self, title: str, *lead: Any) -> None:
        self._title = title
        self._lead = lead
        self._sections: list[tuple[str, Html]] = []
        self._data: dict[str, Any] = {"charts": [], "scene": None}

    def section(self, heading: str, *content: Any) -> None:
        """Nothing is added if there is no content."""
        if body := joined(content):
            self._sections.append((heading, body))

    def board(self, board: Board, drawn: Path) -> Html:
        """Charts to hover over and zoom. A reader without scripts gets the picture that was `drawn` of them."""
        places = []
        for chart in board.charts:
            places.append(tag("div", kind="chart", id=f"chart-{len(self._data['charts'])}"))
            self._data["charts"].append(as_plotly(chart) | {"board": board.name})
        notes = [board.note] if board.note else []
        if key := board.ramp:
            notes.append(f"{key.label}: {key.low:.4g} is dark and {key.high:.4g} is light.")
        grid = tag("div", *places, kind=f"charts of-{board.columns}")
        return joined(
            [tag("h3", board.title), tag("p", " ".join(notes), kind="note"), grid, tag("noscript", picture(drawn))]
        )

    def scene(self, views: list[dict[str, Any]]) -> Html:
        """A 3D view to turn, with a choice of fields and a slider for time."""
        self._data["scene"] = views
        controls = Html(
            '<label>Field <select id="view"></select></label>'
            '<label>Time <input id="time" type="range" min="0" step="1"> <output id="when"></output></label>'
            '<label><input id="fixed" type="checkbox"> one colour scale for all times</label>'
        )
        return joined(
            [tag("div", controls, kind="controls"), tag("div", id="body"), tag("p", id="caption", kind="note")]
        )

    def _packed(self) -> str:
        """The data as JSON. Each distinct array is there once, compressed, and the rest refers to it by number."""
        numbers: dict[bytes, int] = {}
        arrays: list[list[str]] = []

        def refer(array: np.ndarray) -> dict[str, int]:
            if (key := digest(array)) not in numbers:
                numbers[key] = len(arrays)
                little = array.astype(array.dtype.newbyteorder("<"))
                arrays.append([array.dtype.name, base64.b64encode(zlib.compress(little.tobytes(), 3)).decode()])
            return {"$array": numbers[key]}

        content = json.dumps(self._data, default=refer, allow_nan=False)
        return f'{{"content": {content}, "arrays": {json.dumps(arrays)}}}'.replace("<", "\\u003c")

    def _scripts(self) -> list[str]:
        if not (self._data["charts"] or self._data["scene"]):
            return []
        from plotly.offline import get_plotlyjs

        return [get_plotlyjs(), (HERE / "report.js").read_text(encoding="utf-8")]

    def write(self, path: Path) -> Path:
        scripts = self._scripts()
        hashes = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts]
        allowed = " ".join(f"'sha256-{one}'" for one in hashes) or "'none'"
        head = [
            Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
            Html(f'<meta http-equiv="Content-Security-Policy" content="{POLICY}; script-src {allowed}">'),
            Html(f'<meta name="generator" content="fxhomog {VERSION}, format_version {FORMAT_VERSION}">'),
            tag("title", self._title),
            tag("style", Html((HERE / "report.css").read_text(encoding="utf-8"))),
        ]
        links = [tag("a", heading, href=f"#part-{k}") for k, (heading, _) in enumerate(self._sections)]
        body = [tag("header", tag("h1", self._title), *self._lead, tag("nav", *links))]
        body += [tag("section", tag("h2", name), part, id=f"part-{k}") for k, (name, part) in enumerate(self._sections)]
        body.append(tag("footer", f"Drawn by fxhomog {VERSION}."))
        if scripts:
            body.append(tag("script", Html(self._packed()), type="application/json", id="data"))
            body += [tag("script", Html(script)) for script in scripts]
        text = "<!doctype html>\n" + tag("html", tag("head", *head), tag("body", Html("\n".join(body))), lang="en")
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text.encode(errors="replace"), b"\n")
        return path
