"""What a column's title says: its role, and its unit."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from fxhomog.inputs.step_units import SECONDS

TIME_UNITS = SECONDS | {"ss.xxx": 1.0, "decimal hours": 3600.0, "decimalhours": 3600.0}
FACTORS = {
    "time": TIME_UNITS,
    "current": {
        **dict.fromkeys(("a", "amp", "amps", "ampere", "amperes"), 1.0),
        **dict.fromkeys(("ma", "mamps", "milliampere"), 1e-3),
        **dict.fromkeys(("ua", "µa", "μa", "âµa"), 1e-6),
        "na": 1e-9,
        "ka": 1e3,
    },
    "voltage": {
        **dict.fromkeys(("v", "volt", "volts", "v vs. ref.", "v vs."), 1.0),
        **dict.fromkeys(("mv", "mvolts", "millivolt"), 1e-3),
    },
    "power": {"w": 1.0, "watt": 1.0, "watts": 1.0, "mw": 1e-3, "kw": 1e3},
}
DEGREES = ("c", "°c", "degc", "celsius", "k", "kelvin", "f", "°f", "degf", "fahrenheit")
NAMES_THAT_ARE_UNITS = ("amps", "mamps", "volts", "mvolts", "watts")

WITH_A_LAST_WORD = re.compile(r"(.+?)(?:[ _,]+(?:in|decimal))?[ _,]+([^\s_,]+)", re.IGNORECASE)
AMBIENT = "amb|chamber|env|^evtemp|^warmtemp|oven|station|room|^air|umgebung|kammer|环境"
NO_CELL = (
    f"{AMBIENT}|circuit|cpu|board|set|target|limit|max|(?<!ter)min|rise|delta|diff|rate|dtdt|^dt|cool|plate|heatsink"
)
TEMPERATURE = r"(?=.*(temp(?!s$|o$|late)|温度))"


@dataclass(frozen=True)
class Role:
    """`names` are patterns of titles without their units and punctuation, best first."""

    names: Sequence[str]
    units: Collection[str] = ()


ROLES = {
    "test_time": Role(
        [
            "testtime|totaltime|elapsed(time)?",
            "(prog|program|run|cumulative|accumulated)time|programduration|programmdauer|progzeit|test|总时间|测试时间",
        ],
        TIME_UNITS,
    ),
    # The test's clock or a step's: only its values tell.
    "time": Role(["time|zeit|temps|tiempo", "t", "relativetime|时间|相对时间"], TIME_UNITS),
    "step_time": Role(["steptime|stepduration|tstep|statetime|schrittdauer|step|工步时间"], TIME_UNITS),
    "stamp": Role(
        [
            "date(and)?time|timestamp",
            "dpt(time)?|(real|absolute|system|sys|unix)time|datetimeisostring|datestamp|zeitstempel|绝对时间|记录时间",
            "date|datum|日期",
        ],
        TIME_UNITS,
    ),
    "current": Role(
        [
            "current|i|strom|courant|corriente|amps",
            "mamps|curr?|im|meani|ccur|(cell|battery|measured|channel)current|currentmeasured|ibatt(ery)?|电流",
            "absi",
        ],
        FACTORS["current"],
    ),
    "voltage": Role(
        [
            "voltage|u|v|ecell|spannung|volts",
            "(mean)?eweece",
            "vf|vol|volt|mvolts|potential|tension|voltaje|cvol|[uv]batt(ery)?|voltagemeasured|电压"
            "|(terminal|cell|measured|channel)voltage",
            "meanecell|batteryvoltage",
            # Against a reference electrode, these are not the cell's voltage.
            "ewe",
            "meanewe",
        ],
        FACTORS["voltage"],
    ),
    "counter": Role(["ece", "meanece"], FACTORS["voltage"]),
    "power": Role(["power|watts?|leistung|puissance|potencia|功率", "p|pwr|terminalpower"], FACTORS["power"]),
    "temperature": Role(
        [
            f"(?!.*({NO_CELL})){TEMPERATURE}.*(cell|surf|batt).*|t(cell|surf|surface|batt)",
            rf"(?!.*({NO_CELL})){TEMPERATURE}.*|t\d*|(aux|mtv)t\d*",
        ],
        DEGREES,
    ),
    "ambient_temperature": Role(
        [f"(?!.*(set|target))(?=.*({AMBIENT})){TEMPERATURE}.*|t(amb|ambient|env|chamber)|ambient|chamber"], DEGREES
    ),
    "state": Role(["state|status|md|mode|command|zustand|(step|instruction)(type|name|state|mode)|工步类型|状态"]),
    "step": Role(["step(index|id|number|no|count)?|ns|line|schritt|工步号"]),
}
CLOCKS = ("test_time", "time", "step_time", "stamp")
ALL_UNITS = {unit for role in ROLES.values() for unit in role.units}


@dataclass(frozen=True)
class Column:
    """`name` is the title in small letters, without its unit and punctuation. `unit` is as written, or empty."""

    index: int
    title: str
    name: str
    unit: str


@lru_cache(maxsize=4096)
def name_and_unit(title: str, role: str = "state") -> tuple[str, str]:
    """A unit stands in brackets or after / or #. After a space or _, only one of the role's units counts as one."""
    title = title.lstrip("#~").strip()
    # BioLogic marks a mean as <I> and a magnitude as |I|.
    prefix = {"<": "mean", "|": "abs"}.get(title[:1], "")
    name = title
    unit = ""
    if match := re.fullmatch(r"(.*?)(?:[\[(](.*)[\])](?:_\d+)?|[/#](?! ?\d)(.*?)>?|/ 1)", title):
        name = match[1]
        unit = match[2] or match[3] or ""
    elif (match := WITH_A_LAST_WORD.fullmatch(title)) and match[2].lower() in ROLES[role].units:
        name = match[1]
        unit = match[2]
    return prefix + re.sub(r"[\W_]", "", name.lower()), unit.strip()


def _column(index: int, title: str, role: str, units_row: Sequence[str]) -> Column:
    name, unit = name_and_unit(title[:200], role)
    below = "".join(units_row[index : index + 1]).strip("[]() -")
    implied = title if name in NAMES_THAT_ARE_UNITS else ""
    return Column(index, title, name, unit or below or implied)


@lru_cache(maxsize=16384)
def _rank(title: str, role: str) -> int | None:
    name, _ = name_and_unit(title[:200], role)
    return next((rank for rank, pattern in enumerate(ROLES[role].names) if re.fullmatch(pattern, name)), None)


def _fits(column: Column, role: str) -> bool:
    """Short names mean several things, and the unit tells which: T/s and T/°C, or Step and Step (Sec)."""
    unit = column.unit.lower()
    if role in CLOCKS and column.name in ("test", "step"):
        return unit in TIME_UNITS or ":" in unit
    if role in CLOCKS and column.name == "t":
        return not unit or unit in TIME_UNITS or ":" in unit
    if role == "power" and column.name == "p":
        return unit in FACTORS["power"]
    if role == "step":
        return unit not in ALL_UNITS and ":" not in unit
    return unit in ROLES[role].units or unit not in ALL_UNITS or not role.endswith("temperature")


def ranked(titles: Sequence[str], role: str, units_row: Sequence[str] = ()) -> list[list[Column]]:
    """The columns that may play a role, in groups of equal merit, best first."""
    groups: dict[int, list[Column]] = {}
    for index, title in enumerate(titles):
        if (rank := _rank(title, role)) is not None and _fits(column := _column(index, title, role, units_row), role):
            groups.setdefault(rank, []).append(column)
    return [groups[rank] for rank in sorted(groups)]


def with_unit_of(titles: Sequence[str], role: str, units_row: Sequence[str] = ()) -> list[Column]:
    """The columns that have one of a role's units, whatever their names."""
    columns = [_column(index, title, role, units_row) for index, title in enumerate(titles)]
    return [column for column in columns if column.unit.lower() in ROLES[role].units]


def named(titles: Sequence[str], role: str, wanted: str, units_row: Sequence[str] = ()) -> list[Column]:
    """The columns that a user's title means. A unit in it serves where the file has none."""
    columns = [_column(index, title, role, units_row) for index, title in enumerate(titles)]
    if exact := [column for column in columns if column.title.lower() == wanted.strip().lower()]:
        return exact
    name, unit = name_and_unit(wanted, role)
    found = [column for column in columns if name and column.name == name]
    return [replace(column, unit=unit) if unit and column.unit in ("", column.title) else column for column in found]
