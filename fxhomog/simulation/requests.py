"""What a script asks of a simulation, read and checked: its case, its steps and its controls."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.design.schedules import check_span
from fxhomog.errors import bad_input
from fxhomog.inputs import from_pybamm
from fxhomog.inputs.case import Case
from fxhomog.inputs.job import Job, for_cell, load_job, with_protocol
from fxhomog.inputs.lab_cell import Impedance
from fxhomog.inputs.schema import Source, fingerprint, load
from fxhomog.inputs.step import Mode, Step
from fxhomog.inputs.text import read_toml
from fxhomog.inputs.unrolling import far_above

STAND_IN = "Discharge at 1C"  # sizes the default mesh of a case with no protocol, and is never run
SHORTEST = 1e-6  # s, as for a protocol's step
LARGEST = 1e10  # of a time or a control, in its SI unit


def _copied(value: Any) -> Any:
    """With new tables and lists, so that the script may go on to change its own."""
    if from_pybamm.is_parameter_set(value) and not isinstance(value, str):
        try:
            return from_pybamm.as_bpx(value)
        except ValueError:
            return value  # for the schema to refuse, with the key's name
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_copied(item) for item in value]
    return value.copy() if isinstance(value, np.ndarray) else value


@dataclass(frozen=True)
class CaseSource:
    """A script's case with all its overrides so far, to be read again with more."""

    source: Source
    overrides: dict[str, Any]
    has_protocol: bool

    @classmethod
    def of(cls, source: Source, overrides: Mapping[str, Any] | None) -> "CaseSource":
        """From the arguments of `Simulation`."""
        keys = read_toml(Path(source)) if isinstance(source, str | Path) else source
        has_protocol = "protocol" in (overrides or {}) or (isinstance(keys, Mapping) and "protocol" in keys)
        stand_in = {} if has_protocol else {"protocol": STAND_IN}
        return cls(_copied(source), stand_in, has_protocol).changed(overrides or {})

    def changed(self, changes: Mapping[str, Any]) -> "CaseSource":
        """With further overrides, which apply last."""
        if not isinstance(changes, Mapping) or not all(isinstance(key, str) for key in changes):
            raise bad_input("", "", f"expected a dictionary of dotted keys and their values, not {changes!r:.60}")
        earlier = {key: value for key, value in self.overrides.items() if key not in changes}
        return replace(self, overrides=earlier | _copied(changes))

    def job(self) -> Job:
        """Read the case and its files."""
        return load_job(self.source, self.overrides)

    def file_hash(self, job: Job) -> str:
        """Changes when the case's file or its parameter file does."""
        case_file = None if isinstance(self.source, Mapping) else Path(self.source)
        return fingerprint([case_file, job.case.parameters])

    def steps(self, job: Job, protocol: Any) -> list[Step]:
        """The steps that this value of `protocol` stands for, in the C-rates of `job`'s cell."""
        case, _ = load(Case, self.source, self.changed({"protocol": protocol}).overrides)
        return for_cell(with_protocol(job, case.protocol, is_first=False), job.parameters).steps


def with_spectrum_s_mesh(job: Job) -> Job:
    """The job with a default mesh for its highest frequency, unless a checkpoint brings its own."""
    if job.case.initial.checkpoint:
        return job
    return replace(job, mesh_frequency=float((job.case.impedance or Impedance()).hertz.max()))


def _number(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) <= LARGEST:
        raise bad_input("advance", key, f"must be a number of at most {LARGEST:g} in size, not {value!r:.60}")
    return float(value)


def held_step(comm: MPI.Comm, job: Job, seconds: Any, controls: dict[Mode, Any]) -> Step:
    """The step that the arguments of `advance` stand for. Collective."""
    given = {mode: value for mode, value in controls.items() if value is not None}
    # Once the ranks agree on the arguments, they also agree on any error below.
    if comm.size > 1 and len(set(comm.allgather(repr((seconds, given))))) > 1:
        raise bad_input("advance", "", "the ranks gave different arguments; broadcast them from one rank")
    if len(given) != 1:
        raise bad_input("advance", "", "give exactly one of current, voltage, power and resistance")
    [mode] = given
    value = _number(mode, given[mode])
    duration = _number("seconds", seconds)
    if duration < SHORTEST:
        raise bad_input("advance", "seconds", f"must be at least {SHORTEST:g}, not {duration:g}")
    if value <= 0 and (mode == "resistance" or (mode == "voltage" and not job.scale.is_signed)):
        raise bad_input("advance", mode, f"must be positive, not {value:g}")
    if mode == "voltage" and value > far_above(job.parameters.upper_cutoff, job.scale):
        raise bad_input("advance", mode, f"{value:g} V is far above this cell's range")
    return Step(f"Advance at a given {mode}", mode, value, duration)


def check_ambient(job: Job, start: float, duration: float) -> None:
    """A case's temperatures and heat fluxes are checked over its protocol, and a script may go further."""
    check_span(job, start, duration)
