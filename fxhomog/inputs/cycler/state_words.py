"""The words for rest, charge and discharge, and the columns that are full of them."""

import re

from fxhomog.inputs.cycler.header import Header
from fxhomog.inputs.cycler.names import Column
from fxhomog.inputs.cycler.sheet import NUMERIC, Sheet, cell_at, cells_of

RESTING = re.compile(r"rest|pause|wait|idle|relax|ocv")
DISCHARGING = re.compile(
    r"dis[ _-]?ch[a-z]*|dchg?|dsch[a-z]*|d[ée]charge|entlad[a-z]*|^ela$|^d_|^(cc|cv|cp|cr)_?dc?$|放电"
)
CHARGING = re.compile(r"charg|chg|chrg|^cha$|^lad(en)?$|^c_|^(cc|cv|cp)_?c$|充电")
LINES_TRIED = 1000


def meaning(word: str) -> int:
    """1 for discharge, -1 for charge, and 0 for all else. `word` is in small letters."""
    if RESTING.search(word):
        return 0
    remainder, discharges = DISCHARGING.subn(" ", word)
    return bool(discharges) - bool(CHARGING.search(remainder))


def _are_states(words: list[str]) -> bool:
    """A test's name is the same in each row, and comments leave most rows empty."""
    known = {word: meaning(word) for word in set(words) if meaning(word) or RESTING.search(word)}
    return len(set(known.values())) > 1 and 2 * sum(word in known for word in words) > len(words)


def worded_columns(sheet: Sheet, header: Header, clock: Column) -> list[Column]:
    """The columns that hold states, whatever their titles."""
    stride = 1 + len(sheet.lines) // LINES_TRIED
    rows = [cells_of(line.lower(), header.delimiter) for line in sheet.lines[header.start :: stride]]
    records = [
        cells for cells in rows if NUMERIC.match(cell_at(cells, clock.index)) and not any(cells[: header.indent])
    ]
    return [
        Column(index, title, "state", "")
        for index, title in enumerate(header.titles)
        if _are_states([cell_at(cells, index) for cells in records])
    ]
