"""The whole cell's electrode area, its volume and its outer surface, and what 1C means."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fxhomog.design.materials import file_layers
from fxhomog.geometry.volumes import Casing
from fxhomog.inputs.hints import measures
from fxhomog.inputs.hints.units import conversions, with_hint
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material
from fxhomog.inputs.shapes import Box, Pouch, PouchStack

LEAST_FILL = 0.75  # of a battery's active volume; a loose winding with its margins fills about this much
SAME_SIZE = 0.15  # a battery this near to the parameter file's volume is the one that the file describes
SAME_CAPACITY = 0.1  # data sheets are this far below the capacity at equilibrium


@dataclass(frozen=True)
class Size:
    """`pitch` is one cell's thickness with its collectors, and `layers` the number of such cells in a stack."""

    area: float
    pitch: float
    layers: float | None
    fill: float | None
    volume: float | None
    surface_area: float | None


def pitch(layers: Sequence[Material], is_own_mesh: bool = False) -> float:
    """One cell's thickness with its collectors. A mesh that has no collectors gets the case's."""
    if is_own_mesh:
        return sum(m.volume or (m.thickness if m.name.endswith("collector") else 0.0) for m in layers)
    return sum(material.thickness for material in layers)


def _plan(job: Job, casing: Casing | None, mesh_area: float | None) -> float | None:
    """The electrode area of one layer, where the geometry is that of a real one."""
    shape, battery = job.case.geometry, job.case.battery
    if casing and isinstance(battery, PouchStack):
        return battery.width * battery.height
    if isinstance(shape, Pouch):
        return shape.width * shape.height
    if job.case.design.area != "geometry":  # a box or a mesh is usually a small piece of the electrode
        return None
    return shape.width * shape.height * shape.pairs if isinstance(shape, Box) else mesh_area


def _area(job: Job, thickness: float, casing: Casing | None, plan: float | None) -> float:
    design, file = job.case.design, job.parameters
    if not design.is_sized_by_geometry:
        return design.area if isinstance(design.area, float) else file.area
    if design.layers:
        if casing and not isinstance(job.case.battery, PouchStack) and (design.area or not plan):
            raise job.error("design.layers", "this battery has no flat layers to count; give design.fill")
        if design.area and not plan:
            raise job.error("design.area", '"geometry" needs a [battery], or a geometry that has a width and a height')
        return design.layers * (plan or file.area / file.pairs)
    if casing:
        return casing.active_volume * (design.fill or 1.0) / thickness
    if design.fill:
        raise job.error("design.fill", "is the share of a battery that the electrodes fill, and there is no [battery]")
    if not plan:
        raise job.error("design.area", '"geometry" needs a [battery], or a geometry that has a width and a height')
    return plan


def _warn_of_fit(job: Job, size: Size, casing: Casing | None, file_volume: float | None) -> None:
    if casing and size.fill:
        is_the_file_s = file_volume and abs(casing.volume / file_volume - 1) < SAME_SIZE
        is_loose = size.fill < LEAST_FILL and not is_the_file_s and not job.case.design.fill
        if is_loose or size.fill > 1.01:
            cause = f"{size.area:.4g} m² of electrodes fill {size.fill:.0%} of the battery, which has room for"
            cause += f" {size.area / size.fill:.4g} m², so its capacity and its heat are another cell's"
            job.warn("design.area", f'{cause}; set design.area = "geometry", with design.fill')
    elif size.layers and abs(size.layers - round(size.layers)) > 0.05 * size.layers:
        cause = f"{size.area:.4g} m² of electrodes are {size.layers:.3g} layers of this pouch"
        job.warn("design.area", f"{cause}; give design.layers to size the cell by the pouch")
    stack = size.area * size.pitch
    if not casing and size.volume and not 0.8 * stack < size.volume < 10 * stack:
        hint = conversions(size.volume, measures.VOLUME.within(0.8 * stack, 10 * stack))
        advice = (
            with_hint("check its unit", hint)
            if job.case.design.volume
            else "it comes from the parameter set's volume of the cell"
        )
        job.warn("design.volume", f"is {size.volume:.3g} m³, and the layers take {stack:.3g} m³; {advice}")
    ball = (36 * np.pi * stack**2) ** (1 / 3)
    if (
        size.surface_area
        and (job.case.design.surface_area or not casing)
        and not ball < size.surface_area < 4 * size.area
    ):
        cause = f"is {size.surface_area:.3g} m², and a ball of the layers would have {ball:.3g} m²"
        hint = conversions(size.surface_area, measures.AREA.within(ball, 4 * size.area))
        job.warn("design.surface_area", with_hint(f"{cause}; check its unit", hint))


def resolve_size(job: Job, thickness: float, casing: Casing | None, mesh_area: float | None) -> Size:
    """The file's volume grows with the layers' own, and its surface as that of a similar shape."""
    design, file = job.case.design, job.parameters
    plan = _plan(job, casing, mesh_area)
    area = _area(job, thickness, casing, plan)
    growth = 1.0 if job.format_1 else area * thickness / (file.area * pitch(list(file_layers(job).values())))
    file_volume = file.volume and file.volume * growth
    volume, surface = file_volume, file.surface_area and file.surface_area * growth ** (2 / 3)
    if casing:
        volume, surface = casing.volume, casing.surface_area
    size = Size(
        area=area,
        pitch=thickness,
        layers=area / plan if plan else design.layers,
        fill=area * thickness / casing.active_volume if casing else None,
        volume=design.volume or volume,
        surface_area=design.surface_area or surface,
    )
    _warn_of_fit(job, size, casing, file_volume)
    return size


def nominal_capacity(job: Job, area: float, capacity: float, file_capacity: float, retained: float) -> float:
    """The A h that 1C means. The other capacities are at equilibrium, and ageing has left the share `retained`."""
    given, file = job.case.design.capacity, job.parameters
    if given == "computed":
        return capacity
    nominal = given or file.capacity * (area / file.area)
    ratio = capacity / retained / nominal
    # A nominal capacity is often for a faster discharge, or a narrower window, than the file's limits.
    is_as_in_file = abs(ratio * file.capacity / file_capacity - 1) < 0.01
    # It may be meant for the fresh cell or for the aged one.
    if min(abs(ratio - 1), abs(ratio * retained - 1)) > (2.5 if given or is_as_in_file else 1) * SAME_CAPACITY:
        cause = f"1C is {nominal:.4g} A, but this cell holds {capacity:.4g} A h"
        advice = 'set design.capacity = "computed", or to the A h that 1C is to mean'
        hint = conversions(given, measures.CAPACITY.within(capacity / 2, 2 * capacity)) if given else ""
        job.warn("design.capacity", with_hint(f"{cause}; {advice}", hint))
    return nominal
