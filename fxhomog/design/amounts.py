"""How much of each layer there is: with its overhang, without its holes, and with its gradings averaged."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fxhomog.design import gradings
from fxhomog.design.populations import active_fraction, mean_radius, resized
from fxhomog.geometry.layered import layer_of
from fxhomog.geometry.volumes import corner_volumes, open_share
from fxhomog.inputs import quantities
from fxhomog.inputs.explanation import cause_under
from fxhomog.inputs.job import Job
from fxhomog.inputs.law import Law
from fxhomog.inputs.parameters import Material, Span
from fxhomog.inputs.shapes import Box, Pouch

if TYPE_CHECKING:
    from fxhomog.geometry.imported import OwnMesh

SAMPLES = {1: 4001, 2: 401, 3: 101}  # along each axis, by the number of axes along which a layer varies
ROUNDING = 1e-3  # published porosities and active fractions may sum to this much more than 1


@dataclass(frozen=True)
class Samples:
    """Places in a layer, as three arrays that broadcast together, and the volume of each per area of the cell."""

    places: tuple[np.ndarray, ...]
    volumes: np.ndarray

    def of(self, law: Law | None, constant: float = np.nan) -> np.ndarray:
        if law and not isinstance(law.source, float):
            return np.broadcast_to(law(*self.places), self.volumes.shape)
        return np.full(self.volumes.shape, law.source if law else constant)


@dataclass(frozen=True)
class Amount:
    """A layer's volume per area of the cell, and the means that keep its particles' volume and surface."""

    volume: float
    active_fraction: float | None = None
    radius: float | None = None
    spans: tuple[Span, ...] = ()


def overhang_factor(job: Job) -> float:
    """The negative side's plan over the positive's."""
    shape = job.case.geometry
    if not isinstance(shape, Pouch):
        return 1.0
    return (1 + 2 * shape.overhang / shape.width) * (1 + 2 * shape.overhang / shape.height)


def _removed(job: Job, material: Material, depths: tuple[float, float]) -> float:
    """The volume per area that holes or grooves take from a slab, which lies at these depths from the separator."""
    shape, electrode = job.case.geometry, getattr(job.case, layer_of(material))
    structure = (electrode.holes or electrode.grooves) if material.populations else None
    if structure is None or not isinstance(shape, Box):
        return 0.0
    return open_share(structure, shape.width, shape.height) * float(np.ptp(np.minimum(depths, structure.depth)))


def _slab(job: Job, material: Material, start: float, separator: tuple[float, float]) -> Samples:
    shape, stop = job.case.geometry, start + material.thickness
    margin = getattr(shape, "overhang", 0.0) if material.side != "positive" else 0.0
    ranges = {"x": (start, stop)}
    for axis, side in (("y", "width"), ("z", "height")):
        ranges[axis] = (-margin, getattr(shape, side, 0.0) + margin)
    laws = (material.porosity, material.grading.active_fraction, material.grading.radius)
    varying = frozenset[str]().union(*(law.used for law in laws if law))
    depths = (separator[0] - stop, separator[0] - start)
    if material.side == "positive":
        depths = (start - separator[1], stop - separator[1])
    volume = (material.thickness - _removed(job, material, depths)) * (overhang_factor(job) if margin else 1.0)
    if not varying:
        return Samples(tuple(np.array([low]) for low, _ in ranges.values()), np.array([volume]))
    counts = [SAMPLES[len(varying)] if axis in varying else 1 for axis in ranges]
    places = np.ix_(*(np.linspace(*ends, count) for ends, count in zip(ranges.values(), counts, strict=True)))
    x, y, z = np.ix_(*(np.where(np.arange(count) % max(count - 1, 1), 1.0, 0.5) for count in counts))
    weights = x * y * z  # of the trapezium rule
    return Samples(places, weights * volume / weights.sum())


def _built_in(job: Job, layers: Sequence[Material]) -> Iterator[tuple[Material, Samples]]:
    porous = [material for material in layers if material.porosity and material.thickness]
    levels = np.cumsum([0.0, *(material.thickness for material in porous)]).tolist()
    middle = [material.name for material in porous].index("separator")
    for material, start in zip(porous, levels, strict=False):
        yield material, _slab(job, material, start, (levels[middle], levels[middle + 1]))


def _in_mesh(own: "OwnMesh", layers: Sequence[Material]) -> Iterator[tuple[Material, Samples]]:
    mesh = own.mesh
    volumes = corner_volumes(mesh) / own.area
    for material in layers:
        inside = mesh.region == mesh.names.index(material.name)
        corners = mesh.points[mesh.cells[inside, : volumes.shape[1]]]
        yield material, Samples(tuple(np.moveaxis(corners, -1, 0)), volumes[inside])


def _check(job: Job, material: Material, key: str, values: np.ndarray) -> None:
    check = quantities.micro_length if key == "particle_radius" else quantities.fraction
    try:
        if not values.min() > 0:
            raise ValueError(f"falls to {values.min():g}, and must be positive")
        check(values.max())
    except ValueError as error:
        raise job.error(f"{material.name}.{key}", cause_under(key, error)) from None


def _check_room(job: Job, material: Material, porosity: np.ndarray, active: np.ndarray) -> None:
    fullest = np.unravel_index((porosity + active).argmax(), porosity.shape)
    if porosity[fullest] + active[fullest] > 1 + ROUNDING:
        cause = f"{porosity[fullest]:.4g} and the active fraction {active[fullest]:.4g} sum to more than 1"
        raise job.error(f"{material.name}.porosity", f"{cause}; lower it, or active_fraction")


def _amount(job: Job, material: Material, samples: Samples) -> Amount:
    volume = float(samples.volumes.sum())
    if not material.porosity or not samples.volumes.size:
        return Amount(volume)
    porosity = samples.of(material.porosity)
    _check(job, material, "porosity", porosity)
    if (material.B.diagonal().max() * porosity ** (material.bruggeman - 1)).max() > 1 + ROUNDING:
        job.warn(material.name, "its transport efficiency exceeds its porosity, which no pores can give")
    if not material.populations:
        return Amount(volume)
    active = samples.of(material.grading.active_fraction, active_fraction(material.populations))
    radius = samples.of(material.grading.radius, mean_radius(material.populations))
    _check(job, material, "active_fraction", active)
    _check(job, material, "particle_radius", radius)
    _check_room(job, material, porosity, active)
    solid = samples.volumes * active
    return Amount(
        volume=volume,
        active_fraction=float(solid.sum() / volume) if material.grading.active_fraction else None,
        radius=float(solid.sum() / (solid / radius).sum()) if material.grading.radius else None,
    )


def amounts(job: Job, layers: Sequence[Material], own: "OwnMesh | None") -> dict[str, Amount]:
    """Each porous layer's amount, or each region's in the user's own mesh. Checks the laws of the place."""
    sampled = _in_mesh(own, layers) if own else _built_in(job, layers)
    found = {}
    graded = []
    for material, samples in sampled:
        amount = _amount(job, material, samples)
        laws = gradings.sampled_laws(material, samples.places) if samples.volumes.size else []
        found[material.name] = replace(amount, spans=tuple(gradings.span(one, is_slab=not own) for one in laws))
        graded += laws
    gradings.warn_of_coordinates(job, graded)
    return found


def with_amount(material: Material, amount: Amount | None) -> Material:
    """The material with its volume, and with populations that have the means of its gradings."""
    if amount is None:
        return material
    return replace(
        material,
        volume=amount.volume,
        populations=resized(material.populations, amount.active_fraction, amount.radius),
        grading=replace(material.grading, mean_radius=amount.radius or np.nan, spans=amount.spans),
    )
