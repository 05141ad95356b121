"""Our CSV files. Rows of the time series are appended whole, so that a run that dies leaves a readable file."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fxhomog.errors import bad_input
from fxhomog.inputs.text import read_text
from fxhomog.numerics.atomic import write_atomically

TIME_FORMAT = "%.12g"  # tells milliseconds apart after years
VALUE_FORMAT = "%.9g"


COUNTS = ("step", "cycle", "spectrum")


def _lines(columns: Sequence[str], rows: np.ndarray) -> str:
    line = ",".join([TIME_FORMAT if name.endswith("_s") else VALUE_FORMAT for name in columns]) + "\n"
    without_negative_zeros = rows + 0.0
    return "".join(line % tuple(row) for row in without_negative_zeros.tolist())


def write_table(path: Path, table: dict[str, np.ndarray], header_mark: str = "") -> None:
    """Replace a file by these columns."""
    text = header_mark + ",".join(table) + "\n" + _lines(list(table), np.column_stack(list(table.values())))
    write_atomically(path, text.encode())


class SeriesFile:
    """With `size`, goes on from that many bytes of an earlier file."""

    def __init__(self, path: Path, columns: Sequence[str], size: int = 0) -> None:
        self.path = path
        self.size = size
        if size and (not path.exists() or path.stat().st_size < size):
            raise bad_input(path, "", "is shorter than when the checkpoint was written, so the run cannot be resumed")
        self._append("" if size else ",".join(columns) + "\n")

    def _append(self, text: str) -> None:
        """Write all of the text or none of it, and drop whatever lay beyond."""
        data = memoryview(text.encode())
        descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o666)
        try:
            done = 0
            while done < len(data):
                done += os.pwrite(descriptor, data[done:], self.size + done)
            self.size += done
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        finally:
            os.ftruncate(descriptor, self.size)
            os.close(descriptor)

    def append(self, columns: Sequence[str], rows: np.ndarray) -> None:
        """Add rows at the end."""
        self._append(_lines(columns, rows))

    def sync(self) -> None:
        """Wait until the rows are on the disk."""
        with self.path.open("rb") as file:
            os.fsync(file.fileno())


def as_columns(names: Sequence[str], rows: np.ndarray) -> dict[str, np.ndarray]:
    """A copy of each column, by its name."""
    return {name: column.astype(int if name in COUNTS else float) for name, column in zip(names, rows.T, strict=True)}


def read_series(path: Path) -> dict[str, np.ndarray]:
    """The columns. A last row that was cut short is left out."""
    try:
        header, *lines = read_text(path).split("\n")[:-1]
        names = header.split(",")
        rows = np.loadtxt(lines, delimiter=",", ndmin=2) if lines else np.zeros((0, len(names)))
        return as_columns(names, rows)
    except ValueError as error:
        raise bad_input("" if str(path) in str(error) else path, "", str(error)) from None
