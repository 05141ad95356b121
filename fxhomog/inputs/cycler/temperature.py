"""Temperatures in kelvin, from the first sensor that was connected."""

import re

import numpy as np

from fxhomog.constants import FREEZING
from fxhomog.inputs.cycler.names import Column
from fxhomog.inputs.cycler.table import Table, Taken
from fxhomog.inputs.remarks import listed

COLDEST, HOTTEST = 180.0, 1300.0  # K; an open thermocouple reads beyond these
USUAL = (FREEZING - 45, FREEZING + 150)
SMALLEST_KELVIN = 200.0
SUDDEN = 10.0  # degrees from one row to the next
# Whatever a code page has made of the degree sign may stand before the letter.
SCALES = {
    "°C": r"[^a-z]*(deg[a-z]*)?[^a-z]*(c|celsius)|℃|癈",
    "°F": r"[^a-z]*(deg[a-z]*)?[^a-z]*(f|fahrenheit)",
    "K": "k|kelvin",
}


def scale_of(unit: str) -> str | None:
    plain = re.sub("[âã]", "", unit.lower())
    return next((scale for scale, pattern in SCALES.items() if re.fullmatch(pattern, plain)), None)


def _is_all_zero(table: Table, column: Column) -> bool:
    return not np.nan_to_num(table.numbers(column)).any()


def _tell_of_zeros(table: Table, column: Column, known: np.ndarray) -> None:
    """A sensor that is unplugged may log 0, which is a possible temperature too."""
    is_zero = known == 0
    leaps = (is_zero[1:] | is_zero[:-1]) & (np.abs(np.diff(known)) > SUDDEN)
    if is_zero.all() or leaps.any():
        table.remarks.warn(f"{column.title!r} is exactly 0 in {is_zero.sum()} row(s), as an unplugged sensor is")


def _kelvin(table: Table, column: Column, given: str | None, has_rivals: bool) -> Taken | None:
    values = table.numbers(column)
    known = values[np.isfinite(values)]
    # Cyclers write zeros for a sensor that they do not have.
    if not known.size or (table.is_from_instrument and not known.any()):
        return None
    scale = scale_of(given or column.unit) or ("K" if np.median(known) > SMALLEST_KELVIN else "°C")
    kelvin = {"K": values, "°C": values + FREEZING, "°F": (values - 32) / 1.8 + FREEZING}[scale]
    is_possible = (kelvin > COLDEST) & (kelvin < HOTTEST)
    if 2 * is_possible.sum() < known.size:
        return None
    if not USUAL[0] < (middle := np.median(kelvin[is_possible])) < USUAL[1]:
        if has_rivals:
            return None
        cause = f"{column.title!r} is about {middle - FREEZING:.0f} °C"
        table.remarks.warn(f"{cause}; check its unit, and that the sensor was connected")
    _tell_of_zeros(table, column, values[is_possible])
    if not scale_of(given or column.unit):
        table.remarks.note(f"{column.title!r} has no known unit, and by its size is taken in {scale}")
    if not is_possible.all():
        table.remarks.note(
            f"{column.title!r} has no value, or an impossible one, in {(~is_possible).sum()} row(s), which stay empty"
        )
    return Taken(np.where(is_possible, kelvin, np.nan), column.title, scale)


def temperature_of(table: Table, role: str) -> Taken | None:
    """`role` is "temperature" or "ambient_temperature"."""
    given = table.request.units.get("temperature")
    if given and not scale_of(given):
        raise ValueError(f"temperature_unit is {given!r}, but must be 'C', 'F' or 'K'")
    candidates = table.columns.candidates[role]
    for column in sorted(candidates, key=lambda column: _is_all_zero(table, column)):
        if taken := _kelvin(table, column, given, has_rivals=len(candidates) > 1):
            if others := [repr(other.title) for other in candidates if other is not column]:
                table.remarks.note(f"{role}_column may name another: {listed(others)}")
            return taken
        if table.request.needs(role):
            raise ValueError(f"the column {column.title!r} holds no possible temperatures")
    if candidates:
        titles = listed(repr(column.title) for column in candidates)
        table.remarks.note(f"{titles}: left out, since the values are empty, all zero or no likely temperatures")
    return None
