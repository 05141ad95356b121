"""Where the nodes go along one direction: evenly, and closer together where a feature asks for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from fxhomog.geometry import plan as plans

SAMPLES = 48  # of the element size on each side of a focus
MILD = 2.5  # a given count stays even unless a feature wants elements this many times smaller than their mean


class Feature(Protocol):
    """Something that limits the size of the elements near it. `name` stands for it in messages."""

    @property
    def name(self) -> str: ...

    def samples(self, length: float) -> np.ndarray:
        """Places between which the size hardly changes, on an axis of this length."""

    def size_at(self, places: np.ndarray) -> np.ndarray:
        """The largest element that resolves the feature."""


@dataclass(frozen=True)
class Focus:
    """Elements of `size` at the sorted `places`, which gain `growth` times their distance from the nearest.

    They grow faster beyond `reach`, where the feature's effect has died out.
    """

    name: str
    places: np.ndarray
    size: float
    growth: float
    reach: float = np.inf

    def size_away(self, distance: np.ndarray) -> np.ndarray:
        return (self.size + self.growth * distance) * (1 + distance / self.reach)

    def samples(self, length: float) -> np.ndarray:
        offsets = np.geomspace(min(self.size, length) / 4, length, SAMPLES)
        return np.add.outer(self.places, np.concatenate([-offsets, [0], offsets])).ravel()

    def size_at(self, places: np.ndarray) -> np.ndarray:
        nearest = np.searchsorted((self.places[1:] + self.places[:-1]) / 2, places)
        return self.size_away(np.abs(places - self.places[nearest]))


@lru_cache(maxsize=64)
def _even(ends: tuple[float, ...], elements: int) -> plans.Breaks:
    """A run asks for the same ones many times, to estimate its size, to warn and to mesh."""
    return plans.breaks(ends, elements)


@dataclass(frozen=True)
class Axis:
    """A direction with a node on each of `ends`.

    By default it has `plain` elements, more for its features, and `fewest` between two ends. A `given` count is
    spread in the same proportions. `refinement` multiplies either.
    """

    ends: Sequence[float]
    plain: int
    features: Sequence[Feature] = ()
    given: int | None = None
    refinement: float = 1.0
    fewest: int = 1

    @cached_property
    def breaks(self) -> np.ndarray:
        return np.array(_even(tuple(self.ends), 1)[0])

    @cached_property
    def _wanted(self) -> tuple[np.ndarray, np.ndarray]:
        """Places, and the default number of elements up to each."""
        start, stop = self.breaks[[0, -1]]
        places = np.concatenate([self.breaks, *(feature.samples(stop - start) for feature in self.features)])
        places = np.unique(np.clip(places, start, stop))
        middles = (places[1:] + places[:-1]) / 2
        sizes = np.full(len(middles), (stop - start) / self.plain)
        for feature in self.features:
            sizes = np.minimum(sizes, feature.size_at(middles))
        return places, np.append(0, np.cumsum(np.diff(places) / sizes))

    @property
    def _at_breaks(self) -> np.ndarray:
        return np.interp(self.breaks, *self._wanted)

    @property
    def extra(self) -> float:
        """The elements that the features add by default."""
        return float(self._wanted[1][-1] - self.plain) if self.features else 0.0

    @cached_property
    def is_graded(self) -> bool:
        if not (self.given and self.features):
            return self.extra > 0.5
        places, count = self._wanted
        probes = np.interp(np.linspace(0, count[-1], 4 * round(count[-1]) + 1), count, places)
        return bool(MILD * np.diff(probes).min() < np.diff(probes).mean())

    @cached_property
    def counts(self) -> np.ndarray:
        """The elements between each two breaks."""
        if not self.is_graded:
            counts = np.array(_even(tuple(self.ends), self.given or self.plain)[1])
        elif self.given:
            counts = np.diff(np.round(self._at_breaks * self.given / self._at_breaks[-1]))
        else:
            counts = np.round(np.diff(self._at_breaks))
        counts = np.maximum(counts, 1 if self.given else self.fewest)
        return np.maximum(np.floor(counts * self.refinement + 0.5), 1).astype(int)

    @property
    def elements(self) -> int:
        return int(self.counts.sum())

    def nodes(self) -> np.ndarray:
        first_nodes = np.append(0, np.cumsum(self.counts))
        numbers = np.arange(self.elements + 1)
        if not self.is_graded:
            return np.interp(numbers, first_nodes, self.breaks)
        places, count = self._wanted
        return np.interp(np.interp(numbers, first_nodes, self._at_breaks), count, places)

    def finest_feature(self) -> Feature:
        """The one that asks for the smallest elements."""
        return min(self.features, key=lambda feature: feature.size_at(self._wanted[0]).min())
