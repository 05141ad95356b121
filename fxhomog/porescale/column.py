"""The mesh of a column: unit cells in each electrode, periodic at the sides, with a separator between them."""

from dataclasses import dataclass

import numpy as np

from fxhomog.geometry.mesh import FACES, WholeMesh, interface, lumped_areas
from fxhomog.inputs.parameters import SIDES
from fxhomog.inputs.unit_cell import ACTIVE

MIDDLE = -1  # the key of the separator's middle plane


@dataclass(frozen=True)
class Half:
    """An electrode and its half of the separator. Points with the same key are one node."""

    points: np.ndarray
    keys: np.ndarray
    cells: np.ndarray
    region: np.ndarray
    surfaces: dict[str, np.ndarray]


def _end_faces(unit: WholeMesh, x: float) -> tuple[np.ndarray, np.ndarray]:
    """The triangles in the plane at x, and the region behind each."""
    faces = unit.cells[:, FACES["tetrahedron"]]
    cell, face = np.nonzero((np.abs(unit.points[faces, 0] - x) < 1e-7 * np.ptp(unit.points)).all(axis=2))
    return faces[cell, face], unit.region[cell]


def _reacting_area(unit: WholeMesh, shares: list[float]) -> np.ndarray:
    """At each point, given the share of the active surface that reacts beneath each phase."""
    area = np.zeros(len(unit.points))
    for phase in np.flatnonzero(shares).tolist():
        owner, face = interface(unit, ACTIVE, phase)
        triangles = np.take_along_axis(unit.cells[owner], np.array(FACES["tetrahedron"])[face], 1)
        area += shares[phase] * lumped_areas(unit.points, triangles)
    return area


def _half(
    unit: WholeMesh, count: int, side: str, gap: float, layers: int, conducting: np.ndarray, shares: list[float]
) -> Half:
    """With the separator's middle plane at x = 0, `gap` from the electrode."""
    points, total = unit.points - unit.points.min(axis=0), len(unit.points)
    length, sign = points[:, 0].max(), -1 if side == "negative" else 1
    copy = np.repeat(np.arange(count), total)
    tiled = np.tile(points, (count, 1))
    keys = (copy + (tiled[:, 0] > length * (1 - 1e-7))) * total + np.tile(unit.masters, count)
    tiled[:, 0] += copy * length + (gap if sign > 0 else -gap - count * length)
    cells = (unit.cells + total * np.arange(count)[:, None, None]).reshape(-1, 4)

    ends = [(unit.points[:, 0].min(), 0), (unit.points[:, 0].max(), (count - 1) * total)][::sign]
    (inner, _), (outer, behind) = (
        (faces + shift, region) for x, shift in ends for faces, region in [_end_faces(unit, x)]
    )
    used, base = np.unique(inner, return_inverse=True)
    # Splitting each prism by the order of its corners' keys makes neighbours agree, across periodic sides too.
    base = np.take_along_axis(base.reshape(-1, 3), np.argsort(keys[inner], axis=1), axis=1)
    level = np.repeat(np.arange(layers + 1), len(used))
    slab = np.tile(tiled[used], (layers + 1, 1))
    slab[:, 0] = sign * gap * (1 - level / layers)
    slab_keys = np.where(level == layers, MIDDLE, np.tile(keys[used], layers + 1) + level * (count + 1) * total)
    prisms = np.concatenate([np.hstack([base, base + len(used)]) + k * len(used) for k in range(layers)]) + len(tiled)
    tetrahedra = np.concatenate([prisms[:, k : k + 4] for k in range(3)])

    points = np.concatenate([tiled, slab])
    reacting = _reacting_area(unit, shares)
    surfaces = {
        f"{side}_interface": np.append(np.tile(reacting, count), np.zeros(len(slab))),
        f"{side}_face": lumped_areas(points, outer),
        f"{side}_terminal": lumped_areas(points, outer[conducting[behind]]),
    }
    region = np.append(np.tile(unit.region, count), np.full(len(tetrahedra), len(unit.names)))
    return Half(points, np.append(keys, slab_keys), np.concatenate([cells, tetrahedra]), region, surfaces)


def column(
    units: list[WholeMesh],
    counts: list[int],
    separator: float,
    layers: int,
    conducting: list[np.ndarray],
    shares: list[list[float]],
) -> WholeMesh:
    """The regions are each side's phases, then its half of the separator. Surfaces are for a cross-section of 1 m².

    The two sides' meshes need not match: the separator's middle plane is one node. The separator is homogenised,
    and what varies across it dies out within a sixth of a unit cell.
    """
    points, keys, cells, regions, surfaces = [], [], [], [], {}
    names: list[str] = []
    halves = [
        _half(unit, count, side, separator / 2, -(-layers // 2), conducts, reacts)
        for unit, count, side, conducts, reacts in zip(units, counts, SIDES, conducting, shares, strict=True)
    ]
    total, start = sum(len(half.points) for half in halves), 0
    for number, (half, unit, side) in enumerate(zip(halves, units, SIDES, strict=True)):
        points.append(half.points - [halves[0].points[:, 0].min(), 0, 0])
        keys.append(np.where(half.keys == MIDDLE, MIDDLE, 2 * half.keys + number))
        cells.append(half.cells + start)
        regions.append(half.region + len(names))
        names += [f"{side} {name}" for name in (*unit.names, "separator")]
        for name, area in half.surfaces.items():
            surfaces[name] = np.pad(area, (start, total - start - len(area))) / np.ptp(unit.points, axis=0)[1:].prod()
        start += len(half.points)
    _, first, node = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    return WholeMesh(
        "tetrahedron", np.vstack(points), np.vstack(cells), np.hstack(regions), names, surfaces, first[node]
    )
