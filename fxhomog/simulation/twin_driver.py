"""Drive a run's twins along with it: through its time steps, its jumps, and the ends of its steps."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fxhomog.cell.terminals import Control
from fxhomog.errors import SolveError
from fxhomog.inputs.step import CELL_VOLTAGE, DISCHARGE, FALLS, RISES, Step
from fxhomog.numerics.bdf import Bdf, Solve
from fxhomog.numerics.state import StateLayout
from fxhomog.simulation.columns import CAPACITY, CURRENT, ENERGY, MARGIN, PLACES, VOLTAGE
from fxhomog.simulation.driver import Driver
from fxhomog.simulation.ends import OF_CELLS, End, ends
from fxhomog.simulation.governor import Governor
from fxhomog.simulation.logbook import Logbook
from fxhomog.simulation.module_series import EXTREMES
from fxhomog.simulation.tally import Tally
from fxhomog.simulation.twins import Moment, Switch, Twin

NUDGE = 1e-5  # of a time step, over which a slope within it is taken
PLACE_OF = {"margin": "plating_", "temperature": "hot_spot_"}  # how the columns of a limit's place begin
HELD = {"current": CURRENT, "voltage": VOLTAGE, "margin": MARGIN}  # not the temperature, whose limit gives way


class _Solved(NamedTuple):
    """The leader's last implicit step."""

    predicted: np.ndarray
    base: np.ndarray
    state: np.ndarray


def _size(step: Step) -> float:
    return float(np.abs(step.trace[1]).sum()) if step.trace is not None else step.value


class _TwinLogbook(Logbook):
    """With each row of the leader's, it keeps how far each twin is from it."""

    driver: "TwinDriver"

    def write_present_row(self) -> None:
        super().write_present_row()
        for twin in self.driver.twins:
            twin.keep_rows(self.driver.distances.state[None, twin.series])

    def record(self, until: float, period: float, is_last: bool) -> None:
        position, first = self._position, self._position.rows
        super().record(until, period, is_last)
        if position.rows > first:
            times = [position.start_time + period * row for row in range(first, position.rows)]
            for twin in self.driver.twins:
                twin.keep_rows(self.driver.distances.at(times, twin.series))


class TwinDriver(Driver):
    """`distances` has the history of each twin's state less the leader's, side by side, at the leader's times."""

    def adopt(self, twins: Sequence[Twin], distances: np.ndarray) -> None:
        """Before the first step, with the twins' distances at time 0."""
        self.twins = twins
        self.model.thermal.lead()
        layout = StateLayout(self.model.layout.comm)
        layout.initial = distances
        self.distances = Bdf(layout)
        self.logbook = _TwinLogbook(self.model, self.recorder, self.stepper, self.position, self.logbook.field_period)
        self.logbook.driver = self
        self._crossed: int | None = None  # which of the watched ends
        self.switches: list[Switch] = []
        self._last: Moment | None = None  # in the step under way

    def state_of(self, twin: Twin) -> np.ndarray:
        """At present."""
        return self.stepper.state + self.distances.state[twin.span]

    def _values_of(self, twin: Twin) -> np.ndarray:
        return self.state_of(twin)[self.model.series]

    @property
    def _solve(self) -> Solve:
        return self._lead

    def _lead(self, time: float, rate: float, base: np.ndarray, state: np.ndarray) -> bool:
        predicted = state.copy()
        if not super()._solve(time, rate, base, state):
            return False
        solved = state
        if self._governor:  # its state lies between its trials, and the twins need one that the cell has solved for
            current = self.model.current(state)
            self.model.set_control(Control("current", lambda _: current))
            solved = self.model.warm_start(predicted, state)
            if not self.model.solve(time, rate, base, solved):
                return False
        self._solved = _Solved(predicted, base.copy(), solved)
        return True

    def _one_follows(self, twin: Twin, time: float, rate: float, base: np.ndarray, distance: np.ndarray) -> bool:
        leader, model = self._solved, twin.model
        guess = leader.state + distance
        state = model.warm_start(leader.predicted + distance, guess)
        model.thermal.follow(guess)
        arguments = (time + twin.delay, rate, leader.base + base, state)
        if self._governor and twin.governor:
            is_solved = twin.governor.follow(self._governor, leader.state, *arguments)
        else:
            twin.take_control(self.control)
            is_solved = model.solve(*arguments)
        np.subtract(state, leader.state, out=distance)
        distance[model.places] = 0
        return is_solved

    def _all_follow(self, time: float, rate: float, base: np.ndarray, distances: np.ndarray) -> bool:
        for twin in self.twins:
            if not self._one_follows(twin, time, rate, base[twin.span], distances[twin.span]):
                raise SolveError(f"the derivative by {twin.number.key} cannot be solved for at {time:.6g} s")
        return True

    def _restart(self) -> None:
        super()._restart()
        self.distances.reset(self.stepper.time, self.distances.state)
        self.distances.restart(self._all_follow)

    def _time_step(
        self, stop: float, kink: float, period: float, watched: list[End], tally: Tally | None = None
    ) -> tuple[float, End | None]:
        time, end = super()._time_step(stop, kink, period, watched, tally)
        order = self.stepper.degree
        state = self.distances.attempt(self._all_follow, self.stepper.time, order)
        assert state is not None
        self.distances.push(self.stepper.time, state, order)
        self._crossed = watched.index(end) if end else None
        if self._ruling():  # none does in a plain step, or past a governed one's end
            self._note_switch()
        return time, end

    def _ruler(self) -> object:
        """What has set the present current: a limit, with the cell and the place at which it is met."""
        model = self.model
        if self._governor is None:  # a module's hold, whose equation is about one unknown
            return np.flatnonzero(model.cell.circuit.by_unknown[-1]).tolist()
        limit = self._governor.ruler(self.stepper.state)
        if limit is None or limit.kind not in OF_CELLS:
            return limit
        places = zip(PLACES, self.stepper.state[model.places].tolist(), strict=True)
        place = [value for name, value in places if limit.kind in PLACE_OF and name.startswith(PLACE_OF[limit.kind])]
        sides = {"temperature": RISES, "margin": FALLS}
        side = sides.get(limit.kind, self.position.direction)
        cell = model.module.worst(OF_CELLS[limit.kind], side, self.values) if model.module else 0
        return limit, cell, place

    def _held_column(self) -> int | None:
        """The place in the series of what the present limit holds."""
        kind = self._ruling()
        if self._governor and self._governor.ruler(self.stepper.state) is None:
            return None
        if kind == CELL_VOLTAGE:
            lowest, highest = EXTREMES
            return self.model.names.index(lowest if self.position.direction == DISCHARGE else highest)
        return HELD.get(kind) if kind else None

    def _note_switch(self) -> None:
        """Keep the last time step if its ruler is new, or if that of the one before was."""
        stepper = self.stepper
        nudge = NUDGE * (stepper.time - stepper.times[1])
        earlier, values = stepper.at([stepper.time - nudge, stepper.time], self.model.series)
        distances = np.array([self.distances.state[twin.series] for twin in self.twins])
        now = Moment(stepper.time, self._ruler(), self._held_column(), (values - earlier) / nudge, distances)
        if self.switches and self.switches[-1].after[0] is self._last:
            self.switches[-1].after.append(now)
        if self._last and self._last.ruler != now.ruler:
            self.switches.append(Switch(self.position.step + 1, self._last, [now]))
        self._last = now

    def _lateness(self, twin: Twin, time: float, nudge: float) -> float:
        """How much later than the leader it crosses the same end."""
        assert self._crossed is not None
        earlier, now = self.stepper.at([time - nudge, time], self.model.series)
        job, start = twin.design.job, np.array(twin.position.start_values)
        end = ends(job, job.steps[self.position.step], start, twin.model, twin.health)[self._crossed]
        leader_s = self._watched(self.step)[self._crossed].distance
        own = now + self.distances.at([time], twin.series)[0]
        falls = (leader_s(earlier) - leader_s(now)) / nudge
        return (end.distance(own) - leader_s(now)) / falls if falls else 0.0

    def _stop_at(self, time: float) -> None:
        nudge = NUDGE * (self.stepper.time - self.stepper.times[1])
        distances = self.distances.at([time])[0]
        if self._crossed is not None:
            earlier, now = self.stepper.at([time - nudge, time])
            for twin in self.twins:
                lateness = self._lateness(twin, time, nudge)
                distances[twin.span] += lateness * (now - earlier) / nudge
                twin.delay += lateness
        super()._stop_at(time)
        self.distances.reset(time, distances)

    def _prepare(self, step: Step) -> np.ndarray:
        pieces = super()._prepare(step)
        self._last = None
        for twin in self.twins:
            job = twin.design.job
            own = job.steps[self.position.step]
            twin.control_factor = _size(own) / _size(step) if _size(step) else 1.0
            twin.position.direction = self.position.direction
            twin.governor = Governor(job, twin.model, own, twin.position) if own.is_governed else None
            twin.model.set_ambient(own.ambient)
            twin.position.start_time = self.stepper.time + twin.delay
            twin.position.start_current = twin.model.current(self.state_of(twin))
        return pieces

    def _begin(self, step: Step, pieces: np.ndarray) -> End | None:
        before = self.distances.state.copy()
        end = super()._begin(step, pieces)
        for twin in self.twins:
            twin.position.start_values = self._values_of(twin).tolist()
        if not self.position.started:  # it is skipped
            for twin in self.twins:
                before[twin.series] = self.distances.state[twin.series]
            self.distances.reset(self.stepper.time, before)
        return end

    def _close(self, reason: str, stops_run: bool = False) -> dict[str, Any]:
        for twin in self.twins:
            distance = self._values_of(twin) - self.values
            passed = distance - np.subtract(twin.position.start_values, self.position.start_values)
            twin.entries.append(
                {
                    "duration_s": twin.delay - (twin.position.start_time - self.position.start_time),
                    "voltage_V": distance[VOLTAGE],
                    "charge_Ah": passed[CAPACITY],
                    "energy_Wh": passed[ENERGY],
                }
            )
            if twin.health:
                twin.model.set_window(*twin.health.window(self._values_of(twin)))
        return super()._close(reason, stops_run)
