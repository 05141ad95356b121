"""Colour scales: even bands between round numbers, so that a value can be read off a picture."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap, to_hex
from matplotlib.ticker import MaxNLocator

from fxhomog.output.units import MARGIN, Quantity, number_text

MOST_BANDS = 40
MOST_TICKS = 8
ROUND_OFF = 1e-6  # of a value: fields are stored in single precision
PALEST = 0.16  # of a diverging map's half, so that no band is white
FAR_FROM_ZERO = 0.3  # is added to that at most
SAFE = "#92c5de"  # a margin above zero, beyond a scale that lies below it


@dataclass(frozen=True)
class Scale:
    """`colours` lie between the `levels`. Values beyond them take the colour at that end."""

    quantity: Quantity
    levels: np.ndarray
    colours: list[str]

    @property
    def limits(self) -> tuple[float, float]:
        return float(self.levels[0]), float(self.levels[-1])

    @property
    def step(self) -> float:
        return float(self.levels[1] - self.levels[0])

    @property
    def crosses_zero(self) -> bool:
        return self.quantity is MARGIN and self.levels[0] < 0 < self.levels[-1]

    @property
    def ticks(self) -> np.ndarray:
        """Every few levels, at the roundest."""
        counts = np.rint(self.levels / self.step)
        is_half = np.isclose(np.log10(2 * self.step), np.rint(np.log10(2 * self.step)))
        every = next(k for k in ((1, 2, 4, 10) if is_half else (1, 2, 5, 10)) if len(counts) <= k * MOST_TICKS + 1)
        return self.levels[counts % every == 0]

    def number(self, value: float, step: float | None = None) -> str:
        """To the place of the last digit of `step`, which is a band by default."""
        place = int(np.floor(np.log10(step or self.step) + 1e-6))
        if -6 < place < 7:
            return number_text(value, f".{max(-place, 0)}f")
        digits = max(int(np.floor(np.log10(max(map(abs, self.limits))))) - place, 0)
        return f"{value:z.{digits}e}".replace("-", "−") if value else "0"

    def text(self, value: float) -> str:
        """A shown value with its unit."""
        return self.quantity.with_unit(self.number(value, self.step / 2))

    def tick_texts(self) -> list[str]:
        return [self.number(tick, self.ticks[1] - self.ticks[0]) for tick in self.ticks]

    def bands(self, highest: float) -> tuple[np.ndarray, list[str]]:
        """The levels and the colours for values up to `highest`. A safe overhang is never red."""
        if self.quantity is not MARGIN or not self.levels[-1] <= 0 < highest:
            return self.levels, self.colours
        return np.append(self.levels[:-1], [0, highest]), [*self.colours, SAFE]

    def colormap(self) -> ListedColormap:
        return ListedColormap(self.colours)

    def norm(self) -> BoundaryNorm:
        return BoundaryNorm(self.levels, len(self.colours))


def _diverging(levels: np.ndarray) -> np.ndarray:
    """Places on a map from red to blue: red is below zero and blue above, and each is darker further from it."""
    middles = (levels[1:] + levels[:-1]) / 2
    depth = np.zeros(len(middles))
    for side in (middles < 0, middles > 0):
        if side.any():
            sizes = np.abs(middles[side])
            darkest = 0.95 * max(np.sqrt(side.sum() / max(side.sum(), (~side).sum())), 0.6)
            shares = (sizes - sizes.min()) / np.ptp(sizes) if len(sizes) > 1 else 0.5
            # A range that lies far from zero must not look as if it reached it.
            palest = PALEST + FAR_FROM_ZERO * np.abs(levels).min() / np.abs(levels).max()
            depth[side] = palest + (darkest - palest) * shares
    return 0.5 + np.sign(middles) * depth / 2


def scale_for(quantity: Quantity, low: float, high: float, least_span: float = 0.0) -> Scale:
    """For shown values. A narrower range than `least_span`, or than the quantity's noise, is widened to that."""
    stored = max(abs(low - quantity.offset), abs(high - quantity.offset))
    span = max(least_span, 10 * quantity.resolution, ROUND_OFF * stored * MOST_BANDS) or 1.0
    if (lack := span - (high - low)) > 0:
        start = low - lack / 2
        low = max(start, 0) if low >= 0 else min(start, -span) if high <= 0 else start
        high = low + span
    step = np.diff(MaxNLocator(MOST_BANDS, steps=(1, 2, 5, 10)).tick_values(0, high - low))[0]
    step = float(f"{step:.1g}")
    levels = step * np.arange(np.floor(low / step + 1e-3), np.ceil(high / step - 1e-3) + 1)
    if quantity is MARGIN:
        colours = colormaps["RdBu"](_diverging(levels))
    elif quantity.name.startswith(("Temperature", "Heat")):
        colours = colormaps["inferno"](np.linspace(0.14, 0.96, len(levels) - 1))
    else:
        colours = colormaps["viridis"](np.linspace(0.04, 0.98, len(levels) - 1))
    if quantity.extreme == "largest" and levels[-1] <= 0:
        colours = colours[::-1]  # so that more is always lighter
    return Scale(quantity, levels, [to_hex(colour) for colour in colours])
