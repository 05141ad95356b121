"""Check the tabs of a user's battery, and give their surfaces names that a case can cool."""

from dataclasses import replace

import numpy as np

from fxhomog.geometry.battery_layers import Layering
from fxhomog.geometry.battery_parts import TAB_SURFACES
from fxhomog.geometry.gmsh_file import Wanted
from fxhomog.geometry.imported import OwnMesh
from fxhomog.inputs.parameters import SIDES
from fxhomog.inputs.quantities import nearest
from fxhomog.inputs.shapes import BatteryMesh
from fxhomog.inputs.tabs import SurfaceTab

LEAST_REACH = 0.97  # of the layers, which a foil's tabs must touch between them


def _reach(own: OwnMesh, layering: Layering, cells: np.ndarray, on_tabs: np.ndarray) -> float:
    """The share of these cells' layers that has a node on a tab, to within one element."""
    corners = own.mesh.cells[cells]
    corners = corners[on_tabs[corners].sum(axis=1) >= 3]  # those with a face on it
    depth = np.where(on_tabs[corners], layering.depth[corners], np.nan)
    samples = np.linspace(0, 1, 201)[1::2]
    begun = np.searchsorted(np.sort(np.nanmin(depth, axis=1)), samples)
    ended = np.searchsorted(np.sort(np.nanmax(depth, axis=1)), samples)
    return float(np.mean(begun > ended))


def _check_surfaces(battery: BatteryMesh, side: str, wanted: Wanted, own: OwnMesh, layering: Layering) -> None:
    key = battery.tab_key(side)
    groups = own.surface_names.groups
    is_active = np.zeros(len(own.mesh.points), dtype=bool)
    is_active[own.mesh.cells[layering.body >= 0]] = True
    on_tabs = np.zeros_like(is_active)
    for tab in (tab for tab in battery.tabs(side) if isinstance(tab, SurfaceTab)):
        if tab.surface not in groups:
            known = nearest(tab.surface, groups) if groups else "the mesh has none"
            raise wanted.error(f"{tab.surface!r} is no physical surface; {known}", key)
        here = own.mesh.surfaces[tab.surface] > 0
        if not is_active[here].all():
            raise wanted.error(f"{tab.surface!r} must lie on the volume active, where the foils end", key)
        on_tabs |= here
    for body in np.unique(layering.body[layering.body >= 0]):
        cells = np.flatnonzero(layering.body == body)
        if (reach := _reach(own, layering, cells, on_tabs)) < LEAST_REACH:
            place = wanted.place(own.mesh.points[own.mesh.cells[cells]].mean(axis=(0, 1)))
            cause = f"touches {reach:.0%} of the layers of the body at {place}, and no current crosses the layers"
            cure = "; for strips on a wound foil, give battery.foils" if layering.roll else ""
            raise wanted.error(f"{cause}; it must lie on an edge of them all{cure}", key)


def check_tabs(battery: BatteryMesh, wanted: Wanted, own: OwnMesh, layering: Layering) -> None:
    """Refuse those that leave some of the layers with no way for their current."""
    if battery.foils and not (layering.roll and layering.roll.is_whole):
        cause = "needs whole windings, and the active volume is a part of one, or has another shape"
        raise wanted.error(f"{cause}; name surfaces in battery.negative_tab and positive_tab", "battery.foils")
    for side in SIDES if battery.has_foils and not battery.foils else ():
        _check_surfaces(battery, side, wanted, own, layering)


def with_tab_names(battery: BatteryMesh, own: OwnMesh) -> OwnMesh:
    """With `foils`, the mesh has no surfaces for the tabs, so they take the names that a built-in winding's have."""
    names = own.surface_names
    if not battery.foils:
        return own
    ours = {name: [f'"{name}"'] for name in TAB_SURFACES}
    inner = [patch for patches in ours.values() for patch in patches]
    groups = ours | {"tabs": inner} | names.groups
    return replace(own, surface_names=replace(names, groups=groups, inner=[*names.inner, *inner]))
