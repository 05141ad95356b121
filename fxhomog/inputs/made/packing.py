"""Push scattered particles apart, press them, and draw them into contact."""

from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from fxhomog.inputs.made.grains import Grains, hold_spreads, rounded, tilting_ease
from fxhomog.inputs.unit_cell import Powder
from fxhomog.numerics.kernel import Kernel

SOURCE = Path(__file__).with_suffix(".c")
STEPS = 10  # in a round, which has one list of neighbours
SKIN = 0.6  # median radii: the widest gap that a round is likely to close
FIRST_SIZE = 0.5  # of their lengths; particles that grow from it part before they can lock through each other
GROWING_ROUNDS = 20
SETTLING_ROUNDS = 20  # twice as many lessen the overlap by a fifth at most
STRAIN_STEP = 0.01  # of a round of pressing; it is fixed, so that a harder pressing passes through a lighter one
# The share of the strain that the particles take up by flattening. Rigid, smooth spheres would flow like a liquid,
# whereas pressed cathodes are more tortuous through the coating than along it. The value is assumed, not fitted.
YIELDING = 0.3
NO_BONDS = np.zeros((0, 5), dtype=np.int64)


class Packing:
    """Rigid particles in a periodic `box`. Mapping that box onto the electrode's flattens them, at equal volume."""

    def __init__(self, grains: Grains, powders: list[Powder], sides: np.ndarray) -> None:
        self.grains = grains
        self.box = sides.copy()
        self._powders = powders
        self._radii = rounded(grains.radii)
        self._ease = tilting_ease(grains, powders)
        self._motions = np.zeros((len(self._radii), 6))
        self._is_pressed = False

    def _near(self, halves: np.ndarray, skin: float) -> tuple[np.ndarray, np.ndarray]:
        """The pairs with gaps below `skin`, and those gaps."""
        count = len(halves)
        bins = np.ceil(self.box / np.cbrt(3 * self.box.prod() / count)).astype(np.int64)
        room, found = 0, 16 * count
        while found > room:
            room = found
            pairs = np.empty((room, 5), dtype=np.int64)
            gaps = np.empty(room)
            search = Kernel(
                SOURCE,
                "near_pairs",
                count=count,
                box=self.box,
                places=self.grains.places,
                halves=halves,
                axes=self.grains.axes,
                skin=skin,
                bins=bins,
                bin_count=bins.prod(),
                first=np.empty(bins.prod(), dtype=np.int64),
                next=np.empty(count, dtype=np.int64),
                room=room,
                pairs=pairs,
                gaps=gaps,
            )
            found = int(search())
        return pairs[:found], gaps[:found]

    def _round(self, size: float = 1.0, bonds: np.ndarray = NO_BONDS) -> None:
        halves = size * self.grains.halves
        pairs = np.concatenate([bonds, self._near(halves, SKIN * float(np.median(self._radii)))[0]])
        relax = Kernel(
            SOURCE,
            "relax",
            count=len(halves),
            box=self.box,
            places=self.grains.places,
            halves=halves,
            axes=self.grains.axes,
            radii=self._radii,
            ease=self._ease,
            links=len(pairs),
            bonds=len(bonds),
            pairs=pairs,
            steps=STEPS,
            loads=np.empty((len(halves), 8)),
            motions=self._motions,
        )
        relax()
        if not self._is_pressed:
            hold_spreads(self.grains, self._powders)

    def grow(self) -> None:
        """Swell the particles to their sizes, while they push each other apart."""
        for size in np.linspace(FIRST_SIZE, 1, GROWING_ROUNDS):
            self._round(size)
        for _ in range(SETTLING_ROUNDS):
            self._round()

    def press(self, thickness_ratio: float) -> None:
        """Shorten the box along x. The particles follow it, turn as in a flow (Jeffery, 1922), and make way."""
        elongation = (self.grains.halves[:, 0] / self.grains.halves[:, 1]) ** 2
        following = ((elongation - 1) / (elongation + 1))[:, None]
        strain = -np.log(thickness_ratio)
        for done in np.arange(0, strain, STRAIN_STEP):
            step = min(STRAIN_STEP, strain - done)
            stretch = -step * np.array([1 - YIELDING, YIELDING / 2, YIELDING / 2])
            self.box *= rounded(np.exp(stretch))
            axes = self.grains.axes * np.exp(following * stretch)
            self.grains.axes = rounded(axes / np.linalg.norm(axes, axis=1, keepdims=True))
            self._is_pressed = True
            self._round()

    def _bonds(self, each: int) -> np.ndarray:
        """Each particle's pairs with its nearest few, and the shortest pairs that join all particles into one."""
        count = len(self._radii)
        pairs, gaps = self._near(self.grains.halves, float(np.cbrt(self.box.prod() / count)))
        pairs = pairs[np.argsort(gaps, kind="stable")]
        ends = pairs[:, :2].ravel()
        order = np.argsort(ends, kind="stable")
        rank = np.arange(len(ends)) - np.searchsorted(ends[order], ends[order])
        nearest = order[rank < each] // 2
        # In a small box two particles meet more than once. The weights are ranks from 1, so they name their pairs.
        single = np.unique(pairs[:, 0] * count + pairs[:, 1], return_index=True)[1]
        tree = minimum_spanning_tree(coo_array((single + 1.0, pairs[single, :2].T), (count, count)))
        return pairs[np.union1d(nearest, tree.data.astype(int) - 1)]

    def bind(self, each: int) -> None:
        """Draw every particle to `each` neighbours, as drying does. A loose packing would otherwise not conduct."""
        bonds = self._bonds(each)
        for _ in range(SETTLING_ROUNDS):
            self._round(bonds=bonds)
