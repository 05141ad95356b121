"""A user's table of one variable."""

from collections.abc import Mapping
from typing import Any

import numpy as np

INTERPOLATIONS = ("linear", "cubic", "pchip")


def _points(content: Any) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(content, Mapping) or set(content) - {"interpolation"} != {"x", "y"}:
        raise ValueError("a table has the two lists x and y")
    try:
        x, y = (np.array(content[key], dtype=float) for key in "xy")
    except (TypeError, ValueError, OverflowError):
        raise ValueError("a table's x and y must be lists of numbers") from None
    if x.ndim != 1 or x.shape != y.shape or len(x) < 2 or not np.isfinite([x, y]).all():
        raise ValueError("a table's x and y must be equally long lists of two or more finite numbers")
    return x, y


class Tabulated:
    """Past its `ends`, it `goes_on` with its outer pieces, or else keeps its last values. `source` is it in JSON."""

    def __init__(self, content: Any, goes_on: bool) -> None:
        x, y = _points(content)
        self.source: dict[str, Any] = {"x": x.tolist(), "y": y.tolist()}
        if x[0] > x[-1]:
            x, y = x[::-1], y[::-1]
        if (wrong := np.flatnonzero(np.diff(x) <= 0)).size:
            raise ValueError(f"the table is not sorted: x = {x[wrong[0]]:g} stands next to x = {x[wrong[0] + 1]:g}")
        self.ends = (float(x[0]), float(x[-1]))
        self._x = x
        self._y = y
        self._goes_on = goes_on
        self._spline = None
        kind = content.get("interpolation", "linear")
        if not isinstance(kind, str) or kind not in INTERPOLATIONS:
            raise ValueError(f"a table's interpolation is one of {', '.join(INTERPOLATIONS)}")
        if kind != "linear":
            from scipy.interpolate import CubicSpline, PchipInterpolator

            self._spline = (CubicSpline if kind == "cubic" else PchipInterpolator)(x, y)
            self.source["interpolation"] = kind

    def __call__(self, at: Any) -> np.ndarray:
        x, y = self._x, self._y
        if self._spline is not None:
            return self._spline(at if self._goes_on else np.clip(at, *self.ends))
        first_slope, last_slope = (np.diff(y) / np.diff(x))[[0, -1]] * self._goes_on
        return np.interp(at, x, y) + first_slope * np.minimum(at - x[0], 0) + last_slope * np.maximum(at - x[-1], 0)
