"""Curves as data. Matplotlib draws them for a picture, and Plotly for a report."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

# Okabe and Ito's colours, which stay apart for the colour-blind, and then four more.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#6a3d9a", "#8c564b", "#7f7f7f", "#b5b500"),
)
INK = "#222222"
DANGER = "#c62828"
MOST_NAMED = len(COLOURS)  # lines that are told apart by a legend; more get a colour bar
RAMP_END = 0.9  # of viridis, whose yellow end is faint on white

type Style = dict[str, Any]  # fields of a Line
type Dash = Literal["solid", "dash", "dot", "dashdot"] | None


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def spread_over(count: int, most: int) -> np.ndarray:
    """At most this many of the indices below `count`, evenly from the first to the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def ramp(share: float) -> str:
    """From dark at 0 to light at 1."""
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    return to_hex(colormaps["viridis"](RAMP_END * share))


@dataclass(frozen=True)
class Line:
    """With `base`, the band between that and `y`. NaN breaks it. With no `dash`, only its markers are drawn."""

    x: np.ndarray
    y: np.ndarray
    name: str = ""
    colour: str = COLOURS[0]
    dash: Dash = "solid"
    width: float = 1.6
    markers: bool = False
    base: np.ndarray | None = None
    opacity: float = 1.0
    in_legend: bool = True

    @property
    def is_listed(self) -> bool:
        return bool(self.name) and self.in_legend


class Span(NamedTuple):
    """A named stretch of the abscissa."""

    name: str
    start: float
    end: float

    @property
    def is_shaded(self) -> bool:
        """The layers without particles are."""
        return self.name in ("separator", "collector", "lithium")


@dataclass
class Chart:
    """One panel. `zero` draws a line at 0, and "danger" also tints what lies below it."""

    x_label: str
    y_label: str
    lines: list[Line] = field(default_factory=list)
    zero: Literal["", "line", "danger"] = ""
    x_kind: Literal["linear", "log", "count"] = "linear"
    is_y_log: bool = False
    is_square: bool = False  # both axes have one scale
    spans: list[Span] = field(default_factory=list)
    resolution: float = 0.0  # differences below it are noise

    def add(self, x: np.ndarray, y: np.ndarray, name: str = "", **style: Any) -> None:
        self.lines.append(Line(x, y, name, **style))

    def y_range(self) -> tuple[float, float] | None:
        """For lines that are level but for round-off, which would else fill the panel."""
        values = np.concatenate([[np.nan], *(line.y for line in self.lines)])
        values = values[np.isfinite(values)]
        if not len(values) or self.zero or np.ptp(values) > max(1e-5 * np.abs(values).max(), self.resolution):
            return None
        room = max(0.02 * np.abs(values).max(), 10 * self.resolution) or 1.0
        return values.min() - room, values.max() + room


class Ramp(NamedTuple):
    """What the colours of `ramp` stand for, where they are too many for a legend."""

    label: str
    low: float
    high: float

    def colour(self, value: float) -> str:
        return ramp((value - self.low) / ((self.high - self.low) or 1))


@dataclass
class Board:
    """The panels of one picture. `name` is its file's stem."""

    name: str
    title: str
    charts: list[Chart]
    most_columns: int = 3
    ramp: Ramp | None = None
    note: str = ""

    @property
    def columns(self) -> int:
        """Four panels make a square."""
        return min(2 if len(self.charts) == 4 else len(self.charts), self.most_columns)

    def shared_names(self) -> set[str]:
        """Of the lines that several panels have. They go into one legend, and the others into their panel's."""
        names = [{line.name for line in chart.lines if line.is_listed} for chart in self.charts]
        return {name for name, count in Counter(name for one in names for name in one).items() if count > 1}
