"""Steps that are tried on a copy of the state. The run takes them over, or never knows of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fxhomog.inputs.step import Step
from fxhomog.numerics.bdf import Bdf
from fxhomog.simulation.driver import Driver
from fxhomog.simulation.recorder import Recorder
from fxhomog.simulation.stepping import Stuck

type Watch = Callable[[np.ndarray], None]  # sees the state after each time step


class Probe:
    """It starts between two of `main`'s steps, and writes nothing."""

    def __init__(self, main: Driver, steps: Sequence[Step], watch: Watch) -> None:
        self._main = main
        model = main.model
        self.stepper = Bdf(model.layout, main.stepper.tolerance)
        self.stepper.reset(main.stepper.time, main.stepper.state)
        directions = main.position.cycle_directions
        self.position = replace(main.position, steps=[], cycles=[], cycle_directions=directions and list(directions))
        self._recorder = Recorder(model.layout.comm, None, model.columns, main.recorder.frames, None)
        self._job = replace(main.job, steps=list(steps), warnings=[])
        self.driver = Driver(self._job, model, self._recorder, self.stepper, self.position, main.health)
        self.driver.earlier_cycles = len(main.position.cycles)
        self.driver.between_steps = lambda: watch(self.stepper.state)

    def run(self, steps: Sequence[Step]) -> bool:
        """Returns whether all the steps came to their own ends."""
        try:
            for step in steps:
                self.driver.run_step(step)
                if self.position.stopped:
                    return False
        except Stuck:
            return False
        return True

    def rows(self) -> dict[str, np.ndarray]:
        """Its time series."""
        return self._recorder.series

    def count_work(self) -> None:
        """Add its time steps to the run's."""
        self._main.stepper.accepted += self.stepper.accepted
        self._main.stepper.rejected += self.stepper.rejected

    def hand_over(self) -> None:
        """Make the run go on from here, with these steps in its record."""
        main, position = self._main, self.position
        before = main.stepper.time
        main.stepper.reset(self.stepper.time, self.stepper.state)
        main.recorder.rows(np.column_stack(list(self.rows().values())))
        position.steps[:0] = main.position.steps
        position.cycles[:0] = main.position.cycles
        vars(main.position).update(vars(position))
        main.job.warnings.extend(message for message in self._job.warnings if message not in main.job.warnings)
        main.logbook.write_frame_if_due(before)
