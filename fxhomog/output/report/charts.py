"""A chart as the traces and the layout that Plotly draws."""

import re
from html import escape
from typing import Any

import numpy as np

from fxhomog.output.pictures.chart import DANGER, Chart, Line

MOST_POINTS = 6000  # of a line


def as_text(words: str) -> str:
    """Plotly reads its labels as a little HTML."""
    return escape(words, quote=False)


def kept_rows(values: np.ndarray, most: int = MOST_POINTS) -> np.ndarray:
    """All of a short line. Of a long one: its ends, its gaps, and the extremes of each stretch, so no peak is lost."""
    if len(values) <= most:
        return np.arange(len(values))
    length = -(-2 * len(values) // most)
    stretches = np.pad(values, (0, -len(values) % length), mode="edge").reshape(-1, length)
    is_gap = np.isnan(stretches)
    picks = [np.where(is_gap, np.inf, stretches).argmin(1), np.where(is_gap, -np.inf, stretches).argmax(1)]
    rows = length * np.arange(len(stretches)) + np.array([*picks, is_gap.argmax(1)])
    return np.unique([0, *rows.ravel().clip(max=len(values) - 1), len(values) - 1])


def _abscissae(x: np.ndarray) -> Any:
    return [as_text(value) for value in x] if x.dtype == object else np.asarray(x, dtype=float)


def _band(line: Line, base: np.ndarray, rows: np.ndarray) -> dict[str, Any]:
    """One closed outline for each stretch between two gaps."""
    xs, ys = [np.zeros(0)], [np.zeros(0)]
    for stretch in np.split(rows, np.flatnonzero(np.isnan(line.y[rows]))):
        stretch = stretch[~np.isnan(line.y[stretch])]
        xs += [line.x[stretch], line.x[stretch[::-1]], np.array([np.nan])]
        ys += [line.y[stretch], base[stretch[::-1]], np.array([np.nan])]
    style = {"fill": "toself", "fillcolor": line.colour, "mode": "lines", "line": {"width": 0}, "hoveron": "points"}
    return {"x": np.concatenate(xs), "y": np.concatenate(ys).astype(np.float32), **style}


def _unit(label: str) -> str:
    """For a hover's template, in which a brace would be a variable."""
    found = re.search(r" \(([^(){}]+)\)", label)
    return f" {as_text(found[1])}" if found else ""


def _trace(chart: Chart, line: Line, is_first: bool, has_names: bool) -> dict[str, Any]:
    rows = kept_rows(np.asarray(line.y, dtype=float))
    trace = {
        "type": "scatter",
        "name": as_text(line.name),
        "legendgroup": as_text(line.name),
        "showlegend": line.is_listed and is_first,
        "opacity": line.opacity,
        "hovertemplate": f"%{{y}}{_unit(chart.y_label)} at %{{x}}{_unit(chart.x_label)}"
        + ("" if has_names and line.name else "<extra></extra>"),
        "marker": {"color": line.colour, "size": 6 if len(rows) < 60 else 3},
    }
    if line.base is not None:
        return trace | _band(line, line.base, rows)
    if not len(rows):  # it is there for the legend alone, which leaves out an empty trace
        trace |= {"x": [None], "y": [None]}
    mode = "markers" if line.dash is None else "lines+markers" if line.markers else "lines"
    style = {"color": line.colour, "width": 1.2 * line.width, "dash": line.dash or "solid"}
    return {"x": _abscissae(line.x[rows]), "y": line.y[rows].astype(np.float32), "mode": mode, "line": style} | trace


def _shapes(chart: Chart) -> list[dict[str, Any]]:
    band = {"type": "rect", "layer": "below", "line": {"width": 0}}
    shapes = [
        band | {"x0": span.start, "x1": span.end, "yref": "paper", "y0": 0, "y1": 1, "fillcolor": "rgba(0,0,0,0.05)"}
        for span in chart.spans
        if span.is_shaded
    ]
    lowest = min((float(np.nanmin(line.y, initial=0)) for line in chart.lines), default=0)
    if chart.zero == "danger" and lowest < 0:
        tint = {"xref": "paper", "x0": 0, "x1": 1, "y0": 1.1 * lowest, "y1": 0, "fillcolor": DANGER, "opacity": 0.08}
        shapes.append(band | tint)
    return shapes


def _layer_names(chart: Chart) -> list[dict[str, Any]]:
    place = {"yref": "paper", "y": 1, "yanchor": "bottom", "showarrow": False, "font": {"size": 11, "color": "#555"}}
    whole = sum(span.end - span.start for span in chart.spans)
    wide = [span for span in chart.spans if span.end - span.start > 0.05 * whole]
    return [place | {"x": (span.start + span.end) / 2, "text": as_text(span.name)} for span in wide]


def as_plotly(chart: Chart) -> dict[str, Any]:
    """Charts with the same `axis` are zoomed together."""
    names = [line.name if line.is_listed else None for line in chart.lines]
    has_names = len({line.name for line in chart.lines}) > 1
    traces = [_trace(chart, line, k == names.index(names[k]), has_names) for k, line in enumerate(chart.lines)]
    x_axis: dict[str, Any] = {"title": {"text": as_text(chart.x_label)}, "hoverformat": ".5~g", "zeroline": False}
    y_axis: dict[str, Any] = {"title": {"text": as_text(chart.y_label)}, "hoverformat": ".5~g"}
    y_axis |= {"zeroline": bool(chart.zero), "zerolinecolor": "#555", "rangemode": "tozero" if chart.zero else "normal"}
    if any(line.x.dtype == object for line in chart.lines):
        x_axis["type"] = "category"
    elif chart.x_kind == "log":
        x_axis["type"] = "log"
    if chart.is_y_log:
        y_axis["type"] = "log"
    if chart.is_square:
        y_axis["scaleanchor"] = "x"
    if limits := chart.y_range():
        y_axis["range"] = list(map(float, limits))
    layout = {"xaxis": x_axis, "yaxis": y_axis, "shapes": _shapes(chart), "annotations": _layer_names(chart)}
    return {"traces": traces, "layout": layout | {"showlegend": any(names)}, "axis": chart.x_label}
