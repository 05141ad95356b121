"""Two-dimensional Gmsh meshes, from which layered cells and batteries are extruded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np

from fxhomog.geometry.gmsh_model import elements, gmsh_model, node_coordinates
from fxhomog.geometry.mesh import merged
from fxhomog.numerics.memo import Memo, digest

type Breaks = tuple[Sequence[float], Sequence[int]]  # the ends of intervals, and the elements in each


@dataclass(frozen=True)
class Plan:
    """Triangles or quadrilaterals with their corners counter-clockwise, or the single point of a 1D model."""

    points: np.ndarray
    cells: np.ndarray

    @property
    def centres(self) -> np.ndarray:
        return self.points[self.cells].mean(axis=1)

    def mirrored(self, axis: int) -> "Plan":
        """The plan joined to its mirror image beyond its upper end."""
        image = self.points.copy()
        image[:, axis] = 2 * image[:, axis].max() - image[:, axis]
        points = np.concatenate([self.points, image])
        cells = np.concatenate([self.cells, self.cells[:, ::-1] + len(image)])
        return _compact(points, merged(points, 1e-9 * np.ptp(points))[cells])


POINT = Plan(np.zeros((1, 2)), np.zeros((1, 1), dtype=np.int64))


def _compact(points: np.ndarray, cells: np.ndarray) -> Plan:
    used, index = np.unique(cells, return_inverse=True)
    return Plan(points[used], index.reshape(cells.shape))


def _meshed(gmsh: Any, scale: float) -> Plan:
    gmsh.model.mesh.generate(2)
    [(_, cells)] = elements(gmsh, 2, -1)
    points = node_coordinates(gmsh)[:, :2] * scale
    a, b = (points[cells[:, k]] - points[cells[:, 0]] for k in (1, 2))
    clockwise = a[:, 0] * b[:, 1] < a[:, 1] * b[:, 0]
    cells[clockwise] = cells[clockwise, ::-1]
    return _compact(points, cells)


def breaks(ends: Sequence[float], elements: int) -> Breaks:
    """Share elements between the intervals that these points bound, at least one in each."""
    points = np.sort(ends)
    points = points[np.append(True, np.diff(points) > 1e-6 * np.ptp(points))]
    counts = np.diff(np.round(elements * (points - points[0]) / np.ptp(points)))
    return points.tolist(), np.maximum(counts, 1).astype(int).tolist()


def _patches(gmsh: Any, first: dict, second: dict, counts: tuple[Sequence[int], Sequence[int]], wrap: int) -> None:
    """Fill a grid of curves with structured quadrilaterals. `first[i, j]` joins grid points (i, j) and (i + 1, j)."""
    geo = gmsh.model.geo
    for (i, _), curve in first.items():
        geo.mesh.setTransfiniteCurve(curve, counts[0][i] + 1)
    for (_, j), curve in second.items():
        geo.mesh.setTransfiniteCurve(curve, counts[1][j] + 1)
    for i, j in product(range(len(counts[0])), range(len(counts[1]))):
        loop = [first[i, j], second[i + 1, j], -first[i, (j + 1) % wrap], -second[i, j]]
        surface = geo.addPlaneSurface([geo.addCurveLoop(loop)])
        geo.mesh.setTransfiniteSurface(surface)
        geo.mesh.setRecombine(2, surface)
    geo.synchronize()


def _rectangle(across: Breaks, up: Breaks) -> Plan:
    (ys, y_counts), (zs, z_counts) = across, up
    scale = max(ys[-1] - ys[0], zs[-1] - zs[0])
    with gmsh_model() as gmsh:
        geo = gmsh.model.geo
        grid = {(i, j): geo.addPoint(y / scale, z / scale, 0) for i, y in enumerate(ys) for j, z in enumerate(zs)}
        first = {(i, j): geo.addLine(tag, grid[i + 1, j]) for (i, j), tag in grid.items() if (i + 1, j) in grid}
        second = {(i, j): geo.addLine(tag, grid[i, j + 1]) for (i, j), tag in grid.items() if (i, j + 1) in grid}
        _patches(gmsh, first, second, (y_counts, z_counts), len(zs))
        plan = _meshed(gmsh, scale)
    # Gmsh places nodes to about 1e-12, which would give rectangles small couplings across their diagonals.
    for axis, (ends, counts) in enumerate((across, up)):
        exact = np.interp(np.arange(sum(counts) + 1), np.append(0, np.cumsum(counts)), ends)
        plan.points[:, axis] = exact[np.searchsorted((exact[1:] + exact[:-1]) / 2, plan.points[:, axis])]
    return plan


_rectangles = Memo[Plan](8)


def rectangle(across: Breaks, up: Breaks) -> Plan:
    """Quadrilaterals, with element edges on each break."""
    plan = _rectangles.get(digest(*map(np.asarray, (*across, *up))), lambda: _rectangle(across, up))
    return Plan(plan.points.copy(), plan.cells.copy())


def grid(ys: np.ndarray, zs: np.ndarray) -> Plan:
    """Quadrilaterals with their nodes at these places."""
    numbered = rectangle(([0, len(ys) - 1], [len(ys) - 1]), ([0, len(zs) - 1], [len(zs) - 1]))
    across, up = np.rint(numbered.points).astype(int).T
    return Plan(np.column_stack([ys[across], zs[up]]), numbered.cells)


def equal_area_radius(radius: float, sides: int) -> float:
    """The radius of the regular polygon that has a circle's area."""
    return radius * float(np.sqrt(2 * np.pi / sides / np.sin(2 * np.pi / sides)))


def racetrack(radii: Breaks, straight: float, per_quarter: int, per_straight: int) -> Plan:
    """Quadrilaterals in rings about a segment of length `straight` on the second axis. Without it, an annulus."""
    ends = [equal_area_radius(radius, 4 * per_quarter) for radius in radii[0]]
    scale, half = ends[-1], straight / 2 / ends[-1]
    spokes = [(half, 1, 0), (half, 0, 1), (half, -1, 0), (-half, -1, 0), (-half, 0, -1), (-half, 1, 0)]
    spokes = list(dict.fromkeys(spokes))
    with gmsh_model() as gmsh:
        geo = gmsh.model.geo
        centre = {c: geo.addPoint(0, c, 0) for c in {half, -half}}
        grid = {
            (i, j): geo.addPoint(r / scale * a, c + r / scale * b, 0)
            for i, r in enumerate(ends)
            for j, (c, a, b) in enumerate(spokes)
        }
        first = {(i, j): geo.addLine(tag, grid[i + 1, j]) for (i, j), tag in grid.items() if (i + 1, j) in grid}
        is_arc = [a[0] == b[0] for a, b in pairwise([*spokes, spokes[0]])]
        second = {}
        for (i, j), tag in grid.items():
            following = grid[i, (j + 1) % len(spokes)]
            arc = (tag, centre[spokes[j][0]], following)
            second[i, j] = geo.addCircleArc(*arc) if is_arc[j] else geo.addLine(tag, following)
        _patches(gmsh, first, second, (radii[1], [per_quarter if arc else per_straight for arc in is_arc]), len(spokes))
        return _meshed(gmsh, scale)


def with_straights(racetrack: Plan, ys: np.ndarray) -> Plan:
    """A racetrack with the evenly spaced nodes of its straights moved to these places."""
    points = racetrack.points.copy()
    step = (points[:, 1] - ys[0]) / (ys[-1] - ys[0]) * (len(ys) - 1)
    on_straight = (step > 0.5) & (step < len(ys) - 1.5)
    points[on_straight, 1] = ys[np.rint(step[on_straight]).astype(int)]
    return Plan(points, racetrack.cells)


def perforated(
    width: float,
    height: float,
    circles: np.ndarray,
    strips: np.ndarray,
    size: float,
    size_at: Callable[[float, float], float] | None = None,
) -> Plan:
    """Triangles with edges on circles (y, z, radius, sides) and on rectangles (y, z, width, height).

    They are no larger than `size`, and follow `size_at(y, z)` if it is given.
    """
    with gmsh_model() as gmsh:
        occ, tools = gmsh.model.occ, []
        for y, z, radius, sides in circles:
            # Polygons of the circles' area remove exactly the right amount of electrode.
            angles = 2 * np.pi * np.arange(int(sides)) / sides
            r = equal_area_radius(radius, int(sides))
            corners = [occ.addPoint((y + r * np.cos(a)) / size, (z + r * np.sin(a)) / size, 0) for a in angles]
            loop = occ.addCurveLoop([occ.addLine(a, b) for a, b in pairwise([*corners, corners[0]])])
            tools.append((2, occ.addPlaneSurface([loop])))
        tools += [(2, occ.addRectangle(y, z, 0, dy, dz)) for y, z, dy, dz in strips / size]
        pieces, origins = occ.fragment([(2, occ.addRectangle(0, 0, 0, width / size, height / size))], tools)
        if tools:
            occ.remove(sorted(set(pieces) - set(origins[0])), recursive=True)
        occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", 1.0)
        if size_at:
            gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
            # A little more, so that a polygon's side of about the wall's size stays one edge.
            gmsh.model.mesh.setSizeCallback(lambda _dim, _tag, y, z, *_: 1.1 * size_at(y * size, z * size) / size)
        return _meshed(gmsh, size)
