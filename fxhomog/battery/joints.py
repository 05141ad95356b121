"""Thermal conductances between pairs of nodes: across a contact, or from a cell to its neighbour."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fxhomog.geometry.domain import Domain
from fxhomog.geometry.parting import Contacts
from fxhomog.numerics.parallel import total


@dataclass(frozen=True)
class Joints:
    """This rank's share of them: the global numbers of the two `ends` of each, and its W/K."""

    ends: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), dtype=int))
    conductance: np.ndarray = field(default_factory=lambda: np.zeros(0))


def joints_of(domain: Domain, contacts: Sequence[Contacts]) -> Joints:
    """From contacts between the nodes' keys, which all ranks have. Each keeps those that start at its own nodes."""
    pairs = np.vstack([Contacts().pairs, *(part.pairs for part in contacts)])
    if not len(pairs):
        return Joints()
    keys, ends = np.unique(pairs, return_inverse=True)
    is_joined = np.isin(domain.keys, keys)
    numbers = np.zeros(len(keys), dtype=np.int64)
    numbers[np.searchsorted(keys, domain.keys[is_joined])] = domain.nodes.numbers[: domain.nodes.owned][is_joined]
    mine = np.isin(pairs[:, 0], domain.keys)
    conductance = np.concatenate([part.conductance for part in contacts])
    return Joints(total(domain.comm, numbers)[ends.reshape(pairs.shape)[mine]], conductance[mine])
