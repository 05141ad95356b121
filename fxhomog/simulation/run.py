"""One run from start to summary: set-up, resuming, checkpoints, signals and failures."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fxhomog.cell.linear import warn_of_unused_options
from fxhomog.constants import CHECKPOINT_VERSION, FORMAT_VERSION, VERSION
from fxhomog.errors import InputError, SolveError, bad_input
from fxhomog.inputs.job import Job
from fxhomog.inputs.schema import fingerprint
from fxhomog.numerics.bdf import Bdf
from fxhomog.numerics.parallel import from_root, largest, peak_memory
from fxhomog.output import checkpoint
from fxhomog.output import folder as files
from fxhomog.output.progress import Progress
from fxhomog.output.result import Result
from fxhomog.simulation.build import build
from fxhomog.simulation.frames import Frames
from fxhomog.simulation.model import CURRENT, HOTTEST, VOLTAGE
from fxhomog.simulation.recorder import Recorder
from fxhomog.simulation.runner import TOLERANCE, Position, Runner, Stuck

MAY_CHANGE = ("protocol", "solver", "output")  # between a run and its resumption


class _Interrupted(Exception):
    """A signal came, and the checkpoint is written."""


def _identity(job: Job) -> dict[str, Any]:
    """What a resumed run must share with the first: the cell, the written particles, and the steps so far."""
    defaults = job.case.model_construct()
    tables = {key: value for key, value in job.case if key not in MAY_CHANGE} | {
        "output.particles": job.case.output.particles
    }
    changed = {key: fingerprint(value) for key, value in tables.items()}
    changed = {key: value for key, value in changed.items() if value != fingerprint(getattr(defaults, key, ()))}
    steps = {id(step): step for step in job.steps}
    hashes = {key: fingerprint({**vars(step), "text": job.period(step)})[:16] for key, step in steps.items()}
    return {"cell": changed, "protocol": [hashes[id(step)] for step in job.steps]}


def _saved(job: Job, folder: Path, identity: dict[str, Any]) -> dict[str, Any] | None:
    """The checkpoint to resume from, or None if the earlier run died before it wrote one."""
    if (index := checkpoint.read_index(folder)) is None:
        if (folder / files.EFFECTIVE).exists() or (
            (folder / files.SUMMARY).exists()
            and files.read_versioned(folder / files.SUMMARY).get("status") != "running"
        ):
            raise bad_input(folder, "", "holds results but no checkpoint to resume from; --force replaces them")
        return None
    try:
        old, begun = index["identity"], index["position"]["step"] + index["position"]["started"]
        changed = [key for key in identity["cell"] | old["cell"] if identity["cell"].get(key) != old["cell"].get(key)]
        changed += ["protocol"] * (identity["protocol"][:begun] != old["protocol"][:begun])
    except (KeyError, TypeError) as error:
        raise bad_input(checkpoint.index_path(folder), "", f"is damaged: {error}") from None
    if changed:
        what = "a step that has begun, or its output period, differs" if changed[0] == "protocol" else "differs"
        raise job.error(changed[0], f"{what} from the run in {folder}, so that run cannot be resumed with this case")
    return index


@contextmanager
def _catching_signals(received: list[int], wanted: bool) -> Iterator[None]:
    numbers = (
        (signal.SIGTERM, signal.SIGINT) if wanted and threading.current_thread() is threading.main_thread() else ()
    )
    previous = {number: signal.signal(number, lambda number, _: received.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


class Run:
    """Nothing in the folder changes until the case has been accepted and its model built."""

    def __init__(
        self, comm: MPI.Comm, job: Job, folder: Path | None, resume: bool, force: bool, progress: Progress
    ) -> None:
        self.comm, self.job, self.folder, self.progress = comm, job, folder, progress
        self._started = time.perf_counter()
        self._identity, saved = from_root(comm, lambda: _identity(job)) if folder else {}, None
        if folder:
            from_root(comm, lambda: files.check_free(folder, force or resume, ", or continue them with --resume"))
            saved = from_root(comm, lambda: _saved(job, folder, self._identity)) if resume else None
        self._first_version = checkpoint.first_version(saved) if saved else CHECKPOINT_VERSION
        self.job = job = replace(job, format_1=self._first_version == 1)
        self.model, shapes = build(comm, job)
        self.stepper = Bdf(self.model.layout, job.case.solver.tolerance / TOLERANCE)
        self.position = Position(**saved["position"]) if saved else Position()
        if saved and folder:
            checkpoint.restore(folder, saved, self.stepper)
            job.warnings.extend(message for message in saved["warnings"] if message not in job.warnings)
        self.recorder = Recorder(comm, folder, Frames(self.model, shapes), saved)
        self.runner = Runner(job, self.model, self.recorder, self.stepper, self.position)
        self.runner.between_steps = self._between_steps
        self._ready = self._checkpointed = time.perf_counter()
        self._signals: list[int] = []

    def _checkpoint(self) -> None:
        index = {"identity": self._identity, "position": asdict(self.position), "warnings": self.job.warnings}
        self.recorder.checkpoint(self.stepper, index | {"first_version": self._first_version})
        self._checkpointed = time.perf_counter()

    def _between_steps(self) -> None:
        position, runner = self.position, self.runner
        if self.progress.due() and position.started:
            here = min(self.stepper.time - position.start_time, runner.durations[position.step])
            values, where = runner.values, f"step {position.step + 1}/{len(self.job.steps)}  {self.stepper.time:.6g} s"
            text = f"{where}  {values[VOLTAGE]:.3f} V  {values[CURRENT]:.3g} A  {values[HOTTEST]:.1f} K"
            self.progress.update((runner.durations[: position.step].sum() + here) / runner.durations.sum(), text)
        if not self.folder:
            return
        is_due = time.perf_counter() - self._checkpointed >= self.job.case.output.checkpoint_interval
        if call := int(largest(self.comm, max(self._signals, default=is_due))):
            self._checkpoint()
        if call > 1:
            self._signals.append(call)
            raise _Interrupted

    def _summary(self, status: str, failure: dict[str, Any] | None = None) -> dict[str, Any]:
        cell, stepper = self.model.cell, self.stepper
        solver = {
            "time_steps": stepper.accepted,
            "rejected_steps": stepper.rejected,
            "newton_iterations": cell.newton_iterations,
        }
        solver |= {"krylov_iterations": cell.linear.iterations, "factorisations": cell.linear.factorisations}
        summary = {"format_version": FORMAT_VERSION, "version": VERSION, "status": status, "failure": failure}
        summary |= {"title": self.job.parameters.title, "steps": self.position.steps, "warnings": self.job.warnings}
        summary |= {"ranks": self.comm.size, **self.model.balances(stepper.state), **self.model.facts}
        summary |= {"particles": self.recorder.frames.particles, "solver": {"linear": cell.linear.NAME, **solver}}
        summary["timings"] = {"setup_s": self._ready - self._started, "solve_s": time.perf_counter() - self._ready}
        summary["peak_memory_bytes"] = peak_memory(self.comm)
        resolved = {"soc": self.job.soc, "temperature": self.job.temperature}
        return files.plain(
            summary | {"input": self.job.case.model_dump(mode="json", exclude_none=True) | {"initial": resolved}}
        )

    def _failure(self, error: Exception) -> dict[str, Any]:
        when = f"at {self.stepper.time:.6g} s, in step {min(self.position.step + 1, len(self.job.steps))}"
        failure: dict[str, Any] = {"time_s": self.stepper.time, "step": self.position.step + 1}
        if isinstance(error, Stuck):
            found = self.model.diagnose(self.stepper.state)
            cause, advice = f"{found.cause} at ({', '.join(f'{x:.3g}' for x in found.place)}) m", found.advice
            failure["place_m"] = found.place
        elif isinstance(error, OSError):
            cause, advice = (
                f"cannot write {error.filename}: {error.strerror}",
                "make room, then run again with --resume",
            )
        else:
            cause, advice = str(error), "correct that, then run again"
        return failure | {
            "cause": cause,
            "advice": advice,
            "message": f"{self.job.source}: the run failed {when}: {cause}; {advice}",
        }

    def _run_protocol(self) -> None:
        self.recorder.summary(self._summary("running"))
        self._checkpoint()
        while self.position.step < len(self.job.steps) and not self.position.stopped:
            entry = self.runner.run_step()
            warn_of_unused_options(self.job)
            self.progress.warn(self.job.warnings)
            ended = f"{entry['end']} after {entry['duration_s']:.6g} s, at {entry['voltage_V']:.4f} V"
            self.progress.say(f"step {entry['step']}: {entry['text']}: {ended}")
            self._between_steps()
        self._checkpoint()

    def run(self) -> Result:
        self.progress.warn(self.job.warnings)
        resumed = f", resumed at {self.stepper.time:.6g} s" if self.stepper.time else ""
        size = f"{self.model.facts['unknowns']:,} unknowns on {self.comm.size} rank(s)"
        self.progress.say(f"{self.job.parameters.title}: {size}{resumed}")
        with _catching_signals(self._signals, self.folder is not None):
            try:
                self._run_protocol()
            except _Interrupted:
                self.recorder.summary(self._summary("interrupted"), last=True)
                self.progress.say(f"interrupted at {self.stepper.time:.6g} s; continue with --resume")
                raise (
                    KeyboardInterrupt if self._signals[-1] == signal.SIGINT else SystemExit(128 + signal.SIGTERM)
                ) from None
            except (Stuck, OSError, SolveError, InputError) as error:
                failure = self._failure(error)
                with suppress(OSError):
                    self.recorder.summary(self._summary("failed", failure), last=True)
                raise error if isinstance(error, InputError) else SolveError(failure["message"]) from None
            summary = self._summary(self.position.stopped or "completed")
            self.recorder.summary(summary, last=True)
        return Result(self.recorder.series, summary, self.folder)
