"""A model under way: set up, replaced, led through its protocol, and checked as it goes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.cell.linear import unused_options
from fxhomog.design.description import Design
from fxhomog.errors import InputError, SolveError
from fxhomog.inputs.job import Job
from fxhomog.inputs.step import Step
from fxhomog.numerics.bdf import Bdf
from fxhomog.numerics.parallel import largest
from fxhomog.output.progress import Progress
from fxhomog.simulation import changes as changing
from fxhomog.simulation.aged_start import earlier_state
from fxhomog.simulation.build import build
from fxhomog.simulation.driver import Driver
from fxhomog.simulation.extension_watch import ExtensionWatch
from fxhomog.simulation.failures import describe_failure
from fxhomog.simulation.frames import Frames
from fxhomog.simulation.health import Health
from fxhomog.simulation.life import Life, check_life
from fxhomog.simulation.mesh_load import LoadWatch
from fxhomog.simulation.position import Position
from fxhomog.simulation.ranges import Ranges
from fxhomog.simulation.recorder import Recorder
from fxhomog.simulation.requests import check_ambient
from fxhomog.simulation.stepping import REST, Stuck
from fxhomog.simulation.system import Model

TOLERANCE = 1e-4  # V: the solver.tolerance for which the state's errors are written


def _new_stepper(job: Job, model: Model) -> Bdf:
    return Bdf(model.layout, job.case.solver.tolerance / TOLERANCE)


def _health(design: Design, model: Model) -> Health | None:
    check_life(design.job, bool(model.ageing), any(forms.reads_time for forms in model.forms.values()))
    return Health(design, model) if model.ageing else None


class Running:
    """What a script's `Simulation` and an unattended run are both made of."""

    @property
    def time(self) -> float:
        """In seconds since the start."""
        return float(self._stepper.time)

    # Building.

    def _set_up(self, comm: MPI.Comm, design: Design, extensions: Sequence[Any], progress: Progress) -> None:
        """Build the first model, at its initial state."""
        self.comm = comm
        self._extensions = extensions
        self._progress = progress
        model, shapes = build(comm, design, extensions)
        self._adopt(design, model, shapes, _new_stepper(design.job, model), Ranges(design.job, model.cell))
        self._watch = ExtensionWatch(comm, extensions)
        self._domains = model.domains
        self._accounts = changing.Accounts()
        self._changes: list[dict[str, Any]] = []
        self._failure: dict[str, Any] | None = None
        self._has_protocol = True
        self._is_complete = False

    def _come_to_rest(self) -> None:
        with self._moving():
            if not self._driver.settle(REST):
                raise Stuck

    def _start_from_checkpoint(self) -> None:
        if self._job.case.initial.checkpoint:
            self._stepper.reset(0.0, earlier_state(self._design, self._model))

    def _adopt(self, design: Design, model: Model, shapes: list[Any], stepper: Bdf, ranges: Ranges) -> None:
        self._design = design
        self._job = design.job
        self._model = model
        self._shapes = shapes
        self._stepper = stepper
        self._ranges = ranges
        self._loads = LoadWatch(design)
        self._health = _health(design, model)
        self._broken_law: InputError | None = None

    def _new_driver(self) -> Driver:
        return Driver(self._job, self._model, self._recorder, self._stepper, self._position, self._health)

    def _open_record(self, started: float, folder: Path | None, saved: dict[str, Any] | None) -> None:
        """Begin the rows, or go on with those of the checkpoint whose index is `saved`."""
        self._position = Position(**saved["position"]) if saved else Position()
        self._next_in_protocol = self._position.step
        self._recorder = Recorder(self.comm, folder, self._model.columns, Frames(self._model, self._shapes), saved)
        self._driver = self._new_driver()
        self._driver.between_steps = self._between_steps
        if self._job.case.initial.checkpoint and not saved:
            self._driver.note_health()
        self._ready = perf_counter()
        self._setup_seconds = self._ready - started

    def _replace_model(self, design: Design, model: Model, shapes: list[Any]) -> None:
        """Go on with another model of the same cell. Nothing changes unless it can take the present state."""
        job = design.job
        stepper = _new_stepper(job, model)
        stepper.accepted = self._stepper.accepted
        stepper.rejected = self._stepper.rejected
        if self.time > 0 or job.case.initial.checkpoint:
            stepper.reset(self.time, changing.carried_state(self._model, model, self._stepper.state))
        state = stepper.state.copy()
        driver = Driver(job, model, self._recorder, stepper, self._position, _health(design, model))
        driver.between_steps = self._between_steps
        model.set_ambient(self._driver.step.ambient)
        # The last control may be one that has failed.
        if not (driver.settle(self._driver.control) or driver.settle(REST)):
            raise SolveError(describe_failure(driver, Stuck())["message"])
        ranges = Ranges(job, model.cell)
        ranges.check(stepper.state)
        self._driver.release()
        self._accounts.close(self._model, self._stepper.state, model, state)
        job.warnings[:] = dict.fromkeys([*self._job.warnings, *job.warnings])
        if job.parameters.capacity != self._job.parameters.capacity:
            job.warn("design.capacity", f"1C means {job.parameters.capacity:.6g} A from {self.time:.6g} s on")
        self._adopt(design, model, shapes, stepper, ranges)
        self._driver = driver

    # What every way of going on shares.

    @contextmanager
    def _moving(self) -> Iterator[None]:
        """Around all that moves the state. Whatever goes wrong, the next call begins at the last good one."""
        if self._broken_law:
            raise self._broken_law
        self._watch.check_settings()
        self._failure = None
        self._is_complete = False
        try:
            yield
        except (Stuck, SolveError, InputError) as error:
            self._failure = describe_failure(self._driver, error)
            self._driver.abandon("failed")
            raise error if isinstance(error, InputError) else SolveError(self._failure["message"]) from None
        except BaseException:
            self._driver.abandon("interrupted")
            raise
        self._progress.warn(self._job.warnings)

    def _read_parameters(self) -> bool:
        """Whether the script has assigned to an extension's parameter, on any rank."""
        has_changed = self._model.read_parameters()
        return bool(largest(self.comm, has_changed))

    def _follow_protocol(self) -> None:
        steps = self._job.steps
        life = Life(self._driver, self._watch_probe, self._progress.say) if self._health else None
        self._position.stopped = ""
        while self._next_in_protocol < len(steps) and not self._position.stopped:
            done = life.before_step(self._next_in_protocol) if life else 0
            self._next_in_protocol += done
            if done or self._position.stopped:
                continue
            step = steps[self._next_in_protocol]
            self._check_step(step)
            self._next_in_protocol += 1
            self._run_step(step)
        self._is_complete = not self._position.stopped
        self._driver.note_idle_protocol()
        if life:
            life.at_end()

    def _watch_probe(self, state: np.ndarray) -> None:
        """After each time step of a reference test, or of a cycle that checks a jump."""
        self._ranges.check(state)

    def _check_step(self, step: Step) -> None:
        """The case was checked for its own protocol, from time 0, and not for this step at this time."""
        check_ambient(self._job, self.time, self._job.typical_duration(step))
        self._loads.see_step(step)

    def _run_step(self, step: Step) -> dict[str, Any]:
        self._read_parameters()  # a step begins with a restart in any case
        entry = self._driver.run_step(step)
        self._check_laws()
        self._check_state()
        return entry

    def _check_laws(self) -> None:
        try:
            self._ranges.check(self._stepper.state)
        except InputError as error:
            self._broken_law = error  # the state rests on a stand-in, so nothing may follow until the law is replaced
            raise

    def _check_state(self) -> None:
        for key in unused_options(self._job.case.solver.petsc):
            self._job.warn(f"solver.petsc.{key}", "is ignored, because this solver has no such option")
        self._ranges.check_salt(self._stepper.state)
        for key, cause in self._model.thermal.remarks(self._stepper.state):
            self._job.warn(key, cause)
        self._watch.check_totals(self._job, self._model, self._stepper.state)

    def _between_steps(self) -> None:
        self._check_laws()
        self._watch.check_charge(self._job, self._model)
