"""What a run's voltage is made of: its losses, and each electrode's potential."""

import numpy as np

from fxhomog.output.pictures.chart import INK, Board, Chart, colour
from fxhomog.output.pictures.curves import broken_at_jumps, time_of
from fxhomog.output.result import Result

LOSSES = ("particle", "reaction", "film", "electrolyte", "solid")
SEEN = 1e-5  # V


def has_breakdown(result: Result) -> bool:
    """It takes `output.breakdown`, or a reference electrode."""
    return "voltage_open_circuit_V" in result.series or any(name.endswith("_potential_V") for name in result.series)


def _losses(result: Result, time: np.ndarray, x_label: str) -> list[Chart]:
    """Each as a band between the open-circuit voltage and the terminals', and each on its own."""
    voltage = Chart(x_label, "Voltage (V)")
    sizes = Chart(x_label, "Each part (mV)", zero="line")
    level = result["voltage_open_circuit_V"]
    voltage.add(time, level, "open circuit", colour=INK, dash="dash", width=1)
    for number, part in enumerate(LOSSES):
        volts = result[f"voltage_{part}_V"]
        if (np.abs(volts) > SEEN).any():
            voltage.add(time, level + volts, part, base=level, colour=colour(number), opacity=0.8)
            sizes.add(time, 1e3 * volts, part, colour=colour(number))
        level = level + volts
    voltage.add(time, result["voltage_V"], "terminals", colour=INK, width=1.2)
    return [voltage, sizes]


def breakdown(result: Result) -> Board:
    clock = time_of(result)
    result = broken_at_jumps(result)
    time = clock.shown(result["time_s"])
    charts = _losses(result, time, clock.label) if "voltage_open_circuit_V" in result.series else []
    for name in (name for name in result.series if name.endswith("_potential_V")):
        charts.append(Chart(clock.label, f"{name.partition('_')[0].capitalize()} against the reference (V)"))
        charts[-1].add(time, result[name], colour=INK)
    return Board("breakdown", "Where the voltage goes", charts, most_columns=2)
