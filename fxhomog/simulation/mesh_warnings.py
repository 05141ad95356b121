"""Warnings about a cell's geometry and its `[mesh]`, all found before any mesh is made."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from fxhomog.geometry import depth
from fxhomog.geometry.grading import gradings
from fxhomog.geometry.sheet import Sheet, plane
from fxhomog.geometry.spacing import Axis, Focus
from fxhomog.geometry.triangles import Triangles
from fxhomog.inputs.job import Job
from fxhomog.inputs.layers import Holes
from fxhomog.inputs.parameters import SIDES, Material
from fxhomog.inputs.schema import is_changed
from fxhomog.inputs.shapes import Box, Pouch

PLANE = ("width", "height")
TOO_FEW = 0.5  # of a default count: errors of second order are then four times the default's
OFF_PATTERN = 1e-3  # of half a pitch, which lets a side be rounded to four digits
FEWEST_WHEN_DRY = 40  # with this many in each electrode, an LG M50 at 3C is 6 mV off in the RMS
TARGET = 2e-3  # V
FEWEST_PER_PITCH = 6  # even triangles


def _idle_keys(job: Job) -> dict[str, str]:
    """The keys of `[mesh]` that do nothing in this case, and why."""
    case = job.case
    if case.model == "pore-scale":
        reason = "the pore-scale model takes its electrodes' elements from their unit cells"
        return dict.fromkeys((*SIDES, *PLANE, "refinement"), reason)
    if case.geometry.kind == "mesh":
        return dict.fromkeys((*depth.POROUS, *PLANE, "refinement"), "your own mesh is used as it is")
    idle = dict.fromkeys(case.poles.foils, "a foil is one element thick")
    if case.geometry.kind == "through-cell":
        idle |= dict.fromkeys(PLANE, "a through-cell geometry has one dimension")
    return idle


def _warn_of_idle_keys(job: Job) -> None:
    mesh = job.case.mesh
    for key, reason in _idle_keys(job).items():
        if is_changed(mesh, key):
            job.warn(f"mesh.{key}", f"is ignored, because {reason}")


def _warn_of_few_elements(job: Job, key: str, axis: Axis, repeats: float = 1.0) -> None:
    wanted = axis.plain + axis.extra
    has_edges = any(isinstance(feature, Focus) for feature in axis.features)
    is_steep = axis.is_graded or axis.extra > axis.plain
    if axis.given and (has_edges or is_steep) and axis.elements < TOO_FEW * wanted:
        advice = f"leave the key out for about {wanted * repeats:.0f}"
        job.warn(f"mesh.{key}", f"is too small to resolve {axis.finest_feature().name} to 2 mV; {advice}")


def _warn_of_coarse_tabs(job: Job, sheet: Sheet) -> None:
    """A given count is spread evenly over a pouch with no other feature."""
    for number, (key, axis) in enumerate(zip(PLANE, sheet.counted_axes, strict=True)):
        if axis.given and not axis.is_graded:
            size = sheet.sides[number] / axis.elements
            for tab in sheet.narrow_tabs():
                if tab.error(size) > TARGET:
                    advice = "leave the key out for elements that shrink towards the tabs"
                    job.warn(f"mesh.{key}", f"is too small to resolve {tab.name} to 2 mV; {advice}")


def _warn_of_overlapping_tabs(job: Job, pouch: Pouch) -> None:
    """Tabs of opposite sides are on different foils, and may lie over each other."""
    for side in SIDES:
        for (one, first), (other, second) in combinations(enumerate(pouch.tabs(side), 1), 2):
            shared = (first.width + second.width) / 2 - abs(first.centre - second.centre)
            if first.edge == second.edge and shared > 1e-6 * first.width:
                job.warn(f"geometry.{side}_tab", f"tabs {one} and {other} overlap, and act as one")


def _warn_of_cut_patterns(job: Job, box: Box) -> None:
    for side in SIDES:
        if not (structure := depth.structure_of(job.case, side)):
            continue
        key = f"{depth.structure_key(job.case, side)}.pitch"
        half = structure.pitch / 2
        crossed = PLANE if isinstance(structure, Holes) else ("height",) if structure.direction == "y" else ("width",)
        gaps = [max(half - getattr(box, name), 0) for name in crossed]
        if np.linalg.norm(gaps) >= depth.opening(structure) / 2:
            job.warn(
                key, f"leaves none in the box, since the first is centred half a pitch ({half:g} m) from its sides"
            )
        for name in crossed:
            halves = getattr(box, name) / half
            if abs(halves - max(round(halves), 1)) > OFF_PATTERN:
                fitting = " or ".join(f"{count * half:g}" for count in (np.floor(halves), np.ceil(halves)) if count)
                cause = f"geometry.{name} cuts the pattern off a plane of symmetry, so another pattern is simulated"
                job.warn(key, f"{cause}; a {name} of {fitting} m, a multiple of half the pitch, would fit")


def _warn_of_coarse_triangles(job: Job, triangles: Triangles) -> None:
    for axis in (1, 2):
        for grading in gradings(job.case, triangles.materials, axis):
            if grading.sizes.min() < TOO_FEW * triangles.size:
                cause = f"varies along {'xyz'[axis]} faster than the triangles around holes follow"
                job.warn(grading.name, f"{cause}; check the result with mesh.refinement")
    key = "mesh.width" if job.case.mesh.width else "mesh.height"
    for structure, focus in triangles.walls.values():
        if triangles.is_given and triangles.size > structure.pitch / FEWEST_PER_PITCH:
            job.warn(key, f"is too small to resolve {focus.name}; leave mesh.width and mesh.height out")


def warn_of_mesh(job: Job, layers: Sequence[Material]) -> None:
    """The size of the mesh must have passed its limits."""
    shape = job.case.geometry
    if isinstance(shape, Pouch):
        _warn_of_overlapping_tabs(job, shape)
    if isinstance(shape, Box):
        _warn_of_cut_patterns(job, shape)
    _warn_of_idle_keys(job)
    if job.format_1 or shape.kind == "mesh" or job.case.model == "pore-scale":
        return
    has_counts = any(getattr(job.case.mesh, layer) for layer in depth.POROUS)
    for layer, axis in depth.axes(job, layers).items() if has_counts else ():
        _warn_of_few_elements(job, layer, axis)
        if layer in SIDES and axis.given and axis.elements < FEWEST_WHEN_DRY and depth.runs_dry(job, layers):
            cause = "is too small for a discharge in which the electrolyte runs out"
            job.warn(f"mesh.{layer}", f"{cause}; leave the key out for {axis.plain}")
    if not isinstance(shape, Box | Pouch):
        return
    sheet = plane(job, shape, layers)
    if isinstance(sheet, Triangles):
        _warn_of_coarse_triangles(job, sheet)
        return
    for number, (key, axis) in enumerate(zip(PLANE, sheet.counted_axes, strict=True)):
        _warn_of_few_elements(job, key, axis, sheet.repeats(number))
    _warn_of_coarse_tabs(job, sheet)
