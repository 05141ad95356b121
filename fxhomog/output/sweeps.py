"""The result of a sweep: its table, its curves, and its folder."""

import csv
import io
import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fxhomog.constants import FORMAT_VERSION
from fxhomog.errors import bad_input
from fxhomog.inputs.quantities import nearest
from fxhomog.numerics.atomic import write_atomically
from fxhomog.output import folder as files
from fxhomog.output import traits
from fxhomog.output.alarms import alarms
from fxhomog.output.result import Result

if TYPE_CHECKING:
    import pandas

INDEX = "sweep.json"
TABLE = "sweep.csv"
PICTURE = "sweep.png"
POINTS = "points"
FAILED = "failed"
CURVES = ("time_s", "voltage_V", "current_A", "capacity_Ah", "temperature_max_K", "plating_margin_V")
MOST_ROWS = 300  # of a point's curves
FORMULA = tuple("=+-@\t\r")  # a spreadsheet would run text that begins so


def _thinned(voltage: np.ndarray) -> np.ndarray:
    """The rows of each stretch's extremes. Even rows would miss the ends of steps, and alias the cycles."""
    stretches = np.array_split(np.arange(len(voltage)), min(len(voltage), MOST_ROWS // 2))
    extremes = [rows[pick(voltage[rows])] for rows in stretches for pick in (np.argmin, np.argmax)]
    return np.unique([0, *extremes, len(voltage) - 1])


def outcome(result: Result) -> dict[str, Any]:
    """What the table and the picture keep of one run."""
    summary, cycles = result.summary, result.cycles
    design = summary["design"] | summary["design"].get("module", {})
    figures = {
        "duration_s": result["time_s"][-1],
        "cycles": int(cycles["cycle"][-1]) if cycles else 0,
        **{name: traits.total(result, name) for name in ("discharge_Ah", "charge_Ah", "discharge_Wh", "charge_Wh")},
        "final_voltage_V": result["voltage_V"][-1],
        "temperature_max_K": np.append(result["temperature_max_K"], cycles.get("temperature_max_K", [])).max(),
        "temperature_spread_K": (result["temperature_max_K"] - result["temperature_min_K"]).max(),
        "plating_margin_min_V": np.append(result["plating_margin_V"], cycles.get("plating_margin_min_V", [])).min(),
        **{f"design_{name}": design[name] for name in ("capacity_Ah", "energy_Wh", "energy_Wh_per_L")},
        **({"state_of_health": summary["ageing"]["state_of_health"]} if "ageing" in summary else {}),
    }
    rows = _thinned(result["voltage_V"])
    curves = {name: result[name][rows] for name in CURVES}
    kept = {"status": summary["status"], "figures": figures, "warnings": summary["warnings"], "curves": curves}
    return files.plain(kept | {"alarms": alarms(result), "jumps_s": result["time_s"][traits.jumps(result)]})


def failure(message: str) -> dict[str, Any]:
    """In the place of an `outcome`."""
    return {"status": FAILED, "error": message, "figures": {}, "warnings": [], "curves": {}}


def shown(value: Any) -> Any:
    """An override's value as a cell of the table: a number, or else text."""
    if isinstance(value, int | float | str) and not isinstance(value, bool):
        return value
    return str(value) if isinstance(value, Path) else json.dumps(files.plain(value), ensure_ascii=False, default=str)


@dataclass(frozen=True)
class Sweep:
    """The result of a sweep. `sweep["discharge_Ah"]` is a column of its table, in which a failed point has NaN.

    Attributes:
        points: For each point, the keys that were varied and their values.
        outcomes: For each point, its `status`, `figures`, `warnings`, `alarms` and thinned `curves`.
        folder: Where its files are, or None if it wrote none.
    """

    points: list[dict[str, Any]]
    outcomes: list[dict[str, Any]]
    folder: Path | None = None

    @property
    def keys(self) -> list[str]:
        """The keys that were varied."""
        return list(dict.fromkeys(key for point in self.points for key in point))

    @property
    def table(self) -> dict[str, list[Any]]:
        """The columns of sweep.csv, with a row for each point."""
        figures = dict.fromkeys(name for one in self.outcomes for name in one["figures"])
        return {
            "point": list(range(1, len(self.points) + 1)),
            **{key: [point.get(key) for point in self.points] for key in self.keys},
            "status": [one["status"] for one in self.outcomes],
            **{name: [one["figures"].get(name) for one in self.outcomes] for name in figures},
            "messages": [one.get("error") or " | ".join(one["warnings"]) for one in self.outcomes],
        }

    @property
    def failures(self) -> dict[int, str]:
        """Why each failed point did, by its number."""
        return {number: one["error"] for number, one in enumerate(self.outcomes, 1) if one["status"] == FAILED}

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in (table := self.table):
            raise KeyError(f"there is no column {column!r}; {nearest(column, table)}")
        is_text = any(isinstance(value, str) for value in table[column])
        return np.array(table[column], dtype=object if is_text else float)

    def __repr__(self) -> str:
        return f"<Sweep: {len(self.points)} points, {len(self.failures)} failed>"

    def _repr_html_(self) -> str:
        from fxhomog.output.report import notebook

        return notebook.of_sweep(self)

    def to_dataframe(self) -> "pandas.DataFrame":
        """The table."""
        import pandas

        return pandas.DataFrame(self.table)


def _cell(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA) else value


def write_table(sweep: Sweep, folder: Path) -> None:
    table, text = sweep.table, io.StringIO()
    rows = [list(table), *zip(*table.values(), strict=True)]
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    write_atomically(folder / TABLE, text.getvalue().encode())


def point_file(folder: Path, number: int) -> Path:
    """Beside it, without the suffix, is the point's whole run if that is kept."""
    return folder / POINTS / f"{number:05}.json"


def read_point(folder: Path, number: int) -> dict[str, Any] | None:
    path = point_file(folder, number)
    return files.read_versioned(path) if path.exists() else None


def write_point(folder: Path, number: int, content: dict[str, Any]) -> None:
    files.write_json(point_file(folder, number), {"format_version": FORMAT_VERSION} | content)


def open_folder(folder: Path, points: list[dict[str, Any]], resume: bool, force: bool) -> None:
    """Leave in it only the points that may be resumed."""
    if (folder / INDEX).exists() and not (resume or force):
        raise bad_input(folder, "", "already holds a sweep; replace it with --force, or continue it with --resume")
    if not (folder / INDEX).exists():
        files.check_free(folder, force)
    for path in (folder / POINTS).glob("*") if force and (folder / INDEX).exists() else ():
        if re.fullmatch(r"\d{5,}\.json", path.name):
            path.unlink()
        elif re.fullmatch(r"\d{5,}", path.name) and (path / files.SUMMARY).exists():
            shutil.rmtree(path)
    for name in (TABLE, PICTURE, files.REPORT):  # they would speak for points that have not run
        (folder / name).unlink(missing_ok=True)
    files.write_json(folder / INDEX, {"format_version": FORMAT_VERSION, "points": points})


def load_sweep(folder: str | Path) -> Sweep:
    """Open the folder of a sweep, finished or still going."""
    folder = Path(folder)
    if not (folder / INDEX).exists():
        raise bad_input(folder, "", f"holds no sweep: there is no {INDEX}")
    points = files.read_versioned(folder / INDEX)["points"]
    waiting = failure("") | {"status": "not run"}
    stored = (read_point(folder, number) for number in range(1, len(points) + 1))
    outcomes = [one if one and one["point"] == point else waiting for one, point in zip(stored, points, strict=True)]
    return Sweep(points, outcomes, folder)
