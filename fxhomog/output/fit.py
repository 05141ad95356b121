"""The result of a fit, fresh or loaded from its folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.errors import bad_input
from fxhomog.output.folder import read_versioned, write_json
from fxhomog.output.series import read_series, write_table

SUMMARY = "fit.json"
CASE = "fitted.toml"
BPX = "fitted.bpx.json"
CURVES = "tests"
STARTS = "starts"
ROLES = {"fit": "fitted", "check": "checked"}
SHOWN_UNITS = {"V": (1e3, "mV"), "K": (1.0, "K"), "Ohm": (1e3, "mΩ")}


@dataclass(frozen=True)
class Fit:
    """The result of a fit.

    Attributes:
        summary: The content of fit.json.
        curves: For each test's name, its measured and its modelled columns.
        folder: Where its files are, or None if it wrote none.
    """

    summary: dict[str, Any]
    curves: dict[str, dict[str, np.ndarray]]
    folder: Path | None = None

    def __repr__(self) -> str:
        return f"<Fit: {self.summary['status']}, {len(self.values)} number(s), {len(self.tests)} test(s)>"

    def _repr_html_(self) -> str:
        from fxhomog.output.report import notebook

        return notebook.of_fit(self)

    @property
    def values(self) -> dict[str, float]:
        """The fitted numbers, by their dotted keys."""
        return self.summary["values"]

    @property
    def standard_errors(self) -> dict[str, float | None]:
        """By the same keys. One is None where the data do not determine the number."""
        return self.summary["standard_errors"]

    @property
    def tests(self) -> dict[str, dict[str, Any]]:
        """Each test's role and RMS errors, by its name."""
        return self.summary["tests"]

    @property
    def overrides(self) -> dict[str, Any]:
        """The fit's own overrides and then the fitted values, which give the fitted cell for `fxhomog.run`."""
        return self.summary["overrides"]

    @property
    def stems(self) -> dict[str, str]:
        """The stems of the files of the tests that could be run. A name is any text, so they are numbered."""
        return {name: f"test_{k}" for k, (name, entry) in enumerate(self.tests.items(), 1) if "failure" not in entry}

    def number_rows(self) -> list[tuple[str, ...]]:
        """The numbers as rows of text, under a header."""
        summary = self.summary
        rows: list[tuple[str, ...]] = [("number", "start", "fitted", "standard error", "")]
        for key, value in self.values.items():
            table, error = summary["parameters"][key], self.standard_errors[key]
            notes = {
                "a factor on its law": table["is_factor"],
                "on a bound": key in summary["on_bounds"],
                "not told apart": any(key in group for group in summary["not_told_apart"]),
                "undetermined": key in summary["undetermined"],
                "ran off": key in summary.get("ran_off", ()),
                "against its prior": key in summary.get("against_priors", ()),
                "no effect": key in summary["without_effect"],
            }
            note = ", ".join(text for text, holds in notes.items() if holds)
            rows.append(
                (key, f"{table['start']:.5g}", f"{value:.5g}", "none" if error is None else f"{error:.2g}", note)
            )
        return rows

    def test_rows(self) -> list[tuple[str, ...]]:
        """The tests as rows of text, under a header."""
        rows: list[tuple[str, ...]] = [("test", "", "RMS error at the start", "RMS error now")]
        for name, entry in self.tests.items():
            rows.append((name, ROLES[entry["role"]], rms_errors(entry["at_start"] or {}), rms_errors(entry)))
        return rows


def rms_errors(entry: dict[str, Any]) -> str:
    """A test's, in the units that people use."""
    found = []
    for key, value in entry.items():
        signal, _, unit = key.rpartition("_rms_")
        if signal and unit in SHOWN_UNITS:
            factor, shown = SHOWN_UNITS[unit]
            probe = signal.partition("_")[2]
            found.append(f"{factor * value:.3g} {shown}" + (f" ({probe})" if probe else ""))
    return ", ".join(found) or "failed"


def write_fit(fit: Fit, folder: Path) -> None:
    """The summary comes last, so that a folder which has it is whole."""
    for name, stem in fit.stems.items():
        write_table(folder / CURVES / f"{stem}.csv", fit.curves[name])
    write_json(folder / SUMMARY, fit.summary)


def load_fit(folder: str | Path) -> Fit:
    """Open the folder of a finished fit."""
    folder = Path(folder)
    if not (folder / SUMMARY).exists():
        raise bad_input(folder, "", f"holds no finished fit: there is no {SUMMARY}")
    summary = read_versioned(folder / SUMMARY)
    if not isinstance(summary.get("tests"), dict):
        raise bad_input(folder / SUMMARY, "tests", "is missing")
    stems = Fit(summary, {}).stems
    return Fit(summary, {name: read_series(folder / CURVES / f"{stem}.csv") for name, stem in stems.items()}, folder)
