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
    """Read a cycler's export, or another time series, into SI units.

    The options are for what the file does not tell. A column is given by its title, to which a missing unit may be
    added, as in `"TestTime [min]"`, or by its number from 1 if the file has no header. A unit replaces the file's.

    Args:
        path: A text file, which may be packed with gzip, or an `.xlsx` workbook.
        time_column: The column of the test's clock.
        current_column: The column of the current.
        voltage_column: The column of the cell's voltage.
        power_column: The column of the power.
        temperature_column: The column of the cell's temperature.
        ambient_temperature_column: The column of the chamber's temperature.
        state_column: The column that says whether a row is a charge, a discharge or a rest.
        time_unit: Such as `"min"`.
        current_unit: Such as `"mA"`.
        voltage_unit: Such as `"mV"`.
        power_unit: Such as `"kW"`.
        temperature_unit: Such as `"F"`.
        sheet: The sheet of a workbook; by default the fullest one of records, with those that continue it.
        discharge_sign: The sign that discharge has in the file.

    Returns:
        A frame with `time_s` from 0, and those that the file has of `current_A`, `voltage_V`, `power_W`,
            `temperature_K` and `ambient_temperature_K`. The current and the power are positive in discharge. Its
            `attrs` say what was taken, and why: `file`, `maker`, `sheets`, `columns`, `units`, `discharge_sign`,
            `sign_reason`, `rows_dropped`, `notes` and `warnings`.

    Raises:
        InputError: The file cannot be read, or leaves a unit or a sign in doubt.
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
