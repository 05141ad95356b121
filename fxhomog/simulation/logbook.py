"""What is written down as time passes: rows, frames and each cycle's totals."""

import numpy as np

from fxhomog.numerics.bdf import Bdf
from fxhomog.simulation.columns import COUNTERS, CURRENT
from fxhomog.simulation.cycles import add_to_cycle
from fxhomog.simulation.position import Position
from fxhomog.simulation.recorder import Recorder
from fxhomog.simulation.system import Model

ROUND_OFF = 1e-9  # of a period
SAME_ROW = 1e-6  # of a period; a row this near to a step's end is left to the row of that end


class Logbook:
    """A frame is due at each multiple of `field_period`, which is None if none are written."""

    def __init__(
        self, model: Model, recorder: Recorder, stepper: Bdf, position: Position, field_period: float | None
    ) -> None:
        self._model = model
        self._recorder = recorder
        self._stepper = stepper
        self._position = position
        self.field_period = field_period
        self.direction = 0  # of a trace that goes only one way
        places = {name: place for place, name in enumerate((*COUNTERS, *model.names))}
        self._order = np.array([places[column] for column in model.columns])

    def _rows(self, step_times: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Between two steps, the step is the one that has ended."""
        position = self._position
        rows = np.empty((len(step_times), len(COUNTERS) + len(self._model.names)))
        first_place = len(COUNTERS) + values.shape[1]
        rows[:, 0] = position.start_time + step_times
        rows[:, 1] = position.step + 1 if position.started else position.step
        rows[:, 2] = step_times
        rows[:, 3] = position.cycle
        rows[:, len(COUNTERS) : first_place] = values
        rows[:, first_place:] = self._stepper.state[self._model.places]
        return rows.take(self._order, axis=1)

    def present_row(self) -> np.ndarray:
        """The value of each column now."""
        stepper = self._stepper
        [row] = self._rows(
            np.array([stepper.time - self._position.start_time]), stepper.state[None, self._model.series]
        )
        row[0] = stepper.time
        return row

    def write_present_row(self) -> None:
        """Add a row for the present time."""
        self._recorder.rows(self.present_row()[None])
        add_to_cycle(
            self._position, [self._stepper.time], self._stepper.state[None, self._model.series], self.direction
        )

    def write_present_frame(self) -> None:
        """Write the fields of the present time."""
        if self.field_period:
            self._recorder.frame(self._stepper.time, self._stepper.state.copy())

    def write_frame_if_due(self, since: float) -> None:
        """Write the present fields, if a frame fell due after that time."""
        if self.field_period and self._stepper.time // self.field_period > since // self.field_period:
            self.write_present_frame()

    def skip_past_rows(self, period: float) -> None:
        """Count the periodic rows up to now as written."""
        self._position.rows = int((self._stepper.time - self._position.start_time) / period + SAME_ROW) + 1

    def _turning_time(self, until: float) -> list[float]:
        """When the current changed its sign in the last time step, if it did. There the charge is at an extreme."""
        stepper = self._stepper
        index = self._model.series.start + CURRENT
        late = stepper.states.item(stepper.rows[0], index)
        early = stepper.states.item(stepper.rows[1], index)
        if early * late >= 0:
            return []
        return [min(until, stepper.times[1] + (stepper.time - stepper.times[1]) * early / (early - late))]

    def record(self, until: float, period: float, is_last: bool) -> None:
        """Write what falls in the last time step, up to `until`. A row at the very end of a step is left to it."""
        position, stepper = self._position, self._stepper
        margin = -SAME_ROW if is_last else ROUND_OFF
        count = max(int((until - position.start_time) / period + margin) + 1, position.rows)
        step_times = [period * row for row in range(position.rows, count)]
        turning = self._turning_time(until)
        times = [*(position.start_time + time for time in step_times), *turning, until]
        if len(times) == 1 and until == stepper.time:
            values = stepper.state[None, self._model.series]
        else:
            values = stepper.at(times, self._model.series)
        if step_times:
            self._recorder.rows(self._rows(np.array(step_times), values[: len(step_times)]))
            position.rows = count
        if turning or (step_times and times[-2] > until):
            order = np.argsort(times, kind="stable")
            times, values = sorted(times), values[order]
        add_to_cycle(position, times, values, self.direction)
        if self.field_period:
            written = int(stepper.times[1] / self.field_period + ROUND_OFF)
            due = int(until / self.field_period + ROUND_OFF)
            for number in range(written + 1, due + 1):
                time = self.field_period * number
                self._recorder.frame(time, stepper.at([time])[0])
