"""The time steps within one step of a protocol: its control, its rows, and where it ends."""

from collections.abc import Callable

import numpy as np

from fxhomog.cell.terminals import Control
from fxhomog.inputs.job import Job
from fxhomog.inputs.step import CELL_VOLTAGE, Step
from fxhomog.numerics.bdf import INSTANT, Bdf, Solve
from fxhomog.simulation.columns import CURRENT, VOLTAGE
from fxhomog.simulation.ends import GAVE_UP, LASTED, TRICKLE, End, ends, first_reached
from fxhomog.simulation.extremes import Extremes
from fxhomog.simulation.governor import Governor
from fxhomog.simulation.health import Health
from fxhomog.simulation.logbook import Logbook
from fxhomog.simulation.pieces import control_in
from fxhomog.simulation.position import Position
from fxhomog.simulation.recorder import Recorder
from fxhomog.simulation.system import Model
from fxhomog.simulation.tally import Tally

REST = Control("current", lambda _: 0.0)
DEFAULT_FRAMES = 10  # in a protocol, without output.field_period
HELD_PERIOD = 10.0  # s between rows under a script's control, without output.period
SHORTEST_STEP = 1e-6  # s; no time step is spent to land on a row this near to its stop
# A double layer at a held voltage, or a node that runs dry, moves the potentials within microseconds. They are
# followed down to this share of the time since the control's last kink, within these bounds in seconds.
FINEST_SHARE = 1e-3
FINEST = (1e-5, 2e-3)


class Stuck(Exception):
    """No time step can be taken."""


class Stepping:
    """`between_steps` is called after each time step, when the position and the files agree."""

    def __init__(
        self, job: Job, model: Model, recorder: Recorder, stepper: Bdf, position: Position, health: Health | None
    ) -> None:
        self.health = health
        self.job = job
        self.model = model
        self.recorder = recorder
        self.stepper = stepper
        self.position = position
        self.between_steps: Callable[[], None] = lambda: None
        self.control = REST
        self.earlier_cycles = 0  # that were run, and that the position does not list
        self.durations = np.array([job.typical_duration(step) for step in job.steps])
        field_period = job.case.output.field_period or self.durations.sum() / DEFAULT_FRAMES
        writes_fields = job.case.output.fields and recorder.folder is not None
        self.logbook = Logbook(model, recorder, stepper, position, field_period if writes_fields else None)
        self.extremes = Extremes(model, position, job.case.geometry)
        self.step = Step("", "current", 0.0)  # the one under way, or the last
        self._terms_read_time = any(forms.reads_time for forms in model.forms.values())
        self._governor: Governor | None = None

    @property
    def values(self) -> np.ndarray:
        """The series at the present time, as a view of the state."""
        return self.stepper.state[self.model.series]

    def _set_control(self, control: Control) -> None:
        self.control = control
        self.model.set_control(control)

    @property
    def _solve(self) -> Solve:
        return self._governor.solve if self._governor else self.model.solve

    def _follow(self, step: Step, pieces: np.ndarray) -> None:
        """Take the control of the present piece, unless a governor chooses the current."""
        if self._governor is None:
            self._set_control(control_in(step, pieces, self.position.piece, self.position.start_time))

    def _restart(self) -> None:
        control = self.control
        # Against lithium the voltage may be negative, and from there a power is met by a current the wrong way.
        has_two_roots = self.step.mode == "power" and not self.job.case.poles.is_full_cell
        if has_two_roots:
            self.model.set_control(REST)
            self.stepper.restart(self.model.solve)
            self.model.set_control(control)
        if not self.stepper.restart(self._solve):
            raise Stuck
        if has_two_roots and self.values[VOLTAGE] < 0 and self.values[CURRENT] * self.step.direction < 0:
            raise Stuck

    def _watched(self, step: Step) -> list[End]:
        return ends(self.job, step, np.array(self.position.start_values), self.model, self.health)

    def _time_step(
        self, stop: float, kink: float, period: float, watched: list[End], tally: Tally | None = None
    ) -> tuple[float, End | None]:
        """Take one. Returns the first end that it crosses and when, or else the time that it reaches."""
        stepper = self.stepper
        stepper.bound = tally.bound(self.position, stepper, self.model.series) if tally else None
        if self._terms_read_time:  # the past says nothing of a pulse to come, so the rows bound the step
            stepper.step = min(stepper.step, period)
        since_kink = stepper.time - max(kink, self.position.start_time)
        finest = min(max(FINEST_SHARE * since_kink, FINEST[0]), FINEST[1], period / 10)
        knot = self.model.thermal.next_knot(stepper.time + SHORTEST_STEP)
        if not stepper.advance(self._solve, knot if knot < stop - SHORTEST_STEP else stop, kink, finest):
            raise Stuck
        values = self.values
        time = stepper.time
        first = None
        for end in watched:
            if end.distance(values) <= 0:
                crossing = stepper.crossing(end.distance, self.model.series)
                if first is None or crossing < time:
                    time = crossing
                    first = end
        self._note_current(values.item(CURRENT), time - stepper.times[1])
        if first is None:  # else the time step has gone past the end, where `_stop_at` looks
            self._note_extremes()
        return time, first

    def _note_extremes(self) -> None:
        self.extremes.see(self.stepper.time, self.stepper.state)

    def _note_current(self, current: float, seconds: float) -> None:
        """Keep the direction of the last time step's current, and which limit ruled it."""
        position = self.position
        if abs(current) > TRICKLE * self.job.parameters.capacity:
            position.direction = 1 if current > 0 else -1
        if kind := self._ruling():
            position.ruled[kind] = position.ruled.get(kind, 0.0) + seconds

    def _ruling(self) -> str | None:
        """The kind of the limit that gave the last solve its current, in a step that has several."""
        if self._governor:
            return self._governor.rules.kind if self._governor.rules else None
        if self.model.module and self.step.mode == "voltage":
            return CELL_VOLTAGE if self.model.cell.circuit.follows_worst_cell else "voltage"
        return None

    def _stop_at(self, time: float) -> None:
        interpolated = self.stepper.at([time], self.model.series)[0]
        self.stepper.stop_at(self._solve, time)
        self.values[:] = interpolated  # they meet the condition exactly, and the solved ones to the tolerance
        self._note_extremes()

    def _next_stop(self, stop: float, kink: float, period: float) -> float:
        """The voltage cannot be interpolated across a kink in the current, so there the time steps land on the rows."""
        oldest_used = self.stepper.times[: self.stepper.order + 1][-1]
        if oldest_used >= kink:
            return stop
        next_row = self.position.start_time + self.position.rows * period
        return next_row if next_row < stop - SHORTEST_STEP else stop

    def _integrate(self, step: Step, pieces: np.ndarray) -> End:
        """Go on to the step's end, and leave the stepper there."""
        position = self.position
        period = self.job.period(step)
        watched = self._watched(step)
        tally = Tally.of(step, pieces)
        times = position.start_time + pieces[0]
        finish = min(times[-1], position.start_time + (step.duration or np.inf))
        # A checkpoint may have counted the pieces of a trace that was not smoothed.
        first, last = (times.searchsorted(self.stepper.time, side) - 1 for side in ("left", "right"))
        position.piece = int(np.clip(position.piece, first, last))
        times = times.tolist()
        finish = float(finish)
        followed = None
        while True:
            while self.stepper.time >= times[position.piece + 1]:
                position.piece += 1
                if times[position.piece] == times[position.piece + 1]:
                    self._follow(step, pieces)
                    self._restart()
                    if jumped := first_reached(watched, self.values):
                        return jumped
            if position.piece != followed:
                followed = position.piece
                self._follow(step, pieces)
            # A governor's current may settle within microseconds of its start, which changes no state.
            kink = times[position.piece] + (INSTANT if self._governor else 0.0)
            stop = self._next_stop(min(times[position.piece + 1], finish), kink, period)
            time, end = self._time_step(stop, kink, period, watched, tally)
            if end is None and time >= finish:
                end = End(LASTED if step.duration else f"{GAVE_UP} {pieces[0, -1] / 3600:g} hours", lambda _: 0.0)
            self.logbook.record(time, period, is_last=end is not None)
            if end:
                self._stop_at(time)
                return end
            self.between_steps()

    def _integrate_held(self, step: Step) -> End | None:
        """Go on for the step's duration, and keep the stepper's history unless an end comes first."""
        assert step.duration
        period = self.job.case.output.period or HELD_PERIOD
        watched = self._watched(step)
        finish = self.stepper.time + step.duration
        end = None
        while end is None and self.stepper.time < finish:
            time, end = self._time_step(finish, -np.inf, period, watched)
            self.logbook.record(time, period, is_last=end is not None or time >= finish)
            if end:
                self._stop_at(time)
            self.between_steps()
        self.logbook.write_present_row()
        self.logbook.skip_past_rows(period)
        return end
