"""Impedance spectra, fresh or loaded from their folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fxhomog.errors import bad_input
from fxhomog.inputs.quantities import nearest
from fxhomog.output import folder as files
from fxhomog.output.series import read_series, write_table
from fxhomog.output.units import CELSIUS, Quantity

if TYPE_CHECKING:
    import pandas

PLAIN = ("frequency_Hz", "real_Ohm", "imaginary_Ohm")


@dataclass(frozen=True)
class Spectra:
    """Impedance spectra. `spectra["real_Ohm"]` is a column, with a row for each spectrum and frequency.

    Attributes:
        table: The columns of impedance.csv, by name.
        summary: The content of impedance.json. Its `"spectra"` say where each one is taken.
        folder: Where its files are, or None if it wrote none.
    """

    table: dict[str, np.ndarray]
    summary: dict[str, Any]
    folder: Path | None = None

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self.table:
            raise KeyError(f"there is no column {column!r}; {nearest(column, self.table)}")
        return self.table[column]

    def __repr__(self) -> str:
        count = len(self.summary["spectra"])
        return f"<Spectra: {count} of {len(self.frequencies) // count} frequencies>"

    def _repr_html_(self) -> str:
        from fxhomog.output.report import notebook

        return notebook.of_spectra(self)

    @property
    def frequencies(self) -> np.ndarray:
        """In Hz, for each row."""
        return self["frequency_Hz"]

    @property
    def impedance(self) -> np.ndarray:
        """In Ω, for each row. A capacitor's imaginary part is negative."""
        return self["real_Ohm"] + 1j * self["imaginary_Ohm"]

    def split(self) -> list["Spectra"]:
        """Each spectrum of a sweep on its own."""
        points = self.summary["spectra"]
        columns = {name: np.split(values, len(points)) for name, values in self.table.items()}
        return [
            Spectra(
                {name: parts[k] for name, parts in columns.items()}, self.summary | {"spectra": [point]}, self.folder
            )
            for k, point in enumerate(points)
        ]

    def to_dataframe(self) -> "pandas.DataFrame":
        """All the rows."""
        import pandas

        return pandas.DataFrame(self.table)


def as_spectra(
    table: dict[str, np.ndarray], of_run: Mapping[str, Any], points: list[dict[str, Any]], seconds: float
) -> Spectra:
    """From the summary of the run that led up to them, the facts of each spectrum, and the time that they took."""
    summary = {key: value for key, value in of_run.items() if key not in ("status", "failure", "particles")}
    summary["timings"] = summary["timings"] | {"solve_s": summary["timings"]["solve_s"] - seconds, "spectra_s": seconds}
    return Spectra(
        table, summary | files.plain({"frequencies": len(table[PLAIN[0]]) // len(points), "spectra": points})
    )


def write_spectra(spectra: Spectra, folder: Path) -> None:
    """Replace what the folder holds. Each spectrum also gets a file with no header line, as impedance.py wants it."""
    files.clear(folder)
    write_table(folder / files.SPECTRA, spectra.table)
    for number, one in enumerate(spectra.split(), 1):
        write_table(folder / f"spectrum_{number}.csv", {name: one[name] for name in PLAIN}, header_mark="# ")
    files.write_json(folder / files.SPECTRA_SUMMARY, spectra.summary)


def load_spectra(folder: str | Path) -> Spectra:
    """Open the folder of `impedance`."""
    folder = Path(folder)
    if not (folder / files.SPECTRA_SUMMARY).exists():
        raise bad_input(folder, "", f"holds no spectra: there is no {files.SPECTRA_SUMMARY}")
    summary = files.read_versioned(folder / files.SPECTRA_SUMMARY)
    table = read_series(folder / files.SPECTRA)
    if not table.keys() >= set(PLAIN) or len(table[PLAIN[0]]) != summary["frequencies"] * len(summary["spectra"]):
        raise bad_input(folder / files.SPECTRA, "", f"has other rows or columns than {files.SPECTRA_SUMMARY} says")
    return Spectra(table, summary, folder)


def state_in_words(point: Mapping[str, Any], has_charge: bool = True, temperature: Quantity = CELSIUS) -> str:
    """Where a spectrum is taken."""
    charge = f"{100 * point['state_of_charge'] + 0.0:.3g}% SOC, " if has_charge else ""
    return charge + temperature.text(point["temperature_K"], ".4g")


def tortuosity_lines(summary: Mapping[str, Any]) -> list[str]:
    """What a blocking electrolyte has shown, for the terminal and the report."""
    lines = []
    for side, found in summary["spectra"][0].get("tortuosity", {}).items():
        figures = f"{found['transmission_line']:.3g} from the transmission line, {found['through']:.3g} from B"
        voxels = f", {found['voxels']:.3g} on the voxels" if found["voxels"] else ""
        lines += [f"tortuosity of the {side} electrode: {figures}{voxels}", *(f"  {note}" for note in found["notes"])]
    return lines
