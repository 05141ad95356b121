"""A measured test as a DataFrame."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from fxhomog.inputs.cycler.reading import SI_UNITS, read
from fxhomog.inputs.cycler.request import Request

if TYPE_CHECKING:
    import pandas


def read_test(
    path: str | Path,
    *,
    time_column: str | None = None,
    current_column: str | None = None,
    voltage_column: str | None = None,
    power_column: str | None = None,
    temperature_column: str | None = None,
    ambient_temperature_column: str | None = None,
    state_column: str | None = None,
    time_unit: str | None = None,
    current_unit: str | None = None,
    voltage_unit: str | None = None,
    power_unit: str | None = None,
    temperature_unit: str | None = None,
    sheet: str | None = None,
    discharge_sign: Literal["positive", "negative"] | None = None,
) -> "pandas.DataFrame":
    """A cycler's export or another time series, in SI units, with the current and the power positive in discharge.

    The columns are `time_s` from 0, and those that the file has of `current_A`, `voltage_V`, `power_W`,
    `temperature_K` and `ambient_temperature_K`. The frame's `attrs` say what was taken, and why. The options are for
    what the file does not tell; `discharge_sign` is the sign that discharge has in the file.
    """
    import pandas

    columns = {
        "time": time_column,
        "current": current_column,
        "voltage": voltage_column,
        "power": power_column,
        "temperature": temperature_column,
        "ambient_temperature": ambient_temperature_column,
        "state": state_column,
    }
    units = {
        "time": time_unit,
        "current": current_unit,
        "voltage": voltage_unit,
        "power": power_unit,
        "temperature": temperature_unit,
    }
    reading = read(Path(path), Request(None, columns, units, sheet, discharge_sign))
    taken = {
        f"{quantity}_{unit}": reading.taken[quantity]
        for quantity, unit in SI_UNITS.items()
        if quantity in reading.taken
    }
    frame = pandas.DataFrame({name: found.values + 0.0 for name, found in taken.items()})  # with no negative zeros
    remarks = reading.remarks
    frame.attrs = {
        "file": str(path),
        "maker": reading.maker,
        "sheets": reading.sheets,
        "columns": {name: found.title for name, found in taken.items()},
        "units": {name: found.unit for name, found in taken.items()},
        "discharge_sign": reading.direction.sign if reading.direction else None,
        "sign_reason": reading.direction.reason if reading.direction else None,
        "rows_dropped": reading.dropped,
        "notes": [note for note in remarks.notes if note not in remarks.warnings],
        "warnings": remarks.warnings,
    }
    for warning in remarks.warnings:
        warnings.warn(f"{path}: {warning}", stacklevel=2)
    return frame
