"""Keeps what a run produces: in memory, and in its folder if it has one."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.errors import bad_input
from fxhomog.numerics.bdf import Bdf
from fxhomog.numerics.parallel import on_root, together
from fxhomog.output import folder as files
from fxhomog.output.checkpoint import write_checkpoint
from fxhomog.output.series import SeriesFile, as_columns, read_series, write_table
from fxhomog.output.vtk import write_collection, write_grid
from fxhomog.simulation.frames import Frames

RESERVE_BYTES = 2**18  # given back for the last summary, in case the disk is full
SAME_TIME = 1e-9  # s


class Recorder:
    """With `saved`, the index of a checkpoint, it drops whatever was written after that and goes on."""

    def __init__(
        self, comm: MPI.Comm, folder: Path | None, columns: Sequence[str], frames: Frames, saved: dict[str, Any] | None
    ) -> None:
        self.comm = comm
        self.folder = folder
        self.columns = columns
        self.frames = frames
        self.frame_times: list[float] = saved["frame_times"] if saved else []
        self._serial = saved["serial"] if saved else 0
        self._file = on_root(comm, lambda: self._open(folder, saved)) if folder else None
        earlier = {name: np.zeros(0) for name in columns}
        if saved and folder:
            earlier = comm.bcast(on_root(comm, lambda: self._earlier_rows(folder)))
        self.columns = list(earlier)  # a resumed run keeps those that it began with
        places = {name: place for place, name in enumerate(columns)}
        self._kept = np.array([places[name] for name in earlier])
        self._rows = [np.column_stack(list(earlier.values()))]
        self.is_empty = not len(self._rows[0])

    def _earlier_rows(self, folder: Path) -> dict[str, np.ndarray]:
        earlier = read_series(folder / files.SERIES)
        if unknown := [name for name in earlier if name not in self.columns]:
            raise bad_input(folder / files.SERIES, unknown[0], "is no column of this run, so it cannot be resumed")
        return earlier

    def _open(self, folder: Path, saved: dict[str, Any] | None) -> SeriesFile:
        """Leave in the folder only what the checkpoint knows of, or nothing of ours."""
        if saved is None:
            files.clear(folder)
        file = SeriesFile(folder / files.SERIES, self.columns, saved["series_bytes"] if saved else 0)
        files.remove_partial_files(folder)
        for path in folder.glob("*.pvd"):
            if re.fullmatch(files.FRAME, path.stem):
                self._list_frames(path.stem)
        for path in (folder / files.FIELDS).glob("*vtu"):
            match = re.match(files.FRAME + r"_(\d+)", path.name)
            if match and int(match[2]) >= len(self.frame_times):
                path.unlink()
        (folder / files.RESERVE).write_bytes(bytes(RESERVE_BYTES))
        return file

    def _list_frames(self, name: str) -> None:
        assert self.folder
        frames = [(time, f"{files.FIELDS}/{name}_{number:05}.pvtu") for number, time in enumerate(self.frame_times)]
        write_collection(self.folder / f"{name}.pvd", frames)

    def rows(self, rows: np.ndarray) -> None:
        """Add rows to the time series."""
        rows = rows.take(self._kept, axis=1)
        self.is_empty = False
        if self.folder:
            with together(self.comm):
                if self._file:
                    self._file.append(self.columns, rows)
        self._rows.append(rows)

    def frame(self, time: float, state: np.ndarray) -> None:
        """Write the fields, unless they were written at this time."""
        if not self.folder or (self.frame_times and time <= self.frame_times[-1] + SAME_TIME):
            return
        names = []
        for name, grid in self.frames.grids(state):
            write_grid(self.comm, self.folder / files.FIELDS / f"{name}_{len(self.frame_times):05}.pvtu", grid)
            names.append(name)
        self.frame_times.append(float(time))
        with together(self.comm):
            if self.comm.rank == 0:
                for name in names:
                    self._list_frames(name)

    def checkpoint(self, stepper: Bdf, index: dict[str, Any]) -> None:
        """Write a checkpoint, whose index also says how much of the series and the frames belongs to it."""
        if self.folder:
            with together(self.comm):
                if self._file:
                    self._file.sync()
            self._serial += 1
            written = {"series_bytes": self._file.size if self._file else 0, "frame_times": self.frame_times}
            write_checkpoint(self.folder, self._serial, stepper, index | written)

    def tables(self, tables: dict[str, dict[str, np.ndarray]]) -> None:
        """Write those of `folder.TABLES` that the run has."""
        with together(self.comm):
            for name, table in tables.items():
                if self.folder and self.comm.rank == 0 and table:
                    write_table(self.folder / f"{name}.csv", table)

    def summary(self, summary: dict[str, Any], last: bool = False) -> None:
        """Write the summary. The `last` one may use the room that was kept for it."""
        with together(self.comm):
            if self.folder and self.comm.rank == 0:
                if last:
                    with suppress(OSError):
                        (self.folder / files.RESERVE).unlink()
                files.write_json(self.folder / files.SUMMARY, summary)

    @property
    def series(self) -> dict[str, np.ndarray]:
        """A copy of all rows so far, by column."""
        self._rows = [np.concatenate(self._rows)]
        return as_columns(self.columns, self._rows[0])
