"""The layered cell: through-cell, box with structured electrodes, and pouch with tabs. x runs through the layers."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from fxhomog.geometry import depth
from fxhomog.geometry import plan as plans
from fxhomog.geometry.depth import CUT, Slab
from fxhomog.geometry.even_plan import even_plan
from fxhomog.geometry.extrusion import ABSENT, Extrusion, Faces
from fxhomog.geometry.grading import layer_of as layer_of
from fxhomog.geometry.grading import start_of
from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.geometry.sheet import plane
from fxhomog.geometry.spacing import Axis
from fxhomog.geometry.triangles import beyond_wall
from fxhomog.inputs.case import Case
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import SIDES, Material
from fxhomog.inputs.shapes import Box, Pouch
from fxhomog.numerics.parallel import from_root

EDGES = {"left": (1, -1), "right": (1, 1), "bottom": (2, -1), "top": (2, 1)}  # the axis and sign of the normal
MARGIN = 4  # the bit of a plan cell's kind that is set in an overhang, beside those of CUT
KINDS = np.arange(8)


def kinds(case: Case, plan: plans.Plan) -> np.ndarray:
    """The kind of each of the plan's cells."""
    centres = plan.centres
    if isinstance(shape := case.geometry, Pouch):
        return MARGIN * ((centres < 0) | (centres > (shape.width, shape.height))).any(axis=1)
    kind = np.zeros(len(centres), dtype=int)
    for side in SIDES:
        if structure := depth.structure_of(case, side):
            kind += CUT[side] * (beyond_wall(structure, *centres.T) < 0)
    return kind


def layer_axes(job: Job, materials: Sequence[Material]) -> dict[str, Axis]:
    """The x axis of each porous layer. A run of format 1 keeps the even elements that it began with."""
    if not job.format_1:
        return depth.axes(job, materials)
    counts = {layer: getattr(job.case.mesh, layer) or count for layer, count in depth.plain_elements(job.case).items()}
    return depth.even_axes(job.case, materials, counts)


def _plan(job: Job, materials: Sequence[Material]) -> plans.Plan:
    if not isinstance(shape := job.case.geometry, Box | Pouch):
        return plans.POINT
    return even_plan(job.case, shape) if job.format_1 else plane(job, shape, materials).plan()


def stack(layers: list[Slab], materials: Sequence[Material], pairs: int) -> tuple[np.ndarray, np.ndarray]:
    """The levels of `pairs` cells back to back, and the region of each kind of plan cell between them."""

    def mirrored(values: np.ndarray) -> np.ndarray:
        return np.concatenate([np.flip(values) if pair % 2 else values for pair in range(pairs)])

    counts = [len(slab.steps) for slab in layers]
    steps = mirrored(np.concatenate([slab.steps for slab in layers]))
    region = mirrored(np.repeat([slab.region for slab in layers], counts))
    cut = mirrored(np.repeat([slab.cut for slab in layers], counts))
    # x = 0 is the negative electrode's outer face, with or without a collector behind it.
    has_collector = layer_of(materials[layers[0].region]) == "negative_collector"
    origin = start_of(materials, "negative") - has_collector * layers[0].steps.sum()
    free = next((k for k, material in enumerate(materials) if material.name == "electrolyte"), ABSENT)
    regions = np.where(KINDS[:, None] & cut, free, region)
    regions[np.ix_(KINDS & MARGIN > 0, [materials[k].side == "positive" for k in region])] = ABSENT
    return origin + np.append(0, np.cumsum(steps)), regions


def layered_cell(case: Case, materials: Sequence[Material], plan: plans.Plan, slabs: list[Slab]) -> Extrusion:
    """The cell of a built-in geometry, with its cooling surfaces and its two terminals."""
    shape, pairs, names = case.geometry, getattr(case.geometry, "pairs", 1), [m.name for m in materials]
    levels, regions = stack(slabs, materials, pairs)

    def name_faces(faces: Faces) -> dict[str, np.ndarray]:
        named = {"negative_face": faces.normal[:, 0] < -0.5, "positive_face": faces.normal[:, 0] > 0.5}
        if isinstance(shape, Box | Pouch):
            named |= {edge: sign * faces.normal[:, axis] > 0.5 for edge, (axis, sign) in EDGES.items()}
        for side in SIDES if isinstance(shape, Pouch) else ():
            on_tab = np.zeros(len(faces.region), dtype=bool)
            for tab in shape.tabs(side):  # type: ignore[union-attr]
                along = np.abs(faces.centre[:, 3 - EDGES[tab.edge][0]] - tab.centre) < tab.width / 2
                here = named[tab.edge] & along & (faces.region == names.index(f"{side}_collector"))
                on_tab, named[tab.edge] = on_tab | here, named[tab.edge] & ~here
            named[f"{side}_tab"] = named[f"{side}_terminal"] = on_tab
        return named

    joints = list(range(0, len(levels), (len(levels) - 1) // pairs))
    planes = {} if isinstance(shape, Pouch) else {"negative_terminal": joints[::2], "positive_terminal": joints[1::2]}
    return Extrusion(plan, kinds(case, plan), levels, regions, names, name_faces, planes)


def cell_extrusion(comm: MPI.Comm, job: Job, materials: Sequence[Material]) -> Extrusion:
    """The job's cell, with its plan and its levels made on one rank. Collective."""
    plan = from_root(comm, lambda: _plan(job, materials))
    slabs = from_root(comm, lambda: depth.slabs(job.case, materials, layer_axes(job, materials)))
    return layered_cell(job.case, materials, plan, slabs)


def surface_names(case: Case, format_1: bool = False) -> SurfaceNames:
    """A box's sides are planes of symmetry, and so not outer surfaces; in a run of format 1 they are."""
    groups = {"faces": ["negative_face", "positive_face"], "edges": [], "tabs": []}
    if isinstance(case.geometry, Box | Pouch):
        groups["edges"] = list(EDGES)
    if isinstance(case.geometry, Pouch):
        groups["tabs"] = ["negative_tab", "positive_tab"]
    inner = list(EDGES) if isinstance(case.geometry, Box) and not format_1 else []
    return SurfaceNames([name for group in groups.values() for name in group if name not in inner], groups, inner)
