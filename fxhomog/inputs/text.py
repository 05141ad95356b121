"""The one place that decodes text files, however an editor or a spreadsheet saved them."""

import codecs
import json
import tomllib
from pathlib import Path
from typing import Any

from fxhomog.errors import bad_input
from fxhomog.inputs import limits

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _encoding(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:1000]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def read_bytes(path: Path) -> bytes:
    """A file's content, if it is within the limit."""
    try:
        if path.exists() and not path.is_file():
            raise bad_input(path, "", "is not a file")
        if path.stat().st_size > limits.FILE_BYTES:
            raise bad_input(path, "", f"is larger than the limit of {limits.gigabytes(limits.FILE_BYTES)}")
        return path.read_bytes()
    except OSError as error:
        raise bad_input(path, "", f"cannot be read: {error.strerror}") from None


def decode(data: bytes, code_page: str = "cp1252") -> str:
    """The text, with plain line ends. `code_page` serves where it is not Unicode."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # Code pages agree on all that numbers and keys are made of.
        text = data.decode(code_page, errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    """A file's text, with plain line ends."""
    text = decode(read_bytes(path))
    if "\0" in text:
        raise bad_input(path, "", "is not a text file")
    return text


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "; write Windows paths with / or in single quotes" if "\\" in text else ""
        hint += '; use plain " quotes' if "\u201c" in text or "\u201d" in text else ""
        raise bad_input(path, "", f"is not valid TOML: {error}{hint}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table and table[key] != value:
            raise ValueError(f"the key {key!r} stands twice, with different values")
        table[key] = value
    return table


def read_json(path: Path) -> dict[str, Any]:
    return parse_json(path, read_text(path))


def parse_json(path: Path, text: str) -> dict[str, Any]:
    """The object in a file's text."""
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise bad_input(path, "", f"is not valid JSON: {error}") from None
    if not isinstance(data, dict):
        raise bad_input(path, "", "must hold a JSON object")
    return data
