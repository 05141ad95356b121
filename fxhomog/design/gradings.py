"""What a layer's laws of the place come to within it, and the slips in their coordinates that this gives away."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fxhomog.errors import InputError
from fxhomog.geometry.grading import layer_of
from fxhomog.inputs.job import Job
from fxhomog.inputs.law import Law
from fxhomog.inputs.parameters import Material, Span

type Places = tuple[np.ndarray, ...]  # x, y and z, which broadcast together

LONGEST_TABLE = 0.01  # m; no cell is as thick
FLAT = 1e-3  # of a law's value; no coating is made to within this
ROUND_OFF = 1e-12
# A coordinate as a share of the layer, or in any unit from metres to micrometres.
ANY_SCALE = np.concatenate([np.linspace(0, 1, 101), np.geomspace(1e-7, 1e3, 101)])
ORIGINS = {"x": "x is in metres from the negative electrode's outer face", "y": "y is in metres", "z": "z is in metres"}


@dataclass(frozen=True)
class Sampled:
    """A key's law, with its values at places in one layer or sublayer."""

    material: Material
    key: str
    law: Law
    places: Places
    values: np.ndarray


def sampled_laws(material: Material, places: Places) -> list[Sampled]:
    """Those of a material that name a coordinate."""
    return [Sampled(material, key, law, places, law(*places)) for key, law in material.graded_laws.items()]


def span(one: Sampled, is_slab: bool) -> Span:
    """In a slab, the places are a grid whose first axis runs from one face to the other."""
    values = one.values
    faces: dict[str, float] = {}
    if is_slab and np.ptp(values, axis=(1, 2)).max() <= ROUND_OFF * values.max():
        names = {"negative": ("collector", "separator"), "positive": ("separator", "collector")}
        first, last = names.get(one.material.side, ("negative", "positive"))
        faces = {first: float(values[0, 0, 0]), last: float(values[-1, 0, 0])}
    return Span(one.key, float(values.min()), float(values.max()), tuple(faces.items()))


def _table_s_miss(one: Sampled) -> str:
    """A table keeps its last value past its ends, so one that misses its layer would leave that uniform."""
    if not one.law.ends:
        return ""
    first, last = one.law.ends
    low, high = one.places[0].min(), one.places[0].max()
    shared = min(high, last) - max(low, first)
    is_inside = shared > 0.99 * (last - first)
    # An electrode's table may also span the other sublayers, or the whole cell.
    if is_inside or (shared >= 0.9 * (high - low) and last - first <= LONGEST_TABLE):
        return ""
    return f"its table runs from x = {first:g} to {last:g}, and the layer from {low:.4g} to {high:.4g}; {ORIGINS['x']}"


def _is_uniform_anywhere(one: Sampled) -> bool:
    """Such as a slope of zero in a sweep, which no other unit would change."""
    start = [place.flat[0] for place in one.places]
    try:
        lines = [one.law(*start[:axis], ANY_SCALE, *start[axis + 1 :]) for axis in range(len(start))]
    except InputError:  # a callable need not work outside its layer
        return False
    return bool(np.allclose(lines, one.values.flat[0], rtol=ROUND_OFF, atol=0))


def _flatness(parts: Sequence[Sampled]) -> str:
    """Of one law, in all the sublayers that have it."""
    lowest = min(part.values.min() for part in parts)
    highest = max(part.values.max() for part in parts)
    if highest - lowest > FLAT * highest or _is_uniform_anywhere(parts[0]):
        return ""
    ranges = {}
    for axis, name in enumerate("xyz"):
        low = min(part.places[axis].min() for part in parts)
        high = max(part.places[axis].max() for part in parts)
        if name in parts[0].law.used and high > low:  # `unused.py` tells of an axis that the geometry lacks
            ranges[name] = f"{name} runs from {low:.4g} to {high:.4g}"
    if not ranges:
        return ""
    cause = f"hardly varies from {highest:.4g} over its layer, where {' and '.join(ranges.values())}"
    return "; ".join([cause, *(ORIGINS[name] for name in ranges)])


def warn_of_coordinates(job: Job, laws: Sequence[Sampled]) -> None:
    """Of tables that miss their layers, and of laws that come to a constant in theirs."""
    by_law: dict[tuple[str, str, int], list[Sampled]] = {}
    for one in laws:
        by_law.setdefault((layer_of(one.material), one.key, id(one.law)), []).append(one)
    for (layer, key, _), parts in by_law.items():
        misses = {part.material.name: cause for part in parts if (cause := _table_s_miss(part))}
        for name, cause in misses.items():
            job.warn(f"{name}.{key}", cause)
        if not misses and (cause := _flatness(parts)):
            job.warn(f"{layer if len(parts) > 1 else parts[0].material.name}.{key}", cause)


def graded_facts(material: Material) -> dict[str, dict[str, float]]:
    """A layer's `gradings` in `check` and in the summary."""
    return {
        one.key: {"lowest": one.lowest, "highest": one.highest} | {f"at_{face}": value for face, value in one.faces}
        for one in material.grading.spans
    }
