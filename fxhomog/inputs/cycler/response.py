"""The direction that the voltage shows: it drops when a discharge begins, and falls while it lasts."""

from dataclasses import dataclass

import numpy as np

from fxhomog.inputs.cycler.reversal import reverses

JUMP, STEP = 0.05, 0.3  # of the largest current
JUMP_SECONDS = 60.0  # over longer, the state of charge moves the voltage as much as the resistance does
IDLE = 0.005  # of the largest current
MAJORITY = 0.8  # of the votes for, less those against
CLEAR_JUMPS, FAINT_DRIFT, CLEAR_DRIFT = 0.005, 0.01, 0.1  # V
MANY_ROWS = 50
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


def _by_answers(current: np.ndarray, fall: np.ndarray, chosen: np.ndarray, least: float) -> float:
    """The vote of the voltage's answers to the chosen changes of the current."""
    change = np.diff(current)[chosen]
    # The current of a hold only tapers, in small steps that the voltage does not answer.
    grows = np.diff(np.abs(current))[chosen] > IDLE * np.abs(current).max()
    if not grows.any() and not (np.abs(change) > STEP * np.abs(current).max()).any():
        return 0.0
    return _vote(np.sign(change) * fall[chosen], np.abs(change), least)


def _by_ends(time: np.ndarray, current: np.ndarray, voltage: np.ndarray) -> float:
    """A test that mostly discharges ends far lower than it began."""
    charge = np.trapezoid(current, time)
    fall = voltage[0] - voltage[-1]
    is_one_sided = 2 * abs(charge) > np.trapezoid(np.abs(current), time)
    is_mostly_loaded = 2 * np.trapezoid(1.0 * (current != 0), time) > time[-1] - time[0]
    return float(np.sign(charge * fall)) if is_one_sided and is_mostly_loaded and abs(fall) > SWING else 0.0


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
    is_quick = np.diff(time) <= JUMP_SECONDS
    is_large = np.abs(change) > JUMP * largest
    is_jump = is_large & is_quick
    # Some cyclers log the voltage a row late, so an answer includes the row after the jump.
    is_sequel = ~is_jump & (is_quick | (np.abs(current[:-1]) + np.abs(current[1:]) == 0))
    answers = fall + np.append((fall * is_sequel)[1:], 0)
    by_jumps = _by_answers(current, answers, is_jump, CLEAR_JUMPS)

    side = np.sign(current) * (np.abs(current) > IDLE * largest)
    is_loaded = (side[1:] == side[:-1]) & (side[1:] != 0) & ~is_jump
    is_loaded &= side[1:] * change >= -JUMP * largest  # the voltage recovers where the load eases
    drifts = np.bincount(np.cumsum(~is_loaded), side[1:] * fall * is_loaded)
    by_drift = _vote(drifts, np.ones(len(drifts)), FAINT_DRIFT)

    is_steady = is_loaded & (np.abs(change) <= 0.01 * np.abs(current[1:]))
    path = np.append(0, np.cumsum(fall * is_steady))
    swings = sorted([np.max(path - np.minimum.accumulate(path)), np.max(np.maximum.accumulate(path) - path)])
    swings_back = swings[0] > max(SWING, 0.4 * swings[1])
    has_one_sign = side.min() >= 0 or side.max() <= 0
    if has_one_sign and (swings_back or reverses(side * current, fall, answers, is_large, is_quick)):
        return Response(goes_both_ways=True)
    if not by_jumps and not by_drift:
        # A smooth load has no jumps, but many small changes that the voltage follows.
        by_changes = _by_answers(current, fall, is_quick, CLEAR_DRIFT) if is_quick.sum() > MANY_ROWS else 0.0
        return Response(by_changes or _by_ends(time, current, voltage), is_clear=bool(by_changes))
    drift = abs(drifts.sum()) if by_drift else 0.0
    if by_jumps * by_drift < 0:
        return (
            Response(by_drift, is_clear=drift >= CLEAR_DRIFT)
            if drift > 10 * np.abs(fall[is_jump]).sum()
            else Response(_by_ends(time, current, voltage))
        )
    return Response(by_jumps or by_drift, is_clear=bool(by_jumps) or drift >= CLEAR_DRIFT)
