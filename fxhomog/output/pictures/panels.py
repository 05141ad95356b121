"""The panels of a field's picture, placed in inches: flat views, 3D views and colour bars."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.tri import Triangulation

from fxhomog.output.pictures.chart import INK
from fxhomog.output.pictures.cuts import Cut
from fxhomog.output.pictures.drawing import GREY, as_text
from fxhomog.output.pictures.scale import Scale
from fxhomog.output.units import MARGIN

HEIGHT = 3.3  # inches, of a panel
TAB_COLOURS = {"negative": "#c9824a", "positive": "#b4b9bf"}  # copper and aluminium
SIGNS = {"negative": "−", "positive": "+"}
HALO = [withStroke(linewidth=2.2, foreground="white")]


def panel(figure: Figure, left: float, bottom: float, width: float, height: float = HEIGHT) -> Axes:
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def _write(axes: Axes, place: np.ndarray, words: str, **style: Any) -> None:
    axes.text(place[0], place[1], words, **style)


def width_of(cut: Cut) -> float:
    """In inches."""
    if not cut.is_to_scale:
        return HEIGHT * (1.3 if cut.slenderness > 1 else 0.55)
    return HEIGHT * float(np.clip(cut.slenderness, 0.42, 1.35))


def _rim(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The edges that only one triangle has. Points of two ranks' pieces that coincide are one."""
    span = np.ptp(points, axis=0)
    places, number = np.unique(np.rint(1e7 * points / span) @ [1, 1j], return_inverse=True)
    corners = number[triangles]
    corners = corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]
    edges = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    codes, counts = np.unique(edges @ [len(places), 1], return_counts=True)
    ends = places[np.column_stack(np.divmod(codes[counts == 1], len(places)))]
    return np.stack([ends.real, ends.imag], axis=2) * span / 1e7


def _fill(axes: Axes, cut: Cut, points: np.ndarray, scale: Scale) -> None:
    mesh = Triangulation(points[:, 0], points[:, 1], cut.triangles)
    hair = 1e-6 * scale.step
    levels, colours = scale.bands(cut.values.max())
    has_zero = scale.quantity is MARGIN and cut.values.min() < 0 < cut.values.max()
    # Clipping the values would move the contours within the triangles, so the end bands are widened.
    levels = np.array(
        [min(levels[0], cut.values.min()) - hair, *levels[1:-1], max(levels[-1], cut.values.max()) + hair]
    )
    values = cut.values
    if cut.is_at_points:
        axes.tricontourf(mesh, values, levels, colors=colours)
        if has_zero:
            axes.tricontour(mesh, values, [0], colors=INK, linewidths=1.4)
    else:
        axes.tripcolor(
            mesh,
            facecolors=values,
            cmap=ListedColormap(colours),
            norm=BoundaryNorm(levels, len(colours)),
            antialiased=False,
        )
        if has_zero:
            axes.add_collection(LineCollection(list(_rim(points, cut.triangles[values < 0])), colors=INK, lw=1.4))
    axes.add_collection(LineCollection(list(_rim(points, cut.triangles)), colors=GREY, linewidths=0.6))


def _surroundings(axes: Axes, cut: Cut, factors: np.ndarray, are_names_low: bool) -> None:
    """The tabs, the edge of the positive electrode, and the names of layers and of cells."""
    for tab in cut.tabs:
        low, high = factors * tab.low, factors * tab.high
        axes.add_patch(Rectangle(tuple(low), *(high - low), facecolor=TAB_COLOURS[tab.side], edgecolor=GREY, lw=0.6))
        _write(
            axes,
            (low + high) / 2,
            SIGNS[tab.side] + tab.note,
            ha="center",
            va="center_baseline",
            fontsize=8 if tab.note else 10,
            weight="bold",
        )
    if cut.outline is not None:
        axes.add_patch(Rectangle((0, 0), *factors * cut.outline, fill=False, edgecolor="white", lw=0.6, ls="--"))
    for span in cut.spans:
        start, end = factors[0] * span.start, factors[0] * span.end
        if span.name == "separator":
            axes.axvspan(start, end, color="#ececec", zorder=0, linewidth=0)
        if (span.end - span.start) > 0.05 * (cut.spans[-1].end - cut.spans[0].start) and len(cut.spans) < 12:
            style: dict[str, Any] = {"rotation": 90, "ha": "center", "fontsize": 8, "color": INK}
            style["va"] = "bottom" if are_names_low else "top"
            where = axes.get_xaxis_transform()
            axes.text(
                (start + end) / 2,
                0.06 if are_names_low else 0.94,
                as_text(span.name),
                transform=where,
                path_effects=HALO,
                **style,
            )
    for name, place in cut.names if len(cut.names) <= 100 else ():
        _write(axes, factors * place, name, ha="center", va="center", fontsize=7, path_effects=HALO)


def _mark(axes: Axes, place: np.ndarray, words: str) -> None:
    """The words stand on the side towards the panel's middle."""
    axes.plot(*place, "o", ms=8, mfc="none", mec=INK, mew=1.3, path_effects=[withStroke(linewidth=3.4, foreground="w")])
    axes.lines[-1].set_clip_on(False)
    is_right, is_up = place > np.mean([axes.get_xlim(), axes.get_ylim()], axis=1)
    axes.annotate(
        words,
        tuple(place),
        (-8 if is_right else 8, -8 if is_up else 8),
        textcoords="offset points",
        ha="right" if is_right else "left",
        va="top" if is_up else "bottom",
        fontsize=8.5,
        annotation_clip=False,
        bbox={"boxstyle": "round,pad=0.2", "fc": "white", "ec": "none", "alpha": 0.88},
    )


def draw_cut(axes: Axes, cut: Cut, scale: Scale, marked: int | None = None, words: str = "") -> None:
    """`marked` is the index of a value that gets a ring and these words."""
    factors = np.array([axis.factor for axis in cut.axes])
    points = factors * cut.points
    _fill(axes, cut, points, scale)
    place = None if marked is None else points[[marked] if cut.is_at_points else cut.triangles[marked]].mean(axis=0)
    _surroundings(axes, cut, factors, are_names_low=place is None or place[1] > points[:, 1].mean())
    seen = np.concatenate([points, *(factors * np.array([tab.low, tab.high]) for tab in cut.tabs)])
    low, high = seen.min(axis=0), seen.max(axis=0)
    if cut.spans:
        low[0] = min(low[0], factors[0] * cut.spans[0].start)
        high[0] = max(high[0], factors[0] * cut.spans[-1].end)
    room = 0.012 * (high - low)
    axes.set(xlim=(low[0] - room[0], high[0] + room[0]), ylim=(low[1] - room[1], high[1] + room[1]))
    if cut.is_to_scale:
        axes.set_aspect(factors[0] / factors[1])
    if place is not None:
        _mark(axes, place, words)
    axes.set_xlabel(cut.axes[0].label, fontsize=9)
    axes.set_ylabel(cut.axes[1].label, fontsize=9)
    axes.tick_params(labelsize=8, color=GREY)
    axes.spines[:].set_visible(False)


def draw_image(axes: Axes, image: np.ndarray, direction: Sequence[float], caption: str) -> None:
    """A 3D view from that direction, with its axes drawn at its foot."""
    axes.imshow(image, interpolation="antialiased", interpolation_stage="rgba")
    axes.set_axis_off()
    figure, box = axes.figure, axes.get_position(original=True)
    inches = figure.transFigure.transform((box.x0, box.y0)) / figure.dpi + (0.3, -0.28)
    towards = np.divide(direction, np.linalg.norm(direction))
    right = np.cross((0, 0, 1), towards) / np.hypot(*towards[:2])
    for name, step in zip("xyz", 0.22 * np.column_stack([right, np.cross(towards, right)]), strict=True):
        where = figure.dpi_scale_trans
        axes.plot(
            *np.transpose([inches, inches + step]), color=GREY, lw=1, transform=where, clip_on=False, scalex=False
        )
        _write(axes, inches + 1.35 * step, name, transform=where, ha="center", va="center", fontsize=8, color=GREY)
    _write(axes, inches + (0.42, 0), caption, transform=figure.dpi_scale_trans, va="center", fontsize=8, color=GREY)


def draw_bar(axes: Axes, scale: Scale, values: tuple[float, float]) -> None:
    """An arrow at an end says that some of the drawn `values` lie beyond it."""
    hair = 1e-2 * scale.step
    is_below, is_above = values[0] < scale.limits[0] - hair, values[1] > scale.limits[1] + hair
    arrows: Any = ("neither", "min", "max", "both")[is_below + 2 * is_above]
    bar = axes.figure.colorbar(ScalarMappable(scale.norm(), scale.colormap()), cax=axes, extend=arrows)
    bar.set_ticks(list(scale.ticks), labels=scale.tick_texts())
    bar.minorticks_off()
    axes.tick_params(labelsize=8.5)
    axes.set_title(as_text(scale.quantity.unit, 16), fontsize=9, loc="left", pad=12 if is_above else 6)
    if scale.crosses_zero:
        axes.axhline(0, color=INK, linewidth=1.4)
