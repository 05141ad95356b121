"""The resistance and the heat of a winding's foils, between rings of the winding and the tabs."""

from collections.abc import Sequence

import numpy as np

from fxhomog.inputs.parameters import Material
from fxhomog.inputs.shapes import Foils

STEPS = 400  # along a foil with tabs


class Foil:
    """One foil as resistors, each in a `ring`. Row k of `flows` is resistor k's current for a unit from each ring.

    The foil is coated on both sides, and is `length` by `height`. `shares` are the rings' parts of that length.
    """

    def __init__(
        self, material: Material, tabs: Sequence[float] | str, length: float, height: float, shares: np.ndarray
    ):
        self.material, thickness, count = material, 2 * material.thickness, len(shares)
        self._between_tabs: list[np.ndarray] = []
        if isinstance(tabs, str):  # the current gathers along the height, to one edge
            self.ring, self._gathered = np.arange(count), np.eye(count)
            self._nominal = height / (3 * thickness * material.S[2, 2] * length * shares)
        else:
            edges = np.append(0, np.cumsum(shares))
            x = np.unique(np.concatenate([np.linspace(0, 1, STEPS), edges, tabs]).round(9))
            middles, steps = (x[1:] + x[:-1]) / 2, np.diff(x)
            self.ring = np.searchsorted(edges, middles) - 1
            self._nominal = length * steps / (thickness * material.S[1, 1] * height)
            stretch = np.searchsorted(np.sort(tabs), middles)
            self._between_tabs = [stretch == k for k in range(1, len(tabs)) if k in stretch]
            # Current gathers from the inner end up to the first tab, and from the outer end back to the last.
            self._gathered = ((middles[:, None] - edges[:-1]) / shares).clip(0, 1) - (stretch == len(tabs))[:, None]
        self.set_factors(np.ones(count))

    def set_factors(self, factors: np.ndarray) -> None:
        """Multiply the metal's conductivity in each ring by these."""
        self.ohms = self._nominal / factors[self.ring]
        self.flows = self._gathered.copy()
        for stretch in self._between_tabs:  # the tabs at its two ends are at one potential
            self.flows[stretch] -= np.average(self.flows[stretch], axis=0, weights=self.ohms[stretch])


class FoilNetwork:
    """Each ring is a stretch of both foils, which are coated on both sides and unroll to `area` / 2 by `height`.

    `shares` are the rings' parts of the length, from the inside out. A ring draws its current evenly.
    """

    def __init__(self, foils: Foils, collectors: Sequence[Material], area: float, height: float, shares: np.ndarray):
        self.foils = [
            Foil(material, tabs, area / (2 * height), height, shares)
            for tabs, material in zip((foils.negative_tabs, foils.positive_tabs), collectors, strict=True)
        ]

    @property
    def resistance(self) -> np.ndarray:
        """The drop to each ring for a unit current from each ring."""
        return np.sum([foil.flows.T * foil.ohms @ foil.flows for foil in self.foils], axis=0)

    def heat(self, currents: np.ndarray) -> np.ndarray:
        """Watts in each ring."""
        by_foil = [np.bincount(f.ring, f.ohms * (f.flows @ currents) ** 2, len(currents)) for f in self.foils]
        return np.sum(by_foil, axis=0)
