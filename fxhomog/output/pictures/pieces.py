"""A run's written fields, piece by piece: one field, on one part of a mesh, at one time."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from fxhomog.numerics.memo import digest
from fxhomog.output import traits
from fxhomog.output.pictures import layout
from fxhomog.output.pictures.chart import Span
from fxhomog.output.pictures.parts import ON_SURFACES, Part, parts_of
from fxhomog.output.pictures.surface import Surface, cut_away, surface_of
from fxhomog.output.result import Result
from fxhomog.output.units import MARGIN, Extreme, Quantity, length_text, place_in_battery, place_text, quantity_of

KEPT_BYTES = 3e8  # of frames that have been read
WHOLE = Part("", ())
FILLINGS = ("surface_stoichiometry", "mean_stoichiometry", "state_of_charge")  # the extreme is the place that leads
FEELS_NO_OVERHANG = ("temperature", "solid_potential", "solid_current_density", "heat_ohmic_solid")
NEVER_HIDDEN = ("plating_margin", "plated_lithium")  # their extreme counts in an overhang too
CROWDS_AT_TABS = ("solid_current_density", "heat_ohmic_solid", "heat_foils")  # it has no bound at their corners
UNCROWDED = 0.95  # of such a field's values, that the colours span


def index_of_extreme(values: np.ndarray, places: np.ndarray, extreme: Extreme) -> int:
    """Of places that tie, as a zone's elements do, the one that is nearest to their middle."""
    badness = {"lowest": -values, "highest": values, "largest": np.abs(values)}[extreme]
    ties = np.flatnonzero(badness == np.nanmax(badness))
    return int(ties[np.linalg.norm(places[ties] - places[ties].mean(axis=0), axis=1).argmin()])


@dataclass(frozen=True)
class Shape:
    """A part of the mesh of `body`, which is "cell", "battery" or a particle. It keeps its numbers in the whole."""

    body: str
    part: Part
    summary: layout.Summary
    mesh: Any
    spans: list[Span]
    sizes: np.ndarray  # of the whole

    @property
    def keys(self) -> dict[str, Any]:
        """The case's table of this body."""
        return self.summary["input"].get("geometry" if self.body == "cell" else self.body, {"kind": "particle"})

    @cached_property
    def centres(self) -> np.ndarray:
        return self.mesh.points[layout.corners_of(self.mesh)].mean(axis=1)

    @property
    def stretch(self) -> float:
        return layout.stretch_of(self.mesh) if self.body == "cell" else 1.0

    @cached_property
    def surface(self) -> Surface:
        """What is seen in 3D."""
        kept = None
        if self.keys["kind"] in ("cylinder", "prismatic"):
            kept = cut_away(self.mesh)
        elif self.body == "cell":
            # An overhang would wrap the sides in one colour.
            kept = layout.is_facing(self.summary, self.centres, clear_of_rim=True)
            kept = kept if kept.any() else None
        tabs = layout.pouch_tabs(self.keys) if "cell" not in self.mesh.cell_data or self.body == "cell" else []
        return surface_of(self.mesh, kept, self.stretch, [tab for tab in tabs if self.part.side in ("", tab.side)])

    def size_text(self) -> str:
        """A battery's is the case's, since the corners of its polygons stand out."""
        is_given = self.body == "battery" and self.keys["kind"] != "mesh"
        keys = [key for key in ("diameter", "thickness", "width", "height") if key in self.keys]
        sides = " × ".join(
            map(length_text, [self.keys[key] for key in keys] if is_given else layout.sizes_of(self.mesh))
        )
        if is_given and "cell" in self.mesh.cell_data:
            return f"each {sides}"
        return f"{sides}\nx is stretched {self.stretch:.0f} times" if self.stretch > 1 else sides


@dataclass(frozen=True)
class Piece:
    """`values` are in the quantity's shown unit, at the shape's points or on its elements, and NaN where undefined."""

    shape: Shape
    field: str
    quantity: Quantity
    time: float
    values: np.ndarray
    is_at_points: bool
    name: str

    @property
    def places(self) -> np.ndarray:
        return self.shape.mesh.points if self.is_at_points else self.shape.centres

    @property
    def has_overhang(self) -> bool:
        shape = self.shape
        is_felt = shape.body == "cell" and self.field not in FEELS_NO_OVERHANG
        return is_felt and layout.facing_size(shape.summary) is not None

    def _counted(self, places: np.ndarray) -> np.ndarray:
        """Those away from an overhang. A coarse mesh may have none beyond its rim."""
        for is_clear in (True, False) if self.has_overhang else ():
            if (counted := layout.is_facing(self.shape.summary, places, is_clear)).any():
                return counted
        return np.ones(len(places), dtype=bool)

    def extreme_in(self, values: np.ndarray, places: np.ndarray) -> int:
        """Among these values of it."""
        counted = np.flatnonzero(self._counted(places) | (self.field in NEVER_HIDDEN))
        return int(counted[index_of_extreme(values[counted], places[counted], self.quantity.extreme)])

    def range_in(self, values: np.ndarray, places: np.ndarray) -> tuple[float, float]:
        """That the colours should span."""
        counted = values[self._counted(places)]
        if self.field in CROWDS_AT_TABS:
            return float(counted.min()), float(np.quantile(counted, UNCROWDED))
        if self.quantity is MARGIN:
            counted = np.append(counted, np.nanmin(values))
        return float(np.nanmin(counted)), float(np.nanmax(counted))

    @cached_property
    def extreme(self) -> int:
        return self.extreme_in(self.values, self.places)

    @property
    def extreme_element(self) -> int:
        """One that has the extreme."""
        if not self.is_at_points:
            return self.extreme
        return int((layout.corners_of(self.shape.mesh) == self.extreme).any(axis=1).argmax())

    @property
    def extreme_cell(self) -> int | None:
        """The cell of a module in which the extreme lies."""
        mesh = self.shape.mesh
        return int(mesh["cell"][self.extreme_element]) if "cell" in mesh.cell_data else None

    def extreme_place(self) -> str:
        place, shape = self.places[self.extreme], self.shape
        return (
            place_in_battery(shape.summary["input"], place)
            if shape.body == "battery"
            else place_text(place, shape.sizes)
        )

    def with_values(self) -> Any:
        """The mesh, with these as "value"."""
        mesh = self.shape.mesh.copy(deep=False)
        (mesh.point_data if self.is_at_points else mesh.cell_data)["value"] = self.values
        return mesh

    @cached_property
    def outside(self) -> tuple[Surface, np.ndarray]:
        """What is seen in 3D, and the values on it. A particle is cut in half, since its surface is nearly even."""
        if self.shape.body.startswith("particle"):
            half = self.with_values().clip(normal="y", origin=self.shape.mesh.center)
            surface = surface_of(half)
            return surface, np.array(half["value"])[surface.point_numbers]
        surface = self.shape.surface
        return surface, self.values[surface.point_numbers if self.is_at_points else surface.element_numbers]


class Fields:
    """Reads a run's frames, and keeps what they share."""

    def __init__(self, result: Result, temperature: Quantity) -> None:
        self.result = result
        self._temperature = temperature
        self._shapes: dict[tuple, Shape] = {}
        self.times = result.field_times() if traits.has_fields(result) and len(result["time_s"]) else np.zeros(0)
        frame = sum(path.stat().st_size for path in result.folder.glob("fields/cell_00000_*")) if result.folder else 0
        self.grid = lru_cache(int(np.clip(KEPT_BYTES / max(frame, 1), 2, 100)))(result.fields)

    def bodies(self, dimension: int) -> list[str]:
        """Those whose meshes have this many dimensions."""
        summary = self.result.summary
        names = [
            *(["battery"] if "battery" in summary else []),
            "cell",
            *(particle["name"] for particle in summary["particles"]),
        ]
        return [name for name in names if len(self.times) and self.last(name).get_cell(0).dimension == dimension]

    def last(self, body: str) -> Any:
        return self.grid(body, float(self.times[-1]))

    def quantity(self, field: str) -> Quantity:
        return quantity_of(field, self._temperature, self.result.summary.get("states", {}).get(field, ""))

    def _shape(self, body: str, grid: Any, part: Part, kept: np.ndarray) -> Shape:
        """A run that was resumed on other ranks has numbered its points anew, so they are part of the key."""
        key = (body, part, digest(np.asarray(grid.points), kept))
        if key not in self._shapes:
            bare = grid.copy(deep=False)
            bare.clear_data()
            bare.cell_data.update({name: grid[name] for name in ("cell", "zone") if name in grid.cell_data})
            bare.point_data["point"] = np.arange(grid.n_points)
            bare.cell_data["element"] = np.arange(grid.n_cells)
            summary = self.result.summary
            spans = layout.layer_spans(summary, grid) if body == "cell" else []
            self._shapes[key] = Shape(body, part, summary, bare.extract_cells(kept), spans, layout.sizes_of(grid))
        return self._shapes[key]

    def _is_filling(self, shape: Shape, time: float) -> bool:
        """Whether the current puts lithium into this electrode, or charge into this battery."""
        if shape.body == "cell":
            return bool(self.grid("cell", time)["reaction_current"][shape.mesh["point"]].sum() < 0)
        rows = self.result["time_s"] < time
        return bool(self.result["current_A"][rows][-1:].sum() < 0)

    def _piece(self, body: str, field: str, time: float, part: Part, kept: np.ndarray, name: str) -> Piece:
        grid, quantity = self.grid(body, time), self.quantity(field)
        shape = self._shape(body, grid, part, kept)
        is_at_points = field in grid.point_data
        values = np.array(grid[field], dtype=float)[shape.mesh["point" if is_at_points else "element"]]
        values = np.linalg.norm(values, axis=1) if values.ndim > 1 else values
        if self.result.summary["input"]["model"] == "pore-scale" and field in ON_SURFACES:
            is_inside = np.asarray(grid["surface_stoichiometry"])[shape.mesh["point"]] == 0
            values[is_inside & ~is_inside.all()] = np.nan
        if quantity is MARGIN:  # a step that holds it at zero would else be speckled with red
            values[(values < 0) & (quantity.shown(values) > -quantity.resolution)] = 0
        if field in FILLINGS:
            quantity = replace(quantity, extreme="highest" if self._is_filling(shape, time) else "lowest")
        return Piece(shape, field, quantity, time, quantity.shown(values), is_at_points, name)

    def _of_cell(self, field: str, time: float, part: Part) -> list[Piece]:
        """A battery's zones lie on top of each other, so only the one with the extreme is taken."""
        grid = self.grid("cell", time)
        kept = np.isin(grid["region"], part.regions)
        if not kept.any():
            return []
        piece = self._piece("cell", field, time, part, kept, part.name)
        zones = np.asarray(piece.shape.mesh["zone"])
        if not zones.any():
            return [piece]
        zone = zones[piece.extreme_element]
        where = [part.name, f"cell {piece.extreme_cell}" if piece.extreme_cell else f"zone {zone}"]
        return [self._piece("cell", field, time, part, kept & (grid["zone"] == zone), " of ".join(filter(None, where)))]

    def pieces(self, body: str, field: str, time: float) -> list[Piece]:
        """At the written time that is nearest."""
        time = float(self.times[np.abs(self.times - time).argmin()])
        grid = self.grid(body, time)
        if body == "cell":
            return [piece for part in parts_of(self.result, field) for piece in self._of_cell(field, time, part)]
        is_everywhere = body != "battery" or field in ("temperature", "region")
        kept = np.ones(grid.n_cells, dtype=bool) if is_everywhere else np.asarray(grid["zone"]) >= 0
        population = next((one["population"] for one in self.result.summary["particles"] if one["name"] == body), "")
        return [self._piece(body, field, time, WHOLE, kept, population and f"{population} particle")]
