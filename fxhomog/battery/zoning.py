"""Split a battery's active elements into zones, each of which runs one copy of the cell."""

import numpy as np

from fxhomog.battery.conduction import Conduction
from fxhomog.numerics.parallel import largest, total

LEVELS = 2**14  # of the probe's temperature that are told apart
PROBE_TIME = 1800.0  # s, about half of a typical discharge
UNIFORM = 1e-2  # K; a spread below this is not stretched over all the levels


def probe(heat: Conduction, temperature: float, watts: float) -> np.ndarray:
    """Each active element's temperature after a while of a uniform heat, and of what any terms give at the start."""
    domain = heat.domain
    start = heat.cooling.initial(temperature)
    source = watts * heat.volume / domain.comm.allreduce(heat.volume.sum()) + heat.of_terms(0.0, start)
    probed = start.copy()
    heat.correct(0.0, 1 / PROBE_TIME, start, source, probed)
    return domain.nodes.with_ghosts(probed)[domain.corners[heat.active]].mean(axis=1)


def by_elements(heat: Conduction, ring: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One zone for each active element. Returns the zone of each such element, and the ring of each zone."""
    comm = heat.domain.comm
    keys = heat.domain.cell_keys[heat.active]
    ordered = np.sort(np.concatenate(comm.allgather(keys)))
    zone = np.searchsorted(ordered, keys)
    rings = np.zeros(len(ordered), dtype=int)
    rings[zone] = ring
    return zone, total(comm, rings)


def by_temperature(
    heat: Conduction, temperature: np.ndarray, count: int, ring: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` zones, each a band of the elements' temperature within one ring. Returns as `by_elements`."""
    comm = heat.domain.comm
    low = -largest(comm, -temperature.min(initial=np.inf))
    high = largest(comm, temperature.max(initial=-np.inf))
    key = ring * LEVELS + np.round((temperature - low) / max(high - low, UNIFORM) * (LEVELS - 1)).astype(int)
    found = np.unique(np.concatenate(comm.allgather(np.unique(key))))

    def banded(bands: int) -> np.ndarray:
        return found // LEVELS * LEVELS + found % LEVELS * bands // LEVELS

    # Bands of equal width may be empty, so take the narrowest that do not make too many zones.
    candidates = range(1, min(8 * count, LEVELS) + 1)
    bands = max(b for b in candidates if b == 1 or np.count_nonzero(np.diff(banded(b))) < count)
    names, zone = np.unique(banded(bands), return_inverse=True)
    return zone[np.searchsorted(found, key)], names // LEVELS
