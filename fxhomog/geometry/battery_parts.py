"""The regions of a built-in battery: its layers, its can, its plate, and thin gaps for their contacts."""

import numpy as np

from fxhomog.inputs.parameters import SIDES
from fxhomog.inputs.shapes import BatteryMesh, BatteryShape, Solid, resistance_of

NAMES = ["active", "can", "plate", "plate contact", "side contact", "top contact", "base contact"]
ACTIVE, CAN, PLATE, PLATE_GAP, SIDE_GAP, TOP_GAP, BASE_GAP = range(len(NAMES))
GAP = 0.01  # of a part's thickness: the layer of it that has its contact resistance, and hardly conducts along itself
TAB_SURFACES = tuple(f"{side}_tab" for side in SIDES)


def _resistances(battery: BatteryShape) -> dict[int, tuple[Solid, float, float]]:
    """By the region of each gap that is there: the part that it is taken from, its thickness, and its m² K/W."""
    found: dict[int, tuple[Solid, float, float]] = {}
    if plate := getattr(battery, "plate", None):
        found[PLATE_GAP] = (plate, GAP * plate.thickness, resistance_of(plate.contact_resistance))
    if can := getattr(battery, "can", None):
        for region, wall in ((SIDE_GAP, "side"), (TOP_GAP, "top"), (BASE_GAP, "base")):
            found[region] = (can, GAP * can.thickness, can.resistance_at(wall))
    return {region: gap for region, gap in found.items() if gap[2]}


def gap(battery: BatteryShape, region: int) -> float:
    """Its thickness, which is 0 in a perfect contact."""
    found = _resistances(battery)
    return found[region][1] if region in found else 0.0


def region_names(battery: BatteryShape) -> list[str]:
    return NAMES[: max([PLATE, *_resistances(battery)]) + 1]


def passive_parts(battery: BatteryShape) -> dict[str, Solid]:
    if isinstance(battery, BatteryMesh):
        return dict(battery.parts)
    parts = {name: part for name in ("can", "plate") if (part := getattr(battery, name, None))}
    for region, (part, thickness, resistance) in _resistances(battery).items():
        conductivity = 1 / (resistance / thickness + 1 / part.thermal_conductivity)
        parts[NAMES[region]] = part.model_copy(update={"thermal_conductivity": conductivity})
    return parts


def plate_layers(battery: BatteryShape) -> list[tuple[int, float, int]]:
    """As `levels` takes them."""
    plate = getattr(battery, "plate", None)
    contact = gap(battery, PLATE_GAP)
    return [(PLATE, plate.thickness - contact, 2), (PLATE_GAP, contact, 1)] if plate else []


def levels(battery: BatteryShape, layers: list[tuple[int, float, int]]) -> tuple[np.ndarray, np.ndarray]:
    """Levels, and the region between each two, from each layer's region, thickness and number of elements.

    The layers start at 0, with any plate before them.
    """
    plate = plate_layers(battery)
    region, thickness, counts = map(np.array, zip(*(layer for layer in plate + layers if layer[1]), strict=True))
    start = -sum(thickness for _, thickness, _ in plate)
    return start + np.append(0, np.cumsum(np.repeat(thickness / counts, counts))), np.repeat(region, counts)


def tab_surface(side: str, number: int) -> str:
    """The name of one tab's own faces, which no case can give."""
    return f'"{side} tab {number}"'
