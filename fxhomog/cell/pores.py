"""Pores that the side reactions fill: the room that is left for the salt, and the transport through it.

A time step takes the porosity of its predicted state, as it does a lumped temperature. The salt is stepped as an
amount, so that it is conserved all the same.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fxhomog.cell.transport import Transport
from fxhomog.cell.weights import Weights
from fxhomog.inputs.parameters import Material
from fxhomog.numerics.parallel import largest, place_of_largest
from fxhomog.numerics.state import StateLayout
from fxhomog.particles.interface import Interface
from fxhomog.physics.clogging import Clogging, PowerLaw

LEAST_LEFT = 0.5  # of the share at which the pores count as clogged; a prediction may overshoot to there


@dataclass(frozen=True)
class _Layer:
    """A region whose pores fill. `links` are its own among the electrolyte's."""

    region: int
    nodes: np.ndarray
    interfaces: Sequence[Interface]
    clogging: Clogging
    links: slice
    fresh_weights: np.ndarray


def _clogging(material: Material, porosity: np.ndarray) -> Clogging:
    return material.clogging or PowerLaw.of(material.bruggeman, material.B[0, 0], porosity)


class Pores:
    """`by_region` has the reacting surfaces in each region. It changes `capacity` and the links' weights in place."""

    def __init__(
        self,
        weights: Weights,
        materials: Sequence[Material],
        by_region: Mapping[int, Sequence[Interface]],
        electrolyte: Transport,
        capacity: np.ndarray,
    ) -> None:
        self._weights = weights
        self._links = electrolyte.links
        self._capacity = capacity
        self._fresh = capacity.copy()
        self._is_wet = capacity > 0
        self.layers: list[_Layer] = []
        starts = np.cumsum([0, *(len(links.weights) for links in weights.links["B"])])
        for region, interfaces in by_region.items():
            nodes = interfaces[0].nodes
            porosity = weights.pore_volume[region][nodes] / weights.volume[region][nodes]
            links = slice(starts[region], starts[region + 1])
            clogging = _clogging(materials[region], porosity)
            self.layers.append(_Layer(region, nodes, interfaces, clogging, links, self._links.weights[links].copy()))
        self.clogged = max(layer.clogging.clogged for layer in self.layers)  # the share of the porosity left then
        self.transport_left = {layer.region: np.ones(weights.domain.nodes.count) for layer in self.layers}

    def register(self, layout: StateLayout, concentration: float) -> None:
        """Add the salt at each node to the state, as the concentration that it would have in fresh pores."""
        self._salt = layout.add("salt", np.full(len(self._fresh), concentration), self._weights.domain.keys)

    def left(self, state: np.ndarray) -> dict[int, np.ndarray]:
        """For each region, the share of the fresh porosity at its sites."""
        found = {}
        for layer in self.layers:
            filled = sum(interface.filled_pores(state) for interface in layer.interfaces)
            found[layer.region] = 1 - filled / self._weights.pore_volume[layer.region][layer.nodes]
        return found

    def least_left(self, state: np.ndarray) -> float:
        """Of those shares. Collective."""
        least = min([left.min(initial=np.inf) for left in self.left(state).values()])
        return -largest(self._weights.domain.comm, -float(least))

    def narrowest(self, state: np.ndarray) -> tuple[float, np.ndarray]:
        """The least of those shares, and where it is. Collective."""
        domain = self._weights.domain
        nodes = np.concatenate([layer.nodes for layer in self.layers])
        filled, place = place_of_largest(
            domain.comm, -np.concatenate(list(self.left(state).values())), domain.points[nodes]
        )
        return -filled, place

    def take(self, state: np.ndarray) -> None:
        """Give the equations the pores of this state. Collective."""
        nodes = self._weights.domain.nodes
        self._capacity[:] = self._fresh
        for layer, left in zip(self.layers, self.left(state).values(), strict=True):
            left = np.maximum(left, LEAST_LEFT * self.clogged)
            self._capacity[layer.nodes] -= (1 - left) * self._weights.pore_volume[layer.region][layer.nodes]
            factors = np.ones(nodes.owned)
            factors[layer.nodes] = layer.clogging.transport(left)
            factors = self.transport_left[layer.region] = nodes.with_ghosts(factors)
            self._links.weights[layer.links] = layer.fresh_weights * factors[self._links.nodes[layer.links, 2]]
            wetted = layer.clogging.wetted(left)
            for interface in layer.interfaces:
                interface.local("wetted")[:] = wetted

    def set_base(self, base: np.ndarray, concentration: np.ndarray) -> None:
        """Make `concentration` the base from which the salt in the present pores is stepped."""
        np.divide(self.salt(base), self._capacity, out=concentration, where=self._is_wet)

    def finish(self, state: np.ndarray, concentration: np.ndarray) -> None:
        """Write the salt of a solved time step."""
        np.divide(self._capacity * concentration, self._fresh, out=self._salt.of(state), where=self._is_wet)
        self._salt.of(state)[~self._is_wet] = 0

    def salt(self, state: np.ndarray) -> np.ndarray:
        """The moles at each owned node."""
        return self._fresh * self._salt.of(state)
