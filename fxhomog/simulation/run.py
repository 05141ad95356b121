"""One run from start to summary: set-up, resuming, checkpoints, signals and failures."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fxhomog.cell.linear import warn_of_unused_options
from fxhomog.constants import CHECKPOINT_VERSION, FORMAT_VERSION, VERSION
from fxhomog.design.materials import layer_tables
from fxhomog.errors import InputError, SolveError, bad_input
from fxhomog.geometry.depth import load
from fxhomog.inputs.job import Job
from fxhomog.inputs.schema import fingerprint
from fxhomog.inputs.volumes.formats import hidden_content
from fxhomog.numerics.bdf import Bdf
from fxhomog.numerics.parallel import from_root, largest, peak_memory
from fxhomog.output import checkpoint
from fxhomog.output import folder as files
from fxhomog.output.progress import Progress
from fxhomog.output.rating import headlines
from fxhomog.output.result import Result
from fxhomog.simulation.build import build
from fxhomog.simulation.designing import solved_design
from fxhomog.simulation.frames import Frames
from fxhomog.simulation.ranges import Ranges
from fxhomog.simulation.recorder import Recorder
from fxhomog.simulation.runner import TOLERANCE, Position, Runner, Stuck
from fxhomog.simulation.system import CURRENT, HOTTEST, VOLTAGE

MAY_CHANGE = ("protocol", "solver", "output")  # between a run and its resumption
FORMAT_1 = (
    "this run began in fxhomog 0.1, and keeps the mesh, the lithium and the cooling that it began with;"
    " a new run may differ, as the manual's page on upgrading says"
)


class _Interrupted(Exception):
    """A signal came, and the checkpoint is written."""


def _cell_identity(job: Job) -> dict[str, str]:
    """What a resumed run must share with the first: the cell, and the written particles."""
    defaults = job.case.model_construct()
    tables = {key: value for key, value in job.case if key not in MAY_CHANGE}
    tables["output.particles"] = job.case.output.particles
    cells = [table["microstructure"] for _, _, table in layer_tables(job) if "microstructure" in table]
    tables["microstructure"] = [file for cell in cells for file in hidden_content(cell) if isinstance(file, Path)]
    hashes = {key: fingerprint(value) for key, value in tables.items()}
    return {key: value for key, value in hashes.items() if value != fingerprint(getattr(defaults, key, ()))}


def _protocol_identity(job: Job) -> list[str]:
    """A hash of each step. A resumed run must share those that have begun."""
    steps = {id(step): step for step in job.steps}
    hashes = {key: fingerprint({**vars(step), "text": job.period(step)})[:16] for key, step in steps.items()}
    return [hashes[id(step)] for step in job.steps]


def _saved(folder: Path) -> dict[str, Any] | None:
    """The checkpoint to resume from, or None if the earlier run died before it wrote one."""
    if index := checkpoint.read_index(folder):
        return index
    summary = folder / files.SUMMARY
    has_ended = summary.exists() and files.read_versioned(summary).get("status") != "running"
    if has_ended or (folder / files.EFFECTIVE).exists():
        raise bad_input(folder, "", "holds results but no checkpoint to resume from; --force replaces them")
    return None


def _check_identity(job: Job, folder: Path, index: dict[str, Any], identity: dict[str, Any]) -> None:
    """Refuse to resume another run. `identity` may lack the protocol, which is known only with the design."""
    try:
        old, begun = index["identity"], index["position"]["step"] + index["position"]["started"]
        changed = [key for key in identity["cell"] | old["cell"] if identity["cell"].get(key) != old["cell"].get(key)]
        if identity.get("protocol", old["protocol"])[:begun] != old["protocol"][:begun]:
            changed.append("protocol")
    except (KeyError, TypeError) as error:
        raise bad_input(checkpoint.index_path(folder), "", f"is damaged: {error}") from None
    if changed:
        what = "a step that has begun, or its output period, differs" if changed[0] == "protocol" else "differs"
        raise job.error(changed[0], f"{what} from the run in {folder}, so that run cannot be resumed with this case")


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
        self._identity: dict[str, Any] = {}
        saved = None
        if folder:
            from_root(comm, lambda: files.check_free(folder, force or resume, ", or continue them with --resume"))
            saved = from_root(comm, lambda: _saved(folder)) if resume else None
            self._identify("cell", _cell_identity, saved)
        self._first_version = checkpoint.first_version(saved) if saved else CHECKPOINT_VERSION
        mesh_load = saved.get("mesh_load") if saved else None
        self.design = solved_design(comm, replace(job, format_1=self._first_version == 1, mesh_load=mesh_load))
        self.job = job = self.design.job
        if job.format_1:
            job.warn("", FORMAT_1)
        if folder:
            self._identify("protocol", _protocol_identity, saved)
        self.model, shapes = build(comm, self.design)
        self._ranges = Ranges(job, self.model.cell)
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

    def _identify(self, part: str, identity: Callable[[Job], Any], saved: dict[str, Any] | None) -> None:
        self._identity[part] = from_root(self.comm, lambda: identity(self.job))
        if saved and self.folder:
            _check_identity(self.job, self.folder, saved, self._identity)

    def _checkpoint(self) -> None:
        index = {"identity": self._identity, "position": asdict(self.position), "warnings": self.job.warnings}
        begun_with = {"first_version": self._first_version, "mesh_load": list(load(self.job))}
        self.recorder.checkpoint(self.stepper, index | begun_with)
        self._checkpointed = time.perf_counter()

    def _between_steps(self) -> None:
        position, runner = self.position, self.runner
        self._ranges.check(self.stepper.state)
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
        summary |= {"title": self.job.parameters.title, "design": self.design.facts()}
        summary |= {"steps": self.position.steps, "warnings": self.job.warnings}
        summary |= {"ranks": self.comm.size, **self.model.balances(stepper.state), **self.model.facts}
        summary |= {"particles": self.recorder.frames.particles, "solver": {"linear": cell.linear.NAME, **solver}}
        summary["timings"] = {"setup_s": self._ready - self._started, "solve_s": time.perf_counter() - self._ready}
        summary["peak_memory_bytes"] = peak_memory(self.comm)
        resolved = {"soc": self.design.soc, "temperature": self.job.temperature}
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
            self._ranges.check(self.stepper.state)
            self._ranges.check_salt(self.stepper.state)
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
        self.progress.say(", ".join(f"{label} {value}" for label, value in headlines(self.design.facts())[:4]))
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
