"""The titles and units of a measured impedance spectrum's columns."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace

from fxhomog.inputs.cycler.sheet import cells_of

DELIMITERS = "\t;,| "  # the bar is late, since it also stands around |Z|
LONGEST_TITLE = 80
# Of a title in small letters, without its unit, its sign and all punctuation but primes.
NAMES = {
    "frequency": "f|(act|actual|applied|eis|ac)?freq(uency|uenz|uence)?|omega|ω|angularfrequency",
    "real": "z'|(z|impedance)?(re|real)(part)?(of)?(z|impedance)?|zr|zreal1",
    "imaginary": "z''|(z|impedance)?(im|img|imag|imaginary)(part)?(of)?(z|impedance)?|zi|zimg1",
    "modulus": "z|impedance|(z|impedance)?(mod|modulus|mag|magnitude|abs|absolute)(of)?(z|impedance)?",
    "phase": "(z|impedance)?(phase|phaseangle|angle|phz|phi|φ|theta|θ|arg)(of)?z?",
    "sweep": "spectrum|sweep|(cycle|segment)(number|index|id|count)?",
}
MINUS = re.compile(r"^(-|minus|negative|neg)[\s_]*", re.IGNORECASE)
WITH_A_UNIT = re.compile(
    r"(.+?)(?:[\[(](.*)[\])]|/(.*)"
    r"|[ _,]+(?:in )?((?:milli|micro|kilo|mega|[μumk])?(?:ohm|ω|hz|hertz).*|deg.*|°|rad.*))",
    re.IGNORECASE,
)
PREFIXES = {"": 1.0, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6}
PREFIXES |= {"micro": 1e-6, "milli": 1e-3, "kilo": 1e3, "mega": 1e6}
AREAS = {"m": 1.0, "cm": 1e-4, "mm": 1e-6}
# A code page without the omega writes a question mark for it, and the Greek one's is decoded as Ù.
OHMS = re.compile(r"(\w*?) ?(?:ohms?|ω|\?|Ù)(?:[ _.*·⋅×x-]*([cm]?m)\^?2)?", re.IGNORECASE)
HERTZ = re.compile(r"(\w*?) ?(?:hz|hertz)", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """`name` is as in NAMES, `unit` as written or empty, and `sign` is -1 where the title has a minus."""

    index: int
    title: str
    name: str
    unit: str
    sign: int


def _column(index: int, title: str) -> Column:
    text = unicodedata.normalize("NFKC", title[:LONGEST_TITLE].replace("´", "'").replace("º", "°"))
    text = re.sub("[′’‘`]", "'", text)
    text = re.sub('["”“]', "''", text)
    text = re.sub("[–—]", "-", text)
    # VersaStudio's titles follow a key, and ZPlot letters its two parts.
    text = re.sub(r"^([#%\s]+|Definition=)|(?<=') ?\([ab]\)", "", text)
    text = re.sub(r"\(([Zz]'*)\)", r" \1", text)
    unit = ""
    if match := WITH_A_UNIT.fullmatch(text.strip()):
        text = match[1]
        unit = match[2] or match[3] or match[4] or ""
    text, minuses = MINUS.subn("", text.lstrip("'( "))
    name = re.sub(r"[^\w']|_", "", text.lower())
    return Column(index, title, name, unit.strip(), -1 if minuses else 1)


def titles_of(line: str, delimiter: str) -> list[str]:
    """A line's titles, where a double quote may stand for two primes."""
    is_quoted = re.search(r'(^|[\t;,|]) *"', line)
    line = line.replace('Z""', "Z''") if is_quoted else line.replace('"', "''")
    if delimiter == " ":
        # ZPlot puts the whole line in quotes, and a unit belongs to the word before it.
        line = line.strip(' \t,;"').lstrip("#% ")
        line = re.sub(r" +(?=[\[(/])|(?<=/) +", "", line)
    return cells_of(line, delimiter)


def columns_of(titles: list[str]) -> dict[str, list[Column]]:
    """The columns that may play each role, best first."""
    columns = [_column(index, title) for index, title in enumerate(titles)]
    # With a reference electrode, EC-Lab's Z is the working electrode's alone, and Zwe-ce the cell's.
    if whole := [replace(one, name=one.name.removesuffix("wece")) for one in columns if one.name.endswith("zwece")]:
        columns = whole + [one for one in columns if not one.name.endswith("z")]
    # Beside `imaginary_Ohm`, our own `negative_imaginary_Ohm` is an electrode's share.
    columns.sort(key=lambda column: -column.sign)
    roles = {}
    for role, pattern in NAMES.items():
        may_have_a_minus = role in ("imaginary", "phase")
        named = [column for column in columns if re.fullmatch(pattern, column.name)]
        if found := [column for column in named if column.sign > 0 or may_have_a_minus]:
            roles[role] = found
    return roles


def _unknown_unit(column: Column) -> ValueError:
    return ValueError(f"{column.title!r} has the unknown unit {column.unit!r}")


def _prefix(column: Column, match: re.Match[str]) -> float:
    prefix = match[1] if len(match[1]) == 1 else match[1].lower()
    if prefix == "M" and column.unit[:3].isupper():
        cause = f"in {column.title!r}, the capitals of {column.unit!r} may mean milli or mega"
        raise ValueError(f"{cause}; write the unit as in mOhm, MOhm or MHz")
    if prefix not in PREFIXES:
        raise _unknown_unit(column)
    return PREFIXES[prefix]


def hertz_per_unit(column: Column) -> float:
    """The factor of a frequency."""
    is_angular = re.match("omega|ω|angular", column.name)
    unit = column.unit or ("rad/s" if is_angular else "Hz")
    if re.fullmatch(r"rad[/_ ](s|sec|s\^?-1)", unit.lower()):
        return 1 / (2 * math.pi)
    if not (match := HERTZ.fullmatch(unit)):
        raise _unknown_unit(column)
    return _prefix(column, match)


def ohms_per_unit(column: Column, area: float | None) -> float:
    """The factor of an impedance, for a cell of this area in m²."""
    if not (match := OHMS.fullmatch(column.unit or "Ohm")):
        raise _unknown_unit(column)
    factor = _prefix(column, match)
    if not match[2]:
        return factor
    if area is None:
        raise ValueError(f"{column.title!r} is in {column.unit}, so the cell's area is needed to give ohms")
    return factor * AREAS[match[2].lower()] / area


def radians_per_unit(column: Column) -> float:
    """The factor of a phase."""
    # One character beyond ASCII is the degree sign of some code page.
    if re.fullmatch(r"|deg(\.|rees?)?|[^ -~]|\?", column.unit.lower()):
        return math.pi / 180
    if re.fullmatch("rad(ians?)?", column.unit.lower()):
        return 1.0
    raise _unknown_unit(column)
