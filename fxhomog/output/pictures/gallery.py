"""Chooses the pictures of one run or of several, and writes them."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from fxhomog.errors import bad_input
from fxhomog.inputs.quantities import nearest
from fxhomog.output.folder import SENSITIVITIES
from fxhomog.output.pictures import curves
from fxhomog.output.pictures.breakdown import breakdown, has_breakdown
from fxhomog.output.pictures.chart import Board
from fxhomog.output.pictures.cycles import cycles, has_cycles, main_curves
from fxhomog.output.pictures.drawing import figure_of, save
from fxhomog.output.pictures.field_picture import Row, animate, field_figure, scales_of
from fxhomog.output.pictures.life import life
from fxhomog.output.pictures.module import cells
from fxhomog.output.pictures.parts import usual_fields
from fxhomog.output.pictures.pieces import Fields, Piece
from fxhomog.output.pictures.profiles import profiles, radial_profiles
from fxhomog.output.pictures.ranking import draw_ranking
from fxhomog.output.pictures.rendering import Camera, show_fields, show_image
from fxhomog.output.pictures.timing import missed_extreme, telling_time
from fxhomog.output.result import Result
from fxhomog.output.sensitivities import load_sensitivities
from fxhomog.output.units import Quantity

MOST_RUNS = 4  # that get maps and 3D views
MOST_FRAMES = 60  # of an animation

type Shown = dict[tuple[str, str], float]  # the time at which each body's field is drawn


def _of_first(board: Board, runs: curves.Runs) -> Board:
    if len(runs) > 1:
        board.title += f": {next(iter(runs))}"
    return board


def boards_over_time(runs: curves.Runs, temperature: Quantity, measured: curves.Overlay | None) -> Iterator[Board]:
    first = next(iter(runs.values()))
    yield main_curves(runs, temperature, measured)
    if "cell_1_current_A" in first.series:
        yield _of_first(cells(first, temperature), runs)
    if has_cycles(first):
        yield cycles(runs, temperature)
    if any("state_of_health" in result.cycles for result in runs.values()):
        yield life(runs)
    if has_breakdown(first):
        yield _of_first(breakdown(first), runs)
    if first.summary.get("states"):
        yield _of_first(curves.states(first), runs)


def _written(fields: Fields) -> dict[str, list[str]]:
    return {body: fields.last(body).array_names for body in fields.bodies(3)}


def _shown(fields: Fields, asked: Sequence[str], time: float | None) -> Shown:
    result = fields.result
    return {
        (body, field): telling_time(fields, body, field) if time is None else time
        for body, written in _written(fields).items()
        for field in asked or usual_fields(result, body)
        if field in written
    }


def _note(result: Result, piece: Piece) -> str:
    missed = missed_extreme(result, piece)
    return (
        f"The run's {piece.quantity.extreme} is {piece.quantity.text(missed.value, '.1f')}, {missed.when}."
        if missed
        else ""
    )


class Gallery:
    """`asked` and `time` choose the fields and their time, in the place of the usual ones."""

    def __init__(
        self, runs: curves.Runs, folder: Path, temperature: Quantity, asked: Sequence[str], time: float | None
    ) -> None:
        self.temperature = temperature
        self.fields = {name: Fields(result, temperature) for name, result in runs.items()}
        self.over_time: dict[Path, Board] = {}
        self.through_cell: dict[Path, Board] = {}
        self.maps: list[Path] = []
        self.rankings: list[Path] = []
        self._runs = runs
        self._folder = folder
        self._check(asked, time)
        shown = ((name, one) for name, fields in self.fields.items() if (one := _shown(fields, asked, time)))
        self.shown = dict(islice(shown, MOST_RUNS))

    def _check(self, asked: Sequence[str], time: float | None) -> None:
        having = [fields for fields in self.fields.values() if len(fields.times)]
        known = sorted({name for fields in having for names in _written(fields).values() for name in names})
        for field in (field for field in asked if having and field not in known):
            cause = nearest(field, known) if known else "this run is 1D"
            raise bad_input(having[0].result.folder, field, f"there is no such 3D field; {cause}")
        if time is not None and math.isnan(time):
            raise bad_input("", "time", "must be a number of seconds")

    @property
    def paths(self) -> list[Path]:
        return [*self.over_time, *self.rankings, *self.through_cell, *self.maps]

    def _save(self, board: Board) -> Path:
        return save(figure_of(board), self._folder / f"{board.name}.png")

    def draw_curves(self, measured: curves.Overlay | None) -> None:
        """Profiles, particles and sensitivities are those of the first run."""
        self.over_time = {self._save(one): one for one in boards_over_time(self._runs, self.temperature, measured)}
        first = next(iter(self.fields.values()))
        if len(first.times):
            spheres = [radial_profiles(first, body) for body in first.bodies(1) if body != "cell"]
            boards = [_of_first(board, self._runs) for board in (profiles(first), *spheres)]
            self.through_cell = {self._save(board): board for board in boards}
        if (folder := first.result.folder) and (folder / SENSITIVITIES).exists():
            self.rankings = [self._ranking(folder)]

    def _ranking(self, folder: Path) -> Path:
        """The command's own picture is kept, since it has the results that were asked for."""
        own, path = folder / "pictures" / "ranking.png", self._folder / "ranking.png"
        if not own.exists():
            found = load_sensitivities(folder)
            return draw_ranking(found, found.usual_results(), path)
        path.write_bytes(own.read_bytes())
        return path

    def _rows(self, key: tuple[str, str], time: float | None = None) -> list[Row]:
        return [
            Row(name if len(self._runs) > 1 else "", piece, _note(self._runs[name], piece))
            for name, shown in self.shown.items()
            if key in shown
            for piece in self.fields[name].pieces(*key, shown[key] if time is None else time)
        ]

    def _keys(self) -> list[tuple[str, str]]:
        return list(dict.fromkeys(key for shown in self.shown.values() for key in shown))

    def draw_maps(self, is_animated: bool) -> None:
        """A picture for each body's field, with all the runs that have it."""
        if not self.shown:
            return
        with Camera() as camera:
            for key in self._keys():
                if not (rows := self._rows(key)):
                    continue
                path = self._folder / f"{'_'.join(key)}.png"
                self.maps.append(save(field_figure(rows, scales_of(rows), camera), path))
                if is_animated:
                    times = next(self.fields[name].times for name, shown in self.shown.items() if key in shown)
                    frames = [self._rows(key, time) for time in times[:: -(-len(times) // MOST_FRAMES)]]
                    self.maps.append(animate(frames, path.with_suffix(".gif"), camera))

    def show(self) -> None:
        """The first three 3D views in a window, or else the curves."""
        rows = [row for key in self._keys() for row in self._rows(key)][:3]
        if not rows:
            show_image(self.paths[0])
            return
        show_fields([(*row.piece.outside, scales_of([row])[row.scale_key()]) for row in rows])
