"""The picture of one field: a row for each run and electrode, with flat views beside the 3D one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from fxhomog.output.pictures import panels
from fxhomog.output.pictures.chart import DANGER
from fxhomog.output.pictures.cuts import Cut, cuts_of
from fxhomog.output.pictures.drawing import GREY, as_text
from fxhomog.output.pictures.pieces import NEVER_HIDDEN, Piece
from fxhomog.output.pictures.rendering import FROM_NEGATIVE, FROM_POSITIVE, Camera, add_field
from fxhomog.output.pictures.scale import Scale, scale_for
from fxhomog.output.units import MARGIN, time_text

# In inches.
HEAD = 0.5
ROW = panels.HEIGHT + 1.35
FOOT = 0.62
TICKS = 0.72
BAR = 0.14
BAR_ROOM = 0.95
LEAST_WIDTH = 9.0
FINEST_MAP = 0.01  # of the range of the whole part: a map shows no smaller one, which would be the solver's noise

type Scales = dict[tuple[str, bool], Scale]


@dataclass(frozen=True)
class Row:
    """A piece of the run of this name, which is empty if it is the only one."""

    run: str
    piece: Piece
    note: str = ""

    @cached_property
    def cuts(self) -> list[Cut]:
        return cuts_of(self.piece)

    def scale_key(self, cut: Cut | None = None) -> tuple[str, bool]:
        return self.piece.shape.part.side, bool(cut and cut.has_own_scale)


def scales_of(rows: Sequence[Row]) -> Scales:
    """Runs and times share them, so that they can be compared. Electrodes do not."""
    ranges: dict[tuple[str, bool], list[float]] = {}
    for row in rows:
        piece = row.piece
        ranges.setdefault(row.scale_key(), []).extend(piece.range_in(piece.values, piece.places))
        for cut in (cut for cut in row.cuts if cut.has_own_scale):
            ranges.setdefault(row.scale_key(cut), []).extend(piece.range_in(cut.values, cut.places))
    for row in (row for row in rows if not any(cut.has_own_scale for cut in row.cuts)):
        # Beside a battery that has no map of its own, one colour must mean one value.
        side = row.piece.shape.part.side
        ranges[side, True] = ranges[side, False]
    return {
        (side, is_own): scale_for(
            rows[0].piece.quantity, min(values), max(values), FINEST_MAP * np.ptp(ranges[side, False])
        )
        for (side, is_own), values in ranges.items()
    }


def direction_of(piece: Piece) -> tuple[float, float, float]:
    """An electrode is seen from the separator."""
    return FROM_NEGATIVE if piece.shape.part.side == "positive" else FROM_POSITIVE


def _is_even(values: np.ndarray, scale: Scale) -> bool:
    return bool(np.nanmax(values) - np.nanmin(values) < scale.step / 2)


def _sentence(row: Row, scale: Scale) -> str:
    piece = row.piece
    value = scale.text(piece.values[piece.extreme])
    cell = f"in cell {piece.extreme_cell}, " if piece.extreme_cell and piece.shape.body == "battery" else ""
    clear = " away from the overhang" if piece.has_overhang and piece.field not in NEVER_HIDDEN else ""
    finding = f"{piece.quantity.extreme} {value}{clear}, {cell}at {piece.extreme_place()}"
    if _is_even(piece.values, scale):
        finding = f"about {value} everywhere"
    what = ", ".join(
        filter(None, (as_text(row.run, 40), as_text(piece.name if row.run else piece.name.capitalize(), 50)))
    )
    return f"{f'{what} at' if what else 'At'} {time_text(piece.time)}: {finding}"


def _remark(rows: Sequence[Row]) -> str:
    piece = rows[0].piece
    remarks = ["Lithium can plate where it is red."] if piece.quantity is MARGIN else []
    if any(row.piece.has_overhang for row in rows):
        remarks.append("The overhang does not set the colours, and is cut off in 3D.")
    if not piece.is_at_points and piece.shape.body == "battery":
        remarks.append("Each zone has one value.")
    if np.isnan(piece.values).any():
        remarks.append("Grey is cut solid.")
    return " ".join(remarks)


def _image_width(image: np.ndarray) -> float:
    return panels.HEIGHT * float(np.clip(image.shape[1] / image.shape[0], 0.7, 1.25))


def _row_width(row: Row, image: np.ndarray) -> float:
    cuts = sum(TICKS + panels.width_of(cut) + BAR_ROOM * cut.has_own_scale for cut in row.cuts)
    return cuts + TICKS / 2 + _image_width(image) + BAR_ROOM + 0.1


def _draw_row(figure: Figure, bottom: float, row: Row, image: np.ndarray, scales: Scales) -> None:
    piece, whole, left = row.piece, scales[row.scale_key()], 0.0
    finest = min([whole, *(scales[row.scale_key(cut)] for cut in row.cuts)], key=lambda scale: scale.step)
    inches = figure.dpi_scale_trans
    figure.text(0.12, bottom + panels.HEIGHT + 0.45, _sentence(row, finest), transform=inches, fontsize=10.5)

    figure.text(0.12, bottom + panels.HEIGHT + 0.265, row.note, transform=inches, fontsize=8.5, color=DANGER)

    def add_title(words: str, width: float) -> None:
        place = (left + width / 2, bottom + panels.HEIGHT + 0.08)
        figure.text(*place, words, transform=inches, ha="center", fontsize=9, color=GREY)

    def add_bar(scale: Scale, values: np.ndarray) -> None:
        axes = panels.panel(figure, left + 0.2, bottom + 0.2, BAR, panels.HEIGHT - 0.5)
        panels.draw_bar(axes, scale, (np.nanmin(values), np.nanmax(values)))

    for cut in row.cuts:
        left += TICKS
        scale, width = scales[row.scale_key(cut)], panels.width_of(cut)
        extreme = piece.extreme_in(cut.values, cut.places)
        marked = None if _is_even(cut.values, scale) else extreme
        panels.draw_cut(panels.panel(figure, left, bottom, width), cut, scale, marked, finest.text(cut.values[extreme]))
        add_title(cut.title, width)
        left += width
        if cut.has_own_scale:
            add_bar(scale, cut.values)
            left += BAR_ROOM
    left += TICKS / 2
    width = _image_width(image)
    panels.draw_image(panels.panel(figure, left, bottom, width), image, direction_of(piece), piece.shape.size_text())
    add_title("Seen from the separator" if piece.shape.part.side else "In 3D", width)
    left += width
    add_bar(whole, piece.values)


def field_figure(rows: Sequence[Row], scales: Scales, camera: Camera) -> Figure:
    images = []
    for row in rows:
        add_field(camera.plotter, *row.piece.outside, scales[row.scale_key()])
        images.append(camera.take(direction_of(row.piece)))
    width = max(LEAST_WIDTH, *map(_row_width, rows, images))
    height = HEAD + ROW * len(rows)
    figure = Figure(figsize=(width, height))
    inches = figure.dpi_scale_trans
    figure.text(0.12, height - 0.34, as_text(rows[0].piece.quantity.name), transform=inches, fontsize=13, weight="bold")
    figure.text(width - 0.15, height - 0.34, _remark(rows), transform=inches, ha="right", fontsize=9, color=GREY)
    for number, (row, image) in enumerate(zip(rows, images, strict=True), 1):
        _draw_row(figure, height - HEAD - number * ROW + FOOT, row, image, scales)
    return figure


def animate(frames: Sequence[Sequence[Row]], path: Path, camera: Camera) -> Path:
    """A GIF with one set of scales for all its times."""
    scales = scales_of([row for rows in frames for row in rows])
    images: list[Image.Image] = []
    for rows in frames:
        canvas = FigureCanvasAgg(field_figure(rows, scales, camera))
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        images.append(image.resize(images[0].size) if images else image)
    images[0].save(path, save_all=True, append_images=images[1:], duration=500, loop=0)
    return path
