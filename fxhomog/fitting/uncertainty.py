"""Standard errors from a sandwich estimate, which allows for residuals that are correlated from row to row."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

NO_EFFECT = 1e-5  # the length of a Jacobian's column, in units of the noise, below which it is round-off
SINGULAR = 1e-9  # an eigenvalue of the normal matrix, with ones on its diagonal
COLLINEAR = 1 / 15**2  # the same, for a collinearity index of 15 (Brun, Reichert and Künsch 2001)
MEMBER = 0.25  # of a weak direction's largest component
LOOSE = 0.1  # a standard error in the coordinates; below it, a number is known well enough however it is correlated
WINDOWS, FEWEST_IN_WINDOW = 8, 30  # over which the residuals' local size is taken
MOST_ABSORBED = 0.95  # of a signal's error, that the fit is taken to have hidden
PASSES = 8
QUARTILE = 0.6745  # of the normal distribution, in standard deviations


@dataclass(frozen=True)
class Noise:
    """A signal's errors: white, and a `correlated` share that falls by `decay` with each row, at the local `sizes`."""

    sizes: np.ndarray
    correlated: float
    decay: float

    @classmethod
    def of(cls, residuals: np.ndarray) -> "Noise":
        """The mean stays in, since an offset is the most correlated error of all."""
        count = len(residuals)
        squares = uniform_filter1d(residuals**2, max(count // WINDOWS, FEWEST_IN_WINDOW), mode="reflect")
        sizes = np.sqrt(np.maximum(squares, 1e-30))
        even = residuals / sizes
        products = np.correlate(even, even, "full")[count - 1 :]
        correlation = products[1:] / max(products[0], 1e-30)
        if correlation[0] < 2 / np.sqrt(count):
            return cls(sizes, 0.0, 0.0)
        # The model keeps the first correlation, and the sum of those up to the first that is not positive.
        total = correlation[: np.argmax(np.append(correlation, 0) <= 0)].sum()
        decay = max(1 - correlation[0] / total, correlation[0])
        return cls(sizes, correlation[0] / decay, decay)

    def seen_by(self, jacobian: np.ndarray) -> np.ndarray:
        """JᵀΣJ, for the errors' covariance Σ."""
        scaled = self.sizes[:, None] * jacobian
        own = scaled.T @ scaled
        with_earlier = scaled.T @ lfilter([0, self.decay], [1, -self.decay], scaled, axis=0)
        return own + self.correlated * (with_earlier + with_earlier.T)


def white_noise(errors: np.ndarray) -> float:
    """The standard deviation of the part of a signal's errors that changes from row to row."""
    return float(np.median(np.abs(np.diff(errors, 2))) / QUARTILE / np.sqrt(6))


@dataclass(frozen=True)
class Uncertainty:
    """In the coordinates. An error is infinite where the data say nothing, and `groups` cannot be told apart."""

    errors: np.ndarray
    correlations: np.ndarray
    has_effect: np.ndarray
    groups: list[list[int]]


def _scatter(signals: Sequence[tuple[np.ndarray, np.ndarray]], inverse: np.ndarray) -> np.ndarray:
    """The gradient's covariance. The fit has absorbed part of each signal's errors, and that is given back."""
    noises = [Noise.of(residuals) for _, residuals in signals]
    seen = np.array([noise.seen_by(jacobian) for noise, (jacobian, _) in zip(noises, signals, strict=True)])
    normals = np.array([jacobian.T @ jacobian for jacobian, _ in signals])
    observed = np.array([noise.sizes @ noise.sizes for noise in noises])
    factors = np.ones(len(signals))
    for _ in range(PASSES):
        covariance = inverse @ np.tensordot(factors, seen, 1) @ inverse
        absorbed = 2 * np.tensordot(seen, inverse) - np.tensordot(normals, covariance) / factors
        factors = 1 / (1 - np.clip(absorbed / observed, 0, MOST_ABSORBED))
    return np.tensordot(factors, seen, 1)


def _groups(eigenvalues: np.ndarray, directions: np.ndarray, errors: np.ndarray) -> list[list[int]]:
    found: list[set[int]] = []
    for direction in np.abs(directions.T[eigenvalues < COLLINEAR]):
        members = set(np.flatnonzero(direction > MEMBER * direction.max()).tolist())
        is_new = not any(members <= group for group in found)
        if is_new and len(members) > 1 and errors[list(members)].max() > LOOSE:
            found.append(members)
    return [sorted(group) for group in found]


def uncertainty(
    signals: Sequence[tuple[np.ndarray, np.ndarray]], priors: np.ndarray, pulls: Sequence[np.ndarray] = ()
) -> Uncertainty:
    """From each signal's Jacobian and residuals, and the priors' Jacobian.

    Each of `pulls` is what one standard deviation of something else that was measured does to the cost's gradient.
    """
    of_data = sum(jacobian.T @ jacobian for jacobian, _ in signals)
    normal = of_data + priors.T @ priors
    is_live = np.diag(normal) > NO_EFFECT**2
    scales = np.where(is_live, 1 / np.sqrt(np.maximum(np.diag(normal), NO_EFFECT**2)), 0)
    eigenvalues, directions = np.linalg.eigh(normal * np.outer(scales, scales) + np.diag(~is_live))
    is_null = eigenvalues < SINGULAR
    kept = scales[:, None] * directions[:, ~is_null]
    inverse = kept / eigenvalues[~is_null] @ kept.T
    scatter = _scatter(signals, inverse) + priors.T @ priors + sum(np.outer(pull, pull) for pull in pulls)
    covariance = inverse @ scatter @ inverse
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))
    is_known = is_live & (np.linalg.norm(directions[:, is_null], axis=1) < 0.01)
    with np.errstate(all="ignore"):
        correlations = np.where(np.outer(is_known, is_known), covariance / np.outer(errors, errors), np.nan)
    errors[~is_known] = np.inf
    has_effect = np.diag(of_data) > NO_EFFECT**2
    return Uncertainty(errors, correlations.clip(-1, 1), has_effect, _groups(eigenvalues, directions, errors))
