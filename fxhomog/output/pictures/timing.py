"""The written time at which a field says most."""

import numpy as np

from fxhomog.output.outcome import Moment, least_margin, peak_temperature
from fxhomog.output.pictures.chart import spread_over
from fxhomog.output.pictures.parts import AGEING
from fxhomog.output.pictures.pieces import Fields, Piece
from fxhomog.output.result import Result

MOST_SEARCHED = 16  # frames
SUBSTANTIAL = (0.2, 1e-3)  # of a run's largest current: the tail of a hold says little of where the current flows
OF_THE_RUN = {"plating_margin": least_margin, "temperature": peak_temperature}
MISSED = {"mV": 2.0, "K": 0.5, "°C": 0.5}  # a run's extreme that is this far beyond a picture's is named in it


def _last_with_a_current(result: Result, times: np.ndarray) -> float:
    # The first row at a time belongs to the step that ends there.
    rows = np.searchsorted(result["time_s"], times * (1 - 1e-10) - 1e-6).clip(max=len(result["time_s"]) - 1)
    current = np.abs(result["current_A"])
    for share in SUBSTANTIAL:
        if (is_flowing := current[rows] > share * current.max())[1:].any():
            return float(times[is_flowing][-1])
    return float(times[-1])


def _worst(fields: Fields, body: str, field: str) -> float:
    """Among some frames, and those about the run's own extreme. A cell that only cools is drawn when least even."""
    times = fields.times
    searched = spread_over(len(times), MOST_SEARCHED)
    if field in OF_THE_RUN:
        after = np.searchsorted(times, OF_THE_RUN[field](fields.result).time)
        searched = np.append(searched, [after - 1, after]).clip(0, len(times) - 1)
    pieces = [piece for time in times[np.unique(searched)] for piece in fields.pieces(body, field, time)]
    if not pieces:
        return float(times[-1])
    sign = -1 if pieces[0].quantity.extreme == "lowest" else 1
    worst = max(pieces[::-1], key=lambda piece: sign * piece.values[piece.extreme])
    if field == "temperature" and worst.values.max() < pieces[0].values.max() + MISSED["K"] / 10:
        worst = max(pieces[:0:-1] or pieces, key=lambda piece: np.ptp(piece.values))
    return worst.time


def telling_time(fields: Fields, body: str, field: str) -> float:
    """What comes and goes is drawn at its worst, what stays at the end, and the rest while a current flows."""
    result = fields.result
    if field in (*OF_THE_RUN, "plated_lithium"):
        return _worst(fields, body, field)
    if field in (*AGEING, "active_fraction_positive", *result.summary.get("states", ())):
        return float(fields.times[-1])
    return _last_with_a_current(result, fields.times)


def missed_extreme(result: Result, piece: Piece) -> Moment | None:
    """The run's own, if it is notably beyond this piece's."""
    is_whole = piece.field != "temperature" or piece.shape.body == "battery" or "battery" not in result.summary
    if (
        piece.field not in OF_THE_RUN
        or not is_whole
        or (piece.field == "plating_margin" and "symmetric_cell" in result.summary["input"])
    ):
        return None
    moment = OF_THE_RUN[piece.field](result)
    gap = abs(piece.quantity.shown(moment.value) - piece.values[piece.extreme])
    return moment if gap > MISSED[piece.quantity.unit] else None
