"""Volumes and areas of meshes and of built-in shapes, with no solver's mesh."""

from dataclasses import dataclass

import basix
import numpy as np

from fxhomog.geometry.mesh import VERTICES, WholeMesh
from fxhomog.inputs.layers import Grooves, Holes
from fxhomog.inputs.shapes import Cylinder, PouchStack, Prismatic


@dataclass(frozen=True)
class Casing:
    """A battery's room for electrodes, and its volume and surface from outside. A cooling plate is not part of it."""

    active_volume: float
    volume: float
    surface_area: float


def corner_volumes(mesh: WholeMesh) -> np.ndarray:
    """Each cell's volume, shared between its vertices as the solver's quadrature shares it."""
    kind, count = basix.CellType[mesh.cell_type], VERTICES[mesh.cell_type]
    element = basix.create_element(basix.ElementFamily.P, kind, 1)
    slopes = element.tabulate(1, element.points)[1:, :, :, 0]
    corners = mesh.points[mesh.cells[:, :count]]
    determinants = [np.abs(np.linalg.det(slopes[:, vertex] @ corners)) for vertex in range(count)]
    return np.column_stack(determinants) * basix.cell.volume(kind) / count


def casing(battery: PouchStack | Cylinder | Prismatic) -> Casing:
    if isinstance(battery, PouchStack):
        a, b, c = battery.thickness, battery.width, battery.height
        return Casing(a * b * c, a * b * c, 2 * (a * b + b * c + c * a))
    if isinstance(battery, Cylinder):
        outer, inner, straight = battery.diameter / 2, battery.mandrel_diameter / 2, 0.0
    else:
        outer, inner, straight = battery.thickness / 2, battery.mandrel_thickness / 2, battery.width - battery.thickness

    def section(radius: float) -> float:
        return np.pi * radius**2 + 2 * radius * straight

    wall = battery.can.thickness if battery.can else 0.0
    return Casing(
        active_volume=(section(outer - wall) - section(inner)) * (battery.height - 2 * wall),
        volume=section(outer) * battery.height,
        surface_area=2 * section(outer) + (2 * np.pi * outer + 2 * straight) * battery.height,
    )


def _covered(length: float, pitch: float, width: np.ndarray | float) -> np.ndarray:
    """How much of a length lies in strips of this width, one in the middle of each pitch."""
    whole, rest = divmod(length, pitch)
    return whole * width + np.clip(rest - (pitch - width) / 2, 0, width)


def open_share(structure: Holes | Grooves, width: float, height: float) -> float:
    """The share of a box's plan that its holes or grooves take."""
    pitch = structure.pitch
    if isinstance(structure, Grooves):
        side = height if structure.direction == "y" else width
        return float(_covered(side, pitch, structure.width)) / side
    radius = structure.diameter / 2
    whole, rest = divmod(width, pitch)
    nodes, weights = np.polynomial.legendre.leggauss(64)

    def area_up_to(y: float) -> float:
        # With y = pitch / 2 - radius cos(angle), a chord is smooth in the angle.
        last = np.arccos(np.clip((pitch / 2 - y) / radius, -1, 1))
        half_chord = radius * np.sin(last * (nodes + 1) / 2)
        return last / 2 * weights @ (half_chord * _covered(height, pitch, 2 * half_chord))

    return float(whole * area_up_to(pitch) + area_up_to(rest)) / (width * height)
