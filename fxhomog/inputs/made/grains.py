"""The particles as spheroids: their sizes, places and axes."""

from dataclasses import dataclass

import numpy as np

from fxhomog.inputs.made.sizes import diameter_of, particle_volumes
from fxhomog.inputs.unit_cell import Powder

# Degrees: the root mean square of the angle to a plane, for discs and for needles that lie at random.
RANDOM_SPREAD = {"flakes": np.degrees(np.sqrt(np.pi - 2)), "ellipsoids": np.degrees(np.sqrt(np.pi**2 / 4 - 2))}
FREE_SPREAD = 60.0  # degrees; with less, contacts tilt a particle more slowly, so that the spread can be held

THOMSEN = 1.6075


@dataclass
class Grains:
    """From the longest to the shortest. Packing changes `places` and `axes` in place."""

    powder: np.ndarray  # each one's index among the powders
    volumes: np.ndarray
    halves: np.ndarray  # the semi-axes: along the axis of symmetry, and across it
    places: np.ndarray  # of the centres, in sides of the box; they are not wrapped into it
    axes: np.ndarray  # unit vectors

    @property
    def radii(self) -> np.ndarray:
        """Of the spheres of equal volume."""
        return diameter_of(self.volumes) / 2

    @property
    def areas(self) -> np.ndarray:
        """Of their whole shapes, by Thomsen's formula, which is within 1.1%."""
        along, across = self.halves.T**THOMSEN
        return 4 * np.pi * ((2 * along * across + across**2) / 3) ** (1 / THOMSEN)

    @property
    def extents(self) -> np.ndarray:
        """The full size of each along x, y and z."""
        along, across = self.halves.T[:, :, None] ** 2
        return 2 * np.sqrt(across + (along - across) * self.axes**2)


def rounded(values: np.ndarray) -> np.ndarray:
    """Without the last digits, in which processors' powers and sines differ, and which a packing would amplify."""
    return values.astype(np.float32).astype(float)


def held_spread(powder: Powder) -> float | None:
    """The spread that the particles are held to, in degrees, unless they lie at random."""
    spread = powder.orientation_spread
    return spread if spread is not None and spread < RANDOM_SPREAD[powder.shape] else None


def _tilts(axes: np.ndarray, powder: Powder) -> np.ndarray:
    """The angles between the foil and the plane of each flake, or the length of each ellipsoid."""
    rise = np.arcsin(np.minimum(np.abs(axes[:, 0]), 1))
    return np.pi / 2 - rise if powder.shape == "flakes" else rise


def _spread(tilts: np.ndarray, volumes: np.ndarray) -> float:
    return float(np.degrees(np.sqrt(np.average(tilts**2, weights=volumes))))


def spread_of(grains: Grains, number: int, powder: Powder, stretch: np.ndarray) -> float:
    """The root mean square of one powder's angles to the foil, by volume and in degrees, once space is stretched."""
    own = grains.powder == number
    axes = grains.axes[own]
    forms = np.eye(3) + (_elongation(powder) ** 2 - 1) * axes[:, :, None] * axes[:, None, :]
    principal = np.linalg.eigh(forms * np.outer(stretch, stretch))[1]
    return _spread(_tilts(principal[:, :, 0 if powder.shape == "flakes" else -1], powder), grains.volumes[own])


def hold_spreads(grains: Grains, powders: list[Powder]) -> None:
    """Scale each powder's tilts to its spread. Neighbours that have turned to fit each other still do."""
    for number, powder in enumerate(powders):
        spread = held_spread(powder)
        if spread is None:
            continue
        own = grains.powder == number
        axes = grains.axes[own]
        tilts = _tilts(axes, powder)
        if present := _spread(tilts, grains.volumes[own]):
            tilts = np.minimum(tilts * spread / present, np.pi / 2)
        through, within = np.sin(tilts), np.cos(tilts)
        if powder.shape == "flakes":
            through, within = within, through
        bearing = np.arctan2(axes[:, 2], axes[:, 1])
        turned = [np.copysign(through, axes[:, 0]), within * np.cos(bearing), within * np.sin(bearing)]
        grains.axes[own] = rounded(np.column_stack(turned))


def tilting_ease(grains: Grains, powders: list[Powder]) -> np.ndarray:
    """For each particle, from 0 where its tilt is fixed to 1 where it is free."""
    spreads = [held_spread(powder) for powder in powders]
    return np.array([1.0 if spread is None else spread / FREE_SPREAD for spread in spreads])[grains.powder]


def _elongation(powder: Powder) -> float:
    """The length along the axis of symmetry over that across it."""
    ratio = powder.aspect_ratio or 1.0
    return 1 / ratio if powder.shape == "flakes" else ratio


def scatter(powders: list[Powder], names: list[str], volumes: list[float], seed: int) -> Grains:
    """Each powder's particles, which have its volume in all, at random and with no regard for each other."""
    each = [rounded(particle_volumes(powder, volume)) for powder, volume in zip(powders, volumes, strict=True)]
    number = np.repeat(np.arange(len(each)), [len(part) for part in each])
    volume = np.concatenate(each)
    elongation = np.array([_elongation(powder) for powder in powders])[number]
    across = diameter_of(volume / elongation) / 2
    halves = rounded(np.column_stack([across * elongation, across]))
    # Names part equal sizes, since the cache takes materials in any order for the same electrode.
    order = np.lexsort((np.array(names)[number], -halves.max(axis=1)))
    random = np.random.default_rng(seed)
    places = random.random((len(order), 3))
    axes = random.standard_normal((len(order), 3))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    grains = Grains(number[order], volume[order], halves[order], places, rounded(axes))
    hold_spreads(grains, powders)
    return grains
