"""The direction that the voltage shows: it drops when a discharge begins, and falls while it lasts."""

from dataclasses import dataclass

import numpy as np

JUMP = 0.05  # of the largest current
JUMP_SECONDS = 60.0  # over longer, the state of charge moves the voltage as much as the resistance does
IDLE = 0.005  # of the largest current
MAJORITY = 0.8  # of the votes for, less those against
CLEAR_JUMPS, FAINT_DRIFT, CLEAR_DRIFT = 0.005, 0.01, 0.1  # V
SWING = 0.3  # V; more than a cell recovers under load by warming up


@dataclass(frozen=True)
class Response:
    """`sign` is that of the current in discharge, or 0. `goes_both_ways` says that one sign charges and discharges."""

    sign: float = 0.0
    is_clear: bool = False
    goes_both_ways: bool = False


def _vote(falls: np.ndarray, weights: np.ndarray, least: float) -> float:
    """`falls` are changes of the voltage, positive where they show that a positive current discharges."""
    total = np.sum(weights * falls)
    if np.abs(falls).sum() < least or abs(total) < MAJORITY * np.sum(weights * np.abs(falls)):
        return 0.0
    return float(np.sign(total))


def response_of(time: np.ndarray, current: np.ndarray, voltage: np.ndarray | None) -> Response:
    """Jumps of the current and stretches under load each get a vote, and must not disagree."""
    if voltage is None:
        return Response()
    known = np.isfinite(time) & np.isfinite(current) & np.isfinite(voltage)
    time, current, voltage = time[known], current[known], voltage[known]
    if len(time) < 2 or not current.any() or np.median(voltage) < 0:
        return Response()
    largest = np.abs(current).max()
    change = np.diff(current)
    fall = -np.diff(voltage)
    is_jump = (np.abs(change) > JUMP * largest) & (np.diff(time) <= JUMP_SECONDS)
    by_jumps = _vote((np.sign(change) * fall)[is_jump], np.abs(change[is_jump]), CLEAR_JUMPS)

    side = np.sign(current) * (np.abs(current) > IDLE * largest)
    is_loaded = (side[1:] == side[:-1]) & (side[1:] != 0) & ~is_jump
    drifts = np.bincount(np.cumsum(~is_loaded), side[1:] * fall * is_loaded)
    by_drift = _vote(drifts, np.ones(len(drifts)), FAINT_DRIFT)

    is_steady = is_loaded & (np.abs(change) <= 0.01 * np.abs(current[1:]))
    path = np.append(0, np.cumsum(fall * is_steady))
    swings = sorted([np.max(path - np.minimum.accumulate(path)), np.max(np.maximum.accumulate(path) - path)])
    if (side.min() >= 0 or side.max() <= 0) and swings[0] > max(SWING, 0.4 * swings[1]):
        return Response(goes_both_ways=True)
    if by_jumps * by_drift < 0:
        return Response()
    return Response(by_jumps or by_drift, is_clear=bool(by_jumps or (by_drift and abs(drifts.sum()) >= CLEAR_DRIFT)))
