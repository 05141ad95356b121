"""One column of a logger's file against the time, through the reader of cyclers' exports."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from fxhomog.inputs.cycler.clock import time_of
from fxhomog.inputs.cycler.names import Column, named
from fxhomog.inputs.cycler.request import Request
from fxhomog.inputs.cycler.source import load
from fxhomog.inputs.cycler.table import Table, read_table
from fxhomog.inputs.cycler.temperature import scale_of, temperature_of
from fxhomog.inputs.remarks import Remarks

FLUX_UNITS = {"W/m2": 1.0, "kW/m2": 1e3, "W/cm2": 1e4, "mW/cm2": 10.0}
JUMP = 1e-3  # s, that two rows with the same time are put apart


def _flux_unit(text: str) -> str | None:
    plain = re.sub(r"[\s^*·.Â]", "", text).replace("²", "2").replace("⁻", "-")
    plain = re.sub(r"W(c?m)-2", r"W/\g<1>2", plain)
    return plain if plain in FLUX_UNITS else None


def _unit(column: Column, given: str | None, is_temperature: bool) -> str:
    """From the title or from the case. The values' size never decides it."""
    understood = scale_of if is_temperature else _flux_unit
    known = "°C, °F or K" if is_temperature else ", ".join(FLUX_UNITS)
    own = understood(column.unit)
    if given is None:
        if own is None:
            cause = f"has the unit {column.unit!r}" if column.unit else "has no unit"
            raise ValueError(f"{column.title!r} {cause}; it needs {known}, in its title or as the key unit")
        return own
    if (stated := understood(given)) is None:
        raise ValueError(f"unit is {given!r}, but must be {known}")
    if own not in (None, stated):
        raise ValueError(f"{column.title!r} is in {own}, but unit is {given!r}")
    return stated


def _table(path: Path, keys: Mapping[str, str], remarks: Remarks) -> Table:
    # The reader finds a header by a clock and an electrical column, so ours stands in for the voltage.
    columns = {"time": keys.get("time_column"), "voltage": keys["column"]}
    request = Request("voltage", columns, {"time": keys.get("time_unit"), "voltage": "V"}, keys.get("sheet"))
    try:
        return read_table(load(path, request, remarks), request, remarks)
    except ValueError as error:
        if type(error) is not ValueError:
            raise
        cause = re.sub("(voltage|current)_column", "column", str(error)).replace("the voltage", "the values")
        raise ValueError(cause) from None


def _values(table: Table, keys: Mapping[str, str], is_temperature: bool) -> np.ndarray:
    """In SI units, with NaN where a row has none."""
    index = table.columns.chosen["voltage"].index
    role = "temperature" if is_temperature else "state"
    found = named(table.header.titles, role, keys["column"], table.header.units)
    column = next((one for one in found if one.index == index), replace(table.columns.chosen["voltage"], unit=""))
    unit = _unit(column, keys.get("unit"), is_temperature)
    if not is_temperature:
        values = table.numbers(column)
        if np.isnan(values).any():
            raise ValueError(table.flaw(column, int(np.isnan(values).argmax())))
        return FLUX_UNITS[unit] * values
    table.columns.candidates[role] = [replace(column, unit=unit)]
    if (taken := temperature_of(table, role)) is None:
        raise ValueError(f"{column.title!r} holds no possible temperatures in {unit}")
    return taken.values


def read_log(path: Path, keys: Mapping[str, str], is_temperature: bool) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The seconds from the first row, the values in SI units, and warnings. Raises ValueError with the cause."""
    remarks = Remarks()
    table = _table(path, keys, remarks)
    values = _values(table, keys, is_temperature)
    time = time_of(table).values
    if (start := table.numbers(table.columns.clock)[0]) and np.isfinite(start):
        remarks.warn(f"its clock begins at {start:.10g}, and that row is taken as the run's time 0")
    if np.isfinite(start) and not (table.columns.clock.unit or keys.get("time_unit")):
        remarks.warn(f"{table.columns.clock.title!r} has no unit, and is taken as seconds; time_unit gives another")
    kept = np.isfinite(time) & np.isfinite(values)
    if not kept.all():
        place = table.place(int(kept.argmin()))
        remarks.warn(f"{(~kept).sum()} row(s) with no possible value or time are left out, the first at {place}")
    time, values = time[kept], values[kept]
    # Of the rows at one time, the first and the last make a jump.
    is_new = np.diff(time, prepend=-np.inf) > 0
    gaps = np.diff(time, append=np.inf)
    time = time + np.where(is_new, 0, np.minimum(JUMP, gaps / 2))
    kept = is_new | (gaps > 0)
    return time[kept], values[kept], remarks.warnings
