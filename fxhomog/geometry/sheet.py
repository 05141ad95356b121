"""The plane of a box or a pouch: rectangles that shrink towards its overhang, tabs, grooves and gradings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fxhomog.geometry import even_plan
from fxhomog.geometry import plan as plans
from fxhomog.geometry.depth import load
from fxhomog.geometry.grading import gradings
from fxhomog.geometry.spacing import Axis, Feature, Focus
from fxhomog.geometry.triangles import Triangles, has_holes, wall_focus
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import SIDES, Material
from fxhomog.inputs.shapes import Box, Pouch

# benchmarks/default_meshes.py measures the errors that these constants leave.
# Ions spread past an electrode's edge over a few times the cell's thickness. In that unit: the size, and the reach.
EDGE_SIZE = 0.165
EDGE_REACH = 15
EDGE_GROWTH = 0.175
OVERHANG_REACH = 3  # overhangs, since a slow current draws on the whole of one
EDGE_SHEET = 300  # the side for which those hold. The edges' share of a sheet falls with its side, their error with h²
# The current is singular at a tab's end. The errors go with the foil's drop I/(σt), times size/width and growth².
TAB_SIZE_VOLTS = 1.0e-3
TAB_GROWTH_VOLTS = 4e-3
# These bound the cost of a foil that drops more than 0.3 V, which no working cell's does.
SLOWEST_GROWTH = 0.12
SMALLEST_AT_TAB = 0.003  # of its width
COUNTED_PITCHES = 16  # a longer pattern's elements are counted from this much of it


@dataclass(frozen=True)
class NarrowTab:
    """`places` are the y and the z of its singular ends, and `drop` is its current over the foil's σ t, in volts."""

    name: str
    width: float
    places: tuple[np.ndarray, np.ndarray]
    drop: float

    def focus(self, axis: int) -> Focus:
        size = self.width * max(TAB_SIZE_VOLTS / self.drop, SMALLEST_AT_TAB)
        growth = np.clip(np.sqrt(TAB_GROWTH_VOLTS / self.drop), SLOWEST_GROWTH, 1)
        return Focus(self.name, self.places[axis], size, float(growth))

    def error(self, size: float) -> float:
        """Roughly the volts that even elements of this size miss: they spread the current as a wider tab would."""
        return float(self.drop / np.pi * np.log1p(size / self.width))


@dataclass(frozen=True)
class Sheet:
    """The plane of a job's box or pouch. Its axes are y (0) and z (1)."""

    job: Job
    shape: Box | Pouch
    materials: Sequence[Material]

    @property
    def sides(self) -> tuple[float, float]:
        return self.shape.width, self.shape.height

    @property
    def given(self) -> tuple[int | None, int | None]:
        return self.job.case.mesh.width, self.job.case.mesh.height

    def _overhang(self, pouch: Pouch, axis: int) -> Focus:
        thickness = sum(m.thickness for m in self.materials if m.porosity)
        coarser = float(np.clip(np.sqrt(self.sides[axis] / (EDGE_SHEET * thickness)), 0.4, 2.5))
        size = coarser * EDGE_SIZE * thickness
        edges = np.array([0, self.sides[axis]])
        reach = max(EDGE_REACH * thickness, OVERHANG_REACH * pouch.overhang)
        return Focus("geometry.overhang", edges, size, coarser * EDGE_GROWTH, reach)

    def narrow_tabs(self) -> Iterator[NarrowTab]:
        """The tabs that carry a current and have an end that is not in a corner, where it would not be singular."""
        if not isinstance(pouch := self.shape, Pouch) or not (current_density := load(self.job).peak):
            return
        for side in SIDES:
            foil = next(m for m in self.materials if m.name == f"{side}_collector")
            conductance = foil.thickness * np.sqrt(foil.S[1, 1] * foil.S[2, 2])
            current = current_density * pouch.width * pouch.height / len(pouch.tabs(side))
            margin = pouch.overhang if side == "negative" else 0.0
            for tab in pouch.tabs(side):
                along = int(tab.edge in ("left", "right"))
                ends = tab.centre + np.array([-0.5, 0.5]) * tab.width
                ends = ends[np.abs(ends / self.sides[along] - 0.5) < 0.5 - 1e-6]
                edge = np.array([self.sides[1 - along] + margin if tab.edge in ("right", "top") else -margin])
                if len(ends):
                    places = (edge, ends) if along else (ends, edge)
                    yield NarrowTab(f"geometry.{side}_tab", tab.width, places, current / conductance)

    def _axis(self, axis: int, length: float) -> Axis:
        """Of the first `length` of a side."""
        case = self.job.case
        shape = self.shape
        share = length / self.sides[axis]
        features: list[Feature] = [*gradings(case, self.materials, axis + 1)]
        if isinstance(shape, Pouch):
            ends = even_plan.pouch_ends(shape, axis)
            if shape.overhang:
                features.append(self._overhang(shape, axis))
            if shape.overhang or not self.given[axis]:
                features += [tab.focus(axis) for tab in self.narrow_tabs()]
        else:
            ends = [0, length, *even_plan.groove_walls(case, axis, length).ravel()]
            for side in SIDES:
                grooves = case.electrode(side).grooves
                if grooves and grooves.direction != "yz"[axis]:
                    middles = even_plan.centres(grooves.pitch, length, grooves.pitch)
                    walls = np.add.outer(middles, [-grooves.width / 2, grooves.width / 2]).ravel()
                    features.append(wall_focus(case, self.materials, side, walls))
        plain = max(round(share * even_plan.plain_counts(case, shape)[axis]), 1)
        given = self.given[axis]
        return Axis(ends, plain, features, given and max(round(share * given), 1), case.mesh.refinement)

    def _counted_length(self, axis: int) -> float:
        patterns = (self.job.case.electrode(side).grooves for side in SIDES)
        pitches = [grooves.pitch for grooves in patterns if grooves and grooves.direction != "yz"[axis]]
        return min(self.sides[axis], COUNTED_PITCHES * min(pitches, default=np.inf))

    @cached_property
    def counted_axes(self) -> list[Axis]:
        """Each axis, or the start of it if it crosses many grooves."""
        return [self._axis(axis, self._counted_length(axis)) for axis in (0, 1)]

    def repeats(self, axis: int) -> float:
        """How many times the counted axis fits in the whole."""
        return self.sides[axis] / self._counted_length(axis)

    def nodes(self) -> float:
        """About how many the plan has. This costs the same however many grooves there are."""
        return float(np.prod([axis.elements * self.repeats(k) + 1 for k, axis in enumerate(self.counted_axes)]))

    def plan(self) -> plans.Plan:
        return plans.grid(*(self._axis(axis, side).nodes() for axis, side in enumerate(self.sides)))


def plane(job: Job, shape: Box | Pouch, materials: Sequence[Material]) -> Sheet | Triangles:
    """What makes the job's plan, and counts its nodes."""
    if isinstance(shape, Box) and has_holes(job.case, shape):
        return Triangles(job.case, shape, materials)
    return Sheet(job, shape, materials)
