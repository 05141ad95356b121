"""Skip cycles: extrapolate what one cycle adds to the slow states, then run a cycle to see whether that was right.

That cycle runs on a copy. If what it adds is near what was expected, the run takes it over, and the difference corrects
the jump. Otherwise the jump is made shorter. So whatever ends a life is met by a cycle that is really run.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fxhomog.inputs.step import Step
from fxhomog.numerics.bdf import lagrange
from fxhomog.numerics.parallel import largest, total
from fxhomog.simulation.columns import CAPACITY, ENERGY, GENERATED, LOST, SOC, VOLTAGE
from fxhomog.simulation.cycles import count_from, note_correction, note_jump
from fxhomog.simulation.drift import is_anchored, lithium_after
from fxhomog.simulation.driver import Driver
from fxhomog.simulation.probe import Probe, Watch

FEWEST = 2  # cycles in a jump; one would cost as much as it saves
WAIT = 3  # cycles are run before a jump is tried again
MOST_GROWTH = 2.5  # of a jump, over the last
# The correction over the jump's change, in tolerances. What is left after it is smaller by ten or more.
AIMED = 8.0
ALLOWED = 20.0
LARGEST_SHIFT = 0.1  # of a particle's stoichiometry in a jump
LEAST_ROOM = 0.3  # the share of its distance from full or empty that a surface must keep
# Before the first jump, two cycles must agree within this many tolerances, and this many times the fall in health.
SETTLED = 0.2
PER_HEALTH = 8.0
STEADY = 0.05  # or else their difference must be that of the two before, within this share
LONG_WAIT = 20  # cycles
UNDONE = 0.7  # a state that falls below this share of its peak within a cycle does not build up
LEAST_CYCLED = 0.01  # of the capacity
AS_FULL = 0.1  # a cycle's start serves for the jumps, unless the cell is this much fuller elsewhere
COUNTERS = 4  # these follow the slow states in a vector of changes
TIME, WORK, HEAT, NET_CHARGE = range(-COUNTERS, 0)


@dataclass(frozen=True)
class Stretch:
    """Like cycles in a row: the index of their first step, the one past their last, and the steps in each."""

    start: int
    stop: int
    period: int


def stretches(steps: Sequence[Step]) -> list[Stretch]:
    """Those of a protocol, in order."""
    starts = [index for index, step in enumerate(steps) if step.place != "in a cycle"]
    found: list[Stretch] = []
    last = None
    for start, stop in zip(starts, [*starts[1:], len(steps)], strict=False):
        content = [(step.text, step.ambient, step.duration, step.until, id(step.trace)) for step in steps[start:stop]]
        if steps[start].place == "free":
            last = None
        elif content == last:
            found[-1] = Stretch(found[-1].start, stop, stop - start)
        else:
            found.append(Stretch(start, stop, stop - start))
            last = content
    return found


class Skipper:
    """For one stretch. It jumps where the cell is fullest, since the lost lithium leaves the negative particles."""

    def __init__(self, main: Driver, stretch: Stretch, watch: Watch) -> None:
        self.stretch = stretch
        self._main = main
        self._watch = watch
        model = main.model
        self._blocks = [block for particles in model.cell.particles for block in particles.slow_blocks()]
        self._slow = np.concatenate([np.arange(block.span.start, block.span.stop) for block in self._blocks])
        self._weights = np.append(model.layout.weights[self._slow], np.zeros(COUNTERS))
        self._peaks = np.zeros(len(self._blocks))
        self._builds_up = np.ones(len(self._blocks), dtype=bool)
        self._marks: dict[int, tuple[int, np.ndarray]] = {}  # for a place in the cycle: its last index and amounts
        self._socs: dict[int, float] = {}
        self._phase: int | None = None
        self._history: list[tuple[float, np.ndarray]] = []  # cycles' numbers, and what each added
        self._length = float(FEWEST)
        self._is_settled = False
        self._waited = 0
        self._trend = np.zeros(2)
        self._health = main.position.health["state_of_health"]

    def _amounts(self, time: float, state: np.ndarray) -> np.ndarray:
        values = state[self._main.model.series]
        return np.append(state[self._slow], [time, values[ENERGY], values[GENERATED], values[CAPACITY]])

    def _size(self, change: np.ndarray) -> float:
        weighted = self._weights * change
        return float(np.sqrt(total(self._main.model.layout.comm, np.array([weighted @ weighted]))[0]))

    def _watch_blocks(self) -> None:
        """A state that each cycle mostly undoes, as it does plated lithium, finds its own level after a jump."""
        state = self._main.stepper.state
        sizes = total(self._main.model.layout.comm, np.array([np.abs(state[one.span]).sum() for one in self._blocks]))
        self._peaks = np.maximum(self._peaks, sizes)
        self._builds_up &= sizes >= UNDONE * self._peaks

    def _lasting(self, change: np.ndarray) -> np.ndarray:
        """A change without those states."""
        lengths = [block.span.stop - block.span.start for block in self._blocks]
        return change * np.append(np.repeat(self._builds_up, lengths), np.ones(COUNTERS))

    def observe(self, index: int) -> bool:
        """Call it before each step that is run. Returns whether a jump can be made from here."""
        main, period = self._main, self.stretch.period
        place = (index - self.stretch.start) % period
        self._watch_blocks()
        if self._phase is None and self._marks:
            self._socs[place] = main.values[SOC]
            if len(self._socs) == period:
                self._phase = max(self._socs, key=lambda at: self._socs[at] + AS_FULL * (at == 0))
        if self._phase not in (None, place):
            return False
        amounts = self._amounts(main.stepper.time, main.stepper.state)
        earlier, before = self._marks.get(place, (index, amounts))
        self._marks[place] = (index, amounts)
        if self._phase == place and index - earlier == period:
            self._history = [*self._history[-1:], (earlier / period, amounts - before)]
            self._is_settled = self._is_settled or self._repeats_itself()
        return self._phase == place and self._is_settled

    def _repeats_itself(self) -> bool:
        """Whether the last two cycles differ by no more than their ageing explains.

        Lithium may take many cycles to find its place in a cell, and a jump would hold it where it is.
        """
        main = self._main
        fall, self._health = (
            self._health - main.position.health["state_of_health"],
            main.position.health["state_of_health"],
        )
        if len(self._history) < 2:
            return False
        earlier, later = (added[[TIME, HEAT]] for _, added in self._history)
        allowed = SETTLED * main.job.case.life.skip_tolerance + PER_HEALTH * abs(fall)
        self._waited += 1
        if self._waited == LONG_WAIT:
            cause = f"has skipped none in {LONG_WAIT} cycles, because each still differs from the last"
            main.job.warn("life.skip_cycles", f"{cause}; a larger life.skip_tolerance starts sooner")
        trend, self._trend = self._trend, later - earlier
        # A growing resistance moves a cycle's ends on the voltage steadily, whatever the health does.
        is_steady = abs(trend[0]) > 1e-6 and (np.abs(self._trend - trend) <= STEADY * np.abs(trend)).all()
        return bool(is_steady or (np.abs(self._trend) <= allowed * np.abs(later) + 1e-9).all())

    def _age(self, state: np.ndarray, change: np.ndarray) -> bool:
        """Add to the slow states, from each site's lithium, and pass the net charge. Returns whether all is well."""
        model = self._main.model
        cell = model.cell
        lithium = lithium_after(cell, state, change[NET_CHARGE])
        state[model.series][[ENERGY, GENERATED, LOST, CAPACITY]] += change[[WORK, HEAT, HEAT, NET_CHARGE]]
        surfaces = [particles.surface(state).copy() for particles in cell.particles]
        state[self._slow] += change[:-COUNTERS]
        is_sound = True
        for particles, held, before in zip(cell.particles, lithium, surfaces, strict=True):
            shift, after = particles.make_up_for(state, held), particles.surface(state)
            has_room = (after >= LEAST_ROOM * before) & (1 - after >= LEAST_ROOM * (1 - before))
            is_sound &= bool((np.abs(shift) <= LARGEST_SHIFT).all() and has_room.all())
            is_sound &= bool((particles.material_left(state) > 0).all())
        if cell.pores:
            is_sound &= all((left > cell.pores.clogged).all() for left in cell.pores.left(state).values())
        return not largest(cell.comm, not is_sound)

    def _sum(self, history: Sequence[tuple[float, np.ndarray]], first: float, count: int) -> np.ndarray:
        """What `count` cycles from `first` on add, by the polynomial through the known ones."""
        weights = lagrange([number for number, _ in history], first + np.arange(count))
        return self._lasting(np.sum(weights, axis=1) @ np.array([added for _, added in history]))

    def _jumped(self, steps: Sequence[Step], change: np.ndarray, count: int) -> Probe | None:
        probe = Probe(self._main, steps, self._watch)
        state = probe.stepper.state.copy()
        if not self._age(state, change):
            return None
        probe.stepper.reset(probe.stepper.time + change[TIME], state)
        probe.position.step += count * len(steps)
        probe.position.cycle += count
        probe.driver.note_health()
        return probe

    def _as_typical(self, added: np.ndarray, expected: np.ndarray, count: int, probe: Probe) -> float:
        """A cycle that ends on a voltage has also made up for the charge that the jump got wrong.

        Give it the mean net charge since before the jump. Returns what it made up, over the charge that it cycled.
        """
        typical = (expected[NET_CHARGE] + added[NET_CHARGE]) / (count + 1)
        made_up = added[NET_CHARGE] - typical
        added[NET_CHARGE] = typical
        added[WORK] -= made_up * probe.driver.values[VOLTAGE]
        return self._share_of_cycle(made_up, probe)

    def _share_of_cycle(self, charge: float, probe: Probe) -> float:
        cycled = sum(one["charge_Ah"] + one["discharge_Ah"] for one in probe.position.cycles) / 2
        return float(abs(charge) / max(cycled, LEAST_CYCLED * self._main.job.parameters.capacity))

    def _try(self, steps: Sequence[Step], index: int, count: int, least_health: float) -> float:
        """Jump, and take the cycle after it over if all is well. Returns the error, which is above 1 if not."""
        main, first = self._main, index / len(steps)
        expected = self._sum(self._history, first, count)
        if (probe := self._jumped(steps, expected, count)) is None:
            return np.inf
        before = self._amounts(probe.stepper.time, probe.stepper.state)
        has_run = probe.run(steps)
        probe.count_work()
        if not has_run:
            return np.inf
        added = self._amounts(probe.stepper.time, probe.stepper.state) - before
        has_anchor = is_anchored(steps, probe.position.steps)
        misfit = self._as_typical(added, expected, count, probe) if has_anchor else 0.0
        history = [*self._history, (first + count, added)]
        correction = self._sum(history, first, count) - expected
        correction[NET_CHARGE] *= not has_anchor
        tolerance = main.job.case.life.skip_tolerance
        error = max(self._size(correction) / (ALLOWED * tolerance * self._size(expected) or 1.0), misfit / tolerance)
        if error > 1:
            return error
        uncorrected = probe.position.health
        if not self._age(probe.stepper.state, correction):
            return np.inf
        count_from(probe.position, probe.driver.values)
        probe.driver.note_health()
        if probe.position.health["state_of_health"] < least_health:
            return np.inf
        lost = probe.position.health["lost_lithium_Ah"] - uncorrected["lost_lithium_Ah"]
        note_correction(probe.position, uncorrected, misfit, self._share_of_cycle(lost, probe))
        note_jump(main.position, probe.position, count, is_within_cycle=self._phase != 0)
        probe.hand_over()
        self._history = history[-2:]
        self._marks.clear()
        return error

    def jump(self, steps: Sequence[Step], index: int, most: int, least_health: float) -> int:
        """Skip up to `most` cycles from `index`, and run the next. Returns how many were skipped, which may be none."""
        period = self.stretch.period
        most = min(most, (self.stretch.stop - index) // period - 1)
        while (count := min(int(self._length), most)) >= FEWEST:
            error = self._try(steps[index : index + period], index, count, least_health)
            factor = np.clip(np.sqrt(AIMED / ALLOWED / max(error, 1e-6)), 0.4, MOST_GROWTH)
            if error <= 1:
                self._length = max(count * factor, FEWEST if count >= int(self._length) else self._length)
                return count
            self._length = count * factor
        if self._length < FEWEST:  # try again a few cycles later
            self._length = max(self._length, FEWEST - 1) + 1 / WAIT
        return 0
