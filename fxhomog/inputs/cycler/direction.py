"""Which rows are discharge: by the user, the file's states, the maker's custom and the voltage, checked together."""

from dataclasses import dataclass

import numpy as np

from fxhomog.inputs.cycler.request import SIGNS
from fxhomog.inputs.cycler.response import Response, response_of
from fxhomog.inputs.cycler.states import States, states_of
from fxhomog.inputs.cycler.table import Table, Taken

UNSIGNED = "unsigned"
NEARLY_ALL = 0.95  # a step's first row may still have the current of the step before
NOISE = 1e-3  # of the largest current
WORDS = {factor: word for word, factor in SIGNS.items()}


@dataclass(frozen=True)
class Direction:
    """`values` are positive in discharge. `sign` is the one that discharge has in the file, and `reason` says why."""

    values: np.ndarray
    sign: str
    reason: str


def _unsigned(table: Table, load: Taken, states: States, time: np.ndarray) -> np.ndarray:
    """Give magnitudes their states' signs. A row with another state goes the way of the last that had one."""
    if table.request.discharge_sign:
        cause = f"{load.title!r} has one sign in charge and in discharge, and {states.source} tells them apart"
        raise ValueError(f"discharge_sign cannot be {table.request.discharge_sign!r}: {cause}; leave it out")
    stated = states.directions != 0
    charge = np.nan_to_num(np.abs(load.values) * np.gradient(np.fmax.accumulate(time)))
    is_open = ~stated & (np.abs(load.values) > 10 * NOISE * np.nanmax(np.abs(load.values)))
    if charge[is_open].sum() > (1 - NEARLY_ALL) * charge.sum():
        cause = f"{load.title!r} has no sign, and {states.source} says neither charge nor discharge"
        raise ValueError(f"{table.place(int(is_open.argmax()))}: {cause}; export a signed current")
    if is_open[:-1].any():
        first = table.place(int(is_open.argmax()))
        table.remarks.warn(
            f"{is_open.sum()} row(s) from {first} have no direction, and are given that of the row before"
        )
    last_stated = np.maximum.accumulate(np.where(stated, np.arange(len(stated)), stated.argmax()))
    return np.abs(load.values) * states.directions[last_stated]


def _by_states(table: Table, load: Taken, states: States, time: np.ndarray, response: Response) -> Direction | None:
    values = np.nan_to_num(load.values)
    sides = [values[states.directions == direction] for direction in (1, -1)]
    sides = [side for side in sides if np.abs(side).max(initial=0) > NOISE * np.abs(values).max()]
    if not sides:
        return None
    reason = f"as {states.source} says"
    if len(sides) == 2 and abs(sum(side.sum() / np.abs(side).sum() for side in sides)) > 2 * (2 * NEARLY_ALL - 1):
        return Direction(_unsigned(table, load, states, time), UNSIGNED, reason)
    votes = values * states.directions
    factor = 1.0 if votes.sum() >= 0 else -1.0
    against = factor * votes < -10 * NOISE * np.abs(values).max()
    if against.any():
        cause = f"{table.place(int(against.argmax()))}: the sign of {load.title!r} disagrees with {states.source}"
        cause += f", in {against.sum()} row(s) in all"
        is_rare = np.abs(votes[against]).sum() <= (1 - NEARLY_ALL) * np.abs(votes).sum()
        # A drive cycle is one step of discharge, with its braking in it.
        if not is_rare and not (response.is_clear and response.sign == factor):
            raise ValueError(cause)
        is_lag = not (against[1:] & against[:-1]).any() and is_rare
        (table.remarks.note if is_lag else table.remarks.warn)(f"{cause}; the sign is kept")
    given = table.request.discharge_sign
    if given and SIGNS[given] != factor:
        raise ValueError(
            f"discharge_sign is {given!r}, but by {states.source}, {load.title!r} is {WORDS[factor]} in discharge"
        )
    return Direction(factor * load.values, WORDS[factor], reason)


def _by_custom(table: Table, load: Taken, response: Response) -> Direction:
    """Where no state tells. A custom is only what is usual, so a clear voltage overrules it, with a warning."""
    given = table.request.discharge_sign
    maker = table.maker
    if response.goes_both_ways:
        cause = f"{load.title!r} keeps one sign while the voltage both rises and falls under it, as if it had no sign"
        if not given:
            advice = "export the state too, or a signed current; if it does go one way only, give discharge_sign"
            raise ValueError(f"{cause}; {advice}")
        table.remarks.warn(cause)
    if given:
        if maker and maker.discharge_sign != given and response.sign != SIGNS[given]:
            table.remarks.warn(
                f"discharge_sign is {given!r}, but in files of {maker.name} it is {maker.discharge_sign}"
            )
        return Direction(SIGNS[given] * load.values, given, "as given")
    usual = maker.discharge_sign if maker else "positive"
    if response.is_clear and response.sign != SIGNS[usual]:
        shown = WORDS[response.sign]
        unlike = f", unlike other files of {maker.name}" if maker else ""
        cause = f"the voltage shows that {load.title!r} is {shown} in discharge{unlike}, and it is read so"
        table.remarks.warn(f"{cause}; confirm it with discharge_sign {shown!r}")
        return Direction(response.sign * load.values, shown, "as the voltage shows")
    if maker and maker.name == "Maccor" and not response.sign and not (load.values < 0).any():
        table.remarks.warn(f"{load.title!r} is taken for charge, but Maccor may write no sign; give discharge_sign")
    return Direction(SIGNS[usual] * load.values, usual, f"as in files of {maker.name}" if maker else "by default")


def direction_of(table: Table, load: Taken, time: np.ndarray, voltage: np.ndarray | None) -> Direction:
    """`load` is the current or the power, as the file has it."""
    if not np.nan_to_num(load.values).any():
        sign = table.request.discharge_sign or "positive"
        return Direction(SIGNS[sign] * load.values, sign, "no current flows")
    response = response_of(time, load.values, voltage)
    states = states_of(table)
    stated = _by_states(table, load, states, time, response) if states else None
    direction = stated or _by_custom(table, load, response)
    check = response_of(time, direction.values, voltage)
    taken = f"{load.title!r} is taken as {direction.sign} in discharge, {direction.reason}"
    if direction.sign == UNSIGNED:
        taken = f"{load.title!r} is given its direction {direction.reason}"
    if check.sign < 0 and check.is_clear:
        raise ValueError(f"{taken}, but then the voltage rises in discharge and falls in charge")
    if stated and response.goes_both_ways and direction.sign != UNSIGNED:
        table.remarks.warn(f"{taken}, but then the voltage both rises and falls under one direction")
    if check.sign < 0:
        table.remarks.warn(f"{taken}, but then the voltage seems to rise in discharge, or to fall in charge")
    if check.sign > 0 and "voltage" not in direction.reason:
        return Direction(direction.values, direction.sign, f"{direction.reason}, and the voltage agrees")
    return direction
