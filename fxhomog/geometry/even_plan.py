"""Evenly spaced plans. Runs that began with checkpoints of format 1 resume on these, so they must never change."""

from itertools import product

import numpy as np

from fxhomog.geometry import plan as plans
from fxhomog.inputs.case import Case
from fxhomog.inputs.parameters import SIDES
from fxhomog.inputs.shapes import Box, Pouch

FEWEST_CORNERS = 16  # of the polygon that stands for a hole


def plain_counts(case: Case, shape: Box | Pouch) -> tuple[int, int]:
    """The default elements along y and z, before any feature adds its own."""
    structures = [s for side in map(case.electrode, SIDES) for s in (side.holes, side.grooves) if s]
    sides = np.array([shape.width, shape.height])
    if isinstance(shape, Pouch):
        counts = np.clip(20 * np.sqrt(sides / sides[::-1]), 8, 48)
    elif structures:
        varies = [any(getattr(s, "direction", "") != axis for s in structures) for axis in "yz"]
        counts = np.where(varies, np.maximum(12 * sides / min(s.pitch for s in structures), 4), 2)
    else:
        counts = np.full(2, 8)
    return round(counts[0]), round(counts[1])


def even_counts(case: Case, shape: Box | Pouch) -> tuple[int, int]:
    across, up = plain_counts(case, shape)
    return case.mesh.width or across, case.mesh.height or up


def centres(pitch: float, length: float, reach: float) -> np.ndarray:
    """Features stand in the middle of each pitch, so a box of half a pitch holds half of one."""
    return np.arange(pitch / 2, length + reach, pitch)


def groove_walls(case: Case, axis: int, length: float) -> np.ndarray:
    """The start and the end of each groove that lies across y (0) or z (1), within `length`."""
    walls = [np.zeros((0, 2))]
    for grooves in (case.electrode(side).grooves for side in SIDES):
        if grooves and grooves.direction != "yz"[axis]:
            starts = centres(grooves.pitch, length, grooves.width / 2) - grooves.width / 2
            walls.append(np.column_stack([starts, np.minimum(starts + grooves.width, length)]))
    return np.concatenate(walls)


def pouch_ends(pouch: Pouch, axis: int) -> list[float]:
    """The places along y (0) or z (1) where a layer or a tab ends."""
    side = (pouch.width, pouch.height)[axis]
    ends = [-pouch.overhang, 0, side, side + pouch.overhang]
    for tab in (*pouch.tabs("negative"), *pouch.tabs("positive")):
        if (tab.edge in ("left", "right")) == axis:
            ends += [tab.centre - tab.width / 2, tab.centre + tab.width / 2]
    return ends


def outlines(case: Case, box: Box, wall_sizes: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """The circles and the strips that `plan.perforated` takes, with this element size at each side's holes."""
    circles = []
    strips = []
    for side, size in wall_sizes.items():
        electrode = case.electrode(side)
        if grooves := electrode.grooves:
            length = box.height if grooves.direction == "y" else box.width
            for start in centres(grooves.pitch, length, grooves.width / 2) - grooves.width / 2:
                along_y = (0, start, box.width, grooves.width)
                strips.append(along_y if grooves.direction == "y" else (start, 0, grooves.width, box.height))
        if holes := electrode.holes:
            corners = max(FEWEST_CORNERS, 4 * round(np.pi * holes.diameter / size / 4))
            places = product(*(centres(holes.pitch, length, holes.diameter / 2) for length in (box.width, box.height)))
            circles += [(y, z, holes.diameter / 2, corners) for y, z in places]
    return np.unique(np.reshape(circles, (-1, 4)), axis=0), np.reshape(strips, (-1, 4))


def even_plan(case: Case, shape: Box | Pouch) -> plans.Plan:
    counts = even_counts(case, shape)
    if isinstance(shape, Pouch):
        return plans.rectangle(*(plans.breaks(pouch_ends(shape, axis), counts[axis]) for axis in (0, 1)))
    sides = (shape.width, shape.height)
    size = min(shape.width / counts[0], shape.height / counts[1])
    circles, strips = outlines(case, shape, {"negative": size, "positive": size})
    if len(circles):
        return plans.perforated(*sides, circles, strips, size)
    ends = [[0, side, *groove_walls(case, axis, side).ravel()] for axis, side in enumerate(sides)]
    return plans.rectangle(*map(plans.breaks, ends, counts))
