"""A file as we understand it, with an account of what was taken."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fxhomog.errors import InputError, bad_input
from fxhomog.inputs.cycler.clock import time_of
from fxhomog.inputs.cycler.direction import Direction, direction_of
from fxhomog.inputs.cycler.electrodes import across_the_cell
from fxhomog.inputs.cycler.names import FACTORS
from fxhomog.inputs.cycler.request import ELECTRICAL, SIGNS, TEMPERATURES, Request
from fxhomog.inputs.cycler.sheet import Sheet
from fxhomog.inputs.cycler.source import load
from fxhomog.inputs.cycler.table import Table, Taken, read_table
from fxhomog.inputs.cycler.temperature import temperature_of
from fxhomog.inputs.remarks import Remarks

SI_UNITS = {"time": "s", "current": "A", "voltage": "V", "power": "W", "temperature": "K", "ambient_temperature": "K"}
HIGHEST_VOLTAGE = 1000.0  # above any vehicle's pack, and below any cell's millivolts
POWER_MISMATCH = 0.2
MOST_UNREAD = 0.01  # of the rows


@dataclass(frozen=True)
class Reading:
    """`taken` goes by quantity, and `dropped` counts the lines under the header that were left out, by kind."""

    taken: dict[str, Taken]
    maker: str | None
    sheets: list[str]
    direction: Direction | None
    dropped: dict[str, int]
    remarks: Remarks


def _electrical(table: Table, quantity: str) -> Taken | None:
    request = table.request
    column = table.columns.chosen[quantity]
    values = FACTORS[quantity].get(column.unit.lower(), 1.0) * table.numbers(column)
    missing = np.isnan(values)
    is_product = request.quantity == "power" and "power" not in table.columns.chosen
    is_needed = request.needs(quantity) or is_product
    if missing.any():
        flaw = table.flaw(column, int(missing.argmax()))
        # A load must not be made up where a user's own file has a slip.
        if is_needed and request.quantity in ("current", "power") and not table.is_from_instrument:
            raise ValueError(flaw)
        # Many cells with digits are no gaps, but numbers in a form that we do not know, such as (1.5) or 3.7 V.
        cells = table.cells(column)
        unread = [int(row) for row in np.flatnonzero(missing) if re.search(r"^[^#]*\d", cells[row])]
        if is_needed and len(unread) > max(1, MOST_UNREAD * len(cells)):
            raise ValueError(table.flaw(column, unread[0]))
        if missing.all() and quantity == request.quantity:
            raise ValueError(flaw)
        (table.remarks.warn if is_needed else table.remarks.note)(f"{flaw}; {missing.sum()} row(s) have no {quantity}")
    if missing.all():
        return None
    if not column.unit:
        table.remarks.note(f"{column.title!r} has no unit, and is taken in {SI_UNITS[quantity]}")
    taken = Taken(values, column.title, column.unit or SI_UNITS[quantity])
    if quantity != "voltage":
        return taken
    taken = across_the_cell(table, taken)
    if is_needed:
        _check_voltage(table, taken)
    return taken


def _check_voltage(table: Table, voltage: Taken) -> None:
    known = voltage.values[np.isfinite(voltage.values)]
    if not known.size:
        raise ValueError(f"no row has a value for {voltage.title!r}")
    usual = np.median(known)
    if abs(usual) > HIGHEST_VOLTAGE and not table.request.units.get("voltage"):
        cause = f"{voltage.title!r} is about {usual:.0f} V, which looks like millivolts"
        name = table.columns.chosen["voltage"].name
        raise ValueError(f"{cause}; give voltage_unit, or the unit in the title, as '{name} [mV]'")
    if usual < -1:
        table.remarks.warn(
            f"{voltage.title!r} is negative, as if the leads were reversed; check the current's sign too"
        )


def _check_power(table: Table, taken: dict[str, Taken]) -> None:
    """Three columns that do not fit each other show a wrong unit."""
    product = np.abs(taken["current"].values * taken["voltage"].values)
    power = np.abs(taken["power"].values)
    loaded = (product > 0.1 * np.nanmax(product, initial=0)) & (power > 0)
    if loaded.any() and abs((ratio := np.median(power[loaded] / product[loaded])) - 1) > POWER_MISMATCH:
        titles = {quantity: repr(taken[quantity].title) for quantity in ELECTRICAL}
        cause = f"{titles['power']} is {ratio:.3g} times the product of {titles['current']} and {titles['voltage']}"
        table.remarks.warn(f"{cause}; check their units")


def _leader(table: Table, taken: dict[str, Taken]) -> str:
    """Whether the current or the power shows the direction. Many cyclers write the power without a sign."""
    if "current" not in taken or "power" not in taken:
        return "current" if "current" in taken else "power"
    if table.request.quantity != "power":
        return "current"
    current = taken["current"].values
    has_both_signs = (current < 0).any() and (current > 0).any()
    is_signed = (taken["power"].values < 0).any() or (table.request.discharge_sign and not has_both_signs)
    return "power" if is_signed or not np.nan_to_num(current).any() else "current"


def _direct(table: Table, taken: dict[str, Taken]) -> Direction:
    """Make the current and the power positive in discharge."""
    leader = _leader(table, taken)
    voltage = taken["voltage"].values if "voltage" in taken else None
    direction = direction_of(table, taken[leader], taken["time"].values, voltage)
    taken[leader] = replace(taken[leader], values=direction.values)
    follower = "power" if leader == "current" else "current"
    if follower in taken:
        values = taken[follower].values
        own = values * SIGNS.get(direction.sign, 1.0)
        led = np.abs(values) * np.sign(direction.values)
        taken[follower] = replace(taken[follower], values=np.where(np.abs(direction.values) > 0, led, own))
    return direction


def understand(sheet: Sheet, request: Request, remarks: Remarks) -> Reading:
    """Raises ValueError with the line and the cause."""
    table = read_table(sheet, request, remarks)
    taken = {"time": time_of(table)}
    for quantity in ELECTRICAL:
        is_of_use = request.quantity != "voltage" or quantity == "voltage"
        if is_of_use and quantity in table.columns.chosen and (found := _electrical(table, quantity)):
            taken[quantity] = found
    if len(taken) == 1:
        raise ValueError("no row has a current, a voltage or a power")
    if all(quantity in taken for quantity in ELECTRICAL):
        _check_power(table, taken)
    direction = _direct(table, taken) if "current" in taken or "power" in taken else None
    if request.quantity == "power" and "power" not in taken:
        if "current" not in taken or "voltage" not in taken:
            raise ValueError("there is no power, and no current with a voltage")
        taken["power"] = Taken(taken["current"].values * taken["voltage"].values, "current times voltage", "W")
    for role in TEMPERATURES:
        if not request.quantity and (found := temperature_of(table, role)):
            taken[role] = found

    wanted = [request.quantity] if request.quantity else taken.keys() & ELECTRICAL
    in_order = np.isfinite(taken["time"].values)
    kept = in_order & np.any([np.isfinite(taken[quantity].values) for quantity in wanted], axis=0)
    taken = {quantity: replace(found, values=found.values[kept]) for quantity, found in taken.items()}
    time = taken["time"].values
    if len(time) < 2 or time[-1] == time[0]:
        raise ValueError("there are fewer than two rows of data")
    taken["time"] = replace(taken["time"], values=time - time[0])
    dropped = {kind: len(lines) for kind, lines in table.records.dropped.items()}
    dropped |= {"out of order": int((~in_order).sum()), "without values": int((in_order & ~kept).sum())}
    dropped = {kind: count for kind, count in dropped.items() if count}
    return Reading(
        taken, table.maker.name if table.maker else None, list(sheet.parts.values()), direction, dropped, remarks
    )


def read(path: Path, request: Request) -> Reading:
    """Raises InputError with the file, the line and the cause."""
    if request.discharge_sign not in (None, *SIGNS):
        raise bad_input(path, "discharge_sign", f"is {request.discharge_sign!r}, but must be 'positive' or 'negative'")
    remarks = Remarks()
    try:
        return understand(load(path, request, remarks), request, remarks)
    except InputError:
        raise
    except ValueError as error:
        raise bad_input(path, "", str(error)) from None
