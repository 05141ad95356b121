"""A cell that is built once, then stepped, read and changed."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.cell.linear import unused_options
from fxhomog.constants import FORMAT_VERSION, VERSION
from fxhomog.design.description import Design
from fxhomog.errors import InputError, SolveError, bad_input
from fxhomog.geometry.domain import Domain
from fxhomog.inputs.job import Job
from fxhomog.inputs.lab_cell import Impedance
from fxhomog.inputs.quantities import nearest
from fxhomog.inputs.schema import Source, given_keys, load
from fxhomog.inputs.step import Mode, Step
from fxhomog.numerics.bdf import Bdf
from fxhomog.numerics.parallel import largest, peak_memory, together
from fxhomog.output.folder import plain
from fxhomog.output.progress import Progress
from fxhomog.output.result import Result
from fxhomog.output.spectra import Spectra, as_spectra
from fxhomog.simulation import changes as changing
from fxhomog.simulation.aged_start import earlier_state
from fxhomog.simulation.build import build
from fxhomog.simulation.columns import CURRENT
from fxhomog.simulation.cycles import as_table, cycle_table
from fxhomog.simulation.designing import solved_design
from fxhomog.simulation.driver import REST, Driver, Stuck
from fxhomog.simulation.extension_facts import as_data, checked_extensions
from fxhomog.simulation.extension_watch import ExtensionWatch
from fxhomog.simulation.failures import describe_failure
from fxhomog.simulation.frames import Frames
from fxhomog.simulation.health import Health
from fxhomog.simulation.life import Life, check_life
from fxhomog.simulation.mesh_load import LoadWatch, with_mesh_of
from fxhomog.simulation.position import Position
from fxhomog.simulation.ranges import Ranges
from fxhomog.simulation.recorder import Recorder
from fxhomog.simulation.requests import CaseSource, check_ambient, held_step, with_spectrum_s_mesh
from fxhomog.simulation.system import Fields, Model

TOLERANCE = 1e-4  # V: the solver.tolerance for which the state's errors are written


def _new_stepper(job: Job, model: Model) -> Bdf:
    return Bdf(model.layout, job.case.solver.tolerance / TOLERANCE)


def _health(design: Design, model: Model) -> Health | None:
    check_life(design.job, bool(model.ageing), any(forms.reads_time for forms in model.forms.values()))
    return Health(design, model) if model.ageing else None


class Simulation:
    """A cell for scripts and co-simulation. It starts at rest, and writes no files.

    `case`, `overrides` and `extensions` are those of `run`. The case's protocol may be left out; if it is given, it
    sizes the default mesh. Under MPI, every rank of `comm` makes the same calls.
    """

    def __init__(
        self,
        case: Source,
        *,
        overrides: Mapping[str, Any] | None = None,
        extensions: Sequence[Any] = (),
        comm: MPI.Comm | None = None,
    ) -> None:
        started = perf_counter()
        comm = MPI.COMM_WORLD if comm is None else comm
        with together(comm):
            extensions = checked_extensions(extensions)
            self._source = CaseSource.of(case, overrides)
            job = self._source.job()
            self._file_hash = self._source.file_hash(job)
        self._set_up(
            comm,
            solved_design(comm, with_spectrum_s_mesh(job) if job.case.impedance else job),
            extensions,
            Progress(False, comm.rank == 0),
        )
        self._start_from_checkpoint()
        self._open_record(started, None, None)
        self._has_protocol = self._source.has_protocol
        self._come_to_rest()

    # Going on in time.

    def step(self, step: Any) -> dict[str, Any]:
        """Run what a case's `protocol` could hold: a step as text, a trace, a repeat, or a list of those.

        Returns the summary's entry of the last step that ran. A cut-off or the temperature limit drops the rest.
        """
        with together(self.comm):
            steps = self._source.steps(self._job, step)
        with self._moving():
            for one in steps:
                self._check_step(one)
                entry = self._run_step(one)
                if self._position.stopped:
                    break
        return plain(entry)

    def advance(
        self,
        seconds: float,
        *,
        current: float | None = None,
        voltage: float | None = None,
        power: float | None = None,
        resistance: float | None = None,
    ) -> bool:
        """Go on for exactly this time under one control, in A, V, W or Ω. Current and power are positive on discharge.

        Returns False if a cut-off or the temperature limit comes first, and `status` then says which.
        """
        controls: dict[Mode, Any] = {"current": current, "voltage": voltage, "power": power, "resistance": resistance}
        step = held_step(self.comm, self._job, seconds, controls)
        start = self.time
        check_ambient(self._job, start, float(seconds))
        with self._moving():
            self._driver.hold(step, self._read_parameters())
            self._loads.see(float(self._driver.values[CURRENT]), self.time - start)
            self._check_state()
        return not self._position.stopped

    def run(self) -> Result:
        """Run the steps of the case's protocol that have not run, until a cut-off or the temperature limit."""
        if not self._has_protocol:
            raise self._job.error("protocol", "is missing, so there is nothing to run; use `step` or `advance`")
        with self._moving():
            self._follow_protocol()
        return self.result

    def set(self, changes: Mapping[str, Any]) -> None:
        """Give dotted keys of the case new values, and go on from the present state. The model is built again.

        A change to the mesh, to the amounts of material or lithium, to what the state is made of, or to the initial
        state raises InputError, and leaves the simulation as it was.
        """
        self._watch.check_settings()
        with together(self.comm):
            source = self._source.changed(changes)
            job = source.job()
            changing.check_keys(self._job, job, changes)
            if source.file_hash(job) != self._file_hash:
                raise job.error("", "this file or its parameter file has changed since the simulation was built")
        design = with_mesh_of(
            self._design, solved_design(self.comm, replace(job, mesh_frequency=self._job.mesh_frequency))
        )
        if cause := changing.design_obstacle(self._design, design):
            raise changing.refusal(job, changes, cause)
        model, shapes = build(self.comm, design, self._extensions)
        if cause := changing.model_obstacle(self._model, model, self._stepper.state, (self._shapes, shapes)):
            raise changing.refusal(job, changes, cause)
        self._replace_model(design, model, shapes)
        self._source = source
        self._changes.append({"time_s": self.time, "set": as_data(changes)})
        self._progress.warn(self._job.warnings)

    # Reading.

    @property
    def time(self) -> float:
        """In seconds since the start."""
        return float(self._stepper.time)

    @property
    def status(self) -> str:
        """How the last call ended: "running", "completed" after the whole protocol, "stopped at ...", or "failed"."""
        if self._failure:
            return "failed"
        return self._position.stopped or ("completed" if self._is_complete else "running")

    def __getitem__(self, column: str) -> float:
        """The present value of a column of the time series."""
        columns = self._model.columns
        if column not in columns:
            raise KeyError(f"there is no column {column!r}; {nearest(str(column), columns)}")
        return float(self._driver.logbook.present_row()[columns.index(column)])

    def __repr__(self) -> str:
        return f"<Simulation: {self.status}, at {self.time:.6g} s>"

    @property
    def result(self) -> Result:
        """All rows so far, with a summary. Collective."""
        return Result(self._recorder.series, self._summary(self.status), self._recorder.folder, **self._tables())

    @property
    def design(self) -> dict[str, Any]:
        """The summary's `design`: the cell's capacity, energy and size."""
        return plain(self._design.facts())

    def mesh(self, name: str = "cell") -> Any:
        """The DOLFINx mesh of the "cell" or of the "battery". It stays the same object after `set`."""
        return self._domain(name).mesh

    def regions(self, name: str = "cell") -> Any:
        """DOLFINx mesh tags: each element's index in `region_names`."""
        return self._domain(name).region_tags

    def region_names(self, name: str = "cell") -> list[str]:
        """What the values of `regions` stand for."""
        return list(self._domain(name).names)

    def field_names(self, name: str = "cell") -> list[str]:
        """What `field` can give on this mesh. Collective."""
        fields = self._fields(name)
        return [*fields.at_nodes, *fields.on_cells]

    def field(self, field: str, name: str = "cell") -> Any:
        """A copy of a field now, as a DOLFINx function on `mesh(name)`: P1 from nodes, DG0 from cells. Collective."""
        fields = self._fields(name)
        if field in fields.at_nodes:
            function = self._domain(name).nodal_function(fields.at_nodes[field], field)
        elif field in fields.on_cells:
            function = self._domain(name).cell_function(fields.on_cells[field])
            function.name = field
        else:
            known = [*fields.at_nodes, *fields.on_cells]
            raise bad_input("", field, f"the {name} has no such field; {nearest(str(field), known)}")
        function.x.scatter_forward()
        return function

    def impedance(self, frequencies: Any = None, **keys: Any) -> Spectra:
        """The spectrum at the present state, which stays as it is. The arguments replace keys of `[impedance]`."""
        given = (
            given_keys(self._job.case.impedance) | keys | ({} if frequencies is None else {"frequencies": frequencies})
        )
        self._watch.check_settings()
        if self._read_parameters() and not self._driver.settle(self._driver.control):
            raise SolveError(describe_failure(self._driver, Stuck())["message"])
        return self._spectra(load(Impedance, given)[0])

    def _spectra(self, settings: Impedance) -> Spectra:
        from fxhomog.simulation.measuring import measure

        started = perf_counter()
        table, facts = measure(self._design, self._driver, settings, self._progress)
        self._progress.warn(self._job.warnings)
        return as_spectra(table, self._summary(self.status), facts, perf_counter() - started)

    def _domain(self, name: str) -> Domain:
        if name not in self._domains:
            raise bad_input("", name, f"there is no such mesh; this simulation has {' and '.join(self._domains)}")
        return self._domains[name]

    def _fields(self, name: str) -> Fields:
        self._domain(name)
        return self._model.fields(self._stepper.state.copy(), name)

    def _tables(self) -> dict[str, Any]:
        """The cycles and the reference tests. A run that began before cycles were counted has none."""
        tests = self._position.reference_tests
        cycles = cycle_table(self._position) if "cycle" in self._recorder.columns else {}
        return {"cycles": cycles, "reference_tests": as_table(tests, list(tests[0]) if tests else ())}

    def _summary(self, status: str) -> dict[str, Any]:
        statistics = self._accounts.statistics(self._model)
        solver = {
            "linear": statistics.pop("linear"),
            "time_steps": self._stepper.accepted,
            "rejected_steps": self._stepper.rejected,
        }
        case = self._job.case.model_dump(mode="json", exclude_none=True)
        start = self._job.case.initial.checkpoint
        case["initial"] = {"checkpoint": start} if start else {"soc": self._design.soc}
        case["initial"]["temperature"] = self._job.temperature
        if not self._has_protocol:
            del case["protocol"]
        summary = {
            "format_version": FORMAT_VERSION,
            "version": VERSION,
            "status": status,
            "failure": self._failure,
            "title": self._job.parameters.title,
            "design": self._design.facts(),
            "steps": self._driver.entries(),
            "warnings": self._job.warnings,
            "ranks": self.comm.size,
            **self._accounts.balances(self._model, self._stepper.state),
            **self._model.facts,
            "particles": self._recorder.frames.particles,
            "solver": solver | statistics,
            "timings": {"setup_s": self._setup_seconds, "solve_s": perf_counter() - self._ready},
            "peak_memory_bytes": peak_memory(self.comm),
            "input": case,
        }
        for key, facts in getattr(self._model.thermal, "facts", lambda _: {})(self._recorder.series).items():
            summary[key] = summary[key] | facts if key in summary else facts
        if self._health:
            self._model.update_ageing(self._stepper.state)
            summary["ageing"] = self._health.facts(self._driver.values)
        if self._extensions:
            summary["extensions"] = as_data(self._extensions)
        if self._changes:
            summary["changes"] = self._changes
        return plain(summary)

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
            self._stepper.reset(0.0, earlier_state(self._job, self._model))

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

    def _open_record(self, started: float, folder: Path | None, saved: dict[str, Any] | None) -> None:
        """Begin the rows, or go on with those of the checkpoint whose index is `saved`."""
        self._position = Position(**saved["position"]) if saved else Position()
        self._next_in_protocol = self._position.step
        self._recorder = Recorder(self.comm, folder, self._model.columns, Frames(self._model, self._shapes), saved)
        self._driver = Driver(self._job, self._model, self._recorder, self._stepper, self._position, self._health)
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
        for key, cause in getattr(self._model.thermal, "remarks", lambda _: ())(self._stepper.state):
            self._job.warn(key, cause)
        self._watch.check_totals(self._job, self._model, self._stepper.state)

    def _between_steps(self) -> None:
        self._check_laws()
        self._watch.check_charge(self._job, self._model)
