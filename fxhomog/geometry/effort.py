"""Estimate the processor time that a unit cell takes to mesh and to solve, before any of it is spent."""

from collections import Counter
from dataclasses import dataclass
from itertools import product

import numpy as np

from fxhomog.geometry.bodies import Body, Shape
from fxhomog.geometry.placement import images
from fxhomog.inputs.unit_cell import Packing, Resolution

# Fitted to packings and lattices on one core. Most take from half to twice the estimate.
BODY_SECONDS = 0.02
CIRCLE_SECONDS = 0.005  # for two spheres, or a block and anything, whose crossing has a formula
CURVE_SECONDS = 0.09  # for a sphere and a cylinder
CROSSING_SECONDS = 0.035  # for two cylinders
SPLINE_SECONDS = 0.5  # for an ellipsoid, which is a spline surface, and anything
BULK_TETRAHEDRA = 4.6  # in a cube with an element's edge
SURFACE_TETRAHEDRA = 3.0  # more, for such a square of a solid's surface
RIM_TETRAHEDRA = 2.3  # more around a neck or a bridge's rim, times the square of the elements along the edge
MESH_SECONDS = {1: 6e-5, 2: 1.8e-4}  # for a tetrahedron of each order
SOLVE_SECONDS = {1: 4e-5, 2: 4e-4}  # the same, for B, S and K
PACKING_ATTEMPTS = 2  # among randomly placed bridges, Gmsh often fails at first
GRID = np.array(list(product(np.linspace(-1, 1, 7), repeat=3)))


@dataclass(frozen=True)
class Effort:
    """Counts with the periodic images, and seconds."""

    bodies: int
    intersections: int
    elements: int
    carving: float
    meshing_and_solving: float
    is_plain: bool  # whether all the intersections have formulas, so that OpenCASCADE holds no surprise

    @property
    def seconds(self) -> float:
        return self.carving + self.meshing_and_solving


def _form(body: Body) -> str:
    return "sphere" if body.form == "ellipsoid" and np.ptp(body.half) == 0 else body.form


def _gauge(form: str, points: np.ndarray) -> np.ndarray:
    """Below 1 inside a body of this form with unit half sides, and 1 on its surface."""
    if form == "cylinder":
        return np.maximum(np.abs(points[..., 0]), np.linalg.norm(points[..., 1:], axis=-1))
    return np.abs(points).max(axis=-1) if form == "block" else np.linalg.norm(points, axis=-1)


def _intersections(solids: list[Body]) -> Counter[frozenset[str]]:
    """How many pairs of each two forms meet, judged by points on their surfaces."""
    shell = GRID[np.abs(GRID).max(axis=1) == 1]
    centres = np.array([body.centre for body in solids])
    reaches = np.array([body.reach for body in solids])
    frames = np.array([body.rotation.as_matrix() * body.half for body in solids])
    points = np.array([shell / _gauge(body.form, shell)[:, None] for body in solids]) @ frames.swapaxes(1, 2)
    pairs = set()
    for i, body in enumerate(solids):
        near = np.flatnonzero((np.abs(centres - body.centre) < reaches + reaches[i]).all(axis=1))
        local = (points[near] + (centres[near] - body.centre)[:, None]) @ np.linalg.inv(frames[i]).T
        pairs |= {(min(i, j), max(i, j)) for j in near[(_gauge(body.form, local) < 1).any(axis=1)] if j != i}
    forms = [_form(body) for body in solids]
    return Counter(frozenset((forms[i], forms[j])) for i, j in pairs)


def _pair_seconds(forms: frozenset[str]) -> float:
    if "ellipsoid" in forms:
        return SPLINE_SECONDS
    if forms == {"cylinder"}:
        return CROSSING_SECONDS
    return CURVE_SECONDS if forms == {"cylinder", "sphere"} else CIRCLE_SECONDS


def _tetrahedra(solids: list[Body], scale: float, elements: float) -> float:
    """With elements that follow the curvature, down to a quarter of their size."""
    count = BULK_TETRAHEDRA * elements**3
    for body in (body for body in solids if body.form != "block"):
        a, b, c = body.half / scale
        area = 4 * np.pi * (a * b if body.form == "cylinder" else (a * b + b * c + c * a) / 3)
        radius = b if body.form == "cylinder" else min(a, b, c)
        edge = np.clip(2 * np.pi * radius / 1.2, 0.25, 1) / elements
        count += SURFACE_TETRAHEDRA * area / edge**2
    return count


def estimate(shape: Shape, solids: list[Body], resolution: Resolution) -> Effort:
    """The effort for the solids of one period."""
    size = np.ones(3) * shape.size
    carved = list(images(solids, size))
    meetings = _intersections(carved)
    carving = BODY_SECONDS * len(carved) + sum(count * _pair_seconds(forms) for forms, count in meetings.items())
    elements = _tetrahedra(solids, float(np.cbrt(size.prod())), resolution.elements)
    rims = sum(count for forms, count in meetings.items() if "sphere" in forms) * len(solids) / len(carved)
    elements += RIM_TETRAHEDRA * rims * resolution.elements**2
    attempts = PACKING_ATTEMPTS if isinstance(shape, Packing) and shape.binder else 1
    return Effort(
        bodies=len(carved),
        intersections=meetings.total(),
        elements=round(elements),
        carving=attempts * carving,
        meshing_and_solving=elements * (MESH_SECONDS[resolution.order] + SOLVE_SECONDS[resolution.order]),
        is_plain=all(_pair_seconds(forms) == CIRCLE_SECONDS for forms in meetings),
    )
