"""How a battery's elements shrink towards the ends of its tabs, where the current is singular."""

import numpy as np

from fxhomog.geometry.spacing import Focus
from fxhomog.inputs.shapes import Battery

# At the default number of elements, these leave about 1% of error in a foil's resistance.
SIZE = 1 / 30  # of the tab's width
GROWTH = 0.4


def tab_focus(battery: Battery, width: float, places: np.ndarray | list[float]) -> Focus:
    """For a tab of this width. Like all the others, these elements follow `battery.elements`."""
    coarser = (Battery.model_fields["elements"].default / battery.elements) ** (1 / 3)
    return Focus("a tab", np.sort(places), coarser * SIZE * width, coarser * GROWTH)
