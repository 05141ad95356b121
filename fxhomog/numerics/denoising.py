"""Replace the stretches of a sampled signal that are a straight line and noise by that line, with the same integral."""

from dataclasses import dataclass

import numpy as np

SHORTEST = 16  # samples; fewer cannot tell noise from a signal, and would save nothing
STRIDE = 4  # samples between the starts that are tried
ROUGH = 1.0  # mean square of the residual's differences over its own: 2 for white noise, and near 0 for a curve
OUTLIER = 5.0  # standard deviations; what stands further out is a pulse or a jump
WANDER = 3.0  # times the standard deviation of a random walk, for the residual's integral
MAD_OF_DIFFERENCES = 0.954  # of white noise with a standard deviation of 1
RETRIES = 2  # a short stretch of true noise may fail these tests by chance, so longer ones are tried too


@dataclass(frozen=True)
class Noise:
    """What may be left out, in the signal's unit."""

    negligible: float  # any departure this small
    flicker: float  # one this small, if it is rough, as that of a last digit is
    largest: float  # a standard deviation, if the departure is white
    integral: float  # by which the running integral may always depart


def _weights(time: np.ndarray) -> np.ndarray:
    """Of the trapezoidal rule."""
    intervals = np.diff(time) / 2
    return np.append(intervals, 0) + np.append(0, intervals)


def _line(time: np.ndarray, values: np.ndarray) -> np.ndarray:
    weights = _weights(time)
    centred = time - weights @ time / weights.sum()
    return weights @ values / weights.sum() + centred * ((weights * centred) @ values / (weights @ centred**2))


def _is_line(time: np.ndarray, values: np.ndarray, noise: Noise) -> bool:
    if time[1] == time[-2]:
        return False
    residual = values - _line(time, values)
    farthest = np.abs(residual).max()
    if farthest <= noise.negligible:
        return True
    differences = np.diff(residual)
    spread = np.sqrt(np.mean(residual**2))
    if spread > noise.largest or np.mean(differences**2) < ROUGH * spread**2:
        return False
    if farthest > max(noise.flicker, OUTLIER * np.median(np.abs(differences)) / MAD_OF_DIFFERENCES):
        return False
    weights = _weights(time)
    wander = np.abs(np.cumsum(weights * residual)).max()
    return bool(wander <= max(noise.integral, WANDER * spread * np.linalg.norm(weights)))


def _longest(signal: np.ndarray, start: int, noise: Noise) -> int:
    """How many samples from `start` on make a line, or 0."""
    available = signal.shape[1] - start

    def holds(count: int) -> bool:
        return _is_line(*signal[:, start : start + count], noise)  # type: ignore[call-arg]

    if not holds(SHORTEST):
        return 0
    good = tried = SHORTEST
    while tried < min(available, good * 2 ** (RETRIES + 1)):
        tried = min(2 * tried, available)
        good = tried if holds(tried) else good
    bad = min(2 * good, available + 1)
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def _straightened(stretch: np.ndarray) -> np.ndarray:
    """Its second sample and its last but one, on the line. The ends stay, so that its neighbours do."""
    time, values = stretch
    knots = np.array([time, _line(time, values)])[:, [0, 1, -2, -1]]
    knots[1, [0, -1]] = values[[0, -1]]
    weights = _weights(knots[0])
    knots[1, 1:3] += (_weights(time) @ values - weights @ knots[1]) / weights[1:3].sum()
    return knots[:, 1:3]


def denoised(signal: np.ndarray, noise: Noise) -> np.ndarray:
    """A signal of two rows, times and values, with fewer samples. All that is not noise stays as it is."""
    parts = []
    copied = start = 0
    while start + SHORTEST <= signal.shape[1]:
        count = _longest(signal, start, noise)
        if count == 0:
            start += STRIDE
            continue
        parts += [signal[:, copied : start + 1], _straightened(signal[:, start : start + count])]
        copied = start = start + count - 1
    return np.concatenate([*parts, signal[:, copied:]], axis=1)
