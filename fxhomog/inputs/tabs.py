"""The schema of the tabs of a pouch cell and of a battery."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from fxhomog.inputs.hints import measures
from fxhomog.inputs.hints.units import conversions, with_hint
from fxhomog.inputs.quantities import Fraction, Length, NonNegative, Number
from fxhomog.inputs.schema import KeyProblem, Table, is_changed

STRIP_WIDTH = 4e-3  # m, of a tab that is welded across a wound foil
WIDEST_STRIP = 0.2  # m
TABLESS_EDGES: dict[str, Literal["top", "base"]] = {"negative": "base", "positive": "top"}


class Tab(Table):
    """A stretch of a collector's edge. `centre` is its y on the top or bottom edge, and its z on the others."""

    edge: Literal["top", "bottom", "left", "right"]
    centre: Number
    width: Length

    @property
    def axis(self) -> int:
        """Whether it lies along y (0) or z (1)."""
        return int(self.edge in ("left", "right"))

    @property
    def ends(self) -> tuple[float, float]:
        return self.centre - self.width / 2, self.centre + self.width / 2


class Weld(Table):
    """What lies between the foils and a tab's outer end: in Ω for the current, and in K/W for the heat."""

    resistance: NonNegative = 0.0
    thermal_resistance: NonNegative = 0.0


class StackTab(Weld, Tab):
    """On the same stretch of every layer of a pouch battery."""


class SurfaceTab(Weld):
    """On a physical surface of a user's mesh."""

    surface: str


class WoundTab(Weld):
    """A strip of `width` across a wound foil, at a `place` from 0 (inner end) to 1; or a tab on each turn's `edge`.

    In a flattened winding, such a tab may take only `width` about the y of its `centre`, and only one `half`.
    """

    place: Fraction | None = None
    edge: Literal["top", "base"] | None = None
    centre: Number | None = None
    width: Length | None = None
    half: Literal["front", "back", "both"] = "both"

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.one_of("place", "edge")
        for key in ("centre", "half"):
            if self.place is not None and is_changed(self, key):
                raise KeyProblem(key, "belongs to a tab on an edge, and not to a strip at a place")
        if self.place is not None and self.strip_width > WIDEST_STRIP:
            cause = f"is {self.width:g} m, and a strip has {WIDEST_STRIP:g} m at most"
            raise KeyProblem("width", with_hint(cause, conversions(self.strip_width, measures.TAB)))
        if self.edge and (self.centre is None) != (self.width is None):
            raise KeyProblem(
                "centre" if self.width else "width", "is missing; give both, or neither for the whole edge"
            )
        return self

    @property
    def strip_width(self) -> float:
        return STRIP_WIDTH if self.width is None else self.width

    @property
    def is_part_of_an_edge(self) -> bool:
        return self.centre is not None or self.half != "both"

    @property
    def ends(self) -> tuple[float, float]:
        """Along y, of a tab on an edge."""
        if self.centre is None or self.width is None:
            return -float("inf"), float("inf")
        return self.centre - self.width / 2, self.centre + self.width / 2


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, Mapping | Table | float | int) else value


def _surfaces(value: Any) -> Any:
    tabs = value if isinstance(value, list | tuple) else [value]
    return [{"surface": tab} if isinstance(tab, str) else tab for tab in tabs]


Tabs = Annotated[tuple[Tab, ...], BeforeValidator(_listed, json_schema_input_type=Tab | list[Tab])]
StackTabs = Annotated[tuple[StackTab, ...], BeforeValidator(_listed, json_schema_input_type=StackTab | list[StackTab])]
SurfaceTabs = Annotated[
    tuple[SurfaceTab, ...], BeforeValidator(_surfaces, json_schema_input_type=str | SurfaceTab | list[str | SurfaceTab])
]
WoundTabs = Annotated[
    Annotated[tuple[Fraction | WoundTab, ...], Field(min_length=1)] | Literal["tabless"],
    BeforeValidator(
        _listed, json_schema_input_type=Literal["tabless"] | Fraction | WoundTab | list[Fraction | WoundTab]
    ),
]


def default_tab(side: str, width: float) -> dict[str, Any]:
    """On the top edge of a pouch of this width."""
    return {"edge": "top", "centre": width * (0.25 if side == "negative" else 0.75), "width": width / 5}


def check_on_edge(key: str, tab: Tab, sides: tuple[float, float], margin: float = 0.0) -> None:
    """Refuse a tab that reaches beyond a sheet of these sides, with a `margin` all round."""
    end = sides[tab.axis]
    low, high = tab.ends
    if low < -margin - 1e-9 * end or high > end * (1 + 1e-9) + margin:
        edge = f"the {tab.edge} edge, which runs from {0 - margin:g} to {end + margin:g} m"
        raise KeyProblem(key, f"runs from {low:g} to {high:g} m, off {edge}")


def check_apart(key: str, tabs: Sequence[Tab | WoundTab]) -> None:
    """Refuse two tabs on one stretch of a foil's edge."""
    for first, second in combinations(tabs, 2):
        halves = {getattr(tab, "half", "both") for tab in (first, second)}
        overlap = min(first.ends[1], second.ends[1]) - max(first.ends[0], second.ends[0])
        if first.edge and first.edge == second.edge and overlap > 1e-9 and halves != {"front", "back"}:
            raise KeyProblem(key, f"has two tabs that overlap on the {first.edge} edge")


class Foils(Table):
    """Each wound foil's tabs. A bare number is the place of a tab that has no width and no resistance."""

    negative_tabs: WoundTabs
    positive_tabs: WoundTabs

    def tabs(self, side: str) -> tuple[WoundTab, ...]:
        given = getattr(self, f"{side}_tabs")
        if given == "tabless":
            return (WoundTab(edge=TABLESS_EDGES[side]),)
        return tuple(
            tab if isinstance(tab, WoundTab) else WoundTab.model_construct(place=tab, width=0.0) for tab in given
        )

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        for side in TABLESS_EDGES:
            if len({tab.place is None for tab in self.tabs(side)}) > 1:
                raise KeyProblem(f"{side}_tabs", "must be all at places along the foil, or all on its edges")
            check_apart(f"{side}_tabs", self.tabs(side))
        return self
