"""The zones and the foils that a run of format 1 began with. It resumes on these, so they must never change.

Its zones are bands of temperature within rings of the winding, and its foils are resistors between those rings.
"""

from collections.abc import Sequence

import numpy as np

from fxhomog.battery.conduction import Conduction
from fxhomog.battery.zones import ZoneMap, Zoning
from fxhomog.battery.zoning import one_for_each
from fxhomog.geometry import windings
from fxhomog.inputs.parameters import SIDES, Material
from fxhomog.inputs.shapes import BatteryShape, Cylinder, Prismatic
from fxhomog.numerics.parallel import largest

LEVELS = 2**14  # of the probe's temperature that are told apart
UNIFORM = 1e-2  # K
RINGS_PER_ROOT_OF_ZONES = 1.5
STEPS = 400  # along a foil with tabs


def _rings(heat: Conduction, shape: BatteryShape) -> np.ndarray:
    """Each active element's, from the inside out. Without foils there is one."""
    if not (isinstance(shape, Cylinder | Prismatic) and shape.foils):
        return np.zeros(np.count_nonzero(heat.active), dtype=int)
    points, cells = heat.domain.geometry
    roll, layers = windings.winding(shape), windings.divisions(shape)[2]
    radius = windings.radii(shape, points)[cells[heat.active]].mean(axis=1)
    layer = np.floor(layers * (radius - roll.inner) / (roll.outer - roll.inner)).astype(int)
    if isinstance(shape.zones, str):
        return layer
    return layer * min(layers, shape.zones, round(RINGS_PER_ROOT_OF_ZONES * shape.zones**0.5)) // layers


def zoning(heat: Conduction, shape: BatteryShape, probed: np.ndarray) -> Zoning:
    """For the probe's temperature at the owned nodes."""
    domain, comm, count = heat.domain, heat.domain.comm, shape.zones
    ring = _rings(heat, shape)
    if isinstance(count, str):
        return one_for_each(heat, ring, 0 * ring)
    temperature = domain.nodes.with_ghosts(probed)[domain.corners[heat.active]].mean(axis=1)
    low = -largest(comm, -temperature.min(initial=np.inf))
    high = largest(comm, temperature.max(initial=-np.inf))
    key = ring * LEVELS + np.round((temperature - low) / max(high - low, UNIFORM) * (LEVELS - 1)).astype(int)
    found = np.unique(np.concatenate(comm.allgather(np.unique(key))))

    def banded(bands: int) -> np.ndarray:
        return found // LEVELS * LEVELS + found % LEVELS * bands // LEVELS

    candidates = range(1, min(8 * count, LEVELS) + 1)
    bands = max(b for b in candidates if b == 1 or np.count_nonzero(np.diff(banded(b))) < count)
    names, zone = np.unique(banded(bands), return_inverse=True)
    return Zoning(zone[np.searchsorted(found, key)], names // LEVELS, 0 * names)


def _resistors(
    material: Material, tabs: Sequence[float] | str, length: float, height: float, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ring of each, its ohms, and its current for an ampere from each ring."""
    thickness, count = 2 * material.thickness, len(shares)
    if isinstance(tabs, str):
        return np.arange(count), height / (3 * thickness * material.S[2, 2] * length * shares), np.eye(count)
    edges = np.append(0, np.cumsum(shares))
    x = np.unique(np.concatenate([np.linspace(0, 1, STEPS), edges, tabs]).round(9))
    middles = (x[1:] + x[:-1]) / 2
    ohms = length * np.diff(x) / (thickness * material.S[1, 1] * height)
    stretch = np.searchsorted(np.sort(tabs), middles)
    flows = ((middles[:, None] - edges[:-1]) / shares).clip(0, 1) - (stretch == len(tabs))[:, None]
    for between in (stretch == k for k in range(1, len(tabs)) if k in stretch):
        flows[between] -= np.average(flows[between], axis=0, weights=ohms[between])
    return np.searchsorted(edges, middles) - 1, ohms, flows


class RingFoils:
    """What `Foils` does, with the groups as rings."""

    def __init__(
        self, shape: Cylinder | Prismatic, collectors: Sequence[Material], area: float, zones: ZoneMap
    ) -> None:
        self._zones = zones
        self._volumes = np.bincount(zones.zoning.group, zones.volumes)
        height = windings.winding(shape).height
        sizes = (windings.foil_length(area, height), height, self._volumes / self._volumes.sum())
        tabs = [getattr(shape.foils, f"{side}_tabs") for side in SIDES]
        foils = [_resistors(material, own, *sizes) for material, own in zip(collectors, tabs, strict=True)]
        self._ring, self._ohms, self._flows = map(np.concatenate, zip(*foils, strict=True))
        self.resistance = (self._flows.T * self._ohms @ self._flows)[None]

    def heat(self, currents: np.ndarray) -> np.ndarray:
        watts = np.bincount(self._ring, self._ohms * (self._flows @ currents) ** 2, len(currents))
        return self._zones.spread((watts / self._volumes)[self._zones.zoning.group] * self._zones.volumes)
