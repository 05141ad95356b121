"""Drive a model in time: through a protocol's step, or for a while under a script's control."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fxhomog.cell.terminals import Control
from fxhomog.inputs.job import Job
from fxhomog.inputs.step import Step
from fxhomog.inputs.unrolling import no_direction
from fxhomog.numerics.bdf import FIRST_STEP, INSTANT, Bdf, Solve
from fxhomog.simulation.columns import CAPACITY, CURRENT, ENERGY, VOLTAGE
from fxhomog.simulation.cycles import count_cycle, note_health
from fxhomog.simulation.ends import GAVE_UP, LASTED, TRICKLE, End, ends, first_reached
from fxhomog.simulation.governor import Governor
from fxhomog.simulation.health import Health
from fxhomog.simulation.logbook import Logbook
from fxhomog.simulation.pieces import control_in, pieces_of
from fxhomog.simulation.position import Position
from fxhomog.simulation.recorder import Recorder
from fxhomog.simulation.remarks import remarks_at_end, remarks_at_start
from fxhomog.simulation.system import Model
from fxhomog.simulation.tally import Tally

REST = Control("current", lambda _: 0.0)
DEFAULT_FRAMES = 10  # in a protocol, without output.field_period
MOST_FRAMED_STEPS = 20  # a longer protocol has no frame at the end of each step
HELD_PERIOD = 10.0  # s between rows under a script's control, without output.period
SMALL_JUMP = 0.1  # C; after a larger jump in the current, long time steps would only be rejected
SHORTEST_STEP = 1e-6  # s; no time step is spent to land on a row this near to its stop
# A double layer at a held voltage, or a node that runs dry, moves the potentials within microseconds. They are
# followed down to this share of the time since the control's last kink, within these bounds in seconds.
FINEST_SHARE = 1e-3
FINEST = (1e-5, 2e-3)
MOST_REPEATS = 3  # of one warning about one step
CHARGE_DECIMALS = 12  # so that a rest passes 0 A h, and not round-off


class Stuck(Exception):
    """No time step can be taken."""


class Driver:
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
        self.step = Step("", "current", 0.0)  # the one under way, or the last
        self._terms_read_time = any(forms.reads_time for forms in model.forms.values())
        self._governor: Governor | None = None
        self._held: Step | None = None  # the last request to `hold`, while a next one may carry its step on

    @property
    def values(self) -> np.ndarray:
        """The series at the present time, as a view of the state."""
        return self.stepper.state[self.model.series]

    def run_step(self, step: Step) -> dict[str, Any]:
        """Run a step, or the rest of it after a checkpoint. Returns its entry for the summary."""
        position = self.position
        self.release()
        pieces = self._prepare(step)
        end = None if position.started else self._begin(step, pieces)
        if end is None:
            end = self._integrate(step, pieces)
            self.logbook.write_present_row()
            count = len(self.job.steps)
            if count <= MOST_FRAMED_STEPS or end.stops_run or position.step + 1 == count:
                self.logbook.write_present_frame()
        self._warn(remarks_at_end(self.job, self.model, step, end.reason, self.stepper.state))
        return self._close(end.reason, end.stops_run)

    def hold(self, step: Step, has_new_parameters: bool) -> None:
        """Go on for the duration of a constant step, and leave it open: calls in the same mode make one step."""
        if self._held and self._held.mode != step.mode:
            self.release()
        pieces = self._prepare(step)
        if self._held is None:
            end = self._begin(step, pieces)
        elif self._held.value != step.value or has_new_parameters:
            end = self._jump(step, pieces)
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
            self.logbook.write_present_row()
            self._close(reason)

    def settle(self, control: Control) -> bool:
        """Make the present state fit a control, with no time passing. Returns whether that can be done."""
        self._governor = None
        self._set_control(control)
        if self.position.window:
            self.model.set_window(*self.position.window)
        return self.stepper.restart(self.model.solve)

    def note_idle_protocol(self) -> None:
        """If no step has run, say so, and write the cell at rest."""
        if not self.recorder.is_empty:
            return
        cause = "the cell is past its end of life" if self.position.stopped else "every step was skipped"
        self.job.warn("protocol", f"nothing was run, because {cause}; the only row is the cell at rest")
        if not self.settle(REST):
            raise Stuck
        self.logbook.write_present_row()
        self.logbook.write_present_frame()

    def note_health(self) -> None:
        """Work out an ageing cell's balance for its present state. The next step counts its SOC by that. Collective."""
        if self.health is None:
            return
        self.model.update_ageing(self.stepper.state)
        self.position.window = list(self.health.window(self.values))
        note_health(self.position, self.health.facts(self.values))

    def entries(self) -> list[dict[str, Any]]:
        """The steps so far, for the summary, with the one that `hold` has left open."""
        if self._held:
            return [*self.position.steps, self._entry(LASTED)]
        return self.position.steps

    # A step's start and end.

    def _warn(self, causes: list[str]) -> None:
        for cause in causes:
            remark = f"{self.step.text!r} {cause}"
            earlier = sum(remark in message for message in self.job.warnings)
            if earlier < MOST_REPEATS:
                last = "; it is not listed again" * (earlier + 1 == MOST_REPEATS)
                self.job.warn(f"step {self.position.step + 1}", remark + last)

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

    def _prepare(self, step: Step) -> np.ndarray:
        """Set up for a step, whether it is new or resumed. Returns its pieces."""
        if step.mode == "temperature" and not self.position.direction:
            raise self.job.error(f"step {self.position.step + 1}", no_direction(step))
        self.step = step
        self._governor = Governor(self.job, self.model, step, self.position) if step.is_governed else None
        if self._governor:
            self.control = REST
        self.logbook.direction = step.direction if step.is_one_way_trace else 0
        self.model.set_ambient(step.ambient)
        self.model.cell.newton.cycles = len(self.position.cycles) + self.earlier_cycles
        if self.position.window:
            self.model.set_window(*self.position.window)
        return pieces_of(self.job, step)

    def _begin(self, step: Step, pieces: np.ndarray) -> End | None:
        """Start a step. Returns the end that already holds, if one does."""
        position = self.position
        now = self.stepper.time
        before = self.stepper.state.copy()
        position.piece = int(np.searchsorted(pieces[0], 0, side="right")) - 1
        position.start_time = now
        position.start_current = self.model.current(before)
        position.ruled = {}
        self._follow(step, pieces)
        self._restart()
        count_cycle(position, step)
        position.start_values = self.values.tolist()
        position.stopped = ""
        position.rows = 0
        is_held = self._governor is None or self._governor.rules is not None
        self._warn(remarks_at_start(self.job, self.model, step, pieces, self.values, is_held))
        reached = first_reached(self._watched(step), self.values)
        if reached and not reached.stops_run:
            self._warn([f"is skipped: at its start it has already {reached.reason}"])
            before[self.model.series] = self.values
            self.stepper.reset(now, before)
            return End(f"skipped: already {reached.reason}", reached.distance)
        position.started = True
        self.logbook.write_present_row()
        position.rows = 1
        if not self.recorder.frame_times:
            self.logbook.write_present_frame()
        return reached

    def _jump(self, step: Step, pieces: np.ndarray) -> End | None:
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
        self._set_control(control_in(step, pieces, 0, now))
        self._restart()
        if abs(self.values[CURRENT] - current) <= SMALL_JUMP * self.job.parameters.capacity:
            state = stepper.state.copy()
            stepper.reset(earlier, state - recent_change)
            stepper.push(now, state, order=1)
            stepper.accepted -= 1  # that was no time step
            stepper.step = step_size
        self.logbook.write_present_row()
        return first_reached(self._watched(step), self.values)

    def _entry(self, reason: str) -> dict[str, Any]:
        position = self.position
        charge, energy = (self.values[k] - position.start_values[k] for k in (CAPACITY, ENERGY))
        entry = {
            "step": position.step + 1,
            "text": self.step.text,
            "end": reason,
            "duration_s": self.stepper.time - position.start_time,
            "voltage_V": self.values[VOLTAGE],
            "charge_Ah": round(charge, CHARGE_DECIMALS) + 0.0,  # the sum turns -0 into 0
        }
        if "energy_Wh" in self.recorder.columns:
            entry |= {"energy_Wh": round(energy, CHARGE_DECIMALS) + 0.0, "cycle": position.cycle}
        return entry | ({"ruled_s": dict(position.ruled)} if self.step.is_governed else {})

    def _close(self, reason: str, stops_run: bool = False) -> dict[str, Any]:
        position = self.position
        entry = self._entry(reason)
        position.steps.append(entry)
        position.step += 1
        position.started = False
        position.stopped = reason if stops_run else ""
        self._held = None
        self.note_health()
        return entry

    # Time steps.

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
        knot = getattr(self.model.thermal, "next_knot", lambda _: np.inf)(stepper.time + SHORTEST_STEP)
        if not stepper.advance(self._solve, knot if knot < stop - SHORTEST_STEP else stop, kink, finest):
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
        self._note_current(time - stepper.times[1])
        return time, first

    def _note_current(self, seconds: float) -> None:
        """Keep the direction of the last time step's current, and which limit ruled it."""
        position = self.position
        current = self.values[CURRENT]
        if abs(current) > TRICKLE * self.job.parameters.capacity:
            position.direction = int(np.sign(current))
        if self._governor and self._governor.rules:
            kind = self._governor.rules.kind
            position.ruled[kind] = position.ruled.get(kind, 0.0) + seconds

    def _crossing(self, end: End) -> float:
        return self.stepper.crossing(lambda time: end.distance(self.stepper.at([time], self.model.series)[0]))

    def _stop_at(self, time: float) -> None:
        interpolated = self.stepper.at([time], self.model.series)[0]
        self.stepper.stop_at(self._solve, time)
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
        tally = Tally.of(step, pieces)
        times = position.start_time + pieces[0]
        finish = min(times[-1], position.start_time + (step.duration or np.inf))
        # A checkpoint may have counted the pieces of a trace that was not smoothed.
        first, last = (times.searchsorted(self.stepper.time, side) - 1 for side in ("left", "right"))
        position.piece = int(np.clip(position.piece, first, last))
        while True:
            while self.stepper.time >= times[position.piece + 1]:
                position.piece += 1
                if times[position.piece] == times[position.piece + 1]:
                    self._follow(step, pieces)
                    self._restart()
                    if jumped := first_reached(watched, self.values):
                        return jumped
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
