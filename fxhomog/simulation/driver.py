"""Drive a model in time: through a protocol's step, or for a while under a script's control."""

from typing import Any

import numpy as np

from fxhomog.cell.terminals import Control
from fxhomog.inputs.step import Step
from fxhomog.inputs.unrolling import no_direction
from fxhomog.numerics.bdf import FIRST_STEP
from fxhomog.simulation.columns import CAPACITY, CURRENT, ENERGY, VOLTAGE
from fxhomog.simulation.cycles import count_cycle, note_health
from fxhomog.simulation.ends import LASTED, End, first_reached
from fxhomog.simulation.governor import Governor
from fxhomog.simulation.pieces import control_in, pieces_of
from fxhomog.simulation.remarks import remarks_at_end, remarks_at_start
from fxhomog.simulation.stepping import REST, Stepping, Stuck

MOST_FRAMED_STEPS = 20  # a longer protocol has no frame at the end of each step
SMALL_JUMP = 0.1  # C; after a larger jump in the current, long time steps would only be rejected
MOST_REPEATS = 3  # of one warning about one step
CHARGE_DECIMALS = 12  # so that a rest passes 0 A h, and not round-off


class Driver(Stepping):
    """It begins and closes each step, and keeps its entry for the summary."""

    _held: Step | None = None  # the last request to `hold`, while a next one may carry its step on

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
        reason = end.told(self.values)
        seconds = self.stepper.time - position.start_time
        rules = self._governor.rules if self._governor else None
        self._warn(remarks_at_end(self.job, self.model, step, reason, self.stepper.state, seconds, rules))
        return self._close(reason, end.stops_run)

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
            self._close(end.told(self.values), end.stops_run)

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
            self._warn([f"is skipped: at its start it has already {reached.told(self.values)}"])
            before[self.model.series] = self.values
            self.stepper.reset(now, before)
            return End(f"skipped: already {reached.told(self.values)}", reached.distance)
        position.started = True
        self._note_extremes()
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
        has_rulers = self.step.is_governed or (self.model.module and self.step.mode == "voltage")
        return entry | ({"ruled_s": dict(position.ruled)} if has_rulers else {})

    def _close(self, reason: str, stops_run: bool = False) -> dict[str, Any]:
        position = self.position
        entry = self._entry(reason)
        self.extremes.gather()
        position.steps.append(entry)
        position.step += 1
        position.started = False
        position.stopped = reason if stops_run else ""
        self._held = None
        self.note_health()
        return entry
