"""The arrays that all terms of the cell's equations read and add to."""

from collections.abc import Sequence

import numpy as np

from fxhomog.numerics.nodes import NodalValues, Nodes
from fxhomog.particles.interface import Surroundings
from fxhomog.particles.surface import HEATS
from fxhomog.physics.fields import Field

HEAT_SOURCES = (*HEATS, "ohmic_solid", "ohmic_electrolyte", "terminals")


class Workspace:
    """Kernels are bound to these, so all are changed in place. A field's time derivative is rate * (u - base).

    At each local node, `group` says whose voltage the solid's potential is relative to (-1 for the grounded
    terminal's), and `share` scales the meshed piece to the whole cell.
    """

    def __init__(
        self, nodes: Nodes, fields: Sequence[Field], at: Surroundings, group: np.ndarray, share: np.ndarray, groups: int
    ) -> None:
        self.nodes = nodes
        self.fields = fields
        self.at = at
        self.group = group.astype(np.int32)
        self.share = share
        self.time = 0.0

        self.u = NodalValues(nodes, len(fields))
        self.base = np.zeros((nodes.owned, len(fields)))
        self.voltages = np.zeros(groups)

        self.residual = NodalValues(nodes, len(fields))
        self.heat = np.zeros((len(HEAT_SOURCES), nodes.count))  # W; a node's is the sum over the ranks that have it
        self.currents = np.zeros(groups)  # this rank's part of each group's

        # The border of the matrix: the residual by its group's voltage, and that group's current by u and by it.
        self.column = np.zeros((nodes.owned, len(fields)))
        self.row = np.zeros((nodes.owned, len(fields)))
        self.conductances = np.zeros(groups)

    def heat_of(self, source: str) -> np.ndarray:
        """The watts of one of `HEAT_SOURCES` at the local nodes."""
        return self.heat[HEAT_SOURCES.index(source)]

    def terminal_voltages(self, voltages: np.ndarray) -> np.ndarray:
        """What each local node's solid potential is relative to."""
        return np.append(voltages, 0.0)[self.group]
