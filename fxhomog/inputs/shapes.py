"""The schema of a case's `[geometry]` and `[battery]`."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from fxhomog.constants import SIDES
from fxhomog.inputs.quantities import (
    Count,
    File,
    HeatCapacity,
    Integer,
    Length,
    NonNegative,
    Positive,
    Tensor,
    Triple,
)
from fxhomog.inputs.schema import KeyProblem, Table
from fxhomog.inputs.tabs import (
    Foils,
    StackTab,
    StackTabs,
    SurfaceTab,
    SurfaceTabs,
    Tab,
    Tabs,
    WoundTab,
    check_apart,
    check_on_edge,
    default_tab,
)
from fxhomog.inputs.thermal import Pad

MOST_CHOSEN_ZONES = 400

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


class Pouch(Table):
    """Five layers with tabs. The negative side and the separator stand out by `overhang` on each edge."""

    kind: Literal["pouch"]
    width: Length
    height: Length
    negative_tab: Tabs = ()
    positive_tab: Tabs = ()
    overhang: NonNegative = 0.0

    def tabs(self, side: str) -> tuple[Tab, ...]:
        return getattr(self, f"{side}_tab") or (Tab(**default_tab(side, self.width)),)

    @model_validator(mode="after")
    def _tabs_on_edges(self) -> Self:
        if self.overhang > min(self.width, self.height):
            raise KeyProblem("overhang", f"{self.overhang:g} m is more than the electrode's own size; lengths are in m")
        for side, margin in (("negative", self.overhang), ("positive", 0.0)):
            for tab in self.tabs(side):
                check_on_edge(f"{side}_tab", tab, (self.width, self.height), margin)
        return self


class CellMesh(Table):
    """A Gmsh mesh with named groups. `scale` is its unit in metres, and `area` the electrode area that it holds."""

    kind: Literal["mesh"]
    file: File
    scale: Positive = 1.0
    area: Positive | None = None
    names: GroupNames = {}


ContactResistance = Annotated[NonNegative, Field(le=1)] | Pad  # m² K/W


def resistance_of(contact: float | Pad) -> float:
    return contact.resistance if isinstance(contact, Pad) else contact


class Solid(Table):
    """A passive solid, which conducts heat and makes none."""

    thermal_conductivity: Positive
    volumetric_heat_capacity: HeatCapacity


class Part(Solid):
    """`contact_resistance` lies between it and all that it touches."""

    contact_resistance: ContactResistance = 0.0


class CanContacts(Table):
    """Between the winding and each wall of its can."""

    side: ContactResistance = 0.0
    top: ContactResistance = 0.0
    base: ContactResistance = 0.0


class Can(Solid):
    """A wall on every side, within the battery's outer dimensions. Steel by default."""

    thickness: Length = 2.5e-4
    thermal_conductivity: Positive = 16.0
    volumetric_heat_capacity: HeatCapacity = 3.9e6
    contact_resistance: ContactResistance | CanContacts = 0.0

    def resistance_at(self, wall: str) -> float:
        contact = self.contact_resistance
        return resistance_of(getattr(contact, wall) if isinstance(contact, CanContacts) else contact)


class Plate(Part):
    """A cooling plate under the base, or on a pouch's back. Aluminium by default."""

    thickness: Length = 2e-3
    thermal_conductivity: Positive = 237.0
    volumetric_heat_capacity: HeatCapacity = 2.42e6


class Battery(Table):
    """What every battery has. K_batt is given across the layers first, then along them.

    `zone_tolerance` is the error in volts for which the number of zones is chosen.
    """

    thermal_conductivity: Tensor | None = None
    zones: Count | Literal["elements"] = 12
    zone_tolerance: Annotated[Positive, Field(ge=1e-5, le=0.1)] | None = None
    elements: Annotated[Count, Field(ge=8)] = 4000

    @abstractmethod
    def tabs(self, side: str) -> Sequence[StackTab | WoundTab | SurfaceTab]:
        """There are none if the foils have no resistance."""

    @property
    def has_foils(self) -> bool:
        return bool(self.tabs("negative"))

    def tab_key(self, side: str) -> str:
        return f"battery.foils.{side}_tabs" if getattr(self, "foils", None) else f"battery.{side}_tab"

    @property
    def most_zones(self) -> int:
        """In each cell."""
        if self.zones == "elements":
            return self.elements
        return MOST_CHOSEN_ZONES if self.zone_tolerance and "zones" not in self.model_fields_set else self.zones

    @model_validator(mode="after")
    def _zones_are_free(self) -> Self:
        if self.zone_tolerance and self.zones == "elements":
            raise KeyProblem("zone_tolerance", 'has nothing to choose beside zones = "elements"')
        return self


class PouchStack(Battery):
    """A stack of flat layers: `thickness` is along x."""

    kind: Literal["pouch"]
    thickness: Length
    width: Length
    height: Length
    tab_width: Length | None = None
    plate: Plate | None = None
    negative_tab: StackTabs = ()
    positive_tab: StackTabs = ()

    def tabs(self, side: str) -> tuple[StackTab, ...]:
        if not (self.negative_tab or self.positive_tab):
            return ()
        return getattr(self, f"{side}_tab") or (StackTab(**default_tab(side, self.width)),)

    @model_validator(mode="after")
    def _tabs_fit(self) -> Self:
        if self.tab_width and self.has_foils:
            raise KeyProblem("tab_width", "is for a battery without negative_tab and positive_tab, which have a width")
        for side in SIDES:
            check_apart(f"{side}_tab", self.tabs(side))
            for tab in self.tabs(side):
                check_on_edge(f"{side}_tab", tab, (self.width, self.height))
        if (self.tab_width or 0) > 0.49 * self.width:
            raise KeyProblem("tab_width", "two tabs of this width do not fit on the top edge")
        return self


class Wound(Battery):
    """Layers wound about the z axis."""

    height: Length
    can: Can | None = None
    plate: Plate | None = None
    foils: Foils | None = None

    def tabs(self, side: str) -> tuple[WoundTab, ...]:
        return self.foils.tabs(side) if self.foils else ()

    def _check_room(self, key: str, outer: float, inner: float) -> None:
        wall = 2 * self.can.thickness if self.can else 0
        if inner + wall >= 0.98 * outer or wall >= 0.9 * self.height:
            key = "can.thickness" if wall >= min(outer, self.height) / 2 else key
            raise KeyProblem(key, "the mandrel and the can leave no room for the winding")


def _check_whole_edges(foils: Foils | None, cause: str) -> None:
    for side in SIDES:
        if foils and any(tab.is_part_of_an_edge for tab in foils.tabs(side)):
            raise KeyProblem(f"foils.{side}_tabs", cause)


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
        _check_whole_edges(self.foils, "a round winding's tab takes a whole edge, or is a strip at a place")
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
        reach = (self.width - self.thickness) / 2
        for side in SIDES:
            for low, high in (tab.ends for tab in self.tabs(side) if tab.centre is not None):
                if max(-low, high) > reach * (1 + 1e-9):
                    flat = f"the flat sides, which run from y = {-reach:g} to {reach:g} m"
                    raise KeyProblem(f"foils.{side}_tabs", f"runs from {low:g} to {high:g} m, off {flat}")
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
    negative_tab: SurfaceTabs = ()
    positive_tab: SurfaceTabs = ()
    foils: Foils | None = None

    def tabs(self, side: str) -> tuple[SurfaceTab, ...] | tuple[WoundTab, ...]:
        return self.foils.tabs(side) if self.foils else getattr(self, f"{side}_tab")

    @model_validator(mode="after")
    def _one_kind_of_tabs(self) -> Self:
        if self.foils and (self.layers != "wound" or self.negative_tab or self.positive_tab):
            raise KeyProblem("foils", 'needs layers = "wound", and takes the place of negative_tab and positive_tab')
        if bool(self.negative_tab) != bool(self.positive_tab):
            raise KeyProblem(
                "positive_tab" if self.negative_tab else "negative_tab", "is missing; both foils need tabs"
            )
        _check_whole_edges(self.foils, "for a part of an edge, name its surface in negative_tab and positive_tab")
        return self

    @model_validator(mode="after")
    def _one_kind_of_layers(self) -> Self:
        for key in ("axis", "axis_point"):
            if getattr(self, key) is not None and self.layers != "wound":
                raise KeyProblem(key, 'belongs to a winding, and needs layers = "wound"')
        if self.normal is not None and self.layers != "x":
            raise KeyProblem("normal", "give either normal or layers")
        return self


type BatteryShape = PouchStack | Cylinder | Prismatic | BatteryMesh
