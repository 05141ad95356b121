"""The layered cell: through-cell, box with structured electrodes, and pouch with tabs. x runs through the layers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

from mpi4py import MPI

import numpy as np

from fxhomog.geometry import plan as plans
from fxhomog.geometry.extrusion import ABSENT, Extrusion, Faces
from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.inputs.case import Case
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material
from fxhomog.inputs.shapes import Box, CellMesh, Pouch
from fxhomog.numerics.parallel import from_root

SIDES = ("negative", "positive")
EDGES = {"left": (1, -1), "right": (1, 1), "bottom": (2, -1), "top": (2, 1)}  # the axis and sign of the normal
# Bits of a plan cell's kind.
CUT = {"negative": 1, "positive": 2}
MARGIN = 4
KINDS = np.arange(8)


@dataclass(frozen=True)
class Slab:
    """Part of a layer that is the same at every depth. `cut` is the bit under which it is electrolyte."""

    region: int
    thickness: float
    elements: int
    cut: int = 0


def layer_of(material: Material) -> str:
    """The case's table for a material, whose name may go on to number a sublayer."""
    return material.name.partition(".")[0]


def default_elements(case: Case) -> dict[str, int]:
    """Elements across each porous layer: as given, or enough for 1 mV."""
    electrode, separator = 20, 4
    if case.geometry.kind == "through-cell":
        electrode, separator = (40, 8) if case.thermal.model == "battery" else (64, 10)
    mesh = case.mesh
    return {
        "negative": mesh.negative or electrode,
        "separator": mesh.separator or separator,
        "positive": mesh.positive or electrode,
    }


def slabs(case: Case, materials: Sequence[Material], elements: dict[str, int]) -> list[Slab]:
    """The slabs from the negative side to the positive. `materials` are in that order."""
    found = []
    for layer in dict.fromkeys(layer_of(m) for m in materials if m.thickness):
        regions = [k for k, material in enumerate(materials) if layer_of(material) == layer]
        ends = np.cumsum([0, *(materials[k].thickness for k in regions)])
        structure = (getattr(case, layer).holes or getattr(case, layer).grooves) if layer in SIDES else None
        depth = min(structure.depth, ends[-1]) if structure else 0.0
        floor = depth if layer == "positive" else ends[-1] - depth
        points, counts = plans.breaks([*ends, floor], elements.get(layer, 1))
        for start, stop, count in zip(points, points[1:], counts, strict=False):
            middle = (start + stop) / 2
            is_cut = structure and (middle < floor) == (layer == "positive")
            found.append(
                Slab(regions[np.searchsorted(ends, middle) - 1], stop - start, count, CUT[layer] if is_cut else 0)
            )
    return found


def plan_elements(case: Case) -> tuple[int, int]:
    """Elements along y and z: as given, or enough to follow the tabs, the structure or a graded porosity."""
    shape = case.geometry
    if not isinstance(shape, Box | Pouch):
        return 0, 0
    structures = [s for side in (case.negative, case.positive) for s in (side.holes, side.grooves) if s]
    sides = np.array([shape.width, shape.height])
    if isinstance(shape, Pouch):
        counts = np.clip(20 * np.sqrt(sides / sides[::-1]), 8, 48)
    elif structures:
        varies = [any(getattr(s, "direction", "") != axis for s in structures) for axis in "yz"]
        counts = np.where(varies, np.maximum(12 * sides / min(s.pitch for s in structures), 4), 2)
    else:
        counts = np.full(2, 8)
    return case.mesh.width or round(counts[0]), case.mesh.height or round(counts[1])


def _centres(pitch: float, length: float, reach: float) -> np.ndarray:
    """Features stand in the middle of each pitch, so a box of half a pitch holds half of one."""
    return np.arange(pitch / 2, length + reach, pitch)


def _box_plan(case: Case, box: Box) -> tuple[plans.Plan, np.ndarray]:
    counts, sides = plan_elements(case), (box.width, box.height)
    ends, circles, strips = ([0, box.width], [0, box.height]), [], []
    size = min(box.width / counts[0], box.height / counts[1])
    for electrode in (case.negative, case.positive):
        if grooves := electrode.grooves:
            axis = int(grooves.direction == "y")
            for start in _centres(grooves.pitch, sides[axis], grooves.width / 2) - grooves.width / 2:
                ends[axis].extend([start, min(start + grooves.width, sides[axis])])
                strips.append((0, start, box.width, grooves.width) if axis else (start, 0, grooves.width, box.height))
        if holes := electrode.holes:
            corners = 4 * max(4, round(np.pi * holes.diameter / size / 4))
            places = product(*(_centres(holes.pitch, side, holes.diameter / 2) for side in sides))
            circles += [(y, z, holes.diameter / 2, corners) for y, z in places]
    if circles:
        plan = plans.perforated(*sides, np.unique(circles, axis=0), np.reshape(strips, (-1, 4)), size)
    else:
        plan = plans.rectangle(plans.breaks(ends[0], counts[0]), plans.breaks(ends[1], counts[1]))
    kind = np.zeros(len(plan.cells), dtype=int)
    for side, electrode in zip(SIDES, (case.negative, case.positive), strict=True):
        if structure := electrode.holes or electrode.grooves:
            offset = np.abs(plan.centres % structure.pitch - structure.pitch / 2)
            if electrode.grooves:
                kind += CUT[side] * (offset[:, int(electrode.grooves.direction == "y")] < electrode.grooves.width / 2)
            elif electrode.holes:
                kind += CUT[side] * (np.hypot(*offset.T) < electrode.holes.diameter / 2)
    return plan, kind


def _pouch_plan(case: Case, pouch: Pouch) -> tuple[plans.Plan, np.ndarray]:
    sides = (pouch.width, pouch.height)
    ends = [[-pouch.overhang, 0, side, side + pouch.overhang] for side in sides]
    for tab in (*pouch.tabs("negative"), *pouch.tabs("positive")):
        ends[2 - EDGES[tab.edge][0]] += [tab.centre - tab.width / 2, tab.centre + tab.width / 2]
    plan = plans.rectangle(*map(plans.breaks, ends, plan_elements(case)))
    return plan, MARGIN * ((plan.centres < 0) | (plan.centres > sides)).any(axis=1)


def make_plan(case: Case) -> tuple[plans.Plan, np.ndarray]:
    """The plan of a built-in geometry, and the kind of each of its cells."""
    if isinstance(case.geometry, Pouch):
        return _pouch_plan(case, case.geometry)
    return _box_plan(case, case.geometry) if isinstance(case.geometry, Box) else (plans.POINT, np.zeros(1, dtype=int))


def stack(layers: list[Slab], materials: Sequence[Material], pairs: int) -> tuple[np.ndarray, np.ndarray]:
    """The levels of `pairs` cells back to back, and the region of each kind of plan cell between them."""
    layers = [slab for pair in range(pairs) for slab in layers[:: -1 if pair % 2 else 1]]
    counts = [slab.elements for slab in layers]
    steps = np.repeat([slab.thickness / slab.elements for slab in layers], counts)
    # x = 0 is the negative electrode's outer face, with or without a collector behind it.
    origin = -layers[0].thickness if materials[layers[0].region].porosity is None else 0.0
    region, cut = (np.repeat([getattr(slab, key) for slab in layers], counts) for key in ("region", "cut"))
    free = next((k for k, material in enumerate(materials) if material.name == "electrolyte"), ABSENT)
    regions = np.where(KINDS[:, None] & cut, free, region)
    regions[np.ix_(KINDS & MARGIN > 0, [materials[k].side == "positive" for k in region])] = ABSENT
    return origin + np.append(0, np.cumsum(steps)), regions


def layered_cell(case: Case, materials: Sequence[Material], plan: plans.Plan, kind: np.ndarray) -> Extrusion:
    """The cell of a built-in geometry, with its cooling surfaces and its two terminals."""
    shape, pairs, names = case.geometry, getattr(case.geometry, "pairs", 1), [m.name for m in materials]
    levels, regions = stack(slabs(case, materials, default_elements(case)), materials, pairs)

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
    return Extrusion(plan, kind, levels, regions, names, name_faces, planes)


def cell_extrusion(comm: MPI.Comm, job: Job, materials: Sequence[Material]) -> Extrusion:
    """The job's cell, with its plan made on one rank. Collective."""
    return layered_cell(job.case, materials, *from_root(comm, lambda: make_plan(job.case)))


def surface_names(case: Case, in_file: Iterable[str] = ()) -> SurfaceNames:
    if isinstance(case.geometry, CellMesh):
        return SurfaceNames(list(in_file))
    groups = {"faces": ["negative_face", "positive_face"], "edges": [], "tabs": []}
    if isinstance(case.geometry, Box | Pouch):
        groups["edges"] = list(EDGES)
    if isinstance(case.geometry, Pouch):
        groups["tabs"] = ["negative_tab", "positive_tab"]
    return SurfaceNames([name for group in groups.values() for name in group], groups)
