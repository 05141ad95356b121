"""The mean and the scatter of a random microstructure's properties, over several seeds."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fxhomog.errors import bad_input
from fxhomog.homogenisation.profile import matched
from fxhomog.homogenisation.properties import EffectiveProperties
from fxhomog.inputs.unit_cell import UnitCell

MOST = 100
FIGURES = re.compile(r"[\d.,e+-]+")  # warnings that differ only in these are one
AVERAGED = (
    *("porosity", "volume_fractions", "surface_area_per_volume", "active_area_per_volume", "bare_area_per_volume"),
    *("volumetric_heat_capacity", "B", "S", "K", "materials"),
)
SCATTERED = ("porosity", "surface_area_per_volume", "B", "S", "K", "tortuosity")


def further_seeds(cell: UnitCell, source: str, count: int) -> list[UnitCell]:
    """Those that follow the unit cell's own, to make `count` in all."""
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or not 1 <= count <= MOST:
        raise bad_input(source, "seeds", f"must be a whole number from 1 to {MOST}")
    shape = cell.unit_cell
    if count > 1 and "seed" not in type(shape).model_fields:
        raise bad_input(source, "unit_cell.kind", f"{shape.kind!r} is not random, so it has no seeds")
    shapes = (shape.model_copy(update={"seed": getattr(shape, "seed", 0) + k}) for k in range(1, count))
    return [cell.model_copy(update={"unit_cell": one}) for one in shapes]


def _mean(values: Sequence[Any]) -> Any:
    if isinstance(values[0], dict):
        return {key: _mean([value[key] for value in values]) for key in values[0]}
    if values[0] is None:
        return None
    mean = np.mean(values, axis=0)
    return mean if mean.ndim else float(mean)


def averaged(samples: Sequence[EffectiveProperties]) -> EffectiveProperties:
    """The first one's studies with the means of all. The deviations are those of one seed."""
    if len(samples) == 1:
        return samples[0]
    means = {name: _mean([getattr(sample, name) for sample in samples]) for name in AVERAGED}
    values = {name: [getattr(sample, name) for sample in samples] for name in SCATTERED}
    arrays = {name: np.array(listed, dtype=float) for name, listed in values.items() if listed[0] is not None}
    deviations = {name: array.std(axis=0, ddof=1).tolist() for name, array in arrays.items()}
    warnings = list({FIGURES.sub("", text): text for sample in samples[::-1] for text in sample.warnings}.values())
    notes = list(dict.fromkeys([*samples[0].notes, *warnings]))
    scatter = {"count": len(samples), "deviation": deviations}
    mean = replace(samples[0], **means, seeds=scatter, notes=notes, warnings=warnings)
    return replace(mean, profile=mean.profile and matched(mean.profile, mean, 0))
