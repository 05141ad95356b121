"""The sheets of records in a workbook, as lines of text."""

import io
import re
import zipfile
from datetime import date, datetime, timedelta
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from fxhomog.inputs import limits
from fxhomog.inputs.cycler.header import Header, find_header
from fxhomog.inputs.cycler.request import Request
from fxhomog.inputs.cycler.sheet import NUMERIC, Sheet, plain_spelling
from fxhomog.inputs.remarks import Remarks, listed

SUMMARIES = re.compile("statis|summar|^cycle$|^step$|^mode$|info", re.IGNORECASE)
UNPACKED_BYTES = 8 * limits.FILE_BYTES  # a sheet's XML is several times as long as its text


def _text(value: Any) -> str:
    if isinstance(value, str):
        # A quote would open a cell. Two apostrophes keep the title Z" apart from Z'.
        return plain_spelling(" ".join(value.replace('"', "''").split()))
    if isinstance(value, date) and value.year < 1904:
        # A duration of a day or more in a time's format. Excel counts a 29 February 1900 that never was.
        moment = value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
        value = moment - datetime(1899, 12, 31 if moment < datetime(1900, 3, 1) else 30)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)


def _lines(book: CalamineWorkbook, name: str) -> list[str]:
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    return ["\t".join([repr(value) if type(value) is float else _text(value) for value in row]) for row in rows]


def sheets_of(data: bytes, wanted: str | None) -> dict[str, list[str]]:
    """The lines of every sheet, or of the wanted one, by name."""
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if not any(member.filename.startswith("xl/") or member.filename == "content.xml" for member in members):
            raise ValueError("is an archive, such as Neware's .ndax; unpack it, or export the records as .csv or .xlsx")
        if sum(member.file_size for member in members) > UNPACKED_BYTES:
            raise ValueError(f"unpacks to more than the limit of {limits.gigabytes(UNPACKED_BYTES)}")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in book.sheet_names if wanted is None or name.lower() == wanted.strip().lower()]
        if not names:
            raise ValueError(f"has no sheet {wanted!r}; its sheets are {', '.join(map(repr, book.sheet_names))}")
        return {name: _lines(book, name) for name in names}
    except (zipfile.BadZipFile, CalamineError) as error:
        raise ValueError(f"is a damaged workbook: {error}") from None


def _goes_on(lines: list[str], header: Header) -> bool:
    """Whether a sheet has records from its first row, as where Landt has filled the sheet before."""
    cells = lines[0].split("\t") if lines else []
    return len(cells) == len(header.titles) and 2 * sum(bool(NUMERIC.match(cell)) for cell in cells) > len(cells)


def record_sheets(data: bytes, request: Request, remarks: Remarks) -> Sheet:
    """The fullest sheet of records, with those that have the same titles."""
    sheets = sheets_of(data, request.sheet)
    headers: dict[str, Header] = {}
    failures = {}
    for name, lines in sheets.items():
        try:
            headers[name] = find_header(Sheet(lines, parts={0: name}), request)
        except ValueError as error:
            failures[name] = error
    if not headers:
        fullest = max(sheets, key=lambda name: len(sheets[name]))
        raise ValueError(f"sheet {fullest!r}: {failures[fullest]}")
    best = max(headers, key=lambda name: (headers[name].merit, not SUMMARIES.search(name), len(sheets[name])))
    joined: list[str] = []
    parts: dict[int, str] = {}
    follows = False
    for name, lines in sheets.items():
        has_header = name in headers and headers[name].index >= 0
        if name == best or has_header:
            follows = headers[name].titles == headers[best].titles
        else:
            follows = follows and headers[best].index >= 0 and _goes_on(lines, headers[best])
        if follows:
            parts[len(joined)] = name
            joined += lines
    others = [name for name in headers if name not in parts.values() and not SUMMARIES.search(name)]
    if rivals := [name for name in others if headers[name].merit == headers[best].merit]:
        remarks.warn(
            f"the sheet {best!r} is read, but {listed(map(repr, rivals))} may hold records too; choose with sheet"
        )
    return Sheet(joined, parts=parts)
