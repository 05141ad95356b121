"""A cell that is built once, then stepped, read and changed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

from mpi4py import MPI

from fxhomog.errors import SolveError, bad_input
from fxhomog.geometry.domain import Domain
from fxhomog.inputs.lab_cell import Impedance
from fxhomog.inputs.quantities import nearest
from fxhomog.inputs.schema import Source, given_keys, load
from fxhomog.inputs.step import Mode, Step
from fxhomog.inputs.unrolling import doubt_of_voltage
from fxhomog.numerics.parallel import together
from fxhomog.output.folder import plain
from fxhomog.output.progress import Progress
from fxhomog.output.result import Result
from fxhomog.output.spectra import Spectra, as_spectra
from fxhomog.simulation import changes as changing
from fxhomog.simulation.build import build
from fxhomog.simulation.columns import CURRENT
from fxhomog.simulation.cycles import as_table, cycle_table
from fxhomog.simulation.designing import solved_design
from fxhomog.simulation.extension_facts import as_data, checked_extensions
from fxhomog.simulation.failures import describe_failure
from fxhomog.simulation.mesh_load import with_mesh_of
from fxhomog.simulation.requests import CaseSource, check_ambient, held_step, with_spectrum_s_mesh
from fxhomog.simulation.running import Running
from fxhomog.simulation.stepping import Stuck
from fxhomog.simulation.summary import summarise
from fxhomog.simulation.system import Fields


class Simulation(Running):
    """A cell that a script steps, reads and changes. It starts at rest, and writes no files.

    `sim["voltage_V"]` is the present value of a column of the time series. Under MPI, every rank of `comm` makes the
    same calls; those marked collective only read, but need all the ranks too.

    Args:
        case: The path of a case's TOML file, or a dictionary with the same keys. It needs no protocol. If it has
            one, that sizes the default mesh.
        overrides: Values that replace those of the case, by dotted key, such as `{"initial.soc": 0.5}`.
        extensions: The script's own physics: instances of the classes of `fxhomog.physics`.
        comm: The ranks that share the cell; by default all.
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
        """Run one or more steps from the present state. A cut-off or the temperature limit drops the rest.

        Args:
            step: What a case's `protocol` could hold: a step as text, a trace, a repeat, or a list of those.

        Returns:
            The summary's entry of the last step that ran, with its `end`, `duration_s`, `voltage_V`, `charge_Ah` and
                `energy_Wh`.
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
        """Go on for exactly this time under one control.

        Args:
            seconds: For how long.
            current: In A, positive in discharge.
            voltage: In V. The cut-offs do not apply to it.
            power: In W, positive in discharge.
            resistance: Of a load, in Ω.

        Returns:
            False if a cut-off or the temperature limit came first, and `status` then says which.
        """
        controls: dict[Mode, Any] = {"current": current, "voltage": voltage, "power": power, "resistance": resistance}
        step = held_step(self.comm, self._job, seconds, controls)
        self._check_held_voltage(step)
        start = self.time
        check_ambient(self._job, start, float(seconds))
        with self._moving():
            self._driver.hold(step, self._read_parameters())
            self._loads.see(float(self._driver.values[CURRENT]), self.time - start)
            self._check_state()
        return not self._position.stopped

    def run(self) -> Result:
        """Run the steps of the case's protocol that have not run, until a cut-off or the temperature limit.

        Returns:
            All rows so far, as `result` has them.
        """
        if not self._has_protocol:
            raise self._job.error("protocol", "is missing, so there is nothing to run; use `step` or `advance`")
        with self._moving():
            self._follow_protocol()
        return self.result

    def set(self, changes: Mapping[str, Any]) -> None:
        """Give keys of the case new values, and go on from the present state. The model is built again.

        Args:
            changes: The values by dotted key, such as `{"thermal.ambient_temperature": 280}`.

        Raises:
            InputError: It would change the mesh, the amounts of material or lithium, what the state is made of, or
                the initial state. The simulation then stays as it was.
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
        if changing.keeps_zones(self._job, job):
            design = replace(design, zoning=self._model.thermal.zoning)
        model, shapes = build(self.comm, design, self._extensions)
        if cause := changing.model_obstacle(self._model, model, self._stepper.state, (self._shapes, shapes)):
            raise changing.refusal(job, changes, cause)
        self._replace_model(design, model, shapes)
        self._source = source
        self._changes.append({"time_s": self.time, "set": as_data(changes)})
        self._progress.warn(self._job.warnings)

    def _check_held_voltage(self, step: Step) -> None:
        try:
            doubt = step.mode == "voltage" and doubt_of_voltage(step.value, self._job.cutoffs, self._job.scale)
        except ValueError as error:
            raise bad_input("advance", "voltage", str(error)) from None
        if doubt and not any("advance: " in message for message in self._job.warnings):
            self._job.warn("advance", doubt)

    # Reading.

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
        """A copy of a field as it is now. Collective.

        Args:
            field: One of `field_names`, such as `"electrolyte_concentration"`.
            name: The mesh: `"cell"` or `"battery"`.

        Returns:
            A `dolfinx.fem.Function` on `mesh(name)`: P1 for a field at the nodes, and DG0 for one on the elements.
        """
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
        """The spectrum at the present state, which stays as it is.

        Args:
            frequencies: A list in Hz, or a dictionary of `lowest`, `highest` and `per_decade`; by default the case's.
            **keys: Values that replace other keys of the case's `[impedance]`.

        Returns:
            The whole cell's impedance in Ω at each frequency.
        """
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
        summary = summarise(self._design, self._driver, self._accounts, status, self._failure)
        summary["timings"] = {"setup_s": self._setup_seconds, "solve_s": perf_counter() - self._ready}
        if not self._has_protocol:
            del summary["input"]["protocol"]
        if self._extensions:
            summary["extensions"] = as_data(self._extensions)
        if self._changes:
            summary["changes"] = self._changes
        return plain(summary)
