"""Where to cut one period out of a microstructure, so that the box's faces leave no slivers."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from fxhomog.geometry.bodies import Body, Shape, bodies
from fxhomog.geometry.packing import is_dense
from fxhomog.geometry.rims import clear_placements

ATTEMPTS = 8


def images(solids: list[Body], size: np.ndarray) -> Iterator[Body]:
    """The periodic images whose bounding boxes reach into the unit cell."""
    for body in solids:
        low = np.floor(-(body.centre + body.reach) / size + 1e-9).astype(int) + 1
        high = np.ceil(1 - (body.centre - body.reach) / size - 1e-9).astype(int)
        for step in product(*(range(a, b) if r else [0] for a, b, r in zip(low, high, body.repeats, strict=True))):
            centre = body.centre + np.array(step) * size
            if body.form != "ellipsoid" or np.linalg.norm(centre - centre.clip(0, size)) < body.half.max():
                yield replace(body, centre=centre)


def _clearance(solids: list[Body], size: np.ndarray) -> float:
    """How far the solids are from grazing a face, or a sphere from grazing an edge or a corner."""
    gaps = []
    for body in solids:
        distance = np.abs((body.centre + size / 2) % size - size / 2)
        gaps += list(
            np.abs(np.concatenate([distance - body.reach, size - distance - body.reach]))[list(body.repeats) * 2]
        )
        if body.form == "ellipsoid":
            gaps += [abs(np.linalg.norm(distance * pick) - body.half.mean()) for pick in [*(1 - np.eye(3)), 1]]
    return min(gaps, default=np.inf)


def placements(shape: Shape, size: np.ndarray) -> Iterator[list[Body]]:
    """Ways to cut one period out of the microstructure, the best first. All have the same effective properties."""
    centred = bodies(shape, np.zeros(3))
    random = np.random.default_rng(0)
    if is_dense(shape):
        yield from clear_placements(centred, size[0], random)
        return
    if _clearance(centred, size) > 0.01 * size.min():
        yield centred
    shifts = random.random((200, 3)) * size
    if shape.kind in ("laminate", "fibres"):
        moved = [bodies(shape, shift) for shift in shifts[:40]]
    else:
        moved = [[replace(body, centre=body.centre + shift) for body in centred] for shift in shifts]
    yield from sorted(moved, key=lambda solids: -_clearance(solids, size))[:ATTEMPTS]
