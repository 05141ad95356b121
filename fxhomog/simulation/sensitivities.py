"""A run that also gives the derivatives of its results by some of its case's numbers."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

from fxhomog.design.description import Design
from fxhomog.errors import InputError, bad_input
from fxhomog.geometry.depth import load
from fxhomog.geometry.domain import Domain
from fxhomog.inputs.job import Job
from fxhomog.numerics.parallel import largest, on_root, together
from fxhomog.output.folder import plain
from fxhomog.output.progress import Progress
from fxhomog.output.result import Result
from fxhomog.output.sensitivities import PICKS, Sensitivities, write_sensitivities
from fxhomog.simulation.aged_start import earlier_state
from fxhomog.simulation.batch_run import BatchRun
from fxhomog.simulation.build import build
from fxhomog.simulation.columns import COUNTERS, CURRENT, PLACES
from fxhomog.simulation.driver import Driver
from fxhomog.simulation.health import Health
from fxhomog.simulation.numbers import Number, in_case, main_numbers, number_at
from fxhomog.simulation.requests import CaseSource
from fxhomog.simulation.system import Model
from fxhomog.simulation.twin_designs import Designer
from fxhomog.simulation.twin_driver import TwinDriver
from fxhomog.simulation.twins import Follower, Switch, Twin

# Of a number. The steep end of a discharge bends a derivative by about 100 times this, and round-off by 1e-11 over it.
CHANGE = 1e-5
TRACE = 1e-12  # of its size: a number of 0 gets this, so that the model has the part that it belongs to
FURTHEST = 30 * CHANGE  # of a mesh's extent; a node that moves further has jumped
# A spike is this many times the current's derivative on either side of a switch. A limit that holds its column at
# once mostly leaves the current a kink, whose derivative falls off by some times before the next row.
SPIKE = 5
SPIKE_AT_A_KINK = 50
FAINT = 1e-6  # C for 1% more of a number; a smaller spike may be round-off
SIGNS = {"max": 1, "min": -1}


class _Jump(NamedTuple):
    """A switch whose `rows` have no useful derivative by `key`, 1% more of which moves it by `shift` seconds."""

    key: str
    switch: Switch
    shift: float
    rows: range


def sizes_of(parameters: Any) -> dict[str, float]:
    """From the argument of `fxhomog.sensitivities`."""
    keys = [parameters] if isinstance(parameters, str) else parameters
    if not (isinstance(keys, Collection) and len(keys) and all(isinstance(key, str) for key in keys)):
        raise bad_input("", "parameters", f"must be one or more dotted keys of the case, not {parameters!r:.60}")
    sizes = dict(keys) if isinstance(keys, Mapping) else dict.fromkeys(keys, 0.0)
    for key, size in sizes.items():
        if not (isinstance(size, Real) and 0 <= float(size) < np.inf):
            raise bad_input("", key, f"its size must be a positive number, not {size!r:.60}")
    return {key: float(size) for key, size in sizes.items()}


def _difference(own: Any, leader: Any, change: float) -> Any:
    """Over the change, for each number in two like parts of a summary. None where there is no number."""
    if isinstance(leader, dict):
        found = {key: _difference(own[key], value, change) for key, value in leader.items() if key in own}
        return {key: value for key, value in found.items() if value is not None} or None
    if isinstance(leader, list) and len(leader) == len(own):
        entries = [_difference(*pair, change) for pair in zip(own, leader, strict=True)]
        return entries if any(entry is not None for entry in entries) else None
    return (own - leader) / change if isinstance(leader, float) and isinstance(own, float) else None


def _is_zero(value: Any) -> bool:
    return isinstance(value, float) and value == 0


def _meshes(model: Model) -> list[Domain]:
    return [part.domain for part in (model.cell, model.thermal) if hasattr(part, "domain")]


def _is_alike(comm: MPI.Comm, leader: Model, twin: Model) -> bool:
    """Whether the twin has the leader's states, and its meshes with each node moved by no more than a little."""
    shapes = [{name: block.shape for name, block in model.layout.blocks.items()} for model in (leader, twin)]
    if largest(comm, shapes[0] != shapes[1] or twin.names != leader.names):
        return False
    for ours, theirs in zip(_meshes(leader), _meshes(twin), strict=True):
        same = (np.array_equal(getattr(ours, name), getattr(theirs, name)) for name in ("corners", "region"))
        if largest(comm, not all(same) or ours.points.shape != theirs.points.shape):
            return False
        for before, after in zip(ours.points.T, theirs.points.T, strict=True):
            extent = largest(comm, np.abs(before).max(initial=0))
            if largest(comm, np.abs(after - before).max(initial=0)) > FURTHEST * extent:
                return False
    return True


def _reached(result: Result, switch: Switch, shift: float) -> range:
    """The rows of its step that a switch passes if it moves by this much either way, but for the step's first.

    The first row after it is among them unless it ends the step, since it stands for far longer than a spike lasts.
    """
    start, end = np.searchsorted(result["step"], [switch.step, switch.step + 1])
    time = result["time_s"][start:end]
    first = max(np.searchsorted(time, switch.before.time - abs(shift), "right"), 1)
    following, beyond = np.searchsorted(time, [switch.after[0].time, switch.after[0].time + abs(shift)])
    stop = max(beyond, min(following + 1, len(time) - 1))
    return range(start + first, start + stop)


def _beside(result: Result, switches: Sequence[Switch], row: int) -> Sequence[Switch]:
    """The switches between a row's two neighbours. The first and the last row of a step have none."""
    steps = result["step"][max(row - 1, 0) : row + 2]
    if len(steps) < 3 or np.ptp(steps):
        return []
    first = bisect_right(switches, result["time_s"][row - 1], key=lambda switch: switch.after[0].time)
    stop = bisect_left(switches, result["time_s"][row + 1], key=lambda switch: switch.before.time)
    return [switch for switch in switches[first:stop] if switch.step == steps[0]]


def _holding(result: Result, switches: Sequence[Switch], row: int, column: int) -> list[Switch]:
    """The last switch before a row in its step, if it has left that column held."""
    count = bisect_left(switches, result["time_s"][row], key=lambda switch: switch.before.time)
    last = switches[max(count - 1, 0) : count]
    return [switch for switch in last if switch.step == result["step"][row] and switch.after[0].held == column]


class SensitivityRun(BatchRun):
    """`sizes` has the keys, each with the size that its change is a share of, or 0 for its own value."""

    _driver: TwinDriver

    def __init__(
        self,
        comm: MPI.Comm,
        source: CaseSource,
        sizes: Mapping[str, float],
        progress: Progress,
        extensions: Sequence[Any],
        folder: Path | None,
        force: bool,
    ) -> None:
        self._sizes = sizes
        with together(comm):
            job = source.job()
            self._zeros = [key for key, size in sizes.items() if size and _is_zero(in_case(job, key))]
            self._case_source = source.changed({key: TRACE * sizes[key] for key in self._zeros})
            job = replace(self._case_source.job() if self._zeros else job, is_smooth=True)
        if job.case.life.skip_cycles or job.case.life.reference_every:
            raise job.error("life", "sensitivities need every cycle to be run, and take no reference tests")
        super().__init__(comm, job, progress, extensions=extensions, folder=folder, force=force)

    def _solved_design(self, comm: MPI.Comm, job: Job) -> Design:
        self._designer = Designer(comm, job, self._sizes)
        return self._designer.design(job)

    def _set_up(self, comm: MPI.Comm, design: Design, extensions: Sequence[Any], progress: Progress) -> None:
        super()._set_up(comm, design, extensions, progress)
        with together(comm):
            numbers = [number_at(design, key) for key in self._sizes] or main_numbers(design)
        self._twins = [self._twin(number, place) for place, number in enumerate(numbers)]
        self._designer.release()

    def _changed(self, number: Number, change: float) -> tuple[Design, Model]:
        """On the leader's mesh and in its zones."""
        with together(self.comm):
            job = self._case_source.changed({number.key: number.setting(number.value + change)}).job()
        temperature = self._job.mesh_temperature or self._job.temperature
        job = replace(job, mesh_load=load(self._job), mesh_temperature=temperature, is_smooth=True)
        design = self._designer.twin(self._design, job, number.key)
        model, _ = build(self.comm, replace(design, zoning=self._model.thermal.zoning), self._extensions)
        if not _is_alike(self.comm, self._model, model):
            raise job.error(
                number.key, "changes the mesh or what the model is made of, so there is no derivative by it"
            )
        return design, model

    def _twin(self, number: Number, place: int) -> Twin:
        change = CHANGE * max(abs(number.value), self._sizes.get(number.key, 0.0))
        if not change:
            raise self._job.error(number.key, "is 0, so nothing says what a small change is; give it a value or a size")
        try:
            design, model = self._changed(number, change)
        except InputError as error:
            change = -change  # it may sit at a bound, or just where the mesh gains an element
            try:
                design, model = self._changed(number, change)
            except InputError:
                raise error from None
        for message in design.job.warnings:  # such as that the key, once given, does less than one would think
            if f": {number.key}: " in message and all(f": {number.key}: " not in own for own in self._job.warnings):
                self._job.warnings.append(message)
        follower = Follower(self._model.cell, model.cell, (self._job.source, number.key))
        model.cell.newton = follower  # type: ignore[assignment]
        length = len(model.layout.initial)
        health = Health(design, model) if model.ageing else None
        return Twin(number, change, design, model, follower, health, slice(place * length, (place + 1) * length))

    def _new_driver(self) -> Driver:
        driver = TwinDriver(self._job, self._model, self._recorder, self._stepper, self._position, self._health)
        has_past = self._job.case.initial.checkpoint
        starts = [earlier_state(t.design, t.model) if has_past else t.model.layout.initial for t in self._twins]
        driver.adopt(self._twins, np.concatenate([start - self._stepper.state for start in starts]))
        return driver

    def _check_state(self) -> None:
        super()._check_state()
        for twin in (twin for twin in self._twins if twin.follower.is_doubtful):
            self._job.warn(twin.number.key, "its derivative did not settle in some time steps, and may be off there")

    def _of_series(self, twin: Twin) -> dict[str, np.ndarray]:
        columns = dict(zip(("time_s", *self._model.names), np.vstack(twin.rows).T / twin.change, strict=False))
        return {name: columns[name] for name in self._model.columns if name not in (*COUNTERS[1:], *PLACES)}

    def _of_summary(self, twin: Twin, result: Result) -> dict[str, Any]:
        state, model = self._driver.state_of(twin), twin.model
        own = {"design": twin.design.facts(), "energy_balance": model.balances(state)["energy_balance"], **model.facts}
        if twin.health:
            own["ageing"] = twin.health.facts(state[model.series])
        own = plain(own)
        found = _difference(own, {key: result.summary[key] for key in own}, twin.change)
        steps = [{key: value / twin.change for key, value in entry.items()} for entry in twin.entries]
        return plain(found | {"steps": steps})

    def _jumps(self, found: Sensitivities, place: int) -> list[_Jump]:
        """The switches at which the derivative by that twin's number has a spike.

        In a row it holds only for a change that is too small to move the switch past that row.
        """
        twin = self._twins[place]
        key = twin.number.key
        scale = found.one_per_cent(key) / twin.change
        effect = np.abs(found.one_per_cent(key) * found.series[key]["current_A"])
        steps = found.result["step"]
        jumps = []
        for switch in self._driver.switches:
            shift = scale * switch.lateness(place)
            rows = _reached(found.result, switch, shift)
            before = abs(scale * switch.before.distances[place, CURRENT])
            goes_on = rows.stop < len(steps) and steps[rows.stop] == switch.step
            beyond = effect[rows.stop] if goes_on else 0.0
            usual = max(before, beyond, FAINT * self._job.parameters.capacity)
            factor = SPIKE if switch.after[0].held is None else SPIKE_AT_A_KINK
            if rows and abs(scale * switch.leap(place)) > factor * usual:
                jumps.append(_Jump(key, switch, shift, rows))
        return jumps

    def _corners(self, found: Sensitivities, place: int) -> dict[str, float]:
        """The derivatives of the extremes that lie at a switch, and so move in time with it."""
        twin = self._twins[place]
        columns = self._model.names[: len(self._driver.values)]
        switches = self._driver.switches
        corners = {}
        for (column, name), (pick, sign) in product(enumerate(columns), SIGNS.items()):
            if name not in found.series[twin.number.key]:
                continue
            row = int(PICKS[pick](found.result[name]))
            # A held column's extreme is often in a row that is interpolated across the switch.
            causes = _holding(found.result, switches, row, column)
            causes += [switch for switch in _beside(found.result, switches, row) if switch.is_corner(column, sign)]
            if causes:
                corners[f"{pick} {name}"] = causes[0].distance(place, column) / twin.change
        return corners

    def _warn_of(self, jumps: Sequence[_Jump]) -> None:
        """Of the one that moves the furthest."""
        jump = max(jumps, key=lambda one: abs(one.shift))
        cause = (
            f"the current changes abruptly at {jump.switch.after[0].time:.4g} s, where another limit, cell or place"
            f" comes to set it, and 1% more of {jump.key} moves that by {jump.shift:+.2g} s; the rows near any"
            " such change are left out of the RMS and the pictures, so two runs may differ by more than is ranked,"
            " and a peak or a step's end among those rows has no reliable derivative"
        )
        self._job.warn(f"step {jump.switch.step}", cause)

    def _mind_switches(self, found: Sensitivities) -> None:
        """Fill in `left_out` and `corners`, and add any warning to the finished run's summary. Collective."""
        jumps = []
        for place, twin in enumerate(self._twins):
            own = self._jumps(found, place)
            found.left_out[twin.number.key] = sorted({row for jump in own for row in jump.rows})
            found.corners[twin.number.key] = self._corners(found, place)
            jumps += own
        if jumps:
            self._warn_of(jumps)
        self._progress.warn(self._job.warnings)
        found.result.summary["warnings"] = list(self._job.warnings)
        self._recorder.summary(found.result.summary, last=True)

    def sensitivities(self) -> Sensitivities:
        """Run the protocol."""
        result = self.run()
        found = Sensitivities(
            result=result,
            values={twin.number.key: twin.number.value for twin in self._twins} | dict.fromkeys(self._zeros, 0.0),
            sizes={twin.number.key: abs(twin.change) / CHANGE for twin in self._twins},
            factors=[twin.number.key for twin in self._twins if twin.number.is_factor],
            series={twin.number.key: self._of_series(twin) for twin in self._twins},
            summary={twin.number.key: self._of_summary(twin, result) for twin in self._twins},
        )
        if self._driver.switches:
            self._mind_switches(found)
        if folder := self._folder:
            on_root(self.comm, lambda: write_sensitivities(found, folder))
        return found
