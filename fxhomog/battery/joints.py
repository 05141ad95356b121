"""Thermal conductances between pairs of nodes: across a contact, or from a cell to its neighbour."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Joints:
    """This rank's share of them: the global numbers of the two `ends` of each, and its W/K."""

    ends: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), dtype=int))
    conductance: np.ndarray = field(default_factory=lambda: np.zeros(0))
