"""Priors against the data: the weight that makes each count by its precision, and how far the two disagree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fxhomog.fitting.uncertainty import NO_EFFECT, inverted, scatters

WEIGHTS = (1e-6, 1e6)  # the least and the most, since made-up data may have no noise at all


@dataclass(frozen=True)
class Evidence:
    """What a signal says at a point. `pulls` are what the noise of its first rows does to the cost's gradient."""

    jacobian: np.ndarray
    residuals: np.ndarray
    pulls: list[np.ndarray]
    is_noise_given: bool


class Weighing:
    """The problem as if it were linear, in the coordinates.

    `precisions` are the priors' inverse variances, or 0 where there is none, and `weights` are the factors on those in
    the cost. `offsets` lead from the priors to the point.
    """

    def __init__(
        self, signals: Sequence[Evidence], precisions: np.ndarray, weights: np.ndarray, offsets: np.ndarray
    ) -> None:
        self._precisions = precisions
        self._stiffness = weights * precisions
        self._offsets = offsets
        self._normal = np.sum([one.jacobian.T @ one.jacobian for one in signals], axis=0)
        self._gradient = sum(one.jacobian.T @ one.residuals for one in signals)
        self._inverse = inverted(self._normal + np.diag(self._stiffness)).matrix
        # The misfit that a wrong prior causes would pass for noise, and so confirm the prior. It is taken out first.
        alone = inverted(self._normal).matrix
        step = -alone @ self._gradient
        left = [(one.jacobian, one.residuals + one.jacobian @ step) for one in signals]
        self._seen = np.zeros_like(self._normal)
        self._believed = np.zeros_like(self._normal)
        for one, scatter in zip(signals, scatters(left, alone), strict=True):
            seen = scatter + sum(np.outer(pull, pull) for pull in one.pulls)
            self._seen += seen
            self._believed += one.jacobian.T @ one.jacobian if one.is_noise_given else seen

    def _variances(self, scatter: np.ndarray) -> np.ndarray:
        return np.diag(self._inverse @ scatter @ self._inverse)

    def fair_weights(self) -> np.ndarray:
        """For each prior, the variance that the data give its number, over that which the noise levels would give."""
        assumed = self._variances(self._normal)
        competes = (self._precisions > 0) & (np.diag(self._normal) > NO_EFFECT**2) & (assumed > 0)
        weights = np.ones(len(assumed))
        weights[competes] = self._variances(self._believed)[competes] / assumed[competes]
        return weights.clip(*WEIGHTS)

    def conflicts(self) -> np.ndarray:
        """The distance from each prior to the minimum, over the standard deviation that it has if both are right."""
        has_prior = self._precisions > 0
        distances = self._offsets - self._inverse @ (self._gradient + self._stiffness * self._offsets)
        by_priors = (self._inverse * self._stiffness - np.eye(len(distances)))[:, has_prior]
        variances = self._variances(self._seen) + by_priors**2 @ (1 / self._precisions[has_prior])
        is_tested = has_prior & (variances * self._precisions > NO_EFFECT**2)
        found = np.zeros(len(distances))
        found[is_tested] = np.abs(distances[is_tested]) / np.sqrt(variances[is_tested])
        return found
