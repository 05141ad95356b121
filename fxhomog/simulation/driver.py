"""Drive a model in time: through a protocol's step, or for a while under a script's control."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fxhomog.cell.terminals import Control
from fxhomog.inputs.job import Job
from fxhomog.inputs.protocol import Step
from fxhomog.numerics.bdf import FIRST_STEP, Bdf
from fxhomog.simulation.ends import GAVE_UP, LASTED, End, ends, first_reached
from fxhomog.simulation.pieces import control_in, pieces_of
from fxhomog.simulation.position import Position
from fxhomog.simulation.recorder import Recorder
from fxhomog.simulation.system import CAPACITY, CURRENT, VOLTAGE, Model

REST = Control("current", lambda _: 0.0)
DEFAULT_FRAMES = 10  # in a protocol, without output.field_period
MOST_FRAMED_STEPS = 20  # a longer protocol has no frame at the end of each step
HELD_PERIOD = 10.0  # s between rows under a script's control, without output.period
SMALL_JUMP = 0.1  # C; after a larger jump in the current, long time steps would only be rejected
ROUND_OFF = 1e-9  # of a period
SAME_ROW = 1e-6  # of a period; a row this near to a step's end is left to the row of that end
SHORTEST_STEP = 1e-6  # s; no time step is spent to land on a row this near to its stop
CHARGE_DECIMALS = 12  # so that a rest passes 0 A h, and not round-off


class Stuck(Exception):
    """No time step can be taken."""


class Driver:
    """`between_steps` is called after each time step, when the position and the files agree."""

    def __init__(self, job: Job, model: Model, recorder: Recorder, stepper: Bdf, position: Position) -> None:
        self.job = job
        self.model = model
        self.recorder = recorder
        self.stepper = stepper
        self.position = position
        self.between_steps: Callable[[], None] = lambda: None
        self.control = REST
        self.durations = np.array([job.typical_duration(step) for step in job.steps])
        self._field_period = job.case.output.field_period or self.durations.sum() / DEFAULT_FRAMES
        self._writes_fields = job.case.output.fields and recorder.folder is not None
        self._terms_read_time = any(forms.reads_time for forms in model.forms.values())
        self._text = ""  # of the step under way
        self._held: Step | None = None  # the last request to `hold`, while a next one may carry its step on

    @property
    def values(self) -> np.ndarray:
        """The series at the present time, as a view of the state."""
        return self.stepper.state[self.model.series]

    def run_step(self, step: Step) -> dict[str, Any]:
        """Run a step, or the rest of it after a checkpoint. Returns its entry for the summary."""
        position = self.position
        self.release()
        self._text = step.text
        pieces = pieces_of(step)
        end = None if position.started else self._begin(step, pieces)
        if end is None:
            end = self._integrate(step, pieces)
            self._write_present_row()
            count = len(self.job.steps)
            if count <= MOST_FRAMED_STEPS or end.stops_run or position.step + 1 == count:
                self._write_frame(self.stepper.time, self.stepper.state)
        if end.reason == GAVE_UP:
            self._warn(f"{step.text!r} had not ended after 24 hours; give it a duration")
        return self._close(end.reason, end.stops_run)

    def hold(self, step: Step, has_new_parameters: bool) -> None:
        """Go on for the duration of a constant step, and leave it open: calls in the same mode make one step."""
        if self._held and self._held.mode != step.mode:
            self.release()
        self._text = step.text
        if self._held is None:
            end = self._begin(step, pieces_of(step))
        elif self._held.value != step.value or has_new_parameters:
            end = self._jump(step)
        else:
            end = None
        self._held = step
        end = end or self._integrate_held(step)
        if end:
            self._close(end.reason, end.stops_run)

    def release(self) -> None:
        """End the step that `hold` has left open, if there is one."""
        if self._held:
            self._close(LASTED)

    def abandon(self, reason: str) -> None:
        """End the step under way at its last good state, so that another can begin."""
        if self.position.started:
            self._write_present_row()
            self._close(reason)

    def settle(self, control: Control) -> bool:
        """Make the present state fit a control, with no time passing. Returns whether that can be done."""
        self._set_control(control)
        return self.stepper.restart(self.model.solve)

    def entries(self) -> list[dict[str, Any]]:
        """The steps so far, for the summary, with the one that `hold` has left open."""
        if self._held:
            return [*self.position.steps, self._entry(LASTED)]
        return self.position.steps

    def present_row(self) -> np.ndarray:
        """The value of each column now. Between two steps, the step is the one that has ended."""
        position = self.position
        number = position.step + 1 if position.started else position.step
        times = [self.stepper.time, number, self.stepper.time - position.start_time]
        return np.concatenate([times, self.values, self.stepper.state[self.model.places]])

    # A step's start and end.

    def _warn(self, cause: str) -> None:
        self.job.warn(f"step {self.position.step + 1}", cause)

    def _set_control(self, control: Control) -> None:
        self.control = control
        self.model.set_control(control)

    def _control_now(self, step: Step, pieces: np.ndarray) -> Control:
        return control_in(step, pieces, self.position.piece, self.position.start_time)

    def _restart(self, control: Control) -> None:
        if not self.settle(control):
            raise Stuck

    def _begin(self, step: Step, pieces: np.ndarray) -> End | None:
        """Start a step. Returns the end that already holds, if one does."""
        position = self.position
        now = self.stepper.time
        before = self.stepper.state.copy()
        position.piece = int(np.searchsorted(pieces[0], 0, side="right")) - 1
        self._restart(control_in(step, pieces, position.piece, now))
        position.start_time = now
        position.start_values = self.values.tolist()
        position.stopped = ""
        position.rows = 0
        reached = first_reached(ends(self.job, step, self.values), self.values)
        if reached and not reached.stops_run:
            self._warn(f"{step.text!r} is skipped: at its start it has already {reached.reason}")
            before[self.model.series] = self.values
            self.stepper.reset(now, before)
            return End(f"skipped: already {reached.reason}", reached.distance)
        position.started = True
        self._write_present_row()
        position.rows = 1
        if not self.recorder.frame_times:
            self._write_frame(now, self.stepper.state)
        return reached

    def _jump(self, step: Step) -> End | None:
        """Change the held value or a parameter within a step. Returns the end that this passes, if any.

        No formula may reach back across the jump, or the charge would be wrong. But after a small one, the old slope
        still predicts well, and with it the error control lets the first time step be long.
        """
        stepper = self.stepper
        now = stepper.time
        earlier = max(now - FIRST_STEP, stepper.times[1])
        recent_change = stepper.state - stepper.at([earlier])[0]
        step_size = stepper.step
        current = self.values[CURRENT]
        self._restart(Control(step.mode, lambda _: step.value))
        if abs(self.values[CURRENT] - current) <= SMALL_JUMP * self.job.parameters.capacity:
            state = stepper.state.copy()
            stepper.reset(earlier, state - recent_change)
            stepper.push(now, state, order=1)
            stepper.accepted -= 1  # that was no time step
            stepper.step = step_size
        self._write_present_row()
        return first_reached(self._watched(step), self.values)

    def _entry(self, reason: str) -> dict[str, Any]:
        position = self.position
        charge = self.values[CAPACITY] - position.start_values[CAPACITY]
        return {
            "step": position.step + 1,
            "text": self._text,
            "end": reason,
            "duration_s": self.stepper.time - position.start_time,
            "voltage_V": self.values[VOLTAGE],
            "charge_Ah": round(charge, CHARGE_DECIMALS) + 0.0,  # the sum turns -0 into 0
        }

    def _close(self, reason: str, stops_run: bool = False) -> dict[str, Any]:
        position = self.position
        entry = self._entry(reason)
        position.steps.append(entry)
        position.step += 1
        position.started = False
        position.stopped = reason if stops_run else ""
        self._held = None
        return entry

    # Time steps.

    def _watched(self, step: Step) -> list[End]:
        return ends(self.job, step, np.array(self.position.start_values))

    def _time_step(self, stop: float, kink: float, period: float, watched: list[End]) -> tuple[float, End | None]:
        """Take one. Returns the first end that it crosses and when, or else the time that it reaches."""
        stepper = self.stepper
        if self._terms_read_time:  # the past says nothing of a pulse to come, so the rows bound the step
            stepper.step = min(stepper.step, period)
        if not stepper.advance(self.model.solve, stop, kink):
            raise Stuck
        values = self.values
        time = stepper.time
        first = None
        for end in watched:
            if end.distance(values) <= 0:
                crossing = self._crossing(end)
                if first is None or crossing < time:
                    time = crossing
                    first = end
        return time, first

    def _crossing(self, end: End) -> float:
        return self.stepper.crossing(lambda time: end.distance(self.stepper.at([time], self.model.series)[0]))

    def _stop_at(self, time: float) -> None:
        interpolated = self.stepper.at([time], self.model.series)[0]
        self.stepper.stop_at(self.model.solve, time)
        self.values[:] = interpolated  # they meet the condition exactly, and the solved ones to the tolerance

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
        times = position.start_time + pieces[0]
        finish = min(times[-1], position.start_time + (step.duration or np.inf))
        while True:
            while self.stepper.time >= times[position.piece + 1]:
                position.piece += 1
                if times[position.piece] == times[position.piece + 1]:
                    self._restart(self._control_now(step, pieces))
                    if jumped := first_reached(watched, self.values):
                        return jumped
            self._set_control(self._control_now(step, pieces))
            kink = times[position.piece]
            stop = self._next_stop(min(times[position.piece + 1], finish), kink, period)
            time, end = self._time_step(stop, kink, period, watched)
            if end is None and time >= finish:
                end = End(LASTED if step.duration else GAVE_UP, lambda _: 0.0)
            self._record(time, period, is_last=end is not None)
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
            self._record(time, period, is_last=end is not None or time >= finish)
            if end:
                self._stop_at(time)
            self.between_steps()
        self._write_present_row()
        self.position.rows = int((self.stepper.time - self.position.start_time) / period + SAME_ROW) + 1
        return end

    # Rows and frames.

    def _write_rows(self, step_times: np.ndarray, values: np.ndarray) -> None:
        rows = np.empty((len(step_times), len(self.model.columns)))
        first_place = 3 + values.shape[1]
        rows[:, 0] = self.position.start_time + step_times
        rows[:, 1] = self.position.step + 1
        rows[:, 2] = step_times
        rows[:, 3:first_place] = values
        rows[:, first_place:] = self.stepper.state[self.model.places]
        self.recorder.rows(rows)

    def _write_present_row(self) -> None:
        self.recorder.rows(self.present_row()[None])

    def _write_frame(self, time: float, state: np.ndarray) -> None:
        if self._writes_fields:
            self.recorder.frame(time, state.copy())

    def _record(self, until: float, period: float, is_last: bool) -> None:
        """Write the rows and frames that fall in the last time step. One at the very end of a step is left to it."""
        position = self.position
        margin = -SAME_ROW if is_last else ROUND_OFF
        count = int((until - position.start_time) / period + margin) + 1
        if count > position.rows:
            step_times = period * np.arange(position.rows, count)
            times = (position.start_time + step_times).tolist()
            self._write_rows(step_times, self.stepper.at(times, self.model.series))
            position.rows = count
        if self._writes_fields:
            written = int(self.stepper.times[1] / self._field_period + ROUND_OFF)
            due = int(until / self._field_period + ROUND_OFF)
            for number in range(written + 1, due + 1):
                time = self._field_period * number
                self._write_frame(time, self.stepper.at([time])[0])
