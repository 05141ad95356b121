"""The report of one run, or of several side by side."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fxhomog.output import traits
from fxhomog.output.alarms import alarms
from fxhomog.output.outcome import Headline, least_margin, outcome
from fxhomog.output.pictures.gallery import Gallery
from fxhomog.output.pictures.pieces import Fields
from fxhomog.output.report import sections
from fxhomog.output.report.markup import Html, joined, tag
from fxhomog.output.report.page import picture
from fxhomog.output.report.scene import views_of
from fxhomog.output.units import Quantity

CALM = "No alarm was raised by the way the run ended, or by its plating margin, salt, temperature or voltage."


def _in_battery(fields: Fields) -> str:
    """The zone with the least margin, in the frame that is nearest to it."""
    result = fields.result
    if "battery" not in fields.bodies(3) or not traits.has_margin(result):
        return ""
    [piece] = fields.pieces("battery", "plating_margin", least_margin(result).time)
    return f"in the battery's zone about {piece.extreme_place()}" if np.ptp(piece.values) else ""


def _unbroken(words: str) -> str:
    """A number stays on one line with its name and its unit."""
    return re.sub(r" = |\d (?:m?[AW] h|[µm]?m|min|h|s|days|W|V)\b", lambda found: found[0].replace(" ", "\xa0"), words)


def _figure(line: Headline, kind: str = "") -> Html:
    label = [tag("div", line.label)] if kind else []
    parts = [*label, tag("div", line.value, kind="value"), tag("div", _unbroken(line.detail), kind="note")]
    return tag("div", *parts, kind=f"{kind} alarming".strip() if line.is_alarming else kind)


def _outcome(fields: Mapping[str, Fields], temperature: Quantity, extra: Sequence[Headline]) -> Html:
    found = {name: outcome(one.result, temperature, _in_battery(one)) for name, one in fields.items()}
    next(iter(found.values())).extend(extra)
    if len(found) == 1:
        return tag("div", *(_figure(line, "card") for lines in found.values() for line in lines), kind="cards")
    return sections.side_by_side({name: {line.label: _figure(line) for line in lines} for name, lines in found.items()})


def _worries(fields: Mapping[str, Fields], temperature: Quantity) -> Html:
    found = {name: alarms(one.result, temperature) for name, one in fields.items()}
    warnings = sections.sentences({name: one.result.summary["warnings"] for name, one in fields.items()}, "warnings")
    return joined([sections.sentences(found, "alarms") or tag("p", CALM, kind="calm"), warnings])


def write_run_report(path: Path, gallery: Gallery, extra: Sequence[Headline] = ()) -> Path:
    """With what the gallery has drawn. `extra` adds to the first run's outcome."""
    fields, temperature = gallery.fields, gallery.temperature
    summaries = {name: one.result.summary for name, one in fields.items()}
    page = sections.titled_page(summaries)
    page.section("Outcome", _outcome(fields, temperature, extra), _worries(fields, temperature))
    page.section("What differs", sections.what_differs(summaries))
    page.section("The cell", sections.the_cell(summaries))
    page.section("Curves", *(page.board(board, drawn) for drawn, board in gallery.over_time.items()))
    page.section("Maps and sections", *map(picture, gallery.maps))
    views = [
        view
        for name, shown in gallery.shown.items()
        for view in views_of(name if len(fields) > 1 else "", fields[name], shown)
    ]
    too_large = tag("p", "The mesh is too large for a browser. ParaView opens the .pvd files.")
    page.section("In 3D", page.scene(views) if views else too_large if gallery.shown else "")
    page.section("Profiles", *(page.board(board, drawn) for drawn, board in gallery.through_cell.items()))
    page.section("Sensitivities", *map(picture, gallery.rankings))
    page.section("Protocol", sections.protocol(summaries))
    page.section("Error bars", sections.error_bars(summaries))
    page.section("Inputs and solver", sections.last_things(summaries))
    return page.write(path)
