"""The time-stepping error of a double layer's charge, across a kink in the current.

The potentials count as algebraic there, but a double layer makes their difference a state.
"""

import numpy as np

from fxhomog.cell.workspace import Workspace
from fxhomog.numerics.state import Block
from fxhomog.particles.interface import Interface
from fxhomog.particles.surface import BY_POTENTIAL
from fxhomog.physics.balances import potential_difference
from fxhomog.physics.fields import SOLID_POTENTIAL


class ChargingError:
    """Of one surface, as `StateLayout.across_kinks` takes it. Collective."""

    def __init__(self, interface: Interface, work: Workspace, fields: Block, circuit: Block) -> None:
        self._interface = interface
        self._work = work
        self._fields = fields
        self._circuit = circuit
        self._sites = work.nodes.comm.allreduce(len(interface.nodes))

    def __call__(self, miss: np.ndarray) -> float:
        interface, work = self._interface, self._work
        u = dict(zip(work.fields, self._fields.of(miss)[interface.nodes].T, strict=True))
        terminal = work.terminal_voltages(miss[self._circuit.span][: len(work.voltages)])[interface.nodes]
        # In a step that is long beside its own time, the double layer only follows the reaction.
        charging = interface.population.double_layer_capacitance * work.at.rate[0]
        lasting = charging / np.maximum(interface.slopes[BY_POTENTIAL], charging)
        errors = lasting * potential_difference(u, terminal) / SOLID_POTENTIAL.error
        return float(errors @ errors) / self._sites
