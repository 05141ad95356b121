"""The schema of a case's `[geometry]` and `[battery]`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from fxhomog.inputs.quantities import (
    Count,
    File,
    Fraction,
    HeatCapacity,
    Integer,
    Length,
    NonNegative,
    Number,
    Positive,
    Tensor,
    Triple,
)
from fxhomog.inputs.schema import KeyProblem, Table

Pairs = Annotated[Count, Field(le=1000)]
# For each of our names, the physical groups of a user's mesh that it stands for, by name or by number.
GroupNames = dict[str, str | Integer | list[str | Integer]]


def _direction(vector: Triple) -> Triple:
    if not any(vector):
        raise ValueError("is a direction, and cannot be zero")
    return vector


Direction = Literal["x", "y", "z"] | Annotated[Triple, AfterValidator(_direction)]


class ThroughCell(Table):
    """One dimension, through `pairs` electrode pairs that stand back to back."""

    kind: Literal["through-cell"] = "through-cell"
    pairs: Pairs = 1


class Box(Table):
    """The layers in 3D, with a terminal on each outer face."""

    kind: Literal["box"]
    width: Length
    height: Length
    pairs: Pairs = 1


class Tab(Table):
    """A stretch of a collector's edge. `centre` is its y on the top or bottom edge, and its z on the others."""

    edge: Literal["top", "bottom", "left", "right"]
    centre: Number
    width: Length


def _tabs(value: Any) -> Any:
    return [value] if isinstance(value, Mapping | Tab) else value


Tabs = Annotated[tuple[Tab, ...], BeforeValidator(_tabs, json_schema_input_type=Tab | list[Tab])]


class Pouch(Table):
    """Five layers with tabs. The negative side and the separator stand out by `overhang` on each edge."""

    kind: Literal["pouch"]
    width: Length
    height: Length
    negative_tab: Tabs = ()
    positive_tab: Tabs = ()
    overhang: NonNegative = 0.0

    def tabs(self, side: str) -> tuple[Tab, ...]:
        centre = self.width * (0.25 if side == "negative" else 0.75)
        return getattr(self, f"{side}_tab") or (Tab(edge="top", centre=centre, width=self.width / 5),)

    @model_validator(mode="after")
    def _tabs_on_edges(self) -> Self:
        if self.overhang > min(self.width, self.height):
            raise KeyProblem("overhang", f"{self.overhang:g} m is more than the electrode's own size; lengths are in m")
        for side, margin in (("negative", self.overhang), ("positive", 0.0)):
            for tab in self.tabs(side):
                end = self.width if tab.edge in ("top", "bottom") else self.height
                low, high = tab.centre - tab.width / 2, tab.centre + tab.width / 2
                if low < -margin - 1e-9 * end or high > end * (1 + 1e-9) + margin:
                    edge = f"the {tab.edge} edge, which runs from {0 - margin:g} to {end + margin:g} m"
                    raise KeyProblem(f"{side}_tab", f"runs from {low:g} to {high:g} m, off {edge}")
        return self


class CellMesh(Table):
    """A Gmsh mesh with named groups. `scale` is its unit in metres, and `area` the electrode area that it holds."""

    kind: Literal["mesh"]
    file: File
    scale: Positive = 1.0
    area: Positive | None = None
    names: GroupNames = {}


class Part(Table):
    """A passive solid, which conducts heat and makes none."""

    thermal_conductivity: Positive
    volumetric_heat_capacity: HeatCapacity


class Can(Part):
    """A wall on every side, within the battery's outer dimensions. Steel by default."""

    thickness: Length = 2.5e-4
    thermal_conductivity: Positive = 16.0
    volumetric_heat_capacity: HeatCapacity = 3.9e6


class Plate(Part):
    """A cooling plate under the base, or on a pouch's back. Aluminium by default."""

    thickness: Length = 2e-3
    thermal_conductivity: Positive = 237.0
    volumetric_heat_capacity: HeatCapacity = 2.42e6


TabPlaces = Annotated[tuple[Fraction, ...], Field(min_length=1)] | Literal["tabless"]


class Foils(Table):
    """Where each wound foil has its tabs: 0 is its inner end and 1 its outer end."""

    negative_tabs: TabPlaces
    positive_tabs: TabPlaces


class Battery(Table):
    """What every battery has. K_batt is given across the layers first, then along them."""

    thermal_conductivity: Tensor | None = None
    zones: Count | Literal["elements"] = 12
    elements: Annotated[Count, Field(ge=8)] = 4000


class PouchStack(Battery):
    """A stack of flat layers: `thickness` is along x."""

    kind: Literal["pouch"]
    thickness: Length
    width: Length
    height: Length
    tab_width: Length | None = None
    plate: Plate | None = None

    @model_validator(mode="after")
    def _tabs_fit(self) -> Self:
        if (self.tab_width or 0) > 0.49 * self.width:
            raise KeyProblem("tab_width", "two tabs of this width do not fit on the top edge")
        return self


class Wound(Battery):
    """Layers wound about the z axis."""

    height: Length
    can: Can | None = None
    plate: Plate | None = None
    foils: Foils | None = None

    def _check_room(self, key: str, outer: float, inner: float) -> None:
        wall = 2 * self.can.thickness if self.can else 0
        if inner + wall >= 0.98 * outer or wall >= 0.9 * self.height:
            raise KeyProblem(key, "the mandrel and the can leave no room for the winding")


CYLINDERS = {"18650": (0.018, 0.065, 0.003), "21700": (0.021, 0.070, 0.004), "4680": (0.046, 0.080, 0.005)}


class Cylinder(Wound):
    """A round winding with a hole. A `preset` gives the dimensions that are left out."""

    model_config = ConfigDict(json_schema_extra=lambda schema: schema.update(required=["kind"]))

    kind: Literal["cylinder"]
    preset: Literal["18650", "21700", "4680"] | None = None
    diameter: Length
    mandrel_diameter: Length

    @model_validator(mode="before")
    @classmethod
    def _preset(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and "preset" in data:
            if (name := str(data["preset"])) not in CYLINDERS:
                raise KeyProblem("preset", f"must be one of {', '.join(CYLINDERS)}")
            sizes = zip(("diameter", "height", "mandrel_diameter"), CYLINDERS[name], strict=True)
            return {**dict(sizes), **data, "preset": name}
        return data

    @model_validator(mode="after")
    def _room(self) -> Self:
        self._check_room("mandrel_diameter", self.diameter, self.mandrel_diameter)
        return self


class Prismatic(Wound):
    """A flattened winding, `thickness` along x and `width` along y, about a slot of `mandrel_thickness`."""

    kind: Literal["prismatic"]
    thickness: Length
    width: Length
    mandrel_thickness: Length = 5e-4

    @model_validator(mode="after")
    def _room(self) -> Self:
        if self.width < 1.01 * self.thickness:
            raise KeyProblem("width", "must exceed the thickness")
        self._check_room("mandrel_thickness", self.thickness, self.mandrel_thickness)
        return self


class BatteryMesh(Battery):
    """A Gmsh mesh with the volume `active`, passive `parts`, and named surfaces.

    `normal` is that of flat layers that lie along no axis. `axis` and `axis_point` replace what is found of a winding.
    """

    kind: Literal["mesh"]
    file: File
    scale: Positive = 1.0
    layers: Literal["x", "y", "z", "wound"] = "x"
    parts: dict[str, Part] = {}
    names: GroupNames = {}
    normal: Direction | None = None
    axis: Direction | None = None
    axis_point: Triple | None = None

    @model_validator(mode="after")
    def _one_kind_of_layers(self) -> Self:
        for key in ("axis", "axis_point"):
            if getattr(self, key) is not None and self.layers != "wound":
                raise KeyProblem(key, 'belongs to a winding, and needs layers = "wound"')
        if self.normal is not None and self.layers != "x":
            raise KeyProblem("normal", "give either normal or layers")
        return self


type BatteryShape = PouchStack | Cylinder | Prismatic | BatteryMesh
