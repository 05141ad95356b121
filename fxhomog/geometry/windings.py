"""Round and flattened windings: where their foils run, and their meshes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fxhomog.geometry import plan as plans
from fxhomog.geometry.battery_parts import ACTIVE, BASE_GAP, CAN, SIDE_GAP, TOP_GAP, gap, levels, region_names
from fxhomog.geometry.extrusion import Extrusion, Faces
from fxhomog.geometry.spacing import Axis
from fxhomog.geometry.tab_spacing import tab_focus
from fxhomog.inputs.shapes import Cylinder, Prismatic
from fxhomog.inputs.tabs import WoundTab

SAME_PLACE = 1e-5  # of a foil's length


@dataclass(frozen=True)
class Winding:
    """Layers that lie at a distance from a segment of length `straight` along y, from `inner` to `outer`."""

    inner: float
    outer: float
    straight: float
    height: float

    def offsets(self, points: np.ndarray) -> np.ndarray:
        """The vector from the segment to each point, which is normal to the layers."""
        y = points[:, 1] - points[:, 1].clip(-self.straight / 2, self.straight / 2)
        return np.column_stack([points[:, 0], y, np.zeros(len(points))])

    def normals(self, points: np.ndarray) -> np.ndarray:
        offsets = self.offsets(points)
        return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)

    def section(self, radius: Any) -> Any:
        """The area of the layers out to this distance."""
        return np.pi * (radius**2 - self.inner**2) + 2 * self.straight * (radius - self.inner)

    def place_of(self, radius: Any) -> Any:
        """The share of the foil's length that is wound within this distance."""
        return self.section(radius) / self.section(self.outer)

    def radius_at(self, place: Any) -> Any:
        enclosed = place * self.section(self.outer) - self.section(0.0)
        return (np.sqrt(self.straight**2 + np.pi * enclosed) - self.straight) / np.pi


@dataclass(frozen=True)
class Roll:
    """Where some points lie on the unrolled foils: `along` them from the inner end, and their `rise`, both from 0 to 1.

    `height` is summed over the windings. They are not `is_whole` if they are cut at a plane of symmetry.
    """

    along: np.ndarray
    rise: np.ndarray
    height: float
    is_whole: bool = True


def foil_length(area: float, height: float) -> float:
    """Of a foil that is coated on both sides with this `area` of electrode."""
    return area / (2 * height)


def band(tab: WoundTab, length: float) -> tuple[float, float]:
    """The places between which a strip is welded on a foil of this length. At an end, it lies wholly on the foil."""
    assert tab.place is not None
    width = min(tab.strip_width / length, 1.0)
    low = float(np.clip(tab.place - width / 2, 0, 1 - width))
    return low, low + width


def winding(battery: Cylinder | Prismatic) -> Winding:
    wall = battery.can.thickness if battery.can else 0.0
    if isinstance(battery, Cylinder):
        return Winding(battery.mandrel_diameter / 2, battery.diameter / 2 - wall, 0.0, battery.height - 2 * wall)
    straight = battery.width - battery.thickness
    return Winding(battery.mandrel_thickness / 2, battery.thickness / 2 - wall, straight, battery.height - 2 * wall)


def divisions(battery: Cylinder | Prismatic) -> tuple[int, int, int]:
    """Elements in a quarter turn, in a straight, and both out and up."""
    flat = isinstance(battery, Prismatic)
    quarter = max(3, round(battery.elements ** (1 / 3) / (5 if flat else 3.5)))
    return quarter, 2 * quarter * flat, max(2, round(np.sqrt(battery.elements / (4 * quarter * (1 + flat)))))


def radii(battery: Cylinder | Prismatic, nodes: np.ndarray) -> np.ndarray:
    """The distances that nodes of its mesh stand for. Their polygons have the circles' areas."""
    distance = np.linalg.norm(winding(battery).offsets(nodes), axis=1)
    return distance / plans.equal_area_radius(1.0, 4 * divisions(battery)[0])


def on_polygons(battery: Cylinder | Prismatic, point: np.ndarray) -> np.ndarray:
    """Where a point of the true shape lies in its mesh: in the same direction, and at its own place among the rings."""
    sides = 4 * divisions(battery)[0]
    offset = winding(battery).offsets(point[None])[0]
    half_side = np.pi / sides  # as an angle; the corners begin on x, which is also where the straights lie
    from_middle = np.arctan2(offset[1], offset[0]) % (2 * half_side) - half_side
    stretch = plans.equal_area_radius(1.0, sides) * np.cos(half_side) / np.cos(from_middle)
    return point + (stretch - 1) * offset


def unrolled(battery: Cylinder | Prismatic, nodes: np.ndarray) -> Roll:
    roll = winding(battery)
    rise = (nodes[:, 2] - battery.height / 2) / roll.height + 0.5
    return Roll(roll.place_of(radii(battery, nodes)), rise, roll.height)


def _all_tabs(battery: Cylinder | Prismatic) -> tuple[WoundTab, ...]:
    return (*battery.tabs("negative"), *battery.tabs("positive"))


def _narrow_tabs(battery: Cylinder | Prismatic) -> list[WoundTab]:
    return [tab for tab in _all_tabs(battery) if tab.centre is not None]


def _rings(battery: Cylinder | Prismatic, area: float) -> plans.Breaks:
    """Out from the mandrel, with nodes on the sides of each strip."""
    roll, count = winding(battery), divisions(battery)[2]
    length = foil_length(area, roll.height)
    places = [end for tab in _all_tabs(battery) if tab.place is not None for end in band(tab, length)]
    strips = [roll.radius_at(place) for place in places if SAME_PLACE < place < 1 - SAME_PLACE]
    ends, counts = plans.breaks([roll.inner, roll.outer, *strips], count)
    outside = [gap(battery, SIDE_GAP), battery.can.thickness] if battery.can else []
    walls = [roll.outer + distance for distance in outside if distance]
    return [*ends, *walls], [*counts, *[1] * len(walls)]


def make_plan(battery: Cylinder | Prismatic, area: float) -> plans.Plan:
    straight = winding(battery).straight
    per_quarter, per_straight, _ = divisions(battery)
    if not (tabs := _narrow_tabs(battery)):
        return plans.racetrack(_rings(battery, area), straight, per_quarter, per_straight)
    ends = [-straight / 2, straight / 2, *(end for tab in tabs for end in tab.ends)]
    ys = Axis(ends, per_straight, [tab_focus(battery, tab.strip_width, list(tab.ends)) for tab in tabs]).nodes()
    return plans.with_straights(plans.racetrack(_rings(battery, area), straight, per_quarter, len(ys) - 1), ys)


def _heights(battery: Cylinder | Prismatic) -> list[tuple[int, float, int]]:
    """The winding's own layers of elements, as `levels` takes them."""
    height, count = winding(battery).height, divisions(battery)[2]
    edges = {"base": 0.0, "top": height}
    features = [tab_focus(battery, tab.strip_width, [edges[str(tab.edge)]]) for tab in _narrow_tabs(battery)]
    if not features:
        return [(ACTIVE, height, count)]
    return [(ACTIVE, step, 1) for step in np.diff(Axis([0, height], count, features).nodes())]


def extruded(battery: Cylinder | Prismatic, plan: plans.Plan) -> Extrusion:
    roll = winding(battery)
    wall = battery.can.thickness if battery.can else 0.0
    base, top = gap(battery, BASE_GAP), gap(battery, TOP_GAP)
    layers = [(CAN, wall - base, 1), (BASE_GAP, base, 1), *_heights(battery), (TOP_GAP, top, 1), (CAN, wall - top, 1)]
    along_z, inside = levels(battery, layers)
    in_gap = np.where(inside == ACTIVE, SIDE_GAP, inside)
    in_wall = np.where(np.isin(inside, (ACTIVE, BASE_GAP, TOP_GAP)), CAN, inside)
    middles = radii(battery, np.pad(plan.points, ((0, 0), (0, 1))))[plan.cells].mean(axis=1)
    kind = np.searchsorted([roll.outer, roll.outer + gap(battery, SIDE_GAP)], middles)

    def name_faces(faces: Faces) -> dict[str, np.ndarray]:
        outwards = (faces.normal * roll.normals(faces.centre)).sum(axis=1)
        up = faces.normal[:, 2]
        return {"side": outwards > 0.5, "mandrel": outwards < -0.5, "top": up > 0.5, "base": up < -0.5}

    regions = np.array([inside, in_gap, in_wall])
    return Extrusion(plan, kind, along_z, regions, region_names(battery), name_faces, axis=2)
