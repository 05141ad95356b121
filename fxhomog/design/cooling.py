"""Whether a cell's own mesh stands for the whole cell in its casing, or for bare layers."""

from collections.abc import Sequence

from fxhomog.design.conditions import one_coefficient
from fxhomog.design.materials import gives_heat_capacity
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material


def _has_one_coefficient(job: Job) -> bool:
    return not isinstance(job.case.thermal.heat_transfer_coefficient, dict)


def cooled_area(job: Job) -> float | None:
    """The whole cell's outer surface, if one coefficient acts through that and not through the mesh's own faces.

    A parameter file's coefficient always does: it was measured on the casing.
    """
    is_the_casing_s = job.case.thermal.heat_transfer_coefficient is None or job.case.design.surface_area
    if job.format_1 or not (_has_one_coefficient(job) and is_the_casing_s):
        return None
    return job.parameters.surface_area


def whole_heat_capacity(job: Job) -> float | None:
    """The J/K of the cell with its casing, if the layers are to store that much between them."""
    cell, design = job.parameters, job.case.design
    is_asked = cooled_area(job) or design.volume or design.density or design.specific_heat_capacity
    if not (is_asked and cell.volume and cell.heat_capacity) or gives_heat_capacity(job):
        return None
    return cell.volume * cell.heat_capacity


def _stored_per_area(job: Job, layers: Sequence[Material]) -> float:
    """In J/(m² K). Outside a pouch or a mesh of one's own, a collector is meshed only if the case has its table."""
    kind = job.case.geometry.kind
    bare = [m for m in layers if m.volume is None and m.thickness and (kind == "pouch" or getattr(job.case, m.name))]
    return sum(m.heat_capacity * (m.volume or 0) for m in layers) + sum(m.heat_capacity * m.thickness for m in bare)


def warn_of_bare_layers(job: Job, layers: Sequence[Material]) -> None:
    """Point out one coefficient that means something else here than it does for a lumped cell."""
    cell, faces = job.parameters, 2 * job.parameters.area / getattr(job.case.geometry, "pairs", 1)
    if job.case.thermal.model != "cell" or cooled_area(job):
        return
    if job.case.thermal.one_emissivity and not faces < 2 * (cell.surface_area or 0):
        cause = f"lets each layer radiate from its own faces, {faces:.3g} m² in the whole cell"
        job.warn("thermal.emissivity", f"{cause}; give a table of surfaces if that is meant")
    if not _has_one_coefficient(job):
        return
    key = "thermal.heat_transfer_coefficient"
    advice = "give design.surface_area for the cell in its casing, or a table of surfaces for bare layers"
    if one_coefficient(job) and not faces < 2 * (cell.surface_area or 0):
        outside = f", where its casing has {cell.surface_area:.3g} m²" if cell.surface_area else ""
        job.warn(key, f"cools each layer on its own faces, {faces:.3g} m² in the whole cell{outside}; {advice}")
    elif cell.volume and cell.heat_capacity and not (gives_heat_capacity(job) or whole_heat_capacity(job)):
        stored, whole = _stored_per_area(job, layers) * cell.area, cell.volume * cell.heat_capacity
        if stored < 0.85 * whole:
            job.warn(key, f"only the layers store heat, {stored:.3g} of the whole cell's {whole:.3g} J/K; {advice}")
