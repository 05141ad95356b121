"""The element sizes that a layer's laws of the place ask for, found by sampling them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fxhomog.inputs.case import Case
from fxhomog.inputs.law import Law
from fxhomog.inputs.parameters import Material

POROUS = ("negative", "separator", "positive")
SURVEY = {1: 1, 2: 257, 3: 49}  # samples along each variable, by their number, to find the lines that vary most
LINES = 32  # that are then sampled closely
SAMPLES = 4097  # on each of them; a feature that is narrower than their spacing may be missed
DEPARTURE = 0.004  # of a law from the straight line between two nodes, relative to its value
SMALLEST = 1e-3  # element, of the whole length: a step then lies within 0.05% of its place
GROWTH = 0.5  # of the elements with their distance from a steep place, since the fields bend around it


@dataclass(frozen=True)
class Grading:
    """The sizes that the law under the key `name` asks for."""

    name: str
    places: np.ndarray
    sizes: np.ndarray

    def samples(self, length: float) -> np.ndarray:
        beyond = np.geomspace(SMALLEST * np.ptp(self.places), length)
        return np.concatenate([self.places[0] - beyond, self.places, self.places[-1] + beyond])

    def size_at(self, places: np.ndarray) -> np.ndarray:
        outside = np.abs(places - np.clip(places, self.places[0], self.places[-1]))
        return np.interp(places, self.places, self.sizes) + GROWTH * outside


def layer_of(material: Material) -> str:
    """The case's table for a material, whose name may go on to number a sublayer."""
    return material.name.partition(".")[0]


def start_of(materials: Sequence[Material], layer: str) -> float:
    """The x of the first face of an electrode, a foil or the separator."""

    def before(layer: str) -> float:
        return sum(m.thickness for m in materials if layer_of(m) in POROUS[: POROUS.index(layer)])

    moved = (m.start - before("separator") for m in materials if m.start is not None)
    return before(layer) + next(moved, 0.0)


def _laws(case: Case, material: Material) -> Iterator[tuple[str, Law]]:
    """The case's keys that vary in a material, with their laws. A sublayer's own key wins over its electrode's."""
    name = case.poles.origin(material.name)
    layer, sublayer = name.partition(".")[0], name.partition(".sublayers[")[2]
    tables = {layer: getattr(case, layer)}
    if sublayer:
        tables = {name: tables[layer].sublayers[int(sublayer.removesuffix("]")) - 1]} | tables
    for key, law in material.graded_laws.items():
        owner = next((name for name, table in tables.items() if getattr(table, key, None) is not None), None)
        if owner:
            yield f"{owner}.{key}", law


def _logarithm(law: Law, places: Sequence[np.ndarray]) -> np.ndarray:
    """NaN where the law is not positive, which is refused elsewhere."""
    values = law(*places)
    return np.log(np.where((values > 0) & np.isfinite(values), values, np.nan))


def _telling_lines(law: Law, bounds: np.ndarray, axis: int) -> list[np.ndarray]:
    """The x, y and z of lines along `axis`: for each stretch of it, the line on which the law changes most."""
    counts = [SURVEY[len(law.used)] if name in law.used else 1 for name in "xyz"]
    grids = [np.linspace(low, high, count) for (low, high), count in zip(bounds, counts, strict=True)]
    if len(law.used) == 1:
        return grids
    changes = np.nan_to_num(np.abs(np.diff(_logarithm(law, np.ix_(*grids)), axis=axis)))
    stretches = np.array_split(changes, LINES, axis=axis)
    found = np.unique([np.unravel_index(stretch.argmax(), stretch.shape) for stretch in stretches], axis=0)
    return [grid[index] for grid, index in zip(grids, found.T, strict=True)]


def _grading(name: str, law: Law, bounds: np.ndarray, axis: int) -> Grading:
    low, high = bounds[axis]
    places = np.linspace(low, high, SAMPLES)
    length = high - low
    lines = [coordinate[:, None] for coordinate in _telling_lines(law, bounds, axis)]
    lines[axis] = places[None, :]
    values = _logarithm(law, lines)
    spacing = length / (SAMPLES - 1)
    # The logarithm's slope counts too, since resistances go with the inverse of these laws.
    bend = np.abs(np.diff(values, 2)) + ((values[:, 2:] - values[:, :-2]) / 2) ** 2
    curvature = np.pad(np.nan_to_num(bend).max(axis=0), 1, mode="edge") / spacing**2
    sizes = np.sqrt(8 * DEPARTURE / np.maximum(curvature, DEPARTURE / length**2))
    sizes = np.maximum(sizes, SMALLEST * length)
    ramp = GROWTH * (places - places[0])
    from_below = np.minimum.accumulate(sizes - ramp) + ramp
    from_above = np.minimum.accumulate((sizes + ramp)[::-1])[::-1] - ramp
    return Grading(name, places, np.minimum(from_below, from_above))


def gradings(case: Case, materials: Sequence[Material], axis: int, layer: str | None = None) -> list[Grading]:
    """Along x, y or z (0, 1 or 2), in one layer or in all. x runs from the negative electrode's outer face."""
    if not any(
        law and law.used for m in materials for law in (m.porosity, m.grading.active_fraction, m.grading.radius)
    ):
        return []
    sides = [getattr(case.geometry, key, 0.0) for key in ("width", "height")]
    found = []
    start = start_of(materials, "negative")
    for material in (m for m in materials if layer_of(m) in POROUS):
        overhang = 0.0 if material.side == "positive" else getattr(case.geometry, "overhang", 0.0)
        bounds = np.array([(start, start + material.thickness), *((-overhang, side + overhang) for side in sides)])
        start += material.thickness
        if material.porosity and layer in (None, layer_of(material)):
            laws = [(name, law) for name, law in _laws(case, material) if "xyz"[axis] in law.used]
            found += [_grading(name, law, bounds, axis) for name, law in laws]
    return found
