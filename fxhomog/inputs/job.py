"""A case with the files that it names read and checked: all that can be known without a mesh."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fxhomog.errors import InputError, bad_input
from fxhomog.inputs import limits, quantities
from fxhomog.inputs.bpx_file import read_bpx
from fxhomog.inputs.case import Case, Repeat, TraceStep
from fxhomog.inputs.law import Law, make_law
from fxhomog.inputs.parameters import Parameters
from fxhomog.inputs.protocol import Step, parse_step
from fxhomog.inputs.schema import Source, given_keys, load

LONGEST_OPEN_STEP = 86400.0  # s, for a rest or a hold that has only a condition to end it
HIGHEST_RATE = 200  # C; a trace that goes beyond is in the wrong unit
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
    default mesh was made for, since its protocol may have changed.
    """

    source: str
    case: Case
    parameters: Parameters
    steps: list[Step]
    warnings: list[str]
    format_1: bool = False
    mesh_load: tuple[float, float] | None = None

    def error(self, key: str, cause: str) -> InputError:
        return bad_input(self.source, key, cause)

    def warn(self, key: str, cause: str, file: str = "") -> None:
        """Add a warning about a key of the case, or of another file, unless it is there already."""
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

    def typical_current(self, step: Step) -> float:
        """Roughly the size of a step's current."""
        voltage = (self.parameters.lower_cutoff + self.parameters.upper_cutoff) / 2
        if step.trace is not None:
            return float(np.sqrt(np.mean(step.trace[1] ** 2)))
        if step.mode == "resistance":
            return voltage / step.value
        return {"current": abs(step.value), "power": abs(step.value) / voltage}.get(step.mode, self.parameters.capacity)

    def typical_duration(self, step: Step) -> float:
        """Roughly how long a step lasts."""
        if step.duration and (step.trace is not None or step.mode == "voltage" or step.value == 0):
            return step.duration
        emptying = 3600 * self.parameters.capacity / (self.typical_current(step) or self.parameters.capacity)
        return min(step.duration or np.inf, emptying)

    def period(self, step: Step) -> float:
        """The time between rows: as given, or a round one that makes a few hundred of them."""
        if given := step.period or self.case.output.period:
            return given
        rough = self.typical_duration(step) / (300 if step.trace is None else max(300, step.trace.shape[1]))
        decade = 10.0 ** np.floor(np.log10(rough * 1.01))
        return float(decade * max(k for k in (1, 2, 5) if k * decade <= rough * 1.01))


def _trace_step(item: TraceStep) -> Step:
    from fxhomog.inputs.trace import read_trace

    time, current = read_trace(item.current, "current", item.time_column, item.current_column)
    duration = item.duration or float(time[-1])
    if duration > time[-1] * (1 + 1e-9):
        raise ValueError(f"duration is {duration:g} s, but {item.current} ends after {time[-1]:g} s")
    trace = np.array([time, current if item.discharge_sign == "positive" else -current])
    return Step(f"Follow {item.current.name}", "current", 0.0, min(duration, float(time[-1])), trace=trace)


def _text_step(text: str, case: Case, parameters: Parameters) -> Step:
    step = parse_step(text, parameters.capacity)
    if case.thermal.model == "isothermal" and any(kind == "temperature" for kind, _ in step.until):
        raise ValueError("the step can never end on a temperature, because thermal.model is isothermal")
    voltages = [v for kind, v in (*step.until, (step.mode, step.value)) if kind == "voltage"]
    if voltages and max(voltages) > 2 * parameters.upper_cutoff:
        raise ValueError(f"{max(voltages):g} V is far above this cell's range; the step can never reach it")
    return step


def _steps(job: Job, items: list[Any], key: str) -> Iterator[Step]:
    for number, item in enumerate(items, 1):
        place = f"{key}[{number}]"
        if isinstance(item, Repeat):
            steps = list(_steps(job, item.steps, f"{place}.steps"))
            if len(steps) * item.repeat > limits.STEPS:
                raise job.error(f"{place}.repeat", f"makes more than the limit of {limits.STEPS:,} steps")
            yield from steps * item.repeat
            continue
        try:
            yield _trace_step(item) if isinstance(item, TraceStep) else _text_step(item, job.case, job.parameters)
        except ValueError as error:
            raise job.error(place, f"{item!r:.80}: {error}" if isinstance(item, str) else str(error)) from None


def _check_traces(job: Job, steps: Iterable[Step]) -> None:
    for step in steps:
        if step.trace is not None and (rate := np.abs(step.trace[1]).max() / job.parameters.capacity) > HIGHEST_RATE:
            name = step.text.removeprefix("Follow ")
            raise job.error("protocol", f"{name} reaches {rate:.0f}C; if it is in mA, say so in its header")


def _check_times(job: Job) -> None:
    durations = np.array([job.typical_duration(step) for step in job.steps])
    rows = float((durations / [job.period(step) for step in job.steps]).sum())
    if rows > limits.OUTPUT_ROWS:
        size = limits.gigabytes(300 * rows)
        raise job.error("output.period", f"makes about {rows:.2g} rows ({size}); the limit is {limits.OUTPUT_ROWS:,}")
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
    distinct = {id(step): step for step in job.steps}
    for key, step in distinct.items():
        if step.trace is None:
            distinct[key] = parse_step(step.text, parameters.capacity)
    job = replace(job, parameters=parameters, steps=[distinct[id(step)] for step in job.steps])
    _check_traces(job, distinct.values())
    _check_times(job)
    return job


def load_job(source: Source, overrides: Mapping[str, Any] | None = None) -> Job:
    """Read a case and its files. Until `for_cell`, the size and the capacity are those of the parameter file."""
    case, name = load(Case, source, overrides)
    parameters, warnings = read_bpx(case.parameters)
    replaced = {key: value for key, value in given_keys(case.design).items() if key in CELL_KEYS}
    parameters = replace(parameters, **replaced)
    if parameters.polynomials and "particle" not in case.mesh.model_fields_set:
        keys = dict(case.mesh) | {"particle": parameters.polynomials}
        case = case.model_copy(update={"mesh": case.mesh.model_construct(case.mesh.model_fields_set, **keys)})
    job = Job(name, case, parameters, [], warnings)
    if parameters.lower_cutoff >= parameters.upper_cutoff:
        cutoffs = f"{parameters.lower_cutoff:g} V and {parameters.upper_cutoff:g} V"
        key = "lower_cutoff" if "lower_cutoff" in replaced else "upper_cutoff"
        raise job.error(f"design.{key}", f"the lower cut-off must be below the upper one, and they are {cutoffs}")
    job = replace(job, steps=list(_steps(job, case.protocol, "protocol")))
    if len(job.steps) > limits.STEPS:
        raise job.error("protocol", f"has more than the limit of {limits.STEPS:,} steps")
    return job
