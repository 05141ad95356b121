"""The picture of an ageing cell's life."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fxhomog.output.curves import as_text, finish_axes
from fxhomog.output.result import Result

SINKS = {"lost_lithium_Ah": "in all", "sei_Ah": "SEI", "plated_Ah": "plated", "dead_lithium_Ah": "dead"}
STYLES = ("-", "--", ":", "-.")
DAY = 86400.0  # s


def _over_time(axes: Axes, result: Result, number: int, labels: Mapping[str, str], factor: float, hours: bool) -> None:
    for (column, label), style in zip(labels.items(), STYLES, strict=False):
        if column in result.series:
            time = result["time_s"] / (3600 if hours else DAY)
            axes.plot(time, factor * result[column], style, color=f"C{number}", label=None if number else label)


def life(runs: Mapping[str, Result]) -> Figure:
    """By cycle: the health, the capacity and the resistance or the heat. Over time: what was lost, and where to."""
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    health, capacity, third, lithium, material, pores = figure.subplots(2, 3).flat
    runs = {name: result for name, result in runs.items() if "state_of_health" in result.cycles}
    is_short = max(result["time_s"].max(initial=0) for result in runs.values()) < 2 * DAY
    has_tests = any(result.reference_tests for result in runs.values())
    for number, (name, result) in enumerate(runs.items()):
        cycles, tests, colour = result.cycles, result.reference_tests, f"C{number}"
        health.plot(cycles["cycle"], 100 * cycles["state_of_health"], ".-", color=colour, label=as_text(name))
        drawn = cycles["discharge_Ah"] > 1e-9
        label = None if number else "in the cycle"
        capacity.plot(cycles["cycle"][drawn], cycles["discharge_Ah"][drawn], ".-", color=colour, label=label)
        if tests:
            label = None if number else "reference test"
            capacity.plot(tests["cycle"], tests["capacity_Ah"], "s", color=colour, mfc="none", label=label)
            third.plot(tests["cycle"], 1e3 * tests["resistance_Ohm"], "s-", color=colour, mfc="none")
        elif not has_tests:
            third.plot(cycles["cycle"], cycles["temperature_max_K"], ".-", color=colour)
        _over_time(lithium, result, number, SINKS, 1, is_short)
        losses = {f"active_loss_{side}": side for side in ("negative", "positive")}
        _over_time(material, result, number, losses, 100, is_short)
        _over_time(pores, result, number, {"pores_left_min": ""}, 100, is_short)
    by_cycle = ("State of health (%)", "Discharged (A h)", "Resistance (mΩ)" if has_tests else "Peak temperature (K)")
    for axes, label in zip((health, capacity, third), by_cycle, strict=True):
        finish_axes(axes, "Cycle", label)
        axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    by_time = ("Lost lithium (A h)", "Lost active material (%)", "Pores left where narrowest (%)")
    for axes, label in zip((lithium, material, pores), by_time, strict=True):
        finish_axes(axes, f"Time ({'h' if is_short else 'days'})", label)
        axes.set_visible(bool(axes.lines))
    return figure
