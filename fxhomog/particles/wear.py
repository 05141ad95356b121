"""The lithium of particles that lose material: what they still hold, and what the lost part took with it.

Both are shares of the fresh particles' capacity. They are stepped as amounts, so that their sum is conserved exactly,
although the material of a time step is the predicted one.
"""

import numpy as np

from fxhomog.numerics.state import StateLayout


class Wear:
    """`left` is always the share of the material that is left, and `mean` the particles' mean stoichiometry."""

    def __init__(self, layout: StateLayout, name: str, keys: np.ndarray, start: np.ndarray) -> None:
        self.held = layout.add(f"{name} held", start, keys)
        self.taken = layout.add(f"{name} taken", np.zeros(len(keys)), keys)
        self._taken = np.zeros(len(keys))

    def base_of_mean(self, base: np.ndarray, base_left: np.ndarray, left: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Start a time step at the predicted `left` and `mean`. Returns the base that the mean must be stepped from."""
        leaving = mean * (base_left - left)
        self._taken = self.taken.of(base) + leaving
        return (self.held.of(base) - leaving) / left

    def finish(self, state: np.ndarray, predicted_left: np.ndarray, left: np.ndarray, mean: np.ndarray) -> None:
        """Write both amounts, for the solved `left` and `mean`."""
        self.held.of(state)[:] = left * mean
        self.taken.of(state)[:] = self._taken + mean * (predicted_left - left)
