"""What kind of file it is, by its first bytes and not by its name."""

import gzip
import io
import re
import zlib
from pathlib import Path

from fxhomog.inputs import limits
from fxhomog.inputs.cycler.request import Request
from fxhomog.inputs.cycler.sheet import Sheet, text_sheet
from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.text import decode, read_bytes

WORKBOOK = b"PK\3\4"
BINARY = {
    b"BIO-LOGIC MODULAR": "is a binary BioLogic file; export it as text (.mpt) from EC-Lab or BT-Lab",
    b"NEWARE": "is a binary Neware file; export its records as .csv or .xlsx from BTSDA",
    b"\0\1\0\0Standard Jet": "is a database, such as Arbin's .res; export its channel's data as .csv or .xlsx",
    b"\xd0\xcf\x11\xe0": "is an old .xls workbook, or one with a password; save it as .xlsx or .csv",
    b"PAR1": "is a Parquet file; save it as .csv",
    b"\x89HDF": "is an HDF5 file; save the records as .csv",
    b"MATLAB 5.0 MAT": "is a MATLAB file; save the records as .csv",
}
CHINESE_TITLES = [word.encode("gb18030") for word in ("电压", "电流")]


def _unpacked(data: bytes) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"cannot be unpacked: {error}") from None
    if len(content) > limits.FILE_BYTES:
        raise ValueError(f"unpacks to more than the limit of {limits.gigabytes(limits.FILE_BYTES)}")
    return content


def content_of(path: Path) -> bytes:
    """A file's bytes, unpacked if it is gzipped."""
    data = read_bytes(path)
    return _unpacked(data) if data.startswith(b"\x1f\x8b") else data


def lines_of(data: bytes, sheet: str | None) -> Sheet:
    """The lines of a file that is no workbook."""
    is_chinese = any(word in data[:100_000] for word in CHINESE_TITLES)
    text = decode(data, "gb18030" if is_chinese else "cp1252")
    if "\0" in text:
        # Digatron writes lines of one zero byte, and a power cut leaves zeros at the end.
        text = re.sub(r"(?m)^\0+(?=[,;]*$)", "", text.rstrip("\0"))
    if "\0" in text:
        known = (cause for start, cause in BINARY.items() if data.startswith(start))
        raise ValueError(next(known, "is not a text file; export the records as text, .csv or .xlsx"))
    if sheet is not None:
        raise ValueError(f"is not a workbook, so it has no sheet {sheet!r}")
    return text_sheet(text)


def load(path: Path, request: Request, remarks: Remarks) -> Sheet:
    """The lines of a text file, or of a workbook's sheets of records."""
    data = content_of(path)
    if data.startswith(WORKBOOK):
        from fxhomog.inputs.cycler.workbook import record_sheets

        return record_sheets(data, request, remarks)
    return lines_of(data, request.sheet)
