"""Flat views of a field: a map at the separator, sections through a cell or a battery, and a winding unrolled."""

from dataclasses import dataclass, field, replace

import numpy as np

from fxhomog.geometry.windings import Winding, foil_length
from fxhomog.output.pictures import layout
from fxhomog.output.pictures.chart import Span
from fxhomog.output.pictures.pieces import Piece
from fxhomog.output.units import Quantity, length_in, place_text

HAIR = 1e-5  # of a body's size: a plane on its faces would cut nothing, or cut them twice
SLENDEREST = 6  # a view that is longer than this against its width is drawn out of scale
ALIKE = 1e-3  # of a field's range
ALONG_FOIL = "Along the foil, from its inner end"
X, Y, Z = range(3)


@dataclass(frozen=True)
class Cut:
    """Triangles in a plane, in metres. `values` are at their points or on them, and lie at `places` in the body.

    With `has_own_scale` its colours span only its own values, which differ little against those of the whole.
    """

    title: str
    axes: tuple[Quantity, Quantity]
    points: np.ndarray
    triangles: np.ndarray
    values: np.ndarray
    places: np.ndarray
    is_at_points: bool
    has_own_scale: bool = False
    tabs: list[layout.Tab] = field(default_factory=list)
    outline: np.ndarray | None = None  # the width and the height of the positive electrode
    spans: list[Span] = field(default_factory=list)
    names: list[tuple[str, np.ndarray]] = field(default_factory=list)

    @property
    def slenderness(self) -> float:
        """Its width over its height."""
        width, height = np.ptp(self.points, axis=0)
        return float(width / height)

    @property
    def is_to_scale(self) -> bool:
        return 1 / SLENDEREST < self.slenderness < SLENDEREST


def _section(piece: Piece, normal: int, level: float, title: str, cell: int | None = None) -> Cut | None:
    """`title` may hold the plane's place as {}. With `cell`, only that cell of a module is cut."""
    mesh = piece.with_values()
    mesh = mesh if cell is None else mesh.extract_cells(mesh["cell"] == cell)
    size, origin = layout.sizes_of(mesh), np.array(mesh.center)
    inwards = np.sign(origin[normal] - level) or 1
    for side in (inwards, -inwards):
        origin[normal] = level + side * HAIR * size[normal]
        if (plane := mesh.slice(np.eye(3)[normal], origin=origin, generate_triangles=True)).n_cells:
            break
    else:
        return None
    triangles, along = np.array(plane.regular_faces), np.delete(np.arange(3), normal)
    points = np.array(plane.points)
    axes = [replace(length_in(piece.shape.sizes[axis]), name="xyz"[axis]) for axis in along]
    cut = Cut(
        title.format(place_text(np.full(3, level), piece.shape.sizes * np.eye(3)[normal])),
        (axes[0], axes[1]),
        points[:, along],
        triangles,
        np.array(plane["value"]),
        points if piece.is_at_points else points[triangles].mean(axis=1),
        piece.is_at_points,
    )
    if "cell" not in plane.cell_data or piece.shape.body != "battery":
        return cut
    corners = {number: cut.points[triangles[plane["cell"] == number].ravel()] for number in np.unique(plane["cell"])}
    return replace(cut, names=[(str(k), (at.min(axis=0) + at.max(axis=0)) / 2) for k, at in corners.items()])


def _map(piece: Piece, at: np.ndarray) -> Cut | None:
    """At the separator that is nearest to the extreme. The salt and the collectors are seen in its own plane."""
    shape = piece.shape
    separators = [span for span in shape.spans if span.name == "separator"]
    if not separators or "solid" in piece.field or "electrolyte" in piece.field:
        cut = _section(piece, X, at[X], "In the plane {}")
    elif shape.part.side:
        low, high = np.reshape(shape.mesh.bounds, (3, 2))[X]
        hair = 2 * HAIR * (high - low)
        faces = np.array([face for span in separators for face in (span.start - hair, span.end + hair)])
        faces = faces[(low < faces) & (faces < high)]
        cut = _section(piece, X, faces[np.abs(faces - at[X]).argmin()], "At the separator") if len(faces) else None
    else:
        middles = np.array([(span.start + span.end) / 2 for span in separators])
        cut = _section(piece, X, middles[np.abs(middles - at[X]).argmin()], "In the separator")
    outline = layout.facing_size(shape.summary) if shape.part.side != "positive" else None
    return cut and replace(cut, has_own_scale=True, tabs=layout.pouch_tabs(shape.keys), outline=outline)


def _of_cell(piece: Piece, at: np.ndarray) -> list[Cut | None]:
    shape = piece.shape
    level = at[Y]
    if shape.keys["kind"] == "box" and _has_holes(shape.summary):
        level = _through_a_hole(piece, level)
    if (size := layout.facing_size(shape.summary)) is not None:
        level = np.clip(level, layout.rim_of(size), size[0] - layout.rim_of(size))
    across = _section(piece, Y, level, "Section at {}")
    low, high = np.reshape(shape.mesh.bounds, (3, 2))[X]
    hair = HAIR * (high - low)
    spans = [
        span
        for span in shape.spans
        if low < (span.start + span.end) / 2 < high
        or (span.name == "separator" and span.start < high + hair and span.end > low - hair)
    ]
    return [_map(piece, at), across and replace(across, spans=spans)]


def _has_holes(summary: layout.Summary) -> bool:
    return any("holes" in summary["input"][side] for side in ("negative", "positive"))


def _through_a_hole(piece: Piece, otherwise: float) -> float:
    """The y of the first row of holes."""
    case = piece.shape.summary["input"]
    pitch = next(case[side]["holes"]["pitch"] for side in ("negative", "positive") if "holes" in case[side])
    return pitch / 2 if pitch / 2 <= piece.shape.sizes[Y] * (1 + HAIR) else otherwise


def _means_on_grid(first: np.ndarray, second: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The distinct values of two coordinates from 0 to 1, and the mean of `values` at each pair of them."""
    levels, indices = [], []
    for coordinate in (first, second):
        ordered = np.sort(coordinate)
        levels.append(ordered[np.append(True, np.diff(ordered) > 1e-6)])
        indices.append(np.searchsorted(levels[-1], coordinate, side="right") - 1)
    count = len(levels[0]) * len(levels[1])
    pair = indices[0] * len(levels[1]) + indices[1]
    return *levels, np.bincount(pair, values, count) / np.bincount(pair, minlength=count).clip(1)


def unrolled(piece: Piece) -> Cut:
    """A built-in winding, with the mean around each turn. Of a module, the cell with the extreme."""
    keys, mesh, cell = piece.shape.keys, piece.with_values(), piece.extreme_cell
    mesh = mesh.extract_cells((mesh["zone"] >= 0) & (True if cell is None else mesh["cell"] == cell))
    straight = keys["width"] - keys["thickness"] if keys["kind"] == "prismatic" else 0.0
    bottom, top = np.reshape(mesh.bounds, (3, 2))[Z]
    distance = np.linalg.norm(Winding(0, 0, straight, 0).offsets(mesh.points - np.array(mesh.center)), axis=1)
    along = Winding(distance.min(), distance.max(), straight, top - bottom).place_of(distance)
    rise = (mesh.points[:, Z] - bottom) / (top - bottom)
    corners, values = layout.corners_of(mesh), np.array(mesh["value"])
    places, heights, means = _means_on_grid(along, rise, values if piece.is_at_points else 0 * along)
    if not piece.is_at_points:
        means = np.tile(_means_on_grid(along[corners].min(axis=1), rise[corners].min(axis=1), values)[2], 2)
    # A run of format 1 does not say how long its foil is.
    area = piece.shape.summary.get("design", {}).get("area")
    length = foil_length(area, top - bottom) if area else 1.0
    abscissa = Quantity(ALONG_FOIL, "m") if area else Quantity(ALONG_FOIL, "%", 100)
    grid = np.meshgrid(length * places, bottom + (top - bottom) * heights, indexing="ij")
    points = np.column_stack([coordinate.ravel() for coordinate in grid])
    first = np.arange(len(points)).reshape(len(places), -1)[:-1, :-1].reshape(-1, 1)
    step = len(heights)
    triangles: np.ndarray = np.concatenate([first + [0, step, step + 1], first + [0, step + 1, 1]])
    flat = points if piece.is_at_points else points[triangles].mean(axis=1)
    return Cut(
        f"{'Unrolled' if cell is None else f'Cell {cell} unrolled'}, with the mean around each turn",
        (abscissa, Quantity("z", "mm", 1e3)),
        points,
        triangles,
        means,
        np.pad(flat, ((0, 0), (1, 0))),
        piece.is_at_points,
        tabs=layout.wound_tabs(keys, length, (bottom, top)),
    )


def _through_axis(piece: Piece) -> Cut | None:
    """Of a cylinder: the plane y = 0, or else the diameter through the lowest or the highest value that it misses."""
    if (plain := _section(piece, Y, 0.0, "Section through the axis")) is None:
        return None
    ends = np.array([piece.values.argmin(), piece.values.argmax()])
    misses = np.abs(piece.values[ends] - (plain.values.min(), plain.values.max()))
    if misses.max() <= ALIKE * np.ptp(piece.values):
        return plain
    at = piece.places[ends[misses.argmax()]]
    degrees = float(np.degrees(np.arctan2(at[Y], at[X])) % 180)
    turned = replace(piece, shape=replace(piece.shape, mesh=piece.shape.mesh.rotate_z(-degrees, inplace=False)))
    cut = _section(turned, Y, 0.0, "Section through the axis")
    return cut and replace(cut, axes=(replace(cut.axes[0], name=f"At {degrees:.0f}° from x"), cut.axes[1]))


def _of_battery(piece: Piece, at: np.ndarray) -> list[Cut | None]:
    keys, cell = piece.shape.keys, piece.extreme_cell
    if keys["kind"] == "pouch":
        plane = _section(
            piece, X, at[X], "In the plane {}" if cell is None else f"Cell {cell}, in the plane {{}}", cell
        )
        corner = plane.points.min(axis=0) if plane else 0
        tabs = [tab._replace(low=tab.low + corner, high=tab.high + corner) for tab in layout.pouch_tabs(keys)]
        return [plane and replace(plane, tabs=tabs, has_own_scale=True), _section(piece, Y, at[Y], "Section at {}")]
    if keys["kind"] == "mesh":
        return [_section(piece, axis, at[axis], "Section at {}") for axis in np.argsort(piece.shape.sizes)[:2]]
    if cell is not None:
        return [_section(piece, Z, at[Z], "From above, at {}"), unrolled(piece)]
    if keys["kind"] == "prismatic":
        clear_of_slot = np.copysign(max(abs(at[X]), 0.6 * keys["mandrel_thickness"]), at[X])
        plane = _section(piece, X, clear_of_slot, "In the plane {}")
        plane = plane and replace(plane, tabs=layout.narrow_tabs(keys))
        return [plane, _section(piece, Y, at[Y], "Section at {}"), unrolled(piece)]
    return [unrolled(piece), _through_axis(piece)]


def cuts_of(piece: Piece) -> list[Cut]:
    """Sections pass through the extreme. A field that lies only on the pores' walls has none."""
    at = piece.places[piece.extreme]
    if np.isnan(piece.values).any():
        return []
    if piece.shape.body == "cell":
        cuts = _of_cell(piece, at)
    elif piece.shape.body == "battery":
        cuts = _of_battery(piece, at)
    else:
        cuts = [_section(piece, Y, piece.shape.mesh.center[Y], "Section at {}")]
    return [cut for cut in cuts if cut]
