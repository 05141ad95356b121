"""The cell's voltage among the potentials of a file, as of a cell with three electrodes."""

import numpy as np

from fxhomog.inputs.cycler.names import FACTORS
from fxhomog.inputs.cycler.table import Table, Taken

LIVE = 1e-3  # V; with two electrodes, the counter electrode is the reference


def across_the_cell(table: Table, working: Taken) -> Taken:
    """The working electrode's potential less the counter electrode's, if the file has a live one."""
    counter = table.columns.chosen.get("counter")
    if not counter:
        return working
    unit = table.request.units.get("voltage") or counter.unit
    potential = FACTORS["voltage"].get(unit.lower(), 1.0) * table.numbers(counter)
    if not (np.abs(potential) > LIVE).any():
        return working
    tell = table.remarks.warn if table.request.needs("voltage") else table.remarks.note
    cause = f"{counter.title!r} is live, so the voltage is {working.title!r} less it"
    tell(f"{cause}; for one electrode's potential, give voltage_column")
    if (missing := np.isnan(potential)).any():
        tell(f"{table.flaw(counter, int(missing.argmax()))}; {missing.sum()} row(s) have no voltage")
    return Taken(working.values - potential, f"{working.title} - {counter.title}", working.unit)
