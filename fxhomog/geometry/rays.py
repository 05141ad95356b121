"""Where parallel lines cross a set of triangles."""

from collections.abc import Iterator

import numpy as np

BATCH = 1_000_000  # pairs of a line and a triangle that are tested at a time


def frame(direction: np.ndarray) -> np.ndarray:
    """The rotation that takes a unit vector to x by the shortest way. Its first row is that vector."""
    if direction[0] < 0:  # half a turn about z first, since the shortest way from -x is not defined
        half_turn = np.diag([-1.0, -1.0, 1.0])
        return frame(half_turn @ direction) @ half_turn
    skew = np.outer([1, 0, 0], direction) - np.outer(direction, [1, 0, 0])
    return np.eye(3) + skew + skew @ skew / (1 + direction[0])


def _ranges(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every integer in each half-open range, after the index of its range."""
    lengths = ends - starts
    which = np.repeat(np.arange(len(starts)), lengths)
    return which, np.arange(len(which)) + (ends - np.cumsum(lengths))[which]


def _candidates(points: np.ndarray, triangles: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """In a plane, batches of the pairs of a point and a triangle whose bounding box may hold it.

    The points are sorted along strips that hold equally many, so a graded mesh costs no more than an even one.
    """
    count = len(points)
    along, across = np.sort(points[:, 0]), np.sort(points[:, 1])
    edges = across[:: int(np.sqrt(count)) + 1]
    keys = np.searchsorted(edges, points[:, 1]) * count + np.searchsorted(along, points[:, 0])
    order = np.argsort(keys)
    keys = keys[order]
    low, high = triangles.min(axis=1), triangles.max(axis=1)
    triangle, strip = _ranges(np.searchsorted(edges, low[:, 1]), np.searchsorted(edges, high[:, 1]) + 1)
    starts = np.searchsorted(keys, strip * count + np.searchsorted(along, low[:, 0])[triangle])
    ends = np.searchsorted(keys, strip * count + np.searchsorted(along, high[:, 0], side="right")[triangle])
    batch = np.cumsum(ends - starts) // BATCH
    for rows in np.split(np.arange(len(batch)), np.flatnonzero(np.diff(batch)) + 1):
        row, place = _ranges(starts[rows], ends[rows])
        yield order[place], triangle[rows[row]]


def crossings(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For lines along x through `points`: each crossing's point, its triangle, and its x less the point's."""
    found = []
    for point, triangle in _candidates(points[:, 1:], triangles[:, :, 1:]):
        x, y, z = (triangles[triangle, :, axis] - points[point, axis, None] for axis in range(3))
        weights = y[:, [1, 2, 0]] * z[:, [2, 0, 1]] - y[:, [2, 0, 1]] * z[:, [1, 2, 0]]
        hit = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
        found.append((point[hit], triangle[hit], np.average(x[hit], axis=1, weights=weights[hit])))
    point, triangle, distance = map(np.concatenate, zip(*found, strict=True))
    return point, triangle, distance
