"""A module's cells over time."""

from dataclasses import replace

import numpy as np

from fxhomog.output import traits
from fxhomog.output.pictures.chart import DANGER, MOST_NAMED, Board, Chart, Ramp, Style, colour
from fxhomog.output.pictures.curves import broken_at_jumps, time_of
from fxhomog.output.result import Result
from fxhomog.output.units import FIELDS, MARGIN, Quantity

ALIKE = 1e-3  # of the largest current


def cells(result: Result, temperature: Quantity) -> Board:
    """Each cell's current, voltage, temperature, state of charge and plating margin."""
    count = traits.module_cells(result)
    key = Ramp("Cell", 1, count) if count > MOST_NAMED else None
    clock = time_of(result)
    quantities = {
        "current_A": Quantity("Current", "A"),
        "voltage_V": Quantity("Voltage", "V"),
        "temperature_K": temperature,
        "state_of_charge": FIELDS["state_of_charge"],
    }
    if traits.may_plate(result):
        quantities["plating_margin_V"] = MARGIN
    currents = np.array([result[f"cell_{cell}_current_A"] for cell in range(1, count + 1)])
    odd_one = int(np.abs(currents - currents.mean(axis=0)).sum(axis=1).argmax()) + 1
    result = broken_at_jumps(result)
    charts = []
    for column, quantity in quantities.items():
        charts.append(Chart(clock.label, quantity.label, zero="danger" if quantity is MARGIN else ""))
        for cell in range(1, count + 1):
            style: Style = {"colour": key.colour(cell) if key else colour(cell - 1), "width": 1.2, "in_legend": not key}
            values = quantity.shown(result[f"cell_{cell}_{column}"])
            charts[-1].add(clock.shown(result["time_s"]), values, f"cell {cell}", **style)
        if key and np.ptp(currents, axis=0).max() > ALIKE * np.abs(currents).max():
            name = f"cell {odd_one}, whose current is furthest from the mean"
            charts[-1].lines.append(replace(charts[-1].lines[odd_one - 1], name=name, colour=DANGER, in_legend=True))
    return Board("cells", "The module's cells", charts, ramp=key)
