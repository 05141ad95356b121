"""What the mechanisms' states of one surface amount to: material, films and lithium."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fxhomog.physics.mechanism import Mechanism

LEAST_MATERIAL = 1e-4  # a prediction may overshoot below zero
METHODS = ("remaining_material", "film_on", "filled_pores", "lithium")


def owners(mechanisms: Sequence[Mechanism]) -> dict[str, list[Any]]:
    """For each of `METHODS`, those that the mechanisms have of their own, bound to them."""
    return {method: [getattr(one, method) for one in mechanisms if one.has_own(method)] for method in METHODS}


class Amounts:
    """At each site, each worked out once. The mechanisms of the `methods` have arrays for their states."""

    def __init__(self, methods: dict[str, list[Any]], patch_areas: np.ndarray, sites: int) -> None:
        self._methods = methods
        self._patch_areas = patch_areas
        self._sites = sites

    def mean(self, on_patches: Any) -> np.ndarray:
        """Over each site's patches."""
        if not isinstance(on_patches, np.ndarray):
            return np.full(self._sites, float(on_patches))
        return on_patches[:, 0] if len(self._patch_areas) == 1 else on_patches @ self._patch_areas

    def _sum(self, method: str, *arguments: np.ndarray) -> np.ndarray:
        first, *others = [own(*arguments) for own in self._methods[method]] or [0.0]
        return self.mean(sum(others, first))

    @cached_property
    def left(self) -> np.ndarray:
        """The share of the fresh material."""
        first, *others = [own() for own in self._methods["remaining_material"]] or [1.0]
        return self.mean(math.prod(others, start=first))

    @cached_property
    def safely_left(self) -> np.ndarray:
        """The same, kept above zero."""
        return np.maximum(self.left, LEAST_MATERIAL)

    @cached_property
    def film(self) -> np.ndarray:
        """Its thickness."""
        return self._sum("film_on", self.safely_left[:, None])

    @cached_property
    def filled_pores(self) -> np.ndarray:
        """The products' volume, for each m² of the fresh surface."""
        return self._sum("filled_pores", self.safely_left[:, None])

    @cached_property
    def lithium(self) -> np.ndarray:
        """The moles in the mechanisms, for each m² of the fresh surface."""
        return self._sum("lithium")
