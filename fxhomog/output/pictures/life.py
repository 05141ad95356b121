"""An ageing cell's life."""

from collections.abc import Mapping

from fxhomog.output.pictures.chart import INK, Board, Chart, Dash, Style, colour
from fxhomog.output.pictures.curves import Runs, time_of
from fxhomog.output.pictures.cycles import has_cycles
from fxhomog.output.result import Result

SINKS = {"lost_lithium_Ah": "lost in all", "sei_Ah": "SEI", "plated_Ah": "plated", "dead_lithium_Ah": "dead"}
LOSSES = {"active_loss_negative": "negative", "active_loss_positive": "positive"}
FEW_CYCLES = 4
DASHES: tuple[Dash, ...] = ("solid", "dash", "dot", "dashdot")


def _over_time(runs: Runs, label: str, columns: Mapping[str, str], factor: float) -> Chart:
    """Colours tell the columns of one run apart. Of several runs they tell the run, and dashes the column."""
    clock = time_of(*runs.values())
    # Within a cycle, lithium plates and strips again, which would hide the trend.
    is_by_cycle = all(has_cycles(result) and len(result.cycles["cycle"]) > FEW_CYCLES for result in runs.values())
    chart = Chart("Cycle, at its end", label, x_kind="count") if is_by_cycle else Chart(clock.label, label)
    for kind, (column, words) in enumerate(columns.items()):
        having = [(k, name, run) for k, (name, run) in enumerate(runs.items()) if _has(run, column)]
        for number, name, result in having:
            time = result.cycles["cycle"] if is_by_cycle else clock.shown(result["time_s"])
            values = factor * (result.cycles if is_by_cycle else result.series)[column]
            if len(runs) == 1:
                chart.add(time, values, words, colour=colour(kind), dash="dash" if column == "sei_Ah" else "solid")
            else:
                chart.add(time, values, f"{name} {words}", colour=colour(number), dash=DASHES[kind], in_legend=False)
        if having and len(runs) > 1 and words:
            chart.add(time[:0], values[:0], words, colour=INK, dash=DASHES[kind])
    return chart


def _has(result: Result, column: str) -> bool:
    return column in result.series and bool(result[column].any())


def life(runs: Runs) -> Board:
    """By cycle: the health and the reference tests. Over time: what was lost, and where to."""
    health = Chart("Cycle", "State of health (%)", x_kind="count")
    capacity = Chart("Cycle", "Capacity in the reference test (A h)", x_kind="count")
    resistance = Chart("Cycle", "Resistance in the reference test (mΩ)", x_kind="count")
    for number, (name, result) in enumerate(runs.items()):
        style: Style = {"colour": colour(number), "markers": True, "in_legend": len(runs) > 1}
        if "state_of_health" in result.cycles:
            health.add(result.cycles["cycle"], 100 * result.cycles["state_of_health"], name, **style)
        if tests := result.reference_tests:
            capacity.add(tests["cycle"], tests["capacity_Ah"], name, **style)
            resistance.add(tests["cycle"], 1e3 * tests["resistance_Ohm"], name, **style)
    charts = [
        *([health] if any(len(line.x) > 1 for line in health.lines) or len(runs) > 1 else []),
        capacity,
        resistance,
        _over_time(runs, "Lithium (A h)", SINKS, 1),
        _over_time(runs, "Lost active material (%)", LOSSES, 100),
        _over_time(runs, "Pores left where narrowest (%)", {"pores_left_min": ""}, 100),
    ]
    charts = [chart for chart in charts if chart.lines] or [health]
    return Board("life", "Ageing: what is lost, and where to", charts)
