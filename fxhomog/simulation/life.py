"""What happens between the steps of a long protocol: reference tests, the end of life, and skipped cycles."""

from collections.abc import Callable

from fxhomog.inputs.job import Job
from fxhomog.inputs.schema import is_changed
from fxhomog.simulation.cycles import opens_cycle
from fxhomog.simulation.driver import Driver
from fxhomog.simulation.probe import Watch
from fxhomog.simulation.reference_test import reference_test
from fxhomog.simulation.skipping import FEWEST, Skipper, stretches

END_OF_LIFE = "stopped at the end of life"
NO_AGEING = 'needs a cell that ages; ageing = "okane-2022" turns that on'
DEAD = 0.05  # a state of health at which any run ends
SHORTEST_STRETCH = FEWEST + 3  # cycles: two to learn from, a jump, and its check


def check_life(job: Job, ages: bool, reads_time: bool = False) -> None:
    """Refuse what cannot work, and warn of keys that do nothing. `reads_time` is for a script's terms."""
    life = job.case.life
    for key in ("skip_cycles", "end_of_life", "reference_every"):
        if is_changed(life, key) and not ages:
            raise job.error(f"life.{key}", NO_AGEING)
    design = job.case.design
    if life.reference_every and job.case.half_cell and None in (design.lower_cutoff, design.upper_cutoff):
        raise job.error("life.reference_every", "needs design.lower_cutoff and design.upper_cutoff in a half cell")
    for key in ("skip_cycles", "reference_every") if job.case.symmetric_cell else ():
        if is_changed(life, key):
            raise job.error(f"life.{key}", "cannot be used with a symmetric cell")
    if not ages and any(end.kind == "health" for step in job.steps for end in step.until):
        raise job.error("protocol", f"an end on the state of health {NO_AGEING}")
    for key, needs in (("skip_tolerance", "skip_cycles"), ("reference_rate", "reference_every")):
        if is_changed(life, key) and not is_changed(life, needs):
            job.warn(f"life.{key}", f"is ignored, because life.{needs} is not set")
    if is_changed(life, "reference_temperature") and not life.reference_every:
        job.warn("life.reference_temperature", "is ignored, because life.reference_every is not set")
    if not life.skip_cycles:
        return
    density = job.case.terminals.current_density
    if reads_time or (job.ambient.used and job.case.thermal.model != "isothermal") or (density and "t" in density.used):
        cause = "needs cycles that are alike, and here a law or a term follows the time"
        raise job.error("life.skip_cycles", f"{cause}; give each repeat its own ambient_temperature")
    if all(one.stop - one.start < SHORTEST_STRETCH * one.period for one in stretches(job.steps)):
        job.warn("life.skip_cycles", f"is ignored, because no repeat has {SHORTEST_STRETCH} cycles or more")


class Life:
    """`say` reports progress. Its knowledge of past cycles is in no checkpoint, so a resumed run learns it again."""

    def __init__(self, main: Driver, watch: Watch, say: Callable[[str], None]) -> None:
        self._main = main
        self._watch = watch
        self._say = say
        self._settings = main.job.case.life
        self._stretches = stretches(main.job.steps) if self._settings.skip_cycles else []
        self._skipper: Skipper | None = None

    def _test(self) -> None:
        position = self._main.position
        if position.reference_tests and position.reference_tests[-1]["time_s"] == self._main.stepper.time:
            return
        row = reference_test(self._main, self._watch)
        position.reference_tests.append(row)
        measured = f"{row['capacity_Ah']:.4g} A h, {1e3 * row['resistance_Ohm']:.4g} mΩ"
        self._say(f"reference test after cycle {position.cycle}: {measured}")

    def _has_ended(self) -> bool:
        position, least = self._main.position, self._settings.end_of_life or DEAD
        if position.health["state_of_health"] <= least:
            position.stopped = f"{END_OF_LIFE}, {100 * least:g}% SOH"
        return bool(position.stopped)

    def _room(self, at_cycle_s_start: bool) -> tuple[int, float]:
        """How many cycles may be skipped before a test or the end of life, and the least health after them."""
        position, settings = self._main.position, self._settings
        most, least = len(self._main.job.steps), 0.0
        if every := settings.reference_every:
            most = -(position.cycle + at_cycle_s_start) % every - (not at_cycle_s_start)
        known = [row for row in position.cycles[-4:] if "state_of_health" in row and "is_tail" not in row]
        if settings.end_of_life and len(known) > 1:
            fall = known[0]["state_of_health"] - known[-1]["state_of_health"]
            pace = max(fall / (known[-1]["cycle"] - known[0]["cycle"]), 1e-12)
            most = min(most, int((position.health["state_of_health"] - settings.end_of_life) / pace) - 1)
            least = settings.end_of_life - pace
        return most, least

    def _skip(self, index: int) -> int:
        """Returns the steps that are done with."""
        if self._skipper is None or index >= self._skipper.stretch.stop:
            stretch = next((one for one in self._stretches if one.start <= index < one.stop), None)
            self._skipper = Skipper(self._main, stretch, self._watch) if stretch else None
        skipper, steps, position = self._skipper, self._main.job.steps, self._main.position
        if skipper is None or not skipper.observe(index):
            return 0
        count = skipper.jump(steps, index, *self._room(opens_cycle(position, steps[index])))
        if count:
            health = f"{position.health['state_of_health']:.2%} SOH"
            self._say(f"{count} cycles skipped and one run: {health} in cycle {position.cycle}")
        return (count + 1) * skipper.stretch.period if count else 0

    def before_step(self, index: int) -> int:
        """Call it before each step of the protocol. Returns how many it has done with, and may stop the run."""
        position, every = self._main.position, self._settings.reference_every
        if position.started:  # the run is resumed within this step
            return 0
        if not position.health:
            self._main.note_health()
        if opens_cycle(position, self._main.job.steps[index]) or not position.steps:
            if every and position.cycle % every == 0:
                self._test()
            if self._has_ended():
                return 0
        return self._skip(index)

    def at_end(self) -> None:
        """Call it when the protocol has ended, however."""
        self._main.logbook.write_present_frame()
        if self._settings.reference_every:
            self._test()
