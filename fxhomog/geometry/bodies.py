"""Where the solids of a unit cell lie: lattices, laminates, fibres, random packings and binder bridges."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from fxhomog.geometry.lattices import LATTICES, NEIGHBOURS, lattice_radius
from fxhomog.geometry.packing import is_dense, packed_spheres
from fxhomog.inputs.unit_cell import Binder, Fibres, Laminate, Packing, Particles, Spheres

BRIDGE_HALF = (
    0.42  # of the centres' distance: a bridge stops short of them, so that several meet only inside a particle
)
BRIDGE_DEPTH = 0.05  # of a sphere's radius, by which a short bridge enters it
THINNEST_COLLAR = 0.85  # a neck that is wider than this share of a bridge leaves only a sliver of it, or nothing
NUDGES = (1.0, 0.97, 1.03, 0.94, 1.06)  # of a short bridge's radius, the least change first
RIM_CLEARANCE = 0.04  # radians by which two rims on a sphere should miss or cross each other
MOST_BRIDGES = 2000  # these would take hours to mesh, and seconds even to count their crossings
type Link = tuple[int, int, np.ndarray, float]  # two particles, the step from the first to the second, and its length
type Shape = Spheres | Particles | Fibres | Packing | Laminate


class TooManyBridges(ValueError):
    """The binder reaches too many particles."""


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
    seam_placed: bool = False  # whether the rotation also says where OpenCASCADE's seam is to lie

    @property
    def reach(self) -> np.ndarray:
        """Half the sides of its bounding box."""
        axes = self.rotation.as_matrix() * self.half
        if self.form == "cylinder":
            return np.abs(axes[:, 0]) + np.linalg.norm(axes[:, 1:], axis=1)
        return np.linalg.norm(axes, axis=1) if self.form == "ellipsoid" else np.abs(axes).sum(axis=1)


def _towards(direction: np.ndarray) -> Rotation:
    return Rotation.align_vectors([direction / np.linalg.norm(direction)], [[1, 0, 0]])[0]


def _bridged(centres: np.ndarray, size: np.ndarray, binder: Binder, slack: float) -> Iterator[Link]:
    """Each pair of particles that a bridge joins, once."""
    steps = centres[None, :, None] + NEIGHBOURS * size - centres[:, None, None]
    distance = np.linalg.norm(steps, axis=-1)
    distance[distance == 0] = np.inf
    reach = binder.reach or slack * np.median(distance.min(axis=(1, 2)))
    within = np.argwhere(distance <= reach * (1 + 1e-9))
    if len(within) > 2 * MOST_BRIDGES:
        raise TooManyBridges(f"this makes {len(within) // 2:,} bridges, and at most {MOST_BRIDGES:,} are meshed")
    for i, j, image in within:
        if (i, len(NEIGHBOURS) // 2) < (j, image):
            yield i, j, steps[i, j, image], distance[i, j, image]


def _bridges(solids: list[Body], links: Iterable[Link], radius: float) -> Iterator[Body]:
    for i, _, step, distance in links:
        half = np.array([BRIDGE_HALF * distance, radius, radius])
        yield Body("cylinder", solids[i].centre + step / 2, half, _towards(step), "binder")


def _nudged(radius: float, beside: list[tuple[float, float]]) -> float:
    """A radius near this at which a bridge grazes no other's rim.

    For each of those, `beside` has its sphere's radius, and the angle from the bridge's axis to the rim.
    """
    spheres, angles = np.array(beside).reshape(-1, 2).T
    radii = radius * np.array(NUDGES)
    clearance = np.abs(np.arcsin(np.minimum(radii[:, None] / spheres, 1)) - angles)
    return radii[clearance.min(axis=1, initial=RIM_CLEARANCE).argmax()]


def _short_bridges(spheres: list[Body], links: Iterable[Link], wanted: float) -> Iterator[Body]:
    """The same binder, from cylinders that end just inside the spheres. OpenCASCADE is slow where cylinders cross."""
    built: list[list[tuple[np.ndarray, float]]] = [[] for _ in spheres]  # each rim's axis and half angle
    for i, j, step, distance in links:
        radii = np.array([spheres[i].half[0], spheres[j].half[0]])
        to_neck = (distance**2 + radii[0] ** 2 - radii[1] ** 2) / (2 * distance)
        if radii[0] ** 2 - to_neck**2 > (THINNEST_COLLAR * wanted) ** 2:
            continue
        ends = [(i, radii[0], step / distance), (j, radii[1], -step / distance)]
        beside = [
            (r, np.arccos(np.clip(axis @ other, -1, 1)) - angle) for k, r, axis in ends for other, angle in built[k]
        ]
        radius = _nudged(wanted, beside)
        for k, r, axis in ends:
            built[k].append((axis, np.arcsin(min(radius / r, 1))))
        rims = np.sqrt(np.maximum(radii**2 - radius**2, 0))
        start, short = np.maximum(rims - BRIDGE_DEPTH * radii, (0.5 - BRIDGE_HALF) * distance)
        half = np.array([(distance - short - start) / 2, radius, radius])
        yield Body("cylinder", spheres[i].centre + step * (start + half[0]) / distance, half, _towards(step), "binder")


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
        places, radii = packed_spheres(shape)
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
        links = _bridged(np.array([body.centre for body in solids]), size, shape.binder, slack)
        build = _short_bridges if is_dense(shape) else _bridges
        solids += list(build(solids, links, shape.binder.radius))
    return solids
