"""Gauss rules for a measure that is known by many weighted points."""

import numpy as np

EXHAUSTED = 1e-6  # of the points' spread; a smaller remainder says that the measure has no more distinct points


def gauss_rule(points: np.ndarray, weights: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` points within their range, and weights that sum to one, with the same first moments."""
    vectors = [np.sqrt(weights / weights.sum())]
    while len(vectors) < count:
        following = points * vectors[-1]
        for _ in range(2):  # once leaves round-off along the earlier ones
            following = following - (np.array(vectors) @ following) @ vectors
        if (size := np.linalg.norm(following)) <= EXHAUSTED * np.ptp(points) or not np.ptp(points):
            break
        vectors.append(following / size)
    places, modes = np.linalg.eigh((vectors * points) @ np.transpose(vectors))
    return places, modes[0] ** 2
