"""A simulation that runs its protocol unattended, with a folder, checkpoints, signals and a progress bar."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import asdict, replace
from pathlib import Path
from time import perf_counter
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.constants import CHECKPOINT_VERSION
from fxhomog.design.description import Design
from fxhomog.errors import InputError, SolveError
from fxhomog.geometry.depth import load
from fxhomog.inputs.job import Job
from fxhomog.inputs.step import Step
from fxhomog.numerics.parallel import from_root, largest
from fxhomog.output import checkpoint
from fxhomog.output import folder as files
from fxhomog.output.progress import Progress
from fxhomog.output.rating import headlines
from fxhomog.output.result import Result
from fxhomog.simulation import resuming
from fxhomog.simulation.aged_start import film_measures, make_up
from fxhomog.simulation.columns import CURRENT, HOTTEST, VOLTAGE
from fxhomog.simulation.designing import solved_design
from fxhomog.simulation.failures import describe_failure
from fxhomog.simulation.life import END_OF_LIFE
from fxhomog.simulation.simulation import Simulation
from fxhomog.simulation.stepping import Stuck

FORMAT_1 = (
    "this run began in fxhomog 0.1, and keeps the mesh, the lithium and the cooling that it began with;"
    " a new run may differ, as the manual's page on upgrading says"
)
CHECKPOINT_DUE = 1  # below the number of any signal that is caught, so that one reduction over the ranks tells both
SIGNALLED = 128  # a shell's exit status after a signal is this plus its number
HEADLINES = 4  # of the design, printed at the start


class _Interrupted(Exception):
    """A signal came, and the checkpoint is written."""


@contextmanager
def _catching_signals(received: list[int]) -> Iterator[None]:
    """Note SIGTERM and SIGINT, in the place of acting on them. Only the main thread may."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGTERM, signal.SIGINT):
            previous[number] = signal.signal(number, lambda number, _: received.append(number))
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


class BatchRun(Simulation):
    """What `fxhomog.run` runs. Nothing in the folder changes until the case has been accepted and its model built."""

    def __init__(
        self,
        comm: MPI.Comm,
        job: Job,
        progress: Progress,
        *,
        extensions: Sequence[Any] = (),
        folder: Path | None = None,
        resume: bool = False,
        force: bool = False,
    ) -> None:
        started = perf_counter()
        self.comm = comm
        self._folder = folder
        self._identity: dict[str, Any] = {}
        self._signals: list[int] = []
        saved = None
        if folder:
            from_root(comm, lambda: files.check_free(folder, force or resume, ", or continue them with --resume"))
            saved = from_root(comm, lambda: resuming.saved_index(folder)) if resume else None
        self._make_up = from_root(comm, lambda: make_up(job)) if folder else {}
        if folder and job.case.initial.checkpoint and Path(job.case.initial.checkpoint) == folder.resolve():
            raise job.error("initial.checkpoint", "is also the folder for the results, which would replace it")
        self._identify(job, "cell", lambda: resuming.cell_identity(job, extensions), saved)

        self._first_version = checkpoint.first_version(saved) if saved else CHECKPOINT_VERSION
        self.is_format_1 = self._first_version == 1
        mesh: dict[str, Any] = {key: (saved or {}).get(key) for key in ("mesh_load", "mesh_temperature")}
        design = self._solved_design(comm, replace(job, format_1=self.is_format_1, **mesh))
        if self.is_format_1:
            job.warn("", FORMAT_1)
        self._identify(job, "protocol", lambda: resuming.protocol_identity(design.job), saved)

        self._set_up(comm, design, extensions, progress)
        if saved and folder:
            resuming.check_zones(folder, saved, self._model.cell.zones.share)
            saved = resuming.restore(folder, saved, self._stepper)
            job.warnings.extend(message for message in saved["warnings"] if message not in job.warnings)
        else:
            self._start_from_checkpoint()
        self._open_record(started, folder, saved)
        self._checkpointed = self._ready

    def _solved_design(self, comm: MPI.Comm, job: Job) -> Design:
        return solved_design(comm, job)

    def run(self) -> Result:
        """Run the rest of the protocol. However that ends, the folder's summary says so."""
        self._introduce()
        with _catching_signals(self._signals) if self._folder else nullcontext():
            try:
                if self._folder:
                    self._recorder.summary(self._summary("running"))
                self.checkpoint()
                if not self._position.stopped or self._may_live_on():
                    self._follow_protocol()
                self._progress.warn(self._job.warnings)
                self.checkpoint()
            except _Interrupted:
                self._recorder.summary(self._summary("interrupted"), last=True)
                self._progress.say(f"interrupted at {self.time:.6g} s; continue with --resume")
                if self._signals[-1] == signal.SIGINT:
                    raise KeyboardInterrupt from None
                raise SystemExit(SIGNALLED + signal.SIGTERM) from None
            except (Stuck, OSError, SolveError, InputError) as error:
                self._failure = describe_failure(self._driver, error, last_step=len(self._job.steps))
                with suppress(OSError):
                    self._recorder.summary(self._summary("failed"), last=True)
                    self._recorder.tables(self._tables())
                raise error if isinstance(error, InputError) else SolveError(self._failure["message"]) from None
            result = self.result
            self._recorder.summary(result.summary, last=True)
        return result

    def checkpoint(self) -> None:
        """Write all that is needed to go on from here, if there is a folder."""
        if not self._folder:
            return
        self._driver.extremes.gather()
        index = {
            "identity": self._identity,
            "position": asdict(self._position),
            "warnings": self._job.warnings,
            "first_version": self._first_version,
            "mesh_load": list(load(self._job)),
            "mesh_temperature": self._job.mesh_temperature or self._job.temperature,
            "make_up": self._make_up,
            "films": film_measures(self._model),
            "zones": self._model.cell.zones.share,
        }
        self._recorder.checkpoint(self._stepper, index)
        self._recorder.tables(self._tables())
        self._checkpointed = perf_counter()

    def _identify(self, job: Job, part: str, identity: Callable[[], Any], saved: dict[str, Any] | None) -> None:
        """Work out a part of the checkpoints' identity, and hold it to that of the run that is resumed."""
        if not self._folder:
            return
        self._identity[part] = from_root(self.comm, identity)
        if saved:
            resuming.check_identity(job, self._folder, saved, self._identity)

    def _may_live_on(self) -> bool:
        """Whether a run that stopped at its end of life is resumed. The case may now name another."""
        return self._position.stopped.startswith(END_OF_LIFE)

    def _introduce(self) -> None:
        self._progress.warn(self._job.warnings)
        resumed = f", resumed at {self.time:.6g} s" if self.time else ""
        size = f"{self._model.facts['unknowns']:,} unknowns on {self.comm.size} rank(s)"
        self._progress.say(f"{self._job.parameters.title}: {size}{resumed}")
        self._progress.say(", ".join(f"{label} {value}" for label, value in headlines(self.design)[:HEADLINES]))

    def _check_step(self, step: Step) -> None:
        """The protocol was checked as a whole, and the mesh is made for it unless it is an earlier run's."""
        if self._job.case.initial.checkpoint:
            self._loads.see_step(step)

    def _watch_probe(self, state: np.ndarray) -> None:
        super()._watch_probe(state)
        if self._progress.due():
            self._show_progress()
        self._checkpoint_if_called_for()

    def _run_step(self, step: Step) -> dict[str, Any]:
        entry = super()._run_step(step)
        self._progress.warn(self._job.warnings)
        ended = f"{entry['end']} after {entry['duration_s']:.6g} s, at {entry['voltage_V']:.4f} V"
        ruled = ", ".join(f"the {limit} for {seconds:.4g} s" for limit, seconds in entry.get("ruled_s", {}).items())
        self._progress.say(f"step {entry['step']}: {entry['text']}: {ended}" + (f"; ruled by {ruled}" if ruled else ""))
        self._checkpoint_if_called_for()
        return entry

    def _between_steps(self) -> None:
        super()._between_steps()
        if self._progress.due():
            self._show_progress()
        self._checkpoint_if_called_for()

    def _show_progress(self) -> None:
        durations = self._driver.durations
        index = min(self._position.step, len(durations) - 1)
        in_step = min(self.time - self._position.start_time, durations[index]) * self._position.started
        share = (durations[:index].sum() + in_step) / durations.sum()
        values = self._driver.values
        where = f"step {index + 1}/{len(durations)}  {self.time:.6g} s"
        state = f"{values[VOLTAGE]:.3f} V  {values[CURRENT]:.3g} A  {values[HOTTEST]:.1f} K"
        self._progress.update(share, f"{where}  {state}")

    def _checkpoint_if_called_for(self) -> None:
        """By any rank's clock, or by a signal to any rank, which also ends the run."""
        if not self._folder:
            return
        is_due = perf_counter() - self._checkpointed >= self._job.case.output.checkpoint_interval
        own_call = max(self._signals, default=CHECKPOINT_DUE if is_due else 0)
        call = int(largest(self.comm, own_call))
        if call >= CHECKPOINT_DUE:
            self.checkpoint()
        if call > CHECKPOINT_DUE:
            self._signals.append(call)
            raise _Interrupted
