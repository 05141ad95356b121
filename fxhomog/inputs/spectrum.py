"""A measured impedance spectrum, from a potentiostat's export or any other table."""

import math
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from fxhomog.errors import InputError, bad_input
from fxhomog.inputs.cycler.sheet import Sheet
from fxhomog.inputs.cycler.source import WORKBOOK, content_of, lines_of
from fxhomog.inputs.spectrum_table import PARTS, POLAR, Table, tables_of
from fxhomog.inputs.spectrum_titles import hertz_per_unit, ohms_per_unit, radians_per_unit

MOST_UNREAD = 0.25  # of the rows
SHORTEST_SWEEP = 4  # rows; where most runs are shorter, the rows are only unsorted
CLEAR_PHASE = math.radians(0.5)  # less may be noise
LEADS_FREQUENCY = 100.0  # Hz; above it, a cell may well be inductive
DIGATRON_NAMES = ("zreal1", "zimg1")


def _sheets(path: Path, wanted: str | None) -> list[Sheet]:
    data = content_of(path)
    if not data.startswith(WORKBOOK):
        return [lines_of(data, wanted)]
    from fxhomog.inputs.cycler.workbook import sheets_of

    return [Sheet(lines, parts={0: name}) for name, lines in sheets_of(data, wanted).items()]


def _with_rows(table: Table, kept: np.ndarray) -> Table:
    lines = np.array(list(table.rows), dtype=int)[kept]
    return replace(table, rows={int(line): table.rows[line] for line in lines})


def _without_direct_current(table: Table) -> Table:
    """Rests and DC steps are logged with a frequency of zero, or with none of the three values."""
    if not table.has_titles:
        return table
    roles = [role for role in table.columns if role != "sweep"]
    is_filled = np.array([any(cells) for cells in zip(*map(table.cells, roles), strict=True)], dtype=bool)
    return _with_rows(table, is_filled & (table.numbers("frequency") != 0))


def _without_flaws(table: Table) -> Table:
    roles = PARTS if "real" in table.columns else POLAR
    missing = np.isnan([table.numbers(role) for role in roles])
    flawed = missing.any(axis=0)
    if flawed.any():
        row = int(flawed.argmax())
        role = roles[missing[:, row].argmax()]
        cause = f"{table.place(row)}: {table.cells(role)[row][:40]!r} in {table.columns[role].title!r} is not a number"
        if flawed.mean() > MOST_UNREAD:
            raise ValueError(cause)
        table.remarks.warn(f"{cause}; {flawed.sum()} such row(s) are left out")
    return _with_rows(table, ~flawed)


def _sweep_starts(frequencies: np.ndarray) -> list[int]:
    """The rows at which the frequency turns round."""
    starts = []
    direction = 0.0
    steps = np.sign(np.diff(frequencies))
    for row, step in enumerate(steps, 1):
        if step * direction < 0:
            # A sweep there and back has its last frequency twice.
            starts.append(row - 1 if steps[row - 2] == 0 else row)
            direction = 0.0
        elif step:
            direction = step
    is_unsorted = np.median(np.diff([0, *starts, len(frequencies)])) < SHORTEST_SWEEP
    return [] if is_unsorted and len(set(frequencies)) == len(frequencies) else starts


def _first_sweep(table: Table, later_tables: list[Table]) -> Table:
    labels = np.array(table.cells("sweep"))
    changes = np.flatnonzero((labels[1:] != labels[:-1]) & (labels[1:] != "")) + 1
    # A label that changes in every row counts the points.
    starts = changes.tolist() if len(changes) < len(labels) - 1 else []
    starts += _sweep_starts(table.numbers("frequency"))
    end = min(starts, default=len(labels))
    if starts or later_tables:
        following = table.place(end) if starts else later_tables[0].place(0)
        taken = f"the first is taken, with {end} row(s) from {table.place(0)}"
        table.remarks.warn(f"there are several sweeps, and {taken}; the next begins at {following}")
    return _with_rows(table, np.arange(len(labels)) < end)


def _from_parts(table: Table, area: float | None) -> np.ndarray:
    real = table.columns["real"]
    imaginary = table.columns["imaginary"]
    if (real.name, imaginary.name) == DIGATRON_NAMES and not real.unit and not imaginary.unit:
        table.remarks.warn(f"{real.title!r} and {imaginary.title!r} have no unit, and are taken in Digatron's mOhm")
        real = replace(real, unit="mOhm")
        imaginary = replace(imaginary, unit="mOhm")
    real_factor = ohms_per_unit(real, area)
    imaginary_factor = ohms_per_unit(imaginary, area)
    if real_factor != imaginary_factor and not (real.unit and imaginary.unit):
        raise ValueError(f"only one of {real.title!r} and {imaginary.title!r} has a unit; give both")
    return real_factor * table.numbers("real") + 1j * imaginary.sign * imaginary_factor * table.numbers("imaginary")


def _from_polar(table: Table, area: float | None) -> np.ndarray:
    phase = table.columns["phase"]
    angles = phase.sign * table.numbers("phase")
    if not phase.unit and np.abs(angles).max() <= math.pi:
        table.remarks.warn(f"{phase.title!r} has no unit and may be in radians, but is taken in degrees")
    moduli = ohms_per_unit(table.columns["modulus"], area) * table.numbers("modulus")
    if (moduli < 0).any():
        raise ValueError(f"{table.place(int(moduli.argmin()))}: the modulus is negative")
    return moduli * np.exp(1j * radians_per_unit(phase) * angles)


def _check_order(frequencies: np.ndarray, impedances: np.ndarray) -> None:
    """Not even a capacitor's modulus spans more decades than the frequency does."""
    moduli = np.abs(impedances)
    if moduli.max() * frequencies.min() > 2 * moduli.min() * frequencies.max():
        raise ValueError("has no titles, and its first column does not seem to be the frequency; add titles")


def _with_checked_sign(table: Table, frequencies: np.ndarray, impedances: np.ndarray) -> np.ndarray:
    """A title has the last word. Without one, the data have it."""
    if (impedances.real < 0).mean() > 0.5:
        table.remarks.warn("most real parts are negative, as if leads or columns were swapped; they are kept")
    lowest = np.argsort(frequencies)[: math.ceil(len(frequencies) / 3)]
    sines = np.sin(np.angle(impedances[lowest]))
    if sines.max() < CLEAR_PHASE or sines.sum() < 0.8 * np.abs(sines).sum():
        return impedances
    cause = "the lowest frequencies are inductive, while a battery's are capacitive"
    if table.has_titles:
        column = table.columns.get("imaginary") or table.columns["phase"]
        advice = "put a minus before it" if column.sign > 0 else "take its minus away"
        table.remarks.warn(f"by {column.title!r} {cause}; the title's sign is taken, so if it is wrong, {advice}")
        return impedances
    if frequencies.min() >= LEADS_FREQUENCY:
        table.remarks.warn(f"{cause}; the third column is still taken as Im(Z), since the sweep has no low frequency")
        return impedances
    table.remarks.warn(f"as written, {cause}; the third column is taken as -Im(Z), and titles would settle it")
    return impedances.conj()


def _understand(sheets: list[Sheet], area: float | None) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """With the warnings. Raises ValueError with the line and the cause."""
    tables = [_without_direct_current(table) for table in tables_of(sheets)]
    tables = [table for table in tables if table.rows]
    if not tables:
        raise ValueError("no row under the titles has a frequency above zero")
    table = _first_sweep(_without_flaws(tables[0]), tables[1:])
    frequencies = hertz_per_unit(table.columns["frequency"]) * table.numbers("frequency")
    if frequencies.min() <= 0:
        raise ValueError(f"{table.place(int(frequencies.argmin()))}: the frequency must be above zero")
    impedances = _from_parts(table, area) if "real" in table.columns else _from_polar(table, area)
    if not table.has_titles:
        _check_order(frequencies, impedances)
    if repeats := len(frequencies) - len(set(frequencies)):
        table.remarks.warn(f"{repeats} row(s) repeat a frequency, and are kept")
    impedances = _with_checked_sign(table, frequencies, impedances)
    return frequencies, impedances, table.remarks.warnings


def read_spectrum(path: Path, area: float | None = None, sheet: str | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies in Hz, in the file's order, and the impedances in ohms; a capacitor's imaginary part is negative.

    `area`, in m², divides values in Ω cm² or Ω m². What a user must know goes to the `warnings` module.
    """
    if area is not None and not 0 < area < math.inf:
        raise bad_input(path, "area", f"is {area}, but must be above zero and finite")
    try:
        frequencies, impedances, doubts = _understand(_sheets(Path(path), sheet), area)
    except InputError:
        raise
    except ValueError as error:
        raise bad_input(path, "", str(error)) from None
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", stacklevel=2)
    return frequencies, impedances
