"""Take a model through its protocol."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fxhomog.cell.terminals import Control
from fxhomog.inputs.job import LONGEST_OPEN_STEP, Job
from fxhomog.inputs.protocol import Step
from fxhomog.numerics.bdf import Bdf
from fxhomog.simulation.ends import End, ends
from fxhomog.simulation.recorder import Recorder
from fxhomog.simulation.system import CAPACITY, COLUMNS, VOLTAGE, Model

DEFAULT_FRAMES = 10
TOLERANCE = 1e-4  # V: the solver.tolerance for which the state's errors are written


class Stuck(Exception):
    """No time step can be taken."""


@dataclass
class Position:
    """Where in the protocol a run is. With the stepper's history, it is all that a checkpoint needs."""

    step: int = 0  # the index of the step under way, or of the next
    started: bool = False
    start_time: float = 0.0
    start_values: list[float] = field(default_factory=list)
    rows: int = 0  # written in this step
    piece: int = 0  # of a trace
    stopped: str = ""  # why the run ended before its protocol did
    steps: list[dict[str, Any]] = field(default_factory=list)


def _pieces(step: Step) -> np.ndarray:
    """Times in the step, and the control's values, between which it is linear. A repeated time is a jump."""
    if step.trace is None:
        open_ended = step.mode == "voltage" or step.value == 0
        return np.array([[0, step.duration or (LONGEST_OPEN_STEP if open_ended else 1e11)], [step.value] * 2])
    current, (dt, change) = step.trace[1], np.diff(step.trace)
    straight = (np.abs(change[:-1] * dt[1:] - change[1:] * dt[:-1]) <= 1e-12 * np.abs(current).max()) & (
        dt[1:] * dt[:-1] > 0
    )
    return step.trace[:, np.concatenate([[True], ~straight, [True]])]


class Runner:
    """`between_steps` is called after each time step, when the position and the files agree."""

    def __init__(self, job: Job, model: Model, recorder: Recorder, stepper: Bdf, position: Position) -> None:
        self.job, self.model, self.recorder, self.stepper, self.position = job, model, recorder, stepper, position
        self.between_steps: Callable[[], None] = lambda: None
        self.durations = np.array([job.typical_duration(step) for step in job.steps])
        self._field_period = job.case.output.field_period or self.durations.sum() / DEFAULT_FRAMES
        self._writes_fields = job.case.output.fields and recorder.folder is not None

    @property
    def values(self) -> np.ndarray:
        return self.stepper.state[self.model.series]

    def _write_rows(self, step_times: np.ndarray, values: np.ndarray) -> None:
        rows = np.empty((len(step_times), len(COLUMNS)))
        rows[:, 0], rows[:, 1], rows[:, 2] = self.position.start_time + step_times, self.position.step + 1, step_times
        rows[:, 3 : 3 + values.shape[-1]], rows[:, 3 + values.shape[-1] :] = (
            values,
            self.stepper.state[self.model.places],
        )
        self.recorder.rows(rows)
        self.position.rows += len(rows)

    def _write_frame(self, time: float, state: np.ndarray) -> None:
        if self._writes_fields:
            self.recorder.frame(time, state.copy())

    def _record(self, until: float, period: float, last: bool) -> None:
        """Write the rows and frames that fall in the last time step. One at the very end of a step is left to it."""
        position, stepper = self.position, self.stepper
        count = int((until - position.start_time) / period + (-1e-6 if last else 1e-9)) + 1
        if count > position.rows:
            step_times = period * np.arange(position.rows, count)
            self._write_rows(step_times, stepper.at((position.start_time + step_times).tolist(), self.model.series))
        first, final = (int(time / self._field_period + 1e-9) for time in (stepper.times[1], until))
        for time in (self._field_period * k for k in range(first + 1, final + 1) if self._writes_fields):
            self._write_frame(time, stepper.at([time])[0])

    def _set_control(self, step: Step, pieces: np.ndarray) -> None:
        (early, late), (first, second) = pieces[:, self.position.piece : self.position.piece + 2].tolist()
        start, slope = self.position.start_time + early, (second - first) / (late - early) if late > early else 0.0
        self.model.cell.control = Control(
            step.mode, lambda time: (second if late == early else first) + slope * (time - start)
        )

    def _restart(self) -> None:
        if not self.stepper.restart(self.model.solve):
            raise Stuck

    def _begin(self, step: Step, pieces: np.ndarray) -> End | None:
        """Start a step. Returns the end that already holds, if one does."""
        position, before = self.position, self.stepper.state.copy()
        position.start_time, position.rows = self.stepper.time, 0
        position.piece = int(np.searchsorted(pieces[0], 0, side="right")) - 1
        self._set_control(step, pieces)
        self._restart()
        position.start_values = self.values.tolist()
        reached = next((end for end in ends(self.job, step, self.values) if end.distance(self.values) <= 0), None)
        if reached and not reached.stops_run:
            self.job.warn(
                f"step {position.step + 1}", f"{step.text!r} is skipped: at its start it has already {reached.reason}"
            )
            before[self.model.series] = self.values
            self.stepper.reset(self.stepper.time, before)
            return End(f"skipped: already {reached.reason}", reached.distance)
        position.started = True
        self._write_rows(np.zeros(1), self.values)
        if not self.recorder.frame_times:
            self._write_frame(self.stepper.time, self.stepper.state)
        return reached

    def _integrate(self, step: Step, pieces: np.ndarray) -> End:
        """Go on to the step's end, and leave the stepper there."""
        position, stepper, series, period = self.position, self.stepper, self.model.series, self.job.period(step)
        watched, times = ends(self.job, step, np.array(position.start_values)), position.start_time + pieces[0]
        finish = min(times[-1], position.start_time + (step.duration or np.inf))
        while True:
            while stepper.time >= times[position.piece + 1]:
                position.piece += 1
                if times[position.piece] == times[position.piece + 1]:
                    self._set_control(step, pieces)
                    self._restart()
                    if jumped := next((end for end in watched if end.distance(self.values) <= 0), None):
                        return jumped
            self._set_control(step, pieces)
            stop, kink = min(times[position.piece + 1], finish), times[position.piece]
            # The voltage cannot be interpolated across a kink in the current, so there the steps land on the rows.
            if (
                stepper.times[: stepper.order + 1][-1] < kink
                and (row := position.start_time + position.rows * period) < stop - 1e-6
            ):
                stop = row
            if not stepper.advance(self.model.solve, stop, kink):
                raise Stuck
            time, end = stepper.time, None
            for candidate in (candidate for candidate in watched if candidate.distance(self.values) <= 0):
                crossing = stepper.crossing(lambda t, c=candidate: c.distance(stepper.at([t], series)[0]))  # type: ignore[misc]
                if end is None or crossing < time:
                    time, end = crossing, candidate
            if end is None and time >= finish:
                end = End("lasted its time" if step.duration else "gave up after 24 hours", lambda _: 0.0)
            self._record(time, period, last=end is not None)
            if end:
                values = stepper.at([time], series)[0]
                stepper.stop_at(self.model.solve, time)
                self.values[:] = values  # they meet the condition exactly, and the solved ones to the tolerance
                return end
            self.between_steps()

    def run_step(self) -> dict[str, Any]:
        """Run the next step, or the rest of the present one. Returns its entry for the summary."""
        position, stepper, step = self.position, self.stepper, self.job.steps[self.position.step]
        pieces = _pieces(step)
        end = None if position.started else self._begin(step, pieces)
        if end is None:
            end = self._integrate(step, pieces)
            self._write_rows(np.array([stepper.time - position.start_time]), self.values)
            if len(self.job.steps) <= 2 * DEFAULT_FRAMES or end.stops_run or position.step + 1 == len(self.job.steps):
                self._write_frame(stepper.time, stepper.state)
        if end.reason.startswith("gave up"):
            self.job.warn(
                f"step {position.step + 1}", f"{step.text!r} had not ended after 24 hours; give it a duration"
            )
        entry = {
            "step": position.step + 1,
            "text": step.text,
            "end": end.reason,
            "duration_s": stepper.time - position.start_time,
        }
        entry |= {
            "voltage_V": self.values[VOLTAGE],
            "charge_Ah": round(self.values[CAPACITY] - position.start_values[CAPACITY], 12) + 0.0,
        }
        position.steps.append(entry)
        position.step, position.started, position.stopped = (
            position.step + 1,
            False,
            end.reason if end.stops_run else "",
        )
        return entry
