"""Dense packings in a periodic cube of side 1. Two spheres have a clear gap or a clear neck, and no three meet."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fxhomog.geometry.lattices import NEIGHBOURS

# Over the smaller radius of a pair:
NARROWEST_NECK = 0.2  # a smaller lens makes tiny elements in a sharp crevice
WIDEST_NECK = 0.56  # from 0.58 on, the necks of three equal spheres meet
NARROWEST_GAP = 0.05
AIM = 1.15  # the spheres move to this far within those limits, so that they pass them in a finite time
SMALLEST_NECK = 0.008  # of the side: a third of the smallest elements by default
FRACTION_MISSED = 2e-4  # less than a mesh misses
JAMMED = 0.68  # a solid fraction at which random spheres press on their neighbours
MOMENTUM = 0.9
SWEEPS = 500
LISTED_FOR = 25  # sweeps between two searches for neighbours
FLIPPED = 0.3  # the share of the pairs stuck between a gap and a neck that then try the other
DIRECTIONS = [3] * 10 + [2, 2, 2, 1, 1, 1] * 2  # with paths across, at each start: two or three spheres may span fewer


@dataclass(frozen=True)
class Pairs:
    """Neighbours, each pair once: sphere `first`, and the image of sphere `second` that is `shift` periods away."""

    first: np.ndarray
    second: np.ndarray
    shift: np.ndarray

    def steps(self, centres: np.ndarray) -> np.ndarray:
        return centres[self.second] + self.shift - centres[self.first]

    def keys(self, count: int) -> np.ndarray:
        """A number for each pair that is the same in any list."""
        return (self.first * count + self.second) * 16**3 + (self.shift + 8) @ [16**2, 16, 1]


def near_pairs(centres: np.ndarray, radii: np.ndarray, gap: float) -> Pairs:
    """Those whose surfaces are nearer than `gap`."""
    first, second = np.triu_indices(len(radii))
    apart = centres[second] - centres[first]
    reach = radii[first] + radii[second] + gap
    images = NEIGHBOURS if reach.max() > 0.5 else np.zeros((1, 3), dtype=int)
    shift = images - np.round(apart).astype(int)[:, None]
    near = np.linalg.norm(apart[:, None] + shift, axis=2) < reach[:, None]
    near[first == second, : len(images) // 2 + 1] = False  # a sphere meets its own images once
    pair, image = np.nonzero(near)
    return Pairs(first[pair], second[pair], shift[pair, image])


def _backbone(centres: np.ndarray, radii: np.ndarray, joinable: np.ndarray, directions: int) -> np.ndarray:
    """The keys of the nearest pairs that join the spheres, with paths across in so many directions (after Kruskal)."""
    pairs = near_pairs(centres, radii, radii[joinable].mean())
    gaps = np.linalg.norm(pairs.steps(centres), axis=1) - radii[pairs.first] - radii[pairs.second]
    cluster = np.arange(len(radii))
    period = np.zeros((len(radii), 3), dtype=int)  # of each sphere's image that hangs on its cluster
    windings: list[np.ndarray] = []
    chosen = []
    for pair in np.argsort(gaps, kind="stable"):
        first, second = pairs.first[pair], pairs.second[pair]
        winding = period[first] + pairs.shift[pair] - period[second]
        if not (joinable[first] and joinable[second]):
            continue
        if cluster[first] != cluster[second]:
            joined = cluster == cluster[second]
            period[joined] += winding
            cluster[joined] = cluster[first]
            chosen.append(pair)
        elif len(windings) < directions and np.linalg.matrix_rank(np.array([*windings, winding])) > len(windings):
            windings.append(winding)
            chosen.append(pair)
    return pairs.keys(len(radii))[chosen]


def _distance_at(neck: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Between the centres of spheres of radii a and b whose surfaces meet in a circle of radius `neck`."""
    return np.sqrt(np.maximum(a**2 - neck**2, 0)) + np.sqrt(np.maximum(b**2 - neck**2, 0))


def _limits(a: np.ndarray, b: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least and the greatest distance of a pair with a neck, and the least of one with a gap."""
    smaller = np.minimum(a, b)
    deepest = _distance_at(WIDEST_NECK / margin**0.5 * smaller, a, b)
    shallowest = _distance_at(margin * np.maximum(NARROWEST_NECK * smaller, SMALLEST_NECK), a, b)
    return deepest, shallowest, a + b + margin**2 * NARROWEST_GAP * smaller


def _union(radii: np.ndarray, a: np.ndarray, b: np.ndarray, distance: np.ndarray) -> float:
    """The spheres' volume less the lenses of the pairs, which is exact since no three spheres meet."""
    distance = np.maximum(distance, np.abs(a - b) + 1e-9)
    depth = np.maximum(a + b - distance, 0)
    lenses = np.pi * depth**2 * (distance**2 + 2 * distance * (a + b) - 3 * (a - b) ** 2) / (12 * distance)
    return 4 * np.pi / 3 * (radii**3).sum() - lenses.sum()


def _moves(pairs: Pairs, steps: np.ndarray, excess: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Each sphere's move towards shortening its pairs by their `excess`. The smaller of two moves further."""
    count = len(radii)
    pull = steps * (excess / np.maximum(np.linalg.norm(steps, axis=1), 1e-9))[:, None]
    forces = [np.bincount(pairs.first, along, count) - np.bincount(pairs.second, along, count) for along in pull.T]
    strained = excess != 0
    springs = np.bincount(pairs.first, strained, count) + np.bincount(pairs.second, strained, count)
    return np.column_stack(forces) / (springs[:, None] + 2)


def _jam(centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The centres of soft spheres that have pushed each other as far apart as they can."""
    velocity = np.zeros_like(centres)
    for sweep in range(SWEEPS // 4):
        if sweep % LISTED_FOR == 0 or sweep < LISTED_FOR and sweep % 5 == 0:
            pairs = near_pairs(centres, radii, radii.mean())
        steps = pairs.steps(centres)
        excess = np.minimum(np.linalg.norm(steps, axis=1) - radii[pairs.first] - radii[pairs.second], 0)
        velocity = MOMENTUM * min(sweep / LISTED_FOR, 1) * velocity + _moves(pairs, steps, excess, radii)
        centres = centres + velocity
    return centres % 1


def _clear_of_own_images(radii: np.ndarray) -> np.ndarray:
    """No move parts a sphere from its own images, so one that nearly touches them shrinks or grows."""
    below = 1 / (2 + AIM**2 * NARROWEST_GAP)
    above = 0.5 / np.sqrt(1 - (AIM * NARROWEST_NECK) ** 2)
    return np.where((below < radii) & (radii < above), np.where(radii < 0.5, below, above), radii)


def _settle(
    centres: np.ndarray, radii: np.ndarray, solid_fraction: float, directions: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray] | None:
    """Move each pair to a gap or a neck, whichever is nearer, and scale the radii to the solid fraction."""
    joinable = radii > 3 * SMALLEST_NECK
    backbone = _backbone(centres, radii, joinable, directions)
    velocity = np.zeros_like(centres)
    scaled = radii
    for turn in range(SWEEPS // LISTED_FOR):
        pairs = near_pairs(centres, radii, radii[joinable].mean())
        a, b = radii[pairs.first], radii[pairs.second]
        distance = np.linalg.norm(pairs.steps(centres), axis=1)
        deepest, shallowest, apart = _limits(a, b, 1.0)
        must_touch = np.isin(pairs.keys(len(radii)), backbone)
        has_neck = (deepest <= distance) & (distance <= shallowest)
        is_clear = has_neck | (apart <= distance) & ~must_touch
        if is_clear.all() and abs(_union(radii, a, b, distance) - solid_fraction) < FRACTION_MISSED:
            return centres % 1, radii
        touch = distance < (shallowest + apart) / 2
        if turn > 1:
            touch ^= ~is_clear & (distance > shallowest) & (random.random(len(touch)) < FLIPPED)
        touch = must_touch | touch & joinable[pairs.first] & joinable[pairs.second]
        for _ in range(LISTED_FOR):
            radii = _clear_of_own_images(scaled)
            a, b = radii[pairs.first], radii[pairs.second]
            steps = pairs.steps(centres)
            distance = np.linalg.norm(steps, axis=1)
            deepest, shallowest, apart = _limits(a, b, AIM)
            wanted = np.where(touch, distance.clip(deepest, shallowest), np.maximum(distance, apart))
            velocity = MOMENTUM * velocity + _moves(pairs, steps, distance - wanted, radii)
            centres = centres + velocity
            scaled = scaled * (1 + np.clip(solid_fraction - _union(radii, a, b, distance), -0.01, 0.01) / 2)
    return None


def overlapping(
    draws: Iterator[np.ndarray], solid_fraction: float, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray] | None:
    """Centres and radii of spheres whose union has the solid fraction. Each start scales the next of the `draws`."""
    for directions, radii in zip(DIRECTIONS, draws, strict=False):
        swollen = radii * max(JAMMED / solid_fraction, 1) ** (1 / 3)
        centres = _jam(random.random((len(radii), 3)), swollen)
        if settled := _settle(centres, radii, solid_fraction, directions, random):
            return settled
    return None
