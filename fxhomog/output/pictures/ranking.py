"""The ranking of a run's sensitivities, as lines of text and as a picture."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fxhomog.output.pictures.chart import Chart, colour
from fxhomog.output.pictures.drawing import as_text, draw_chart, legend_above, save, tidy
from fxhomog.output.sensitivities import PICKS, Sensitivities
from fxhomog.output.units import time_in

# A result's unit by the end of its name, and the factor to that in which a small effect is shown.
SMALL_UNITS = {"_V": ("mV", 1e3), "_Ah": ("mA h", 1e3), "_Wh": ("mW h", 1e3), "_A": ("mA", 1e3), "_K": ("K", 1.0)}
SMALL_UNITS |= {"_W": ("mW", 1e3), "_J": ("J", 1.0), "_s": ("s", 1.0)}
MOST_BARS = 20
MOST_CURVES = 6
RAISES, LOWERS, EITHER = colour(1), colour(0), "#7f7f7f"


def _unit(of: str) -> tuple[str, float]:
    return next((unit for end, unit in SMALL_UNITS.items() if of.endswith(end)), ("", 1.0))


def _is_mean(found: Sensitivities, of: str) -> bool:
    return of in found.result.series


def _title(found: Sensitivities, of: str) -> str:
    return f"{of}, RMS over the run" if _is_mean(found, of) else of


def ranking_lines(found: Sensitivities, results: Sequence[str]) -> list[str]:
    """A table for each result."""
    lines = []
    width = max(map(len, found.values))
    for of in results:
        unit, factor = _unit(of)
        sign = "" if _is_mean(found, of) else "+"
        lines.append(f"{_title(found, of)}, for 1% more of")
        lines += [f"  {key:{width}}  {factor * effect + 0.0:{sign}10.3g} {unit}" for key, effect in found.ranking(of)]
    return lines


def _over_time(found: Sensitivities, of: str, column: str) -> Chart:
    unit, factor = _unit(column)
    clock = time_in(found.result["time_s"].max())
    chart = Chart(clock.label, f"{column}, for 1% more{f' ({unit})' if unit else ''}", zero="line")
    is_inside = np.append(np.diff(found.result["step"]) == 0, False)  # a step's end moves in time instead
    for number, (key, _) in enumerate(found.ranking(of)[:MOST_CURVES]):
        effect = factor * found.one_per_cent(key) * found.series[key][column]
        shown = np.where(is_inside & found.counted(key), effect, np.nan)
        chart.add(clock.shown(found.result["time_s"]), shown, key, colour=colour(number))
    return chart


def ranking_figure(found: Sensitivities, results: Sequence[str]) -> Figure:
    """Bars for each result, and below them how the first one's column answers the weightiest numbers over time."""
    bars = min(len(found.values), MOST_BARS)
    column = results[0].split()[-1]
    has_curves = column in found.result.series and results[0].split()[0] in (column, *PICKS)
    heights = [1.0 + 0.26 * bars] * ((len(results) + 1) // 2) + ([4.0] if has_curves else [])
    figure = Figure((13 if len(results) > 1 else 9, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), min(len(results), 2), height_ratios=heights)
    for place, of in enumerate(results):
        axes, (unit, factor) = figure.add_subplot(grid[divmod(place, 2)]), _unit(of)
        keys, effects = zip(*found.ranking(of)[:bars], strict=True)
        colours = EITHER if _is_mean(found, of) else [RAISES if effect > 0 else LOWERS for effect in effects]
        axes.bar_label(
            axes.barh(list(map(as_text, keys)), factor * np.array(effects), color=colours), fmt="%.3g", padding=3
        )
        axes.invert_yaxis()
        axes.use_sticky_edges = False
        axes.margins(x=0.35, y=0.02)
        axes.locator_params(axis="x", nbins=4)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set(title=as_text(_title(found, of)), xlabel=f"Change for 1% more{f' ({unit})' if unit else ''}")
        tidy(axes)
    if has_curves:
        axes = figure.add_subplot(grid[-1, :])
        handles = draw_chart(axes, _over_time(found, results[0], column))
        legend_above(axes, list(handles.values()), 0.7 * figure.get_figwidth())
    return figure


def draw_ranking(found: Sensitivities, results: Sequence[str], path: Path) -> Path:
    return save(ranking_figure(found, results), path)
