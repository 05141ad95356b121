"""A spread of particle sizes, as a few populations. Their area and their volume add up to the material's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material, Population, Spread
from fxhomog.numerics.quadrature import gauss_rule

DEVIATIONS = np.linspace(-6, 8, 281)  # of the logarithm. The upper tail has little area, and more volume
# Up to each spread, this many sizes. docs/numerics.md has their errors.
SIZES = {0.1: 3, 0.35: 5, 0.6: 7, np.inf: 9}


def log_normal(spread: float) -> Spread:
    """With this standard deviation over its mean."""
    return Spread(np.exp(np.sqrt(np.log1p(spread**2)) * DEVIATIONS), np.exp(-(DEVIATIONS**2) / 2))


def measured(diameters: Sequence[float]) -> Spread:
    """From diameters that stand for equal shares of the volume."""
    return Spread(np.array(diameters), 1 / np.array(diameters))


def size_count(job: Job, spread: Spread) -> int:
    """How many populations stand for it."""
    return job.case.mesh.sizes or next(count for most, count in SIZES.items() if spread.width <= most)


def _classes(job: Job, population: Population) -> list[Population]:
    if (spread := population.spread) is None:
        return [population]
    # The reactions go with the area and the capacity with the volume, so the rule is made for their geometric mean.
    logarithms, weights = gauss_rule(
        np.log(spread.radii), spread.areas * np.sqrt(spread.radii), size_count(job, spread)
    )
    radii = np.exp(logarithms)
    areas = weights / np.sqrt(radii)
    areas /= areas.sum()
    return [
        replace(
            population,
            radius=population.radius * size,
            surface_area=population.surface_area * share,
            relative_size=size,
            size_class=number,
        )
        for number, (size, share) in enumerate(zip((radii / (areas @ radii)).tolist(), areas.tolist(), strict=True), 1)
    ]


def in_size_classes(job: Job, layers: Sequence[Material]) -> list[Material]:
    """The layers whose populations each have one size. All sizes of a material start alike."""
    return [
        replace(material, populations=tuple(one for p in material.populations for one in _classes(job, p)))
        for material in layers
    ]
