"""The derivatives of a run's results, their ranking, and their files."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.constants import FORMAT_VERSION
from fxhomog.errors import bad_input
from fxhomog.inputs.overrides import parts_of
from fxhomog.inputs.quantities import nearest
from fxhomog.output import folder as files
from fxhomog.output.result import Result, load_result
from fxhomog.output.series import read_series, write_table

PER_CENT = 0.01
# How a column is brought down to one number, and the row that then counts.
PICKS: dict[str, Callable[[np.ndarray], Any]] = {"final": lambda _: -1, "max": np.argmax, "min": np.argmin}


@dataclass(frozen=True)
class Sensitivities:
    """A run, and the derivatives of its results by some of its case's numbers.

    Attributes:
        result: The run itself.
        values: The numbers, by their dotted keys.
        sizes: A typical size of each, which stands in for a value of 0.
        factors: The keys of laws and tensors. Their number multiplies them, and is 1.
        series: `series[key][column]` is a column's derivative by that key's number.
        summary: `summary[key]` is the derivative of each number in the run's summary.
        left_out: `left_out[key]` lists the rows near a jump in the current that this key moves in time.
        corners: `corners[key]["max heat_W"]` is the derivative of an extreme that moves with a switch of limits.
    """

    result: Result
    values: dict[str, float]
    sizes: dict[str, float]
    factors: list[str]
    series: dict[str, dict[str, np.ndarray]]
    summary: dict[str, dict[str, Any]]
    left_out: dict[str, list[int]] = field(default_factory=dict)
    corners: dict[str, dict[str, float]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Sensitivities: by {len(self.values)} numbers, at {len(self.result['time_s'])} rows>"

    def _repr_html_(self) -> str:
        from fxhomog.output.report import notebook

        return notebook.of_sensitivities(self)

    def counted(self, key: str) -> np.ndarray:
        """Whether each row counts in the root mean squares and the pictures of a key."""
        counted = np.ones(len(self.result["time_s"]), bool)
        counted[self.left_out.get(key, [])] = False
        return counted

    def _of_column(self, key: str, column: str, pick: str | None) -> float:
        derivative = self.series[key][column]
        if pick:
            in_its_row = float(derivative[PICKS[pick](self.result[column])])
            return self.corners.get(key, {}).get(f"{pick} {column}", in_its_row)
        time = self.result["time_s"]
        counted = self.counted(key)
        seconds = np.trapezoid(counted.astype(float), time)
        return float(np.sqrt(np.trapezoid(counted * derivative**2, time) / seconds)) if seconds else 0.0

    def derivative(self, key: str, of: str) -> float:
        """The derivative of one figure by a key's number.

        Args:
            key: The dotted key.
            of: `"max COLUMN"`, `"min COLUMN"`, `"final COLUMN"`, or a value of the summary such as
                `"steps[1].charge_Ah"`. A column alone gives the root mean square of its derivative over the time,
                in the rows that are `counted`.
        """
        if key not in self.values:
            raise bad_input("", key, f"has no sensitivity here; {nearest(key, self.values)}")
        found = re.fullmatch(rf"(?:({'|'.join(PICKS)}) +)?(.*)", of.strip())
        if found and found[2] in self.series[key]:
            return self._of_column(key, found[2], found[1])
        value: Any = self.summary[key]
        try:
            for part in parts_of(of):
                value = value[part]
            return float(value)
        except (KeyError, IndexError, TypeError):
            known = "entries are counted from 1" if "[0]" in of else nearest(of, self.series[key])
            raise bad_input("", of, f"is no column, and no number of the summary; {known}") from None

    def one_per_cent(self, key: str) -> float:
        """One per cent of a key's number, or of its size if that is 0."""
        return PER_CENT * (self.values[key] or self.sizes[key])

    def ranking(self, of: str = "voltage_V") -> list[tuple[str, float]]:
        """Each key, with how far 1% more of its number moves that result. The largest effect comes first."""
        effects = [(key, self.one_per_cent(key) * self.derivative(key, of)) for key in self.values]
        return sorted(effects, key=lambda effect: -abs(effect[1]))

    def usual_results(self) -> list[str]:
        """What is ranked unless others are asked for."""
        usual = ["voltage_V", "final capacity_Ah"]
        if np.ptp(self.result["temperature_max_K"]):
            usual.append("max temperature_max_K")
        if (self.result["current_A"] < 0).any():
            usual.append("min plating_margin_V")
        return usual


def _file_of(number: int) -> str:
    return f"derivatives_{number}.csv"


def write_sensitivities(found: Sensitivities, folder: Path) -> None:
    """Beside the run's own files."""
    entries = []
    for number, (key, value) in enumerate(found.values.items(), 1):
        write_table(folder / _file_of(number), found.series[key])
        entry = {
            "key": key,
            "value": value,
            "size": found.sizes[key],
            "is_factor": key in found.factors,
            "series": _file_of(number),
            "left_out": found.left_out.get(key, []),
            "corners": found.corners.get(key, {}),
        }
        entries.append(entry | {"summary": found.summary[key]})
    files.write_json(folder / files.SENSITIVITIES, {"format_version": FORMAT_VERSION, "parameters": entries})


def load_sensitivities(folder: str | Path) -> Sensitivities:
    """Open the folder that `sensitivities` has written."""
    folder = Path(folder)
    entries = files.read_versioned(folder / files.SENSITIVITIES)["parameters"]
    return Sensitivities(
        result=load_result(folder),
        values={entry["key"]: entry["value"] for entry in entries},
        sizes={entry["key"]: entry["size"] for entry in entries},
        factors=[entry["key"] for entry in entries if entry["is_factor"]],
        series={entry["key"]: read_series(folder / _file_of(number)) for number, entry in enumerate(entries, 1)},
        summary={entry["key"]: entry["summary"] for entry in entries},
        left_out={entry["key"]: entry.get("left_out", []) for entry in entries},
        corners={entry["key"]: entry.get("corners", {}) for entry in entries},
    )
