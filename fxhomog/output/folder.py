"""A results folder: what is ours in it, and its JSON files."""

import json
import math
import re
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.constants import FORMAT_VERSION
from fxhomog.errors import bad_input
from fxhomog.inputs.text import read_json
from fxhomog.numerics.atomic import PARTIAL, write_atomically

SUMMARY = "summary.json"
SERIES = "timeseries.csv"
TABLES = ("cycles", "reference_tests")  # each is a CSV file
EFFECTIVE = "effective.json"
SPECTRA = "impedance.csv"
SPECTRA_SUMMARY = "impedance.json"
SENSITIVITIES = "sensitivities.json"
REPORT = "report.html"
FIELDS = "fields"
CHECKPOINT = "checkpoint"
RESERVE = f".reserve{PARTIAL}"  # frees room for the summary on a full disk
FRAME = r"(cell|battery|particle_\d+_\d+)"
TABLE = rf"({'|'.join(TABLES)})\.csv"
OF_SPECTRA = rf"{SPECTRA}|{SPECTRA_SUMMARY}|spectrum_\d+\.csv"
OF_A_RUN = rf"{SUMMARY}|{SERIES}|{TABLE}|{SENSITIVITIES}|derivatives_\d+\.csv"
PICTURES = "curves|cells|cycles|life|breakdown|impedance|states|profiles|particles|unit_cell|ranking"
OURS = {
    ".": rf"{OF_A_RUN}|{EFFECTIVE}|report\.html|{FRAME}\.pvd|correctors(\.pvt[ui]|_\d+\.vt[ui])",
    FIELDS: rf"{FRAME}_\d+(\.pvtu|_\d+\.vtu)",
    "pictures": rf"({PICTURES}|(cell|battery|particle)_\w+)\.(png|gif)",
}


def remove_partial_files(folder: Path) -> None:
    """What a killed run was in the middle of writing."""
    for part in (".", FIELDS, CHECKPOINT):
        for path in (folder / part).glob(f".*{PARTIAL}"):
            path.unlink()


def check_free(folder: Path, force: bool, advice: str = "") -> None:
    """Refuse a folder that holds results, unless they may be replaced."""
    if folder.exists() and not folder.is_dir():
        raise bad_input(folder, "", "is a file, and cannot be the folder for the results")
    if not force and any((folder / name).exists() for name in (SUMMARY, SERIES, EFFECTIVE, SPECTRA_SUMMARY)):
        raise bad_input(
            folder, "", f"already holds results; choose another folder, or replace them with --force{advice}"
        )


def check_free_for_spectra(folder: Path, force: bool) -> None:
    """A measured spectrum may well have one of their names."""
    check_free(folder, force)
    for path in folder.glob("*.csv") if not force else ():
        if re.fullmatch(OF_SPECTRA, path.name):
            raise bad_input(path, "", "would be replaced; choose another folder, or allow it with --force")


def clear(folder: Path) -> None:
    """Make the folder, and remove earlier results from it. Other files stay."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / CHECKPOINT / "checkpoint.json").exists():
            shutil.rmtree(folder / CHECKPOINT)
        remove_partial_files(folder)
        if (folder / SPECTRA_SUMMARY).exists():  # without it, files of these names may be the user's measurements
            for path in folder.iterdir():
                if re.fullmatch(OF_SPECTRA, path.name):
                    path.unlink()
        for part, pattern in OURS.items():
            for path in (folder / part).glob("*"):
                if re.fullmatch(pattern, path.name):
                    path.unlink()
    except OSError as error:
        raise bad_input(folder, "", f"cannot be used for the results: {error.strerror}") from None


def plain(value: Any) -> Any:
    """A value as JSON has it. What is not a finite number becomes None."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, (np.ndarray, np.generic)):
        return plain(value.tolist())
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, data: dict[str, Any], durable: bool = False) -> None:
    write_atomically(path, json.dumps(plain(data), indent=2).encode(), b"\n", durable=durable)


def write_names(path: Path, regions: list[str]) -> None:
    """What the numbers of a mesh's regions stand for."""
    write_json(path, {"format_version": FORMAT_VERSION, "regions": regions})


def read_versioned(path: Path, newest: int = FORMAT_VERSION) -> dict[str, Any]:
    """One of our JSON files, if this version of fxhomog can read it."""
    data = read_json(path)
    if not isinstance(version := data.get("format_version"), int):
        raise bad_input(path, "format_version", "is missing, so fxhomog did not write this file")
    if version > newest:
        raise bad_input(path, "format_version", f"is {version}, and this fxhomog reads up to {newest}; upgrade it")
    return data
