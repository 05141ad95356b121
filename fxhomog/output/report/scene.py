"""The surfaces and the values of the report's 3D view, at each of its times."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fxhomog.output.pictures.chart import spread_over
from fxhomog.output.pictures.field_picture import direction_of
from fxhomog.output.pictures.pieces import Fields, Piece
from fxhomog.output.pictures.scale import Scale, scale_for
from fxhomog.output.pictures.surface import Surface
from fxhomog.output.report.charts import as_text
from fxhomog.output.units import time_text

MOST_TIMES = 16
MOST_TRIANGLES = 600_000  # of one surface: a browser turns no more with ease
MOST_VALUES = 4e6  # of one run, over its fields and times, which keeps a report small enough to send
UNDEFINED = 2**16 - 1  # values are stored in 16 bits, between their frame's least and largest


def _scale(scale: Scale) -> dict[str, Any]:
    ends = np.linspace(0, 1, len(scale.levels))
    steps = [[ends[k + side], colour] for k, colour in enumerate(scale.colours) for side in (0, 1)]
    return {"limits": scale.limits, "colours": steps, "ticks": scale.ticks.tolist(), "texts": scale.tick_texts()}


def _geometry(surface: Surface) -> dict[str, Any]:
    """Centred and of size 1. The edges are one line with gaps."""
    edges = np.pad(surface.edges, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 3)
    low, high = (pick(np.concatenate([surface.points, edges]), axis=0) for pick in (np.nanmin, np.nanmax))
    size = np.linalg.norm(high - low)

    def columns(points: np.ndarray) -> list[np.ndarray]:
        return list(((points - (low + high) / 2) / size).astype(np.float32).T)

    corners = list(surface.triangles.astype(np.uint32).T)
    return {"points": columns(surface.points), "corners": corners, "edges": columns(edges)}


def _frame(piece: Piece) -> dict[str, Any]:
    surface, values = piece.outside
    low, high = float(np.nanmin(piece.values)), float(np.nanmax(piece.values))
    codes = np.where(np.isnan(values), UNDEFINED, np.rint((UNDEFINED - 1) * (values - low) / (high - low or 1)))
    scale = scale_for(piece.quantity, *piece.range_in(piece.values, piece.places))
    extreme = f"{piece.quantity.extreme} value is {scale.text(piece.values[piece.extreme])}, at {piece.extreme_place()}"
    size = piece.shape.size_text().replace("\n", "; ")
    return {
        "time": time_text(piece.time),
        "geometry": _geometry(surface),
        "codes": codes.astype(np.uint16),
        "range": [low, high],
        "scale": _scale(scale),
        "caption": f"{piece.name.capitalize() or piece.shape.body.capitalize()}: {size}. The {extreme}.",
    }


def _view(run: str, pieces: Sequence[Piece], opening_time: float) -> dict[str, Any]:
    first = pieces[0]
    ranges = np.array([piece.range_in(piece.values, piece.places) for piece in pieces])
    where = first.shape.part.name or (first.shape.body if first.shape.body in ("cell", "battery") else first.name)
    return {
        "name": ": ".join(filter(None, (run, f"{first.quantity.name}, {where}"))),
        "unit": as_text(first.quantity.unit),
        "isAtPoints": first.is_at_points,
        "direction": direction_of(first),
        "scale": _scale(scale_for(first.quantity, ranges.min(), ranges.max())),
        "opening": int(np.argmin([abs(piece.time - opening_time) for piece in pieces])),
        "frames": list(map(_frame, pieces)),
    }


def views_of(run: str, fields: Fields, shown: dict[tuple[str, str], float]) -> list[dict[str, Any]]:
    """For each body and field that is `shown`, with the time at which it opens. Too large a mesh has none."""
    opening = {key: fields.pieces(*key, time) for key, time in shown.items()}
    opening = {
        key: pieces
        for key, pieces in opening.items()
        if all(len(piece.outside[0].triangles) <= MOST_TRIANGLES for piece in pieces)
    }
    values = sum(len(piece.outside[1]) for pieces in opening.values() for piece in pieces)
    count = int(np.clip(MOST_VALUES / max(values, 1), 2, MOST_TIMES))
    even = fields.times[spread_over(len(fields.times), count)]
    found: dict[tuple[str, str, int], list[Piece]] = {}
    for time in np.union1d(even, [pieces[0].time for pieces in opening.values() if pieces]):
        for body, field in opening:
            for part, piece in enumerate(fields.pieces(body, field, time)):
                found.setdefault((body, field, part), []).append(piece)
    return [_view(run, pieces, shown[body, field]) for (body, field, _), pieces in found.items()]
