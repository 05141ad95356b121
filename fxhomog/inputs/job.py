"""A case with the files that it names read and checked: all that can be known without a mesh."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fxhomog.errors import InputError, bad_input
from fxhomog.inputs import limits, quantities
from fxhomog.inputs.bpx_file import read_bpx
from fxhomog.inputs.case import Case
from fxhomog.inputs.law import Law, make_law
from fxhomog.inputs.parameters import SIDES, Parameters
from fxhomog.inputs.protocol import read_again
from fxhomog.inputs.schema import Source, given_keys, load
from fxhomog.inputs.step import Step
from fxhomog.inputs.step_units import Scale
from fxhomog.inputs.unrolling import Unrolling, each_once

HIGHEST_RATE = 200  # C; a trace that goes beyond is in the wrong unit
MARGIN_HOLD_RATE = 2  # C, roughly, for a hold on the margin or the temperature
VOLTS_AT_1C = 0.1  # roughly, from the open-circuit voltage
ROW_BYTES = 300  # in the time series
CELL_BYTES = 70  # more in a row, for each cell of a module
BEYOND_ANY_CELL = 1.5  # times the parameter file's upper cut-off
# A laboratory's cell is not held to the full cell's cut-offs. These only end a step that would never end.
HALF_CELL_LIMITS = {"lower_cutoff": -1.0, "upper_cutoff": 5.5}
SYMMETRIC_LIMITS = {"lower_cutoff": -2.5, "upper_cutoff": 2.5}
# The keys of [design] that simply replace a number of the parameter file.
CELL_KEYS = (
    "lower_cutoff",
    "upper_cutoff",
    "reference_temperature",
    "density",
    "specific_heat_capacity",
    "lost_lithium",
)


@dataclass(frozen=True)
class Job:
    """`source` names the case in messages. Later stages add to `warnings`.

    `format_1` is set when a run that began with checkpoints of that version is resumed. It then keeps the mesh, the
    lithium and the cooling that it began with. `mesh_load` is set when a later run is resumed: the currents that its
    default mesh was made for, since its protocol may have changed. A run that starts from another one's checkpoint
    has that run's, and its `mesh_temperature` too. `mesh_frequency` is the highest of an impedance spectrum.
    """

    source: str
    case: Case
    parameters: Parameters
    steps: list[Step]
    warnings: list[str]
    format_1: bool = False
    mesh_load: tuple[float, float] | None = None
    mesh_temperature: float | None = None
    mesh_frequency: float | None = None
    is_smooth: bool = False  # for derivatives: limits that nearly balance are solved again like any others

    def error(self, key: str, cause: str) -> InputError:
        return bad_input(self.source, key, cause)

    def warn(self, key: str, cause: str, file: str = "") -> None:
        """Add a warning about a key of the case, or of another file, unless it is there already."""
        key = re.sub(r"\.slices\[\d+]", "", key)  # a case has no table for one
        if (message := str(bad_input(file or self.source, key, cause))) not in self.warnings:
            self.warnings.append(message)

    @property
    def temperature(self) -> float:
        """At time 0."""
        given = self.case.initial.temperature
        if self.parameters.is_isothermal_at_ambient and self.case.thermal.model == "isothermal":
            given = given or self.parameters.ambient_temperature
        given = given or self.parameters.initial_temperature
        if self.parameters.is_version_0 and not self.format_1:  # as the standard's own converter has it
            given = given or self.parameters.ambient_temperature
        return given or self.parameters.reference_temperature

    @property
    def ambient(self) -> Law:
        default = self.parameters.ambient_temperature or self.temperature
        return self.case.thermal.ambient_temperature or make_law(default, "t")

    def heat_transfer_coefficient(self) -> float:
        """The one value for all surfaces."""
        for value in (self.case.thermal.heat_transfer_coefficient, self.parameters.heat_transfer_coefficient):
            if isinstance(value, float):
                return value
        if not (self.case.thermal.surface_temperature or self.case.thermal.heat_flux):
            self.warn("thermal.heat_transfer_coefficient", "is given nowhere, so all surfaces are insulated")
        return 0.0

    @property
    def scale(self) -> Scale:
        """What the numbers in a step's wording mean for this cell."""
        is_signed = not self.case.poles.is_full_cell
        return Scale(self.parameters.capacity, self.parameters.area, is_signed, self.series, bool(self.case.module))

    @property
    def series(self) -> int:
        """The cells in series."""
        return self.case.module.series if self.case.module else 1

    @property
    def parallel(self) -> int:
        """The cells in parallel."""
        return self.case.module.parallel if self.case.module else 1

    @property
    def cutoffs(self) -> tuple[float, float]:
        """Of one cell."""
        return self.parameters.lower_cutoff, self.parameters.upper_cutoff

    @property
    def typical_voltage(self) -> float:
        return self.series * abs(sum(self.cutoffs)) / 2 or VOLTS_AT_1C

    def at_1c(self, quantity: str) -> float:
        """Roughly how far 1C moves the current, the power or the voltage."""
        capacity = self.parameters.capacity
        volts = self.series * VOLTS_AT_1C
        return {"current": capacity, "power": capacity * self.typical_voltage, "voltage": volts}[quantity]

    def typical_current(self, step: Step) -> float:
        """Roughly the size of a step's current."""
        if step.trace is not None and step.mode != "voltage":
            return float(np.sqrt(np.mean(step.trace[1] ** 2))) / (self.typical_voltage if step.mode == "power" else 1)
        currents = [value for kind, value, _ in step.bounds if kind == "current"]
        currents += [value / self.typical_voltage for kind, value, _ in step.bounds if kind == "power"]
        currents += [self.typical_voltage / value for kind, value, _ in step.bounds if kind == "resistance"]
        return min(currents, default=self.parameters.capacity * (MARGIN_HOLD_RATE if step.is_governed else 1))

    def peak_current(self, step: Step) -> float:
        """Roughly its largest size."""
        if step.trace is None or step.mode == "voltage":
            return self.typical_current(step)
        return float(np.abs(step.trace[1]).max()) / (self.typical_voltage if step.mode == "power" else 1)

    def typical_duration(self, step: Step) -> float:
        """Roughly how long a step lasts."""
        if step.duration and (step.trace is not None or not step.is_sure_to_end):
            return step.duration
        charges = [self.parameters.capacity, *(value for kind, value, _ in step.until if kind == "charge")]
        charges += [value / self.typical_voltage for kind, value, _ in step.until if kind == "energy"]
        emptying = 3600 * min(charges) / (self.typical_current(step) or self.parameters.capacity)
        return min(step.duration or np.inf, emptying)

    def period(self, step: Step) -> float:
        """The time between rows: as given, or a round one that makes a few hundred of them."""
        if given := step.period or self.case.output.period:
            return given
        rough = self.typical_duration(step) / (300 if step.trace is None else max(300, step.trace.shape[1]))
        decade = 10.0 ** np.floor(np.log10(rough * 1.01))
        return float(decade * max(k for k in (1, 2, 5) if k * decade <= rough * 1.01))


def _check_traces(job: Job) -> None:
    for step in {id(step): step for step in job.steps if step.trace is not None}.values():
        if (rate := job.peak_current(step) / job.parameters.capacity) > HIGHEST_RATE:
            name = step.text.removeprefix("Follow ")
            unit = "mW" if step.mode == "power" else "mA"
            raise job.error("protocol", f"{name} reaches {rate:.0f}C; if it is in {unit}, say so in its header")


def _check_times(job: Job) -> None:
    durations = np.array([job.typical_duration(step) for step in job.steps])
    rows = float((durations / [job.period(step) for step in job.steps]).sum())
    width = ROW_BYTES + (CELL_BYTES * job.case.module.count if job.case.module else 0)
    if rows > (most := limits.OUTPUT_ROWS * ROW_BYTES // width):
        size = limits.gigabytes(width * rows)
        raise job.error("output.period", f"makes about {rows:.2g} rows ({size}); the limit is {most:,}")
    if (frames := durations.sum() / (job.case.output.field_period or np.inf)) > limits.OUTPUT_FRAMES:
        raise job.error(
            "output.field_period", f"makes about {frames:.2g} frames; the limit is {limits.OUTPUT_FRAMES:,}"
        )
    ambient = job.ambient(np.linspace(0, durations.sum(), 200))
    try:
        quantities.temperature(ambient.min())
        quantities.temperature(ambient.max())
    except ValueError as error:
        raise job.error("thermal.ambient_temperature", str(error)) from None


def for_cell(job: Job, parameters: Parameters) -> Job:
    """The job for the cell as it is designed, whose capacity gives the C-rates their amperes."""
    job = replace(job, parameters=parameters)
    job = replace(job, steps=each_once(job.steps, partial(read_again, scale=job.scale)))
    _check_traces(job)
    _check_times(job)
    return job


def with_protocol(job: Job, protocol: Sequence[Any], is_first: bool) -> Job:
    """The job with the steps of a protocol. `is_first` says that no step has run before them."""
    unrolling = Unrolling(job.case, job.scale, job.cutoffs, job.error, job.warn)
    steps = unrolling.steps(protocol)
    if is_first:
        unrolling.check_first_current(steps)
        if job.case.thermal.ambient_temperature and all(step.ambient for step in steps):
            job.warn("thermal.ambient_temperature", "is ignored, because every step has its own")
    return replace(job, steps=steps)


def _parameters(case: Case) -> tuple[Parameters, list[str]]:
    """The file's, of which a laboratory's cell needs only some."""
    if case.poles.is_full_cell:
        return read_bpx(case.parameters)
    parameters, warnings = read_bpx(case.parameters, tuple(side for side in SIDES if side not in case.poles.replaced))
    cutoffs: dict[str, Any] = HALF_CELL_LIMITS if case.half_cell else SYMMETRIC_LIMITS
    return replace(parameters, **cutoffs), warnings


def load_job(source: Source, overrides: Mapping[str, Any] | None = None) -> Job:
    """Read a case and its files. Until `for_cell`, the size and the capacity are those of the parameter file."""
    case, name = load(Case, source, overrides)
    parameters, warnings = _parameters(case)
    replaced = {key: value for key, value in given_keys(case.design).items() if key in CELL_KEYS}
    highest = BEYOND_ANY_CELL * parameters.upper_cutoff
    for key in ("lower_cutoff", "upper_cutoff") if case.module else ():
        if replaced.get(key, 0) > highest:
            raise bad_input(name, f"design.{key}", f"is one cell's in a module too, and {replaced[key]:g} V cannot be")
    if case.module and (case.initial.voltage or 0) > highest:
        raise bad_input(name, "initial.voltage", "is one cell's in a module too; divide it by module.series")
    parameters = replace(parameters, **replaced)
    if parameters.polynomials and "particle" not in case.mesh.model_fields_set:
        keys = dict(case.mesh) | {"particle": parameters.polynomials}
        case = case.model_copy(update={"mesh": case.mesh.model_construct(case.mesh.model_fields_set, **keys)})
    job = Job(name, case, parameters, [], warnings)
    for constant in case.unused_constants:
        job.warn(f"constants.{constant}", "is ignored, because no expression has it")
    for side in SIDES:
        if given_keys(getattr(case, side)) and not parameters.layers[side].populations:
            raise job.error(side, f"the parameter file has no such electrode; a foil's keys go in [{case.lab_key}]")
    if parameters.lower_cutoff >= parameters.upper_cutoff:
        cutoffs = f"{parameters.lower_cutoff:g} V and {parameters.upper_cutoff:g} V"
        key = "lower_cutoff" if "lower_cutoff" in replaced else "upper_cutoff"
        raise job.error(f"design.{key}", f"the lower cut-off must be below the upper one, and they are {cutoffs}")
    return with_protocol(job, case.protocol, is_first=True)
