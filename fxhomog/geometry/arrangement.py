"""Where the cells of a module stand, and which are neighbours."""

from dataclasses import dataclass

import numpy as np

from fxhomog.inputs.case import Case


@dataclass(frozen=True)
class Arrangement:
    """`places` has each cell's place in its row, which runs along x, and its row, which is counted along y."""

    places: np.ndarray

    @property
    def count(self) -> int:
        return len(self.places)

    def neighbours(self, axis: int) -> np.ndarray:
        """Pairs of cells, of which the second follows the first along x (0) or along y (1)."""
        number = {tuple(place): cell for cell, place in enumerate(self.places.tolist())}
        following = [number.get(tuple(place)) for place in (self.places + np.eye(2, dtype=int)[axis]).tolist()]
        return np.array([pair for pair in enumerate(following) if pair[1] is not None], dtype=int).reshape(-1, 2)

    def offsets(self, pitches: tuple[float, float]) -> np.ndarray:
        """From the first cell to each, for these distances between neighbours along x and along y."""
        return np.pad(self.places * np.array(pitches), ((0, 0), (0, 1)))


def arrangement(case: Case) -> Arrangement:
    """By default, flat cells stand face to face in one row, and others have a row for each block."""
    if case.module is None:
        return Arrangement(np.zeros((1, 2), dtype=int))
    is_flat = case.battery is not None and case.battery.kind in ("pouch", "prismatic")
    rows = case.module.rows or (1 if is_flat else case.module.series)
    row, place = np.divmod(np.arange(case.module.count), -(-case.module.count // rows))
    return Arrangement(np.column_stack([place, row]))


def cell_shifts(case: Case, footprint: np.ndarray) -> np.ndarray:
    """From the first cell to each, for cells of this size along x and y."""
    gap = case.module.gap if case.module else 0.0
    return arrangement(case).offsets(tuple(footprint + gap))
