"""Find a battery's tabs on its mesh."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fxhomog.battery.copies import Copies
from fxhomog.geometry.battery_parts import TAB_SURFACES, tab_surface
from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.geometry.windings import SAME_PLACE, Roll, band, foil_length
from fxhomog.inputs.parameters import SIDES
from fxhomog.inputs.shapes import BatteryShape, PouchStack
from fxhomog.inputs.tabs import SurfaceTab, Weld, WoundTab

ON_EDGE = 1e-6  # of a winding's height


@dataclass(frozen=True)
class MeshedTab:
    """Each owned node's `share` of one cell's tab. `surfaces` are the domain's, through which it is cooled.

    A strip has a `band` of places along the foil.
    """

    weld: Weld
    share: np.ndarray
    surfaces: Sequence[str]
    band: tuple[float, float] | None = None


@dataclass(frozen=True)
class Windings:
    """What finds the tabs of wound foils, from the active `volume` at each owned node and the electrodes' `area`.

    `spacing` is about one element's share of the foil's length, in a mesh whose nodes do not lie on the turns.
    """

    copies: Copies
    roll: Roll
    volume: np.ndarray
    area: float
    spacing: float = 0.0

    @property
    def length(self) -> float:
        return foil_length(self.area, self.roll.height)

    def strip(self, tab: WoundTab) -> tuple[np.ndarray, float]:
        """The nodes' shares of a tab at a place, and its area."""
        low, high = band(tab, self.length)
        distance = np.maximum(low - self.roll.along, self.roll.along - high)
        nearness = (1 - distance / self.spacing).clip(0, 1) if self.spacing else distance < 2 * SAME_PLACE
        return self.copies.shares(self.volume * nearness), tab.strip_width * self.roll.height

    def on_edge(self, tab: WoundTab) -> tuple[np.ndarray, float]:
        """The same for a tab on an edge of each turn."""
        x, y, _ = self.copies.points.T
        low, high = tab.ends
        slack = ON_EDGE * self.roll.height
        end = self.volume * (np.abs(self.roll.rise - (tab.edge == "top")) < ON_EDGE)
        is_in_half = {"front": x > -slack, "back": x < slack, "both": True}[tab.half]
        own = end * ((y > low - slack) & (y < high + slack) & is_in_half)
        section = self.copies.sums(self.volume)[0] / self.roll.height
        return self.copies.shares(own), section * self.copies.sums(own)[0] / self.copies.sums(end)[0]


def _of_stack(copies: Copies, pouch: PouchStack) -> dict[str, list[MeshedTab]]:
    """Tabs of the two foils may share a stretch of an edge, and then share its cooling."""
    surfaces = copies.domain.surfaces
    own = {side: [surfaces.pop(tab_surface(side, k)) for k in range(len(pouch.tabs(side)))] for side in SIDES}
    both = np.sum([*own["negative"], *own["positive"]], axis=0)
    once = np.divide(surfaces.pop("tabs"), both, out=np.zeros(len(both)), where=both > 0)
    found = {}
    for side, name in zip(SIDES, TAB_SURFACES, strict=True):
        surfaces[name] = once * np.sum(own[side], axis=0)
        tabs = zip(pouch.tabs(side), own[side], strict=True)
        found[side] = [MeshedTab(tab, copies.shares(area), [name]) for tab, area in tabs]
    return found


def _wound(windings: Windings, tab: WoundTab, name: str) -> MeshedTab:
    """It adds its area to the domain's surface of this name."""
    surfaces = windings.copies.domain.surfaces
    share, area = windings.on_edge(tab) if tab.edge else windings.strip(tab)
    surfaces[name] = surfaces.get(name, 0) + area * share
    return MeshedTab(tab, share, [name], None if tab.edge else band(tab, windings.length))


def find_tabs(
    copies: Copies, names: SurfaceNames, shape: BatteryShape, windings: Windings | None
) -> dict[str, list[MeshedTab]]:
    """Each foil's. A built-in battery's domain gains the surfaces of both. Collective."""
    if isinstance(shape, PouchStack):
        return _of_stack(copies, shape)
    found: dict[str, list[MeshedTab]] = {side: [] for side in SIDES}
    for side, name in zip(SIDES, TAB_SURFACES, strict=True):
        for tab in shape.tabs(side):
            if isinstance(tab, SurfaceTab):
                share = copies.shares(copies.domain.surfaces[tab.surface])
                found[side].append(MeshedTab(tab, share, names.groups[tab.surface]))
            elif windings:
                found[side].append(_wound(windings, tab, f'"{name}"' if names.patches else name))
    return found


def thermal_resistances(copies: Copies, tabs: dict[str, list[MeshedTab]]) -> dict[str, float]:
    """The m² K/W that the tabs put in series with their surfaces. Those on one surface conduct side by side."""
    by_surfaces: dict[tuple[str, ...], list[float]] = {}
    for tab in (tab for of_foil in tabs.values() for tab in of_foil):
        by_surfaces.setdefault(tuple(tab.surfaces), []).append(tab.weld.thermal_resistance)
    found: dict[str, float] = {}
    for surfaces, resistances in by_surfaces.items():
        if all(resistances):
            area = sum(copies.sums(copies.domain.surfaces[name])[0] for name in surfaces)
            found |= dict.fromkeys(surfaces, area / sum(1 / resistance for resistance in resistances))
    return found
