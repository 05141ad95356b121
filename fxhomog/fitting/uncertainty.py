"""Standard errors from a sandwich estimate, which allows for residuals that are correlated from row to row."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

NO_EFFECT = 1e-5  # the length of a Jacobian's column, in units of the noise, below which it is round-off
SINGULAR = 1e-9  # an eigenvalue of the normal matrix, with ones on its diagonal
COLLINEAR = 1 / 15**2  # the same, for a collinearity index of 15 (Brun, Reichert and Künsch 2001)
MEMBER = 0.25  # of a weak direction's largest component
LOOSE = 0.1  # a standard error in the coordinates; below it, a number is known well enough however it is correlated
WINDOWS, FEWEST_IN_WINDOW = 8, 30  # over which the residuals' local size is taken
MOST_ABSORBED = 0.95  # of a signal's error, that the fit is taken to have hidden
PASSES = 8
QUARTILE = 0.6745  # of the normal distribution, in standard deviations


def _autocorrelation(values: np.ndarray) -> np.ndarray:
    """At the lags from 0 to their number."""
    products = np.correlate(values, values, "full")[len(values) - 1 :]
    return np.append(products / max(products[0], 1e-30), 0)


@dataclass(frozen=True)
class Noise:
    """A signal's residuals: their local `sizes`, their correlation with the next row, and that at a later `lag`."""

    sizes: np.ndarray
    with_next: float = 0.0
    with_later: float = 0.0
    lag: int = 0

    @classmethod
    def of(cls, residuals: np.ndarray) -> "Noise":
        """The mean stays in, since an offset is the most correlated error of all."""
        count = len(residuals)
        reach = max(count // WINDOWS, FEWEST_IN_WINDOW) // 2
        squares = np.convolve(np.pad(residuals**2, reach, "symmetric"), np.ones(2 * reach + 1), "valid") / (
            2 * reach + 1
        )
        sizes = np.sqrt(np.maximum(squares, 1e-30))
        # One sharp peak would hide a slow error from the first, and evening the sizes out shortens a long swing.
        correlation = np.maximum(_autocorrelation(residuals), _autocorrelation(residuals / sizes))
        if correlation[1] < 2 / np.sqrt(count):
            return cls(sizes)
        lag = 2 + int(np.argmax(correlation[2:] < correlation[1] / 2))
        return cls(sizes, correlation[1], max(correlation[lag], correlation[1] / 10), lag)

    def seen_by(self, jacobian: np.ndarray, absorbed: float) -> np.ndarray:
        """JᵀΣJ, for errors that are white but for a part whose correlation falls exponentially.

        The share of them that the fit has `absorbed` is smooth, so it adds to their size and to their correlations.
        """
        scaled = self.sizes[:, None] * jacobian / np.sqrt(1 - absorbed)
        own = scaled.T @ scaled
        if not self.lag:
            return own
        with_next, with_later = (absorbed + (1 - absorbed) * seen for seen in (self.with_next, self.with_later))
        decay = (with_later / with_next) ** (1 / (self.lag - 1))
        recurrence = np.outer([1, -decay], np.ones(len(scaled)))  # sums each row with the decayed ones before it
        with_earlier = scaled.T @ solve_banded((1, 0), recurrence, scaled) - own
        return own + min(with_next / decay, 1) * (with_earlier + with_earlier.T)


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


@dataclass(frozen=True)
class Inverse:
    """Of a normal matrix, within the directions that it determines. Its eigenvectors are for ones on its diagonal."""

    matrix: np.ndarray
    is_known: np.ndarray
    eigenvalues: np.ndarray
    directions: np.ndarray


def inverted(normal: np.ndarray) -> Inverse:
    is_live = np.diag(normal) > NO_EFFECT**2
    scales = np.where(is_live, 1 / np.sqrt(np.maximum(np.diag(normal), NO_EFFECT**2)), 0)
    eigenvalues, directions = np.linalg.eigh(normal * np.outer(scales, scales) + np.diag(~is_live))
    is_null = eigenvalues < SINGULAR
    kept = scales[:, None] * directions[:, ~is_null]
    is_known = is_live & (np.linalg.norm(directions[:, is_null], axis=1) < 0.01)
    return Inverse(kept / eigenvalues[~is_null] @ kept.T, is_known, eigenvalues, directions)


def is_idle(jacobian: np.ndarray) -> np.ndarray:
    """For each column, whether its number changes none of these residuals."""
    return np.linalg.norm(jacobian, axis=0) <= NO_EFFECT


def scatters(signals: Sequence[tuple[np.ndarray, np.ndarray]], inverse: np.ndarray) -> np.ndarray:
    """Each signal's part of the gradient's covariance. What the fit has absorbed of its errors is given back."""
    noises = [Noise.of(residuals) for _, residuals in signals]
    normals = np.array([jacobian.T @ jacobian for jacobian, _ in signals])
    observed = np.array([noise.sizes @ noise.sizes for noise in noises])
    absorbed = np.zeros(len(signals))
    for _ in range(PASSES):
        each = zip(noises, signals, absorbed, strict=True)
        seen = np.array([noise.seen_by(jacobian, share) for noise, (jacobian, _), share in each])
        covariance = inverse @ seen.sum(axis=0) @ inverse
        hidden = 2 * np.tensordot(seen, inverse) - np.tensordot(normals, covariance)
        absorbed = np.clip(hidden * (1 - absorbed) / observed, 0, MOST_ABSORBED)
    return seen


def _groups(eigenvalues: np.ndarray, directions: np.ndarray, errors: np.ndarray) -> list[list[int]]:
    found: list[set[int]] = []
    for direction in np.abs(directions.T[eigenvalues < COLLINEAR]):
        members = set(np.flatnonzero(direction > MEMBER * direction.max()).tolist())
        is_new = not any(members <= group for group in found)
        if is_new and len(members) > 1 and errors[list(members)].max() > LOOSE:
            found.append(members)
    return [sorted(group) for group in found]


def uncertainty(
    signals: Sequence[tuple[np.ndarray, np.ndarray]],
    priors: np.ndarray,
    pulls: Sequence[np.ndarray] = (),
    prior_weights: np.ndarray | float = 1.0,
) -> Uncertainty:
    """From each signal's Jacobian and residuals, and the priors' Jacobian, which has the roots of their weights.

    Each of `pulls` is what one standard deviation of something else that was measured does to the cost's gradient.
    """
    of_data = sum(jacobian.T @ jacobian for jacobian, _ in signals)
    inverse = inverted(of_data + priors.T @ priors)
    scatter = scatters(signals, inverse.matrix).sum(axis=0) + prior_weights * (priors.T @ priors)
    scatter += sum(np.outer(pull, pull) for pull in pulls)
    covariance = inverse.matrix @ scatter @ inverse.matrix
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))
    is_known = inverse.is_known
    with np.errstate(all="ignore"):
        correlations = np.where(np.outer(is_known, is_known), covariance / np.outer(errors, errors), np.nan)
    errors[~is_known] = np.inf
    has_effect = np.diag(of_data) > NO_EFFECT**2
    groups = _groups(inverse.eigenvalues, inverse.directions, errors)
    return Uncertainty(errors, correlations.clip(-1, 1), has_effect, groups)
