"""Split a battery's active elements into zones, each of which runs one copy of the cell.

What sets an element apart is its temperature and the foils' drop to it. Both are measured in volts.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from fxhomog.battery.conduction import Conduction
from fxhomog.battery.copies import Copies
from fxhomog.battery.zones import Zoning, variance_within
from fxhomog.numerics.parallel import largest, total

LEVELS = 2**11  # over the widest of the traits' ranges, which are told apart
PROBE_TIME = 1800.0  # s, about half of a typical discharge
PROBE_REDUCTION = 1e-6
FINEST = 1e-6  # V between two levels, so that the solver's noise makes no zones
MOST_GROUPS = 48  # in a cell, each of which costs a solve of the foils and a row of the circuit
DIGITS = 6  # of a score, so that round-off does not choose between mirror images


@dataclass(frozen=True)
class Wanted:
    """At `most` so many zones in each cell, and no more than bring their RMS error to `tolerance` volts."""

    most: int
    tolerance: float = 0.0
    is_by_elements: bool = False
    has_foils: bool = False


def probe(heat: Conduction, temperature: float, watts: np.ndarray) -> np.ndarray:
    """The owned nodes' temperature after a while of these watts at each, and of what any terms give at the start."""
    start = heat.cooling.initial(temperature)
    probed = start.copy()
    heat.solve_to(PROBE_REDUCTION)
    heat.correct(0.0, 1 / PROBE_TIME, start, watts + heat.of_terms(0.0, start), probed)
    heat.solve_to()
    return probed


@dataclass(frozen=True)
class _Part:
    """Some rows of the traits. `squares` is their squared distance from their mean, summed over their volume."""

    rows: np.ndarray
    squares: float
    urgency: float
    axis: int


def _part(traits: np.ndarray, volumes: np.ndarray, rows: np.ndarray) -> _Part:
    own, weights = traits[rows], volumes[rows]
    squares = weights @ (own - np.average(own, axis=0, weights=weights)) ** 2
    # By the squares alone, a small place that differs much, such as a tab's corner, would never get a zone.
    urgencies = [float(f"{value:.{DIGITS}g}") for value in np.sqrt(squares) * np.ptp(own, axis=0)]
    return _Part(rows, squares.sum(), max(urgencies), int(np.argmax(urgencies)))


def _bisected(traits: np.ndarray, volumes: np.ndarray, most: int, enough: float) -> tuple[np.ndarray, np.ndarray]:
    """The zone and the group of each row. The part that differs most is halved, until the mean square is `enough`."""
    parts = [_part(traits, volumes, np.arange(len(traits)))]
    queue = [(-parts[0].urgency, 0)]
    zone, group = np.zeros((2, len(traits)), dtype=int)
    squares = parts[0].squares
    while len(parts) < most and queue[0][0] < 0 and squares > enough * volumes.sum():
        number = heapq.heappop(queue)[1]
        old = parts[number]
        values = traits[old.rows, old.axis]
        is_upper = 2 * values > values.min() + values.max()
        parts[number] = _part(traits, volumes, old.rows[~is_upper])
        parts.append(_part(traits, volumes, old.rows[is_upper]))
        zone[parts[-1].rows] = len(parts) - 1
        if len(parts) <= MOST_GROUPS:
            group[:] = zone
        for changed in (number, len(parts) - 1):
            heapq.heappush(queue, (-parts[changed].urgency, changed))
        squares += parts[number].squares + parts[-1].squares - old.squares
    return zone, group


def one_for_each(heat: Conduction, group: np.ndarray, copy: np.ndarray) -> Zoning:
    """A zone for each active element, which is in this `group` and this `copy`."""
    comm = heat.domain.comm
    keys = heat.domain.cell_keys[heat.active]
    ordered = np.sort(np.concatenate(comm.allgather(keys)))
    zone = np.searchsorted(ordered, keys)
    of_zones = np.zeros((2, len(ordered)), dtype=int)
    of_zones[:, zone] = group, copy
    return Zoning(zone, *total(comm, of_zones))


def _numbered(copy: np.ndarray, within: np.ndarray) -> np.ndarray:
    """Numbers that run on from one copy to the next."""
    return np.unique(copy * (within.max() + 1) + within, return_inverse=True)[1]


def choose(heat: Conduction, copies: Copies, traits: list[np.ndarray], wanted: Wanted) -> Zoning:
    """From two traits, in volts at the owned nodes. The ranks share only the volume at each level of them."""
    domain, comm = heat.domain, heat.domain.comm
    volume = heat.corner_volume[heat.active].sum(axis=1)
    copy = copies.of_elements()[heat.active]
    at_corners = [domain.nodes.with_ghosts(trait)[domain.corners[heat.active]] for trait in traits]
    values = [own.mean(axis=1) for own in at_corners]
    # No zone is smaller than an element, so the tolerance must leave room for what varies within those.
    within = comm.allreduce(sum(volume @ variance_within(own) for own in at_corners)) / comm.allreduce(volume.sum())
    enough = max(wanted.tolerance**2 - within, wanted.tolerance**2 / 4)
    values = [own + largest(comm, -own.min(initial=np.inf)) for own in values]
    step = max(*(largest(comm, own.max(initial=0)) / (LEVELS - 1) for own in values), FINEST)
    sizes = (copies.count, LEVELS, LEVELS)
    key = np.ravel_multi_index((copy, *(np.rint(own / step).astype(int) for own in values)), sizes)
    keys = np.unique(np.concatenate(comm.allgather(np.unique(key))))
    row = np.searchsorted(keys, key)
    volumes = total(comm, np.bincount(row, volume, len(keys)).astype(float))

    copy_of_row, *levels = np.unravel_index(keys, sizes)
    zone, group = np.zeros((2, len(keys)), dtype=int)
    most = MOST_GROUPS if wanted.is_by_elements else wanted.most
    for rows in (np.flatnonzero(copy_of_row == number) for number in range(copies.count)):
        own = np.column_stack(levels)[rows]
        zone[rows], group[rows] = _bisected(own, volumes[rows], most, enough / step**2)
    zone, group = _numbered(copy_of_row, zone), _numbered(copy_of_row, group * wanted.has_foils)
    if wanted.is_by_elements:
        return one_for_each(heat, group[row], copy)
    first = np.unique(zone, return_index=True)[1]
    return Zoning(zone[row], group[first], copy_of_row[first])
