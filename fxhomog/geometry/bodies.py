"""Where the solids of a unit cell lie: lattices, laminates, fibres, random packings and binder bridges."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from fxhomog.inputs.unit_cell import Binder, Fibres, Laminate, Packing, Particles, Spheres

LATTICES: dict[str, list[tuple[float, ...]]] = {
    "sc": [(0, 0, 0)],
    "bcc": [(0, 0, 0), (0.5, 0.5, 0.5)],
    "fcc": [(0, 0, 0), (0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0)],
}
NEIGHBOURS = np.array(list(product((-1, 0, 1), repeat=3)))
type Shape = Spheres | Particles | Fibres | Packing | Laminate


@dataclass(frozen=True)
class Body:
    """An ellipsoid, a cylinder about its x axis, or a block, with these half sides, turned and then moved.

    It repeats along the axes for which `repeats` is true; along the others it already spans the unit cell.
    """

    form: str
    centre: np.ndarray
    half: np.ndarray
    rotation: Rotation = field(default_factory=Rotation.identity)
    phase: str = "active"
    repeats: tuple[bool, ...] = (True, True, True)

    @property
    def reach(self) -> np.ndarray:
        """Half the sides of its bounding box."""
        axes = self.rotation.as_matrix() * self.half
        if self.form == "cylinder":
            return np.abs(axes[:, 0]) + np.linalg.norm(axes[:, 1:], axis=1)
        return np.linalg.norm(axes, axis=1) if self.form == "ellipsoid" else np.abs(axes).sum(axis=1)


def _towards(direction: np.ndarray) -> Rotation:
    return Rotation.align_vectors([direction / np.linalg.norm(direction)], [[1, 0, 0]])[0]


def lattice_radius(lattice: str, solid_fraction: float) -> float:
    """The radius, over the unit cell's size, at which the spheres' union has this volume fraction."""
    sites = (np.array(LATTICES[lattice])[:, None] + NEIGHBOURS).reshape(-1, 3)
    sites = sites[(sites != 0).any(axis=1) & (np.linalg.norm(sites, axis=1) < 1.01)]
    count = len(LATTICES[lattice])
    separate = (3 * solid_fraction / (4 * np.pi * count)) ** (1 / 3)
    if 2 * separate <= np.linalg.norm(sites, axis=1).min():
        return separate
    # The union is each sphere within its Voronoi cell, whose depth is sampled over a Fibonacci set of directions.
    index = np.arange(200_000) + 0.5
    z, angle = 1 - 2 * index / len(index), np.pi * (1 + 5**0.5) * index
    directions = np.column_stack([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])
    depth = 0.5 / (directions @ (sites / (sites**2).sum(axis=1, keepdims=True)).T).max(axis=1)
    return brentq(lambda r: np.mean(np.minimum(r, depth) ** 3) / np.mean(depth**3) - solid_fraction, 0, 1, xtol=1e-12)


def _packing(packing: Packing) -> tuple[np.ndarray, np.ndarray]:
    """Centres and radii over the unit cell's size. Overlapping spheres push each other apart until gaps remain."""
    random = np.random.default_rng(packing.seed)
    radii = np.exp(packing.spread * random.standard_normal(packing.count))
    radii *= (3 * packing.solid_fraction / (4 * np.pi * (radii**3).sum())) ** (1 / 3)
    wanted = radii[:, None] + radii + 0.06 * radii.mean()  # a gap that elements can fill
    if wanted.max() < 1:
        np.fill_diagonal(wanted, 0)
        centres = random.random((packing.count, 3))
        for _ in range(5000):
            apart = (centres[:, None] - centres + 0.5) % 1 - 0.5
            distance = np.linalg.norm(apart, axis=2)
            if (distance >= wanted).all():
                return centres % 1, radii
            push = np.maximum(1.003 * wanted - distance, 0) / np.maximum(distance, 1e-9)
            centres += 0.5 * (push[..., None] * apart).sum(axis=1)
    raise ValueError(f"{packing.count} spheres do not fit at this solid_fraction; lower it, or raise the count")


def _bridges(centres: np.ndarray, size: np.ndarray, binder: Binder, slack: float) -> list[Body]:
    steps = centres[None, :, None] + NEIGHBOURS * size - centres[:, None, None]
    distance = np.linalg.norm(steps, axis=-1)
    distance[distance == 0] = np.inf
    reach = binder.reach or slack * np.median(distance.min(axis=(1, 2)))
    bridges = []
    for i, j, image in np.argwhere(distance <= reach * (1 + 1e-9)):
        if (i, len(NEIGHBOURS) // 2) < (j, image):  # each pair once
            # A bridge stops short of the centres, so that several meet only inside a particle.
            half = np.array([0.42 * distance[i, j, image], binder.radius, binder.radius])
            step = steps[i, j, image]
            bridges.append(Body("cylinder", centres[i] + step / 2, half, _towards(step), "binder"))
    return bridges


def _slabs(laminate: Laminate, shift: np.ndarray) -> list[Body]:
    normal, size = np.array(laminate.normal), laminate.size
    spacing, unit = size / np.linalg.norm(normal), normal / np.linalg.norm(normal)
    half = np.array([laminate.solid_fraction * spacing / 2, 2 * size, 2 * size])
    count = int(np.abs(normal).sum()) + 1
    centres = size / 2 + ((normal @ shift / size) % 1 + np.arange(-count, count + 1))[:, None] * spacing * unit
    near = np.abs((centres - size / 2) @ unit) < half[0] + size / 2 * np.abs(unit).sum() - 1e-9 * size
    return [Body("block", centre, half, _towards(unit), repeats=(False,) * 3) for centre in centres[near]]


def skips_neighbours(solids: list[Body], size: np.ndarray, reach: float) -> bool:
    """Whether particles within this reach lie beyond the adjacent periods, to which bridges are not built."""
    centres = np.array([body.centre for body in solids if body.phase == "active"])
    apart = (centres[:, None] - centres).reshape(-1, 3)
    beyond = [shift for shift in product(range(-2, 3), repeat=3) if 2 in np.abs(shift)]
    return any(np.linalg.norm(apart + shift * size, axis=1).min() <= reach for shift in beyond)


def bodies(shape: Shape, shift: np.ndarray) -> list[Body]:
    """The solids of one period, moved by `shift`. Unmoved, the first stands in the middle of the unit cell."""
    size = np.ones(3) * shape.size
    if isinstance(shape, Laminate):
        return _slabs(shape, shift)
    if isinstance(shape, Fibres):
        fibres = []
        for axis in (np.eye(3)["xyz".index(name)] for name in dict.fromkeys(shape.directions)):
            half = np.array([size @ axis, shape.radius, shape.radius])
            fibres.append(
                Body("cylinder", size / 2 + shift * (1 - axis), half, _towards(axis), repeats=tuple(axis == 0))
            )
        return fibres
    if isinstance(shape, Packing):
        places, radii = _packing(shape)
        solids = [Body("ellipsoid", c * size + shift, r * size) for c, r in zip(places, radii, strict=True)]
    else:
        centres = (np.array(LATTICES[shape.lattice]) + 0.5) * size + shift
        if isinstance(shape, Spheres):
            radius = shape.radius or shape.size * lattice_radius(shape.lattice, shape.solid_fraction or 0)
            solids = [Body("ellipsoid", centre, np.full(3, radius)) for centre in centres]
        else:
            form = {"ellipsoids": "ellipsoid", "flakes": "cylinder", "blocks": "block"}[shape.kind]
            rotation = Rotation.from_euler("xyz", shape.rotation_degrees, degrees=True)
            solids = [Body(form, centre, np.array(shape.extent) / 2, rotation) for centre in centres]
    if shape.binder:
        slack = 1.25 if isinstance(shape, Packing) else 1.0
        solids += _bridges(np.array([body.centre for body in solids]), size, shape.binder, slack)
    return solids
