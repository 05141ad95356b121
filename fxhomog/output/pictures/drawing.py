"""Draws charts with Matplotlib. Legends stand outside the panels, so that they hide no data."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from fxhomog.output.pictures.chart import DANGER, Board, Chart, Line, Ramp, ramp
from fxhomog.output.units import number_text

DPI = 110
PANEL = (4.1, 3.1)  # inches
WIDEST = 3 * PANEL[0]
LETTER = 0.064  # inches, of a legend's text
LONGEST_LABEL = 60
STYLES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-.", None: "none"}
LEGEND: dict[str, Any] = {"frameon": False, "fontsize": 8.5, "handlelength": 1.6, "columnspacing": 1.1}
GREY = "#555555"


def png_of(figure: Figure) -> bytes:
    """At a size for a notebook."""
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=90)
    return data.getvalue()


class Picture(Figure):
    """A notebook shows a plain figure only after pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        return png_of(self)


def save(figure: Figure, path: Path) -> Path:
    """Write a PNG. `savefig` gives the same one, but draws the figure twice."""
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.set_dpi(DPI)
    FigureCanvasAgg(figure).print_png(path)
    return path


def as_text(words: str, longest: int = LONGEST_LABEL) -> str:
    """A user's words as a label: short enough, not as mathematics, and not hidden by a leading underscore."""
    words = "".join(letter if letter.isprintable() else " " for letter in words)
    if len(words) > longest:
        words = f"{words[: longest // 2]}…{words[1 - longest // 2 :]}"
    return (" " if words.startswith("_") else "") + words.replace("$", r"\$")


def tidy(axes: Axes) -> None:
    """A light grid, and no frame on the sides without ticks."""
    axes.grid(color="#e4e4e4", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)


def _columns(labels: Sequence[str], inches: float) -> int:
    """As many as fit, if the longest labels should stand in different ones."""
    widths = np.sort([0.42 + LETTER * len(label) for label in labels])[::-1]
    return max(int((widths.cumsum() <= inches).sum()), 1)


def legend_above(axes: Axes, handles: Sequence[Any], inches: float) -> None:
    columns = _columns([handle.get_label() for handle in handles], inches)
    axes.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.1, **LEGEND)


def legend_below(figure: Figure, handles: Sequence[Any]) -> None:
    columns = _columns([handle.get_label() for handle in handles], 0.8 * figure.get_figwidth())
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, **LEGEND | {"fontsize": 9.5})


def _draw_line(axes: Axes, line: Line) -> Any:
    style: dict[str, Any] = {"color": line.colour, "alpha": line.opacity, "label": as_text(line.name)}
    if line.base is not None:
        return axes.fill_between(line.x, line.base, line.y, linewidth=0, **style)
    x = [as_text(value, 24) for value in line.x] if line.x.dtype == object else line.x
    marks: dict[str, Any] = {"marker": "o", "markersize": 4 if len(x) < 60 else 2} if line.markers else {}
    return axes.plot(x, line.y, linestyle=STYLES[line.dash], linewidth=line.width, **style, **marks)[0]


def _draw_spans(axes: Axes, chart: Chart) -> None:
    """A name that is too long for its span stands upright."""
    whole = chart.spans[-1].end - chart.spans[0].start
    for span in chart.spans:
        if span.is_shaded:
            axes.axvspan(span.start, span.end, color="#000000", alpha=0.05, linewidth=0)
        room = 0.75 * PANEL[0] * (span.end - span.start) / whole
        if room > 0.3 or span.name == "separator":
            # The electrodes beside a separator leave room for its name.
            is_level = room > 0.8 * LETTER * len(span.name) or (span.name == "separator" and len(chart.spans) <= 5)
            words: dict[str, Any] = {"rotation": 0 if is_level else 90, "fontsize": 8, "color": GREY, "va": "bottom"}
            middle = (span.start + span.end) / 2
            axes.text(middle, 1.01, as_text(span.name), transform=axes.get_xaxis_transform(), ha="center", **words)
    axes.set_xlim(chart.spans[0].start, chart.spans[-1].end)


def _draw_scales(axes: Axes, chart: Chart) -> None:
    is_named = any(line.x.dtype == object for line in chart.lines)
    if is_named:
        axes.tick_params(axis="x", labelrotation=20)
    elif chart.x_kind == "log":
        axes.set_xscale("log")
    else:
        axes.ticklabel_format(axis="x", scilimits=(-3, 6), useOffset=False)
    if chart.x_kind == "count":
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1, steps=(1, 2, 5, 10)))
    if chart.is_y_log:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1.5, 0.6)))
    else:
        # A common factor would stand above the panel, where a legend may hide it.
        axes.ticklabel_format(axis="y", style="plain", useOffset=False)
        if not 1e-4 < max(map(abs, axes.get_ylim())) < 1e7:
            axes.yaxis.set_major_formatter(lambda value, _: number_text(value, ".6g"))
    if limits := chart.y_range():
        axes.set_ylim(limits)
    if chart.is_square:
        axes.set_aspect("equal", adjustable="datalim")


def draw_chart(axes: Axes, chart: Chart) -> dict[str, Any]:
    """Returns what a legend would list, by name."""
    handles: dict[str, Any] = {}
    for line in chart.lines:
        drawn = _draw_line(axes, line)
        if line.is_listed:
            handles.setdefault(line.name, drawn)
    if chart.zero:
        axes.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    if chart.zero == "danger" and any((line.y < 0).any() for line in chart.lines):
        bottom = axes.get_ylim()[0]
        axes.axhspan(bottom, 0, color=DANGER, alpha=0.08, linewidth=0)
        axes.set_ylim(bottom=bottom)
    if chart.spans:
        _draw_spans(axes, chart)
    _draw_scales(axes, chart)
    axes.set(xlabel=as_text(chart.x_label), ylabel=as_text(chart.y_label))
    tidy(axes)
    return handles


def _draw_ramp(figure: Figure, key: Ramp) -> None:
    colours = LinearSegmentedColormap.from_list("", [ramp(share) for share in np.linspace(0, 1, 16)])
    is_count = isinstance(key.low, int)
    bar = figure.colorbar(
        ScalarMappable(Normalize(key.low, key.high), colours), ax=figure.axes, shrink=0.6, aspect=28, pad=0.015
    )
    bar.set_label(as_text(key.label))
    bar.locator = MaxNLocator(7, integer=is_count, steps=(1, 2, 5, 10))


def figure_of(board: Board) -> Picture:
    """Its axes are in the order of the charts."""
    columns = board.columns
    rows = -(-len(board.charts) // columns)
    width = min(WIDEST, 1.5 * PANEL[0] * columns)
    figure = Picture(figsize=(width, PANEL[1] * rows + 0.9), layout="constrained")
    shared = board.shared_names()
    for_all: dict[str, Any] = {}
    for place, chart in enumerate(board.charts, 1):
        axes = figure.add_subplot(rows, columns, place)
        handles = draw_chart(axes, chart)
        for_all = for_all | {name: handle for name, handle in handles.items() if name in shared - for_all.keys()}
        own = [handle for name, handle in handles.items() if name not in shared]
        if own:
            legend_above(axes, own, 0.92 * width / columns)
    if for_all:
        legend_below(figure, list(for_all.values()))
    if board.ramp:
        _draw_ramp(figure, board.ramp)
    figure.suptitle(as_text(board.title, 70), x=0.008, ha="left", fontsize=13, weight="bold")
    figure.text(
        0.992, 1 - 0.1 / figure.get_figheight(), as_text(board.note, 120), ha="right", va="top", color=GREY, size=9
    )
    return figure
