"""Run a case at many points, with each group of ranks taking its own."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fxhomog.errors import InputError, SolveError
from fxhomog.inputs.schema import fingerprint
from fxhomog.inputs.sweep_points import Point
from fxhomog.numerics.parallel import from_root, on_root, together
from fxhomog.numerics.team import Team
from fxhomog.output import sweeps
from fxhomog.output.progress import Progress
from fxhomog.output.sweeps import Sweep
from fxhomog.simulation.batch_run import BatchRun
from fxhomog.simulation.requests import CaseSource
from fxhomog.simulation.resuming import cell_identity

MOST_TOLD = 10  # of the failures, and of the warnings; the table has them all
MOST_TRIED = 50  # points, to tell a fault of the case from those of some points


@dataclass(frozen=True)
class Sweeping:
    """With `keeps_runs`, each point has a whole results folder within `folder`."""

    source: CaseSource
    points: list[Point]
    extensions: Sequence[Any]
    progress: Progress
    folder: Path | None = None
    resume: bool = False
    keeps_runs: bool = False

    def _shown(self, index: int) -> Point:
        return {key: sweeps.shown(value) for key, value in self.points[index].items()}

    def _check_case(self) -> None:
        """A fault that every point has is the case's, or a mistyped key's."""
        errors = []
        for point in self.points[:: -(-len(self.points) // MOST_TRIED)]:
            try:
                self.source.changed(point).job()
                return
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def _run_folder(self, index: int) -> Path | None:
        """A run that was kept before is kept again, so that it never stands beside another point's figures."""
        if not self.folder:
            return None
        folder = sweeps.point_file(self.folder, index + 1).with_suffix("")
        return folder if self.keeps_runs or (self.resume and folder.exists()) else None

    def _stored(self, index: int) -> dict[str, Any] | None:
        return sweeps.read_point(self.folder, index + 1) if self.folder and self.resume else None

    def _outcome(self, comm: MPI.Comm, index: int) -> dict[str, Any]:
        with together(comm):
            job = self.source.changed(self.points[index]).job()
        folder = from_root(comm, lambda: self._run_folder(index))
        identity = fingerprint([cell_identity(job, self.extensions), job.case, bool(folder)]) if self.folder else ""
        stored = from_root(comm, lambda: self._stored(index))
        if stored and stored.get("identity") == identity:
            return stored
        quiet = Progress(False, comm.rank == 0, warns=False)
        options: dict[str, Any] = {"extensions": self.extensions, "folder": folder}
        try:
            run = BatchRun(comm, job, quiet, resume=self.resume and bool(folder), force=not self.resume, **options)
        except InputError:
            if not (self.resume and folder):
                raise
            run = BatchRun(comm, job, quiet, force=True, **options)  # what is there belongs to another point
        return sweeps.outcome(run.run()) | {"identity": identity}

    def _run_point(self, comm: MPI.Comm, index: int) -> dict[str, Any]:
        try:
            outcome = self._outcome(comm, index)
        except (InputError, SolveError) as error:
            outcome = sweeps.failure(str(error))
        outcome["point"] = self._shown(index)
        if folder := self.folder:
            on_root(comm, lambda: sweeps.write_point(folder, index + 1, outcome))
        if self.progress.due():  # the other groups are about as far
            self.progress.update((index + 1) / len(self.points), f"point {index + 1}/{len(self.points)}")
        return outcome

    def _tell(self, sweep: Sweep) -> None:
        messages = [f"point {number} failed: {cause}" for number, cause in sweep.failures.items()]
        counts = Counter(message for outcome in sweep.outcomes for message in outcome["warnings"])
        warnings = [f"{count} point(s): {message}" for message, count in counts.most_common()]
        told = messages[:MOST_TOLD] + warnings[:MOST_TOLD]
        if untold := len(messages) + len(warnings) - len(told):
            told.append(f"the table's column of messages has {untold} more")
        self.progress.warn(told)

    def _write(self, sweep: Sweep, folder: Path) -> None:
        sweeps.write_table(sweep, folder)
        if len(sweep.failures) < len(self.points):
            from fxhomog.output.pictures.drawing import figure_of, save
            from fxhomog.output.pictures.sweep import sweep_board
            from fxhomog.output.units import CELSIUS

            save(figure_of(sweep_board(sweep, CELSIUS)), folder / sweeps.PICTURE)

    def run(self, comm: MPI.Comm, ranks_per_point: int, force: bool) -> Sweep:
        """All the points that have not run. Collective."""
        indices = range(len(self.points))
        shown = list(map(self._shown, indices))
        on_root(comm, self._check_case)
        if folder := self.folder:
            on_root(comm, lambda: sweeps.open_folder(folder, shown, self.resume, force))
        team = Team(comm, ranks_per_point)
        self.progress.say(f"{len(shown)} points, {team.groups} at a time")
        sweep = Sweep(shown, team.map(self._run_point, indices), folder)
        if folder:
            on_root(comm, lambda: self._write(sweep, folder))
        self._tell(sweep)
        return sweep
