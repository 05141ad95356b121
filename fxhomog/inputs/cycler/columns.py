"""Give each role its column."""

import re
from dataclasses import dataclass, field, replace

from fxhomog.inputs.cycler.header import Header
from fxhomog.inputs.cycler.names import CLOCKS, DEGREES, FACTORS, Column, named, ranked, with_unit_of
from fxhomog.inputs.cycler.request import ELECTRICAL, TEMPERATURES, Request
from fxhomog.inputs.cycler.sheet import cell_at
from fxhomog.inputs.remarks import Remarks, listed


@dataclass
class Columns:
    """`chosen` has one column for a role. Among the `candidates` for a state or a temperature, the values decide."""

    chosen: dict[str, Column] = field(default_factory=dict)
    candidates: dict[str, list[Column]] = field(default_factory=dict)

    @property
    def clock(self) -> Column:
        """The best of the clocks."""
        return next(self.chosen[role] for role in CLOCKS if role in self.chosen)

    def indices(self) -> list[int]:
        """Of all that have to be read."""
        open_ones = [column for group in self.candidates.values() for column in group]
        return sorted({column.index for column in (*self.chosen.values(), *open_ones)})


def _only(group: list[Column], quantity: str) -> Column:
    if len(group) > 1:
        titles = f"{group[0].title!r} and {group[1].title!r}"
        raise ValueError(f"both {titles} may be the {quantity}; choose with {quantity}_column")
    return group[0]


def _given(header: Header, request: Request, quantity: str) -> list[Column]:
    """The column that the user has named, if any."""
    wanted = request.columns.get(quantity)
    if header.index < 0 and not (wanted or "").isdigit():
        filled = [str(index + 1) for index, cell in enumerate(header.first_record) if cell]
        wanted = dict(zip(("time", request.quantity), filled, strict=False)).get(quantity)
    if wanted is None:
        return []
    if not (found := named(header.titles, quantity, wanted, header.units)):
        titles = ", ".join(repr(title) for title in header.titles if title)
        raise ValueError(f"there is no column {wanted!r} for the {quantity}; the columns are {titles}")
    return [_only(found, quantity)]


def _clocks(header: Header, request: Request) -> dict[str, Column]:
    groups = {role: found[0] for role in CLOCKS if (found := ranked(header.titles, role, header.units))}
    if given := _given(header, request, "time"):
        is_of_a_step = any(column.index == given[0].index for column in groups.get("step_time", []))
        stamps = [column for column in groups.get("stamp", []) if column.index != given[0].index]
        return {"step_time" if is_of_a_step else "time": given[0]} | ({"stamp": stamps[0]} if stamps else {})
    if not groups:
        raise ValueError("no column is a time; choose one with time_column")
    best, rivals = next(iter(groups.items()))
    with_unit = [column for column in rivals if column.unit]
    return {role: group[0] for role, group in groups.items()} | {best: _only(with_unit or rivals, "time")}


def _electrical(header: Header, request: Request, quantity: str, remarks: Remarks) -> Column | None:
    given = _given(header, request, quantity)
    groups = [given] if given else ranked(header.titles, quantity, header.units)
    if not groups:
        return None
    column = _only(groups[0], quantity)
    column = replace(column, unit=request.units.get(quantity) or column.unit)
    if column.unit and column.unit.lower() not in FACTORS[quantity]:
        raise ValueError(f"{column.title!r} has the unknown unit {column.unit!r}")
    rivals = [rival for group in groups for rival in group]
    if quantity == "voltage" and not given:
        rivals += with_unit_of(header.titles, quantity, header.units)
    if others := {rival.index: repr(rival.title) for rival in rivals if rival.index != column.index}:
        remarks.note(f"{quantity}_column may name another: {listed(others.values())}")
    return column


def _counter(header: Header, request: Request, voltage: Column | None) -> Column | None:
    """The counter electrode's potential, if the voltage is the working electrode's and not the user's choice."""
    if not voltage or voltage.name not in ("ewe", "meanewe") or request.columns.get("voltage") is not None:
        return None
    groups = ranked(header.titles, "counter", header.units)
    return groups[0][0] if groups else None


def _auxiliary_temperatures(header: Header) -> list[Column]:
    """Maccor gives the unit of each auxiliary input in the column after it."""
    return [
        Column(index, title, "aux", unit)
        for index, title in enumerate(header.titles)
        if re.fullmatch(r"aux #\d+", title.lower())
        and (unit := cell_at(header.first_record, index + 1)).lower() in DEGREES
    ]


def choose_columns(header: Header, request: Request, remarks: Remarks) -> Columns:
    """Doubt about a column that is not needed only leaves it out."""
    columns = Columns(_clocks(header, request))
    is_product = request.quantity == "power" and not (
        _given(header, request, "power") or ranked(header.titles, "power")
    )
    for quantity in ELECTRICAL:
        try:
            if column := _electrical(header, request, quantity, remarks):
                columns.chosen[quantity] = column
        except ValueError as error:
            if request.needs(quantity) or is_product:
                raise
            if not request.quantity:
                remarks.warn(f"the {quantity} is left out: {error}")
    if counter := _counter(header, request, columns.chosen.get("voltage")):
        columns.chosen["counter"] = counter
    if steps := ranked(header.titles, "step", header.units):
        columns.chosen["step"] = steps[0][0]
    open_roles = ["state"] if request.quantity else ["state", *TEMPERATURES]
    given = {role: _given(header, request, role) for role in open_roles}
    taken = {*columns.indices(), *(column.index for group in given.values() for column in group)}
    for role in open_roles:
        usual = [column for group in ranked(header.titles, role, header.units) for column in group]
        if role == "temperature":
            usual += _auxiliary_temperatures(header)
        columns.candidates[role] = given[role] or [column for column in usual if column.index not in taken]
    return columns
