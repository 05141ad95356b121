"""Group places that behave alike, the same way on every run."""

from dataclasses import dataclass

import numpy as np

SETTLING_ROUNDS = 8  # nearly all of the gain comes in the first few


@dataclass(frozen=True)
class _Group:
    members: np.ndarray
    is_upper: np.ndarray  # which members lie beyond the mean, along the principal direction
    spread: float  # along that direction; zero if the group cannot be halved


def _group(features: np.ndarray, weights: np.ndarray, members: np.ndarray) -> _Group:
    centred = features[members] - np.average(features[members], axis=0, weights=weights[members])
    variances, directions = np.linalg.eigh(centred.T * weights[members] @ centred)
    is_upper = centred @ directions[:, -1] > 0
    can_be_halved = 0 < is_upper.sum() < len(members)
    return _Group(members, is_upper, variances[-1] if can_be_halved else 0.0)


def clusters(features: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """A label for each row, in at most `count` groups. The group that varies most is halved, again and again."""
    groups = [_group(features, weights, np.arange(len(features)))]
    while len(groups) < count:
        spreads = [group.spread for group in groups]
        if not max(spreads):
            break
        widest = groups.pop(int(np.argmax(spreads)))
        groups.append(_group(features, weights, widest.members[widest.is_upper]))
        groups.append(_group(features, weights, widest.members[~widest.is_upper]))
    labels = np.zeros(len(features), dtype=int)
    for label, group in enumerate(groups):
        labels[group.members] = label
    return labels


def settled(features: np.ndarray, weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The labels after rows have moved to the group whose mean is nearest. Halving may cut through a natural group."""
    for _ in range(SETTLING_ROUNDS):
        sums = np.array([np.bincount(labels, weights * feature) for feature in features.T])
        means = sums / np.bincount(labels, weights)
        nearest = ((means**2).sum(axis=0) - 2 * features @ means).argmin(axis=1)
        labels = (np.cumsum(np.bincount(nearest) > 0) - 1)[nearest]
    return labels
