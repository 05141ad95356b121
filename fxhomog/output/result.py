"""The result of a run, fresh or loaded from its folder."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fxhomog.errors import InputError, bad_input
from fxhomog.homogenisation.properties import EffectiveProperties, from_dict
from fxhomog.inputs.quantities import nearest
from fxhomog.output.bdf import write_bdf
from fxhomog.output.folder import EFFECTIVE, SERIES, SUMMARY, TABLES, read_versioned
from fxhomog.output.series import read_series

if TYPE_CHECKING:
    import pandas
    import pyvista


@dataclass(frozen=True)
class Result:
    """A run's results, in SI units. `result["voltage_V"]` is a column of its time series.

    In a notebook it shows its outcome and its curves.

    Attributes:
        series: The columns of timeseries.csv, by name.
        summary: The content of summary.json.
        folder: Where its files are, or None if it wrote none.
        cycles: The columns of cycles.csv.
        reference_tests: The columns of reference_tests.csv, if it has any.
    """

    series: dict[str, np.ndarray]
    summary: dict[str, Any]
    folder: Path | None = None
    cycles: dict[str, np.ndarray] = field(default_factory=dict)
    reference_tests: dict[str, np.ndarray] = field(default_factory=dict)

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self.series:
            raise KeyError(f"there is no column {column!r}; {nearest(column, self.series)}")
        return self.series[column]

    def __repr__(self) -> str:
        return f"<Result: {self.summary['status']}, {len(self['time_s'])} rows>"

    def _repr_html_(self) -> str:
        from fxhomog.output.report import notebook

        return notebook.of_result(self)

    def to_dataframe(self) -> "pandas.DataFrame":
        """The time series."""
        import pandas

        return pandas.DataFrame(self.series)

    def to_bdf(self, path: str | Path, *, force: bool = False) -> None:
        """Write the time series as CSV in the Battery Data Format. `force` replaces a file that is there."""
        write_bdf(self.series, Path(path), force)

    def _reader(self, name: str) -> "pyvista.PVDReader":
        import pyvista

        known = sorted(path.stem for path in self.folder.glob("*.pvd")) if self.folder else []
        if not known or self.folder is None:
            raise InputError("this run has no fields: they are written only with `out`, and with output.fields on")
        if name not in known:
            raise bad_input(self.folder, name, f'is no mesh; a field is fields("cell")[NAME]; {nearest(name, known)}')
        return pyvista.PVDReader(self.folder / f"{name}.pvd")

    def field_times(self, name: str = "cell") -> np.ndarray:
        """The times at which the fields of "cell", "battery" or a particle were written."""
        return np.array(self._reader(name).time_values)

    def fields(self, name: str = "cell", time: float | None = None) -> "pyvista.UnstructuredGrid":
        """The mesh with its fields, as PyVista has it.

        Args:
            name: `"cell"`, `"battery"`, or a particle such as `"particle_1_1"`.
            time: In seconds. The nearest written time is taken, and by default the last.
        """
        reader = self._reader(name)
        frame = -1 if time is None else int(np.abs(np.array(reader.time_values) - time).argmin())
        reader.set_active_time_point(frame)
        return reader.read()[0]


def load_result(folder: str | Path) -> Result:
    """Open the folder of a run: finished, failed or still going."""
    folder = Path(folder)
    if not (folder / SUMMARY).exists():
        raise bad_input(folder, "", f"holds no run: there is no {SUMMARY}")
    summary = read_versioned(folder / SUMMARY)
    tables = {name: read_series(path) for name in TABLES if (path := folder / f"{name}.csv").exists()}
    return Result(read_series(folder / SERIES), summary, folder, **tables)


def load_properties(folder: str | Path) -> EffectiveProperties:
    """Open the folder of a homogenisation."""
    path = Path(folder) / EFFECTIVE
    try:
        return from_dict(read_versioned(path))
    except (KeyError, TypeError) as error:
        raise bad_input(path, "", f"is incomplete: {error}") from None
