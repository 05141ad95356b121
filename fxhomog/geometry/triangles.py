"""The plane of a box with holes: triangles that shrink towards the walls of its holes and grooves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fxhomog.geometry import even_plan
from fxhomog.geometry import plan as plans
from fxhomog.geometry.depth import opening, structure_key, structure_of
from fxhomog.geometry.grading import layer_of
from fxhomog.geometry.spacing import Focus
from fxhomog.inputs.case import Case
from fxhomog.inputs.layers import Grooves, Holes
from fxhomog.inputs.parameters import SIDES, Material
from fxhomog.inputs.shapes import Box

ACROSS_OPENING = 8  # elements at a wall are this many times smaller than the opening and the electrode's thickness
WALL_GROWTH = 0.35
TRIANGLE_NODES = 1.25  # in an area of one size squared, as Gmsh fills it
FEWEST_AT_HOLE = 2 * even_plan.FEWEST_CORNERS  # nodes: its polygon's, and those that Gmsh puts around them


def has_holes(case: Case, box: Box) -> bool:
    """Whether any hole reaches into the box."""
    patterns = (case.electrode(side).holes for side in SIDES)
    return any(holes and (holes.pitch - holes.diameter) / 2 < min(box.width, box.height) for holes in patterns)


def beyond_wall(structure: Holes | Grooves, y: Any, z: Any) -> Any:
    """The distance from the nearest wall, which is negative inside a hole or a groove."""
    across, up = (abs(place % structure.pitch - structure.pitch / 2) for place in (y, z))
    if isinstance(structure, Holes):
        return np.hypot(across, up) - structure.diameter / 2
    return (up if structure.direction == "y" else across) - structure.width / 2


def wall_focus(case: Case, materials: Sequence[Material], side: str, places: np.ndarray) -> Focus:
    """At the walls of an electrode's holes or grooves."""
    structure = structure_of(case, side)
    assert structure
    thickness = sum(m.thickness for m in materials if layer_of(m) == side)
    return Focus(structure_key(case, side), places, min(opening(structure), thickness) / ACROSS_OPENING, WALL_GROWTH)


@dataclass(frozen=True)
class Triangles:
    """Given counts ask for even triangles, which are smaller only where a hole's polygon forces them to be."""

    case: Case
    box: Box
    materials: Sequence[Material]

    @property
    def is_given(self) -> bool:
        return bool(self.case.mesh.width or self.case.mesh.height)

    @cached_property
    def size(self) -> float:
        """Away from any wall."""
        across, up = even_plan.even_counts(self.case, self.box)
        return min(self.box.width / across, self.box.height / up) / self.case.mesh.refinement

    @cached_property
    def walls(self) -> dict[str, tuple[Holes | Grooves, Focus]]:
        """Each structured electrode's pattern, and the sizes by distance from its walls."""
        refinement = self.case.mesh.refinement
        walls = {}
        for side in SIDES:
            if structure := structure_of(self.case, side):
                focus = wall_focus(self.case, self.materials, side, np.zeros(1))
                size = self.size if self.is_given else min(focus.size / refinement, self.size)
                if isinstance(structure, Holes):
                    size = min(size, np.pi * structure.diameter / even_plan.FEWEST_CORNERS / max(refinement, 1))
                walls[side] = structure, replace(focus, size=size, growth=focus.growth / refinement)
        return walls

    def nodes(self) -> float:
        """About how many the plan has. This costs the same however many holes there are."""
        area = self.box.width * self.box.height
        nodes = TRIANGLE_NODES * (self.box.width / self.size + 1) * (self.box.height / self.size + 1)
        for structure, focus in self.walls.values():
            radius = opening(structure) / 2
            distance = np.append(0, np.geomspace(1e-5, 0.5, 200)) * structure.pitch
            extra = TRIANGLE_NODES * np.maximum(focus.size_away(distance) ** -2 - self.size**-2, 0)
            if isinstance(structure, Holes):
                rings = 2 * np.pi * (radius + distance + np.maximum(radius - distance, 0))
                nodes += max(np.trapezoid(extra * rings, distance), FEWEST_AT_HOLE) * area / structure.pitch**2
            else:
                lines = 2 * (1 + (distance < radius))
                nodes += max(np.trapezoid(extra * lines, distance), 2 / self.size) * area / structure.pitch
        return float(nodes)

    def _size_at(self, y: float, z: float) -> float:
        sizes = (focus.size_away(abs(beyond_wall(structure, y, z))) for structure, focus in self.walls.values())
        return min(self.size, *map(float, sizes))

    def plan(self) -> plans.Plan:
        wall_sizes = {side: focus.size for side, (_, focus) in self.walls.items()}
        circles, strips = even_plan.outlines(self.case, self.box, wall_sizes)
        is_even = self.is_given and min(wall_sizes.values()) > self.size / 2
        size_at = None if is_even else self._size_at
        return plans.perforated(self.box.width, self.box.height, circles, strips, self.size, size_at)
