"""The sections that the reports of runs and of spectra share: the cell, its inputs and the solver's facts."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fxhomog.output.pictures.layout import layer_name
from fxhomog.output.rating import headlines
from fxhomog.output.report.differences import differences
from fxhomog.output.report.markup import Html, bullets, folded, joined, listing, table, tag
from fxhomog.output.report.page import Page
from fxhomog.output.units import ERROR_BARS, length_text, number_text, time_text

SHOWN_STEPS = 8  # at each end of a long protocol
LISTED_STEPS = 5  # in the heading
TRACE = "a trace"
GEOMETRIES = {"through-cell": "in 1D", "box": "as a box in 3D", "mesh": "on a mesh of your own"}
HEAT = {
    "isothermal": "at a given temperature",
    "lumped": "with one temperature",
    "cell": "with a temperature field",
    "battery": "with the battery's temperature field",
}
SOLVER = ("status", "version", "unknowns", "ranks", "lithium_error", "peak_memory_bytes")
SOLVER_TABLES = ("solver", "timings", "energy_balance", "battery", "dimensionless_groups")

type Summaries = Mapping[str, Mapping[str, Any]]


def _sides(shape: Mapping[str, Any]) -> str:
    sides = [shape[key] for key in ("diameter", "thickness", "width", "height") if key in shape]
    return f" of {' × '.join(f'{1e3 * side:.4g}' for side in sides)} mm" if sides else ""


def description(summary: Mapping[str, Any]) -> str:
    """What was simulated, in one sentence."""
    case, design = summary["input"], summary.get("design", {})
    shape, battery = case["geometry"], case.get("battery") if "battery" in summary else None
    kind = "half cell" if "half_cell" in case else "symmetric cell" if "symmetric_cell" in case else "cell"
    if battery:
        form = {"cylinder": "cylindrical", "mesh": "meshed"}.get(battery["kind"], battery["kind"])
        kind = f"{form} {kind}{_sides(battery)}"
    elif shape["kind"] == "pouch":
        kind = f"pouch {kind}{_sides(shape)}"
    size = f"{design['capacity_Ah']:.4g} A h " if design.get("capacity_Ah") else ""
    layers = "at the pore scale" if case["model"] == "pore-scale" else GEOMETRIES.get(shape["kind"], "in 3D")
    words = f"{size}{kind}, its layers solved {layers}, {HEAT[case['thermal']['model']]}."
    module = design.get("module")
    return f"A {module['series']}s{module['parallel']}p module, each a {words}" if module else f"A {words}"


def _in_short(steps: Any) -> str:
    """A protocol, or a part of one."""
    if isinstance(steps, list):
        return "; ".join([*map(_in_short, steps[:LISTED_STEPS]), *(["…"] if steps[LISTED_STEPS:] else [])])
    if isinstance(steps, dict):
        if "repeat" in steps:
            return f"{steps['repeat']} × ({_in_short(steps['steps'])})"
        return TRACE
    return str(steps)


def _protocol_in_short(summary: Mapping[str, Any]) -> str:
    """A script's steps are not in its case."""
    taken = list(dict.fromkeys(step["text"] for step in summary["steps"]))
    words = _in_short(summary["input"].get("protocol", [])) if "spectra" not in summary or taken else ""
    if TRACE not in words and any(text not in words for text in taken[:LISTED_STEPS]):
        words = _in_short(taken)
    return words and f"Protocol: {words}"


def titled_page(summaries: Summaries) -> Page:
    """Headed by the runs' names, over what they simulate."""
    lines = [
        lines
        for make in (description, lambda summary: f"Parameters: {summary['title']}", _protocol_in_short)
        if len(lines := set(map(make, summaries.values()))) == 1 and lines != {""}
    ]
    names = list(summaries)
    title = " against ".join(names) if len(names) <= 3 else f"{names[0]} against {len(names) - 1} others"
    return Page(title, *(tag("p", *line) for line in lines))


def side_by_side(columns: Mapping[str, Mapping[str, Any]]) -> Html:
    """A row for each label that any column has."""
    labels: list[str] = []
    for column in columns.values():
        place = 0
        for label in column:
            if label not in labels:
                labels.insert(place, label)
            place = labels.index(label) + 1
    rows = [[label, *(column.get(label) for column in columns.values())] for label in labels]
    return table(rows, ["", *columns] if len(columns) > 1 else ()) if rows else Html()


def sentences(found: Mapping[str, Sequence[str]], kind: str) -> Html:
    """Each run's. Of several runs, one that they do not all have is led by their names."""
    items = []
    for text in dict.fromkeys(text for texts in found.values() for text in texts):
        names = [name for name, texts in found.items() if text in texts]
        items.append(text if len(names) == len(found) else joined([tag("b", ", ".join(names), ": "), text]))
    heading = tag("h3", kind.capitalize()) if kind else ""
    return joined([heading, bullets(items, kind)]) if items else Html()


def _span(values: Sequence[float], text: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys(map(text, (min(values), max(values))))) if values else ""


def _layer(summary: Mapping[str, Any], name: str) -> list[Any]:
    """A graded value is its range. A graded porosity has no one tortuosity."""
    layer = summary["layers"][name]
    graded = {key: [one["lowest"], one["highest"]] for key, one in layer.get("gradings", {}).items()}
    through, porosity = layer["B"][0][0], layer["porosity"]
    is_even = isinstance(porosity, int | float)
    pores = _span([porosity] if is_even else graded.get("porosity", []), "{:.1%}".format) or "graded"
    radii = graded.get("particle_radius", [population["radius"] for population in layer["populations"]])
    return [
        layer_name(summary, name) if "material" in layer else name.replace("_", " "),
        length_text(layer["thickness"]),
        pores if porosity else None,
        f"{porosity / through:.3g}" if is_even and through else None,
        _span(radii, length_text),
    ]


def _layers(summary: Mapping[str, Any]) -> Html:
    names = [name for name, layer in summary["layers"].items() if layer["thickness"]]
    rows = [_layer(summary, name) for name in names if name in summary["regions"] or not name.endswith("collector")]
    return table(rows, ("Layer", "Thickness", "Porosity", "Tortuosity", "Particle radius"))


def _at_equilibrium(summary: Mapping[str, Any]) -> dict[str, str]:
    """A laboratory's cell has no casing to rate its energy by."""
    design = summary.get("design", {})
    if summary["input"].keys() & {"half_cell", "symmetric_cell"}:
        design = {key: value for key, value in design.items() if not key.startswith("energy_Wh_per")}
    return dict(headlines(design))


def the_cell(summaries: Summaries) -> Html:
    """At equilibrium. A run of format 1 has only its layers."""
    figures = side_by_side({name: _at_equilibrium(one) for name, one in summaries.items()})
    is_alike = len({_layers(one) for one in summaries.values()}) == 1
    layers = [
        tag("div", tag("h3", "Layers" if is_alike else f"Layers of {name}"), _layers(summary))
        for name, summary in list(summaries.items())[: 1 if is_alike else None]
        if summary["input"]["model"] == "homogenised"
    ]
    at_rest = tag("div", tag("h3", "At equilibrium"), figures) if figures else Html()
    return tag("div", at_rest, tag("div", *layers), kind="beside")


def what_differs(summaries: Summaries) -> Html:
    """A parameter file may have changed under one name, so what was built from it is compared too."""
    if len(summaries) == 1:
        return Html()
    header = ["Key", *summaries]
    given = [one["input"] | {key: one.get(key) for key in ("extensions", "changes")} for one in summaries.values()]
    built = [{key: one.get(key) for key in ("title", "version", "design", "layers")} for one in summaries.values()]
    inputs, effects = differences(given), differences(built)
    unseen = "Files that a case names are compared by their names, and by what is built from them."
    parts = [table(inputs, header) if inputs else tag("p", "The cases have the same keys and values.")]
    parts.append(tag("p", f"Values are in SI units, as the cases give them. {unseen}", kind="note"))
    return joined([*parts, folded("What differs in the cells as built", table(effects, header)) if effects else ""])


def _steps(summary: Mapping[str, Any]) -> Html:
    rows = [
        [
            *(step["step"], step["text"], step["end"], time_text(step["duration_s"])),
            *(number_text(step["voltage_V"], ".3f"), number_text(step["charge_Ah"], ".4g")),
            number_text(step["energy_Wh"], ".4g") if "energy_Wh" in step else None,
        ]
        for step in summary["steps"]
    ]
    if len(rows) > 2 * SHOWN_STEPS + 1:
        rows[SHOWN_STEPS:-SHOWN_STEPS] = [["…"]]
    return table(rows, ("Step", "", "How it ended", "Duration", "Voltage at the end (V)", "A h out", "W h out"))


def protocol(summaries: Summaries) -> Html:
    heading = (lambda name: tag("h3", name)) if len(summaries) > 1 else (lambda _: Html())
    return joined(joined([heading(name), _steps(one)]) for name, one in summaries.items() if one["steps"])


def error_bars(summaries: Summaries) -> Html:
    columns = {
        name: {
            words: f"{factor * bars[key]:.3g} {unit}"
            for key, (words, factor, unit) in ERROR_BARS.items()
            if (bars := summary.get("error_bars") or {}).get(key) is not None
        }
        for name, summary in summaries.items()
    }
    if not any(columns.values()):
        return Html()
    return joined(
        [tag("p", "How far each result moved in a run with a finer mesh and time step."), side_by_side(columns)]
    )


def _solver_facts(summary: Mapping[str, Any]) -> dict[str, Any]:
    facts = {key: summary[key] for key in SOLVER if key in summary}
    for name in SOLVER_TABLES:
        for key, value in (summary.get(name) or {}).items():
            is_table = isinstance(value, Mapping)
            facts |= {f"{name}: {key} {k}": v for k, v in value.items()} if is_table else {f"{name}: {key}": value}
    diagonals = {key: np.diag(value).tolist() for key, value in facts.items() if np.ndim(value) == 2}
    return {key.replace("_", " "): value for key, value in (facts | diagonals).items()}


def last_things(summaries: Summaries) -> Html:
    """Folded away."""
    keys = ("input", "extensions", "changes", "design", "layers", "ageing", "error_bars")
    cases = [
        folded(f"The case and the cell as built: {name}", listing({key: one[key] for key in keys if key in one}))
        for name, one in summaries.items()
    ]
    facts = side_by_side({name: _solver_facts(one) for name, one in summaries.items()})
    return joined([*cases, folded("The solver's facts", facts)])
