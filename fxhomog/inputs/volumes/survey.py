"""Look over an image's phases for signs that it is not what the user thinks."""

from itertools import pairwise

import numpy as np

from fxhomog.inputs.remarks import Remarks, listed
from fxhomog.inputs.unit_cell import ACTIVE, ELECTROLYTE

# Electrodes and separators have porosities of 0.2 to 0.5, and seldom up to 0.6.
USUAL_POROSITY = 0.5
HIGHEST_POROSITY = 0.6
FEWEST_CHANGES = 32  # pixels that usually differ between slices, if two are not to be alike by chance
MIXED = 0.1  # the least share of a slice of a microstructure that lies outside its main phase
RARE = 0.25  # the largest share of the slices that an accident, and not the geometry, makes alike
JUMP = 3  # times the usual change between slices, which itself varies by far less
LEAST_MARGIN = 0.03  # of the image; less changes the porosity by less than a segmentation's own error
ABRUPT = 0.7  # at a cut, a sample is as dense and changes as fast as elsewhere, whereas a round body fades out


def _is_abrupt(slices: np.ndarray, changes: np.ndarray, place: int) -> bool:
    """Whether the slices stop changing here all at once, and not gently or symmetrically, as at a ball's equator."""
    steps = np.flatnonzero(changes)
    before = steps[steps < place][-1:]
    after = steps[steps >= place][:1]
    if before.size and after.size and np.array_equal(slices[before], slices[after + 1]):
        return False
    return bool(changes[[*before, *after]].min() > ABRUPT * np.median(changes))


def survey_slices(slices: np.ndarray, first: int, remarks: Remarks) -> None:
    """Point out repeated, blank and unrelated slices along the first index, where the first has the number `first`."""
    if len(slices) < 3 or min(slices.shape[1:]) == 1:
        return
    changes = np.array([np.mean(before != after) for before, after in pairwise(slices)])
    mixed = np.array([1 - np.bincount(plane.ravel()).max() / plane.size for plane in slices])
    is_telling = np.median(changes) * slices[0].size >= FEWEST_CHANGES and np.mean(changes == 0) <= RARE

    def numbers(places: np.ndarray | list[int]) -> str:
        return f"{listed(first + int(place) for place in places)} (counted from 0)"

    if (blank := np.flatnonzero(mixed == 0)).size:
        filled = np.flatnonzero(mixed)
        beside = np.intersect1d(filled, np.concatenate([blank - 1, blank + 1]))
        is_hole = is_telling and filled.size > 0 and np.ptp(filled) >= len(filled) and (mixed[beside] > MIXED).all()
        (remarks.warn if is_hole else remarks.note)(f"these slices are blank, with one phase only: {numbers(blank)}")
    if (repeats := np.flatnonzero((changes == 0) & (mixed[1:] > 0)) + 1).size:
        is_slip = is_telling and any(_is_abrupt(slices, changes, int(place)) for place in repeats)
        text = f"these slices are identical to the one before, as if extruded or saved twice: {numbers(repeats)}"
        (remarks.warn if is_slip else remarks.note)(text)
    between_mixed = np.minimum(mixed[:-1], mixed[1:]) > MIXED
    if is_telling and between_mixed.any():
        jumps = np.flatnonzero(between_mixed & (changes > max(JUMP * np.median(changes[between_mixed]), 2 * MIXED))) + 1
        if jumps.size:
            cause = "as if slices were missing, out of order or inverted"
            remarks.warn(f"these slices are unlike the one before, {cause}: {numbers(jumps)}")


def _spanned(marks: np.ndarray, axis: int) -> np.ndarray:
    """All that lies between the first and the last mark of each line."""
    forwards = np.logical_or.accumulate(marks, axis)
    backwards = np.flip(np.logical_or.accumulate(np.flip(marks, axis), axis), axis)
    return forwards & backwards


def _margin(planes: np.ndarray, phase: int) -> float:
    """The share of the image that is a margin of this phase, seen along the first index, around a microstructure."""
    density = np.mean(planes != phase, axis=0)
    crossings = np.count_nonzero(planes[1:] != planes[:-1], axis=0)
    sample = _spanned(_spanned(density > 0, 0), 1)
    # A line through a single body crosses its surface twice at most.
    if sample.all() or not sample.any() or np.mean(crossings[sample] > 2) < RARE:
        return 0.0
    around = np.pad(~sample, 1)
    rim = sample & (around[:-2, 1:-1] | around[2:, 1:-1] | around[1:-1, :-2] | around[1:-1, 2:])
    return 1 - float(sample.mean()) if density[rim].mean() > ABRUPT * density[sample].mean() else 0.0


def survey_margin(phases: np.ndarray, names: list[str], remarks: Remarks) -> None:
    """Point out padding beside a sample, or the mask around a cylindrical one."""
    margins = [(0.0, 0)]
    for planes in (np.moveaxis(phases, axis, 0) for axis in range(3) if phases.shape[axis] > 1):
        edges = [planes[:, row, column] for row in (0, -1) for column in (0, -1)]
        margins += [(_margin(planes, phase), phase) for phase in {int(e[0]) for e in edges if (e == e[0]).all()}]
    share, phase = max(margins)
    if share > LEAST_MARGIN:
        cause = f"at least {100 * share:.0f}% of the image is a margin of {names[phase]} around the sample"
        remarks.warn(f"unit_cell.crop: {cause}; if that is padding or a mask, crop it off, since it counts as material")


def survey_shares(phases: np.ndarray, names: list[str], remarks: Remarks) -> None:
    """Point out volume fractions that suggest swapped labels."""
    shares = np.sum([np.bincount(plane.ravel(), minlength=len(names)) for plane in phases], axis=0) / phases.size
    if shares[ACTIVE] and shares[ELECTROLYTE] > USUAL_POROSITY:
        faces = (np.moveaxis(phases, axis, 0)[[0, -1]] for axis in range(3) if phases.shape[axis] > 1)
        is_sample = any((face == ACTIVE).any() for face in faces)  # and not one particle in a box
        text = f"phases: the electrolyte fills {100 * shares[ELECTROLYTE]:.0f}% of the image; are the labels swapped?"
        (remarks.warn if is_sample and shares[ELECTROLYTE] > HIGHEST_POROSITY else remarks.note)(text)
    for name, share in zip(names[ACTIVE + 1 :], shares[ACTIVE + 1 :], strict=True):
        if share > shares[ACTIVE] > 0:
            remarks.warn(f"phases: {name} fills more of the image than the active solid; are the labels swapped?")
