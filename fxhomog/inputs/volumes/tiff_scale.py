"""The voxel size in a TIFF: from OME-XML, from ImageJ's description, or from the resolution tags."""

from typing import Any
from xml.etree import ElementTree

from fxhomog.inputs.volumes.units import CENTIMETRE, INCH, MILLIMETRE, from_resolution, metres
from fxhomog.inputs.volumes.volume import Side

RESOLUTION_UNITS = {2: INCH, 3: CENTIMETRE, 4: MILLIMETRE, 5: 1e-6}  # by the code in the tag


def _number(value: Any) -> float:
    """Zero, which is no size, in the place of what is no number."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return 0.0


def _from_ome(description: str) -> dict[str, Side | None]:
    try:
        pixels = ElementTree.fromstring(description).find(".//{*}Pixels")
    except ElementTree.ParseError:
        return {}
    keys = {} if pixels is None else pixels.attrib
    return {
        axis: Side(size, metres(keys.get(f"PhysicalSize{axis}Unit", "µm")))
        for axis in "ZYX"
        if (size := _number(keys.get(f"PhysicalSize{axis}"))) > 0
    }


def _pixels_per_unit(page: Any, axis: str) -> float:
    numerator, denominator = page.tags.valueof(f"{axis}Resolution", (0, 1))[:2]
    return numerator / denominator if denominator else 0.0


def stated_sides(file: Any, page: Any) -> dict[str, Side | None]:
    """The sides along the file's own axes Z, Y and X, as far as it gives them."""
    if file.is_ome and (sides := _from_ome(file.ome_metadata)):
        return sides
    keys = {}
    if file.is_imagej:
        keys = file.imagej_metadata
    elif file.is_shaped and file.shaped_metadata:
        keys = file.shaped_metadata[0]
    tagged = RESOLUTION_UNITS.get(page.resolutionunit)
    units = {axis: metres(keys.get(f"{axis.lower()}unit", keys.get("unit"))) or tagged for axis in "ZYX"}
    if not (tagged or "unit" in keys or "spacing" in keys):
        return {}  # the resolution is then an aspect ratio, or a default
    sides = {axis: from_resolution(_pixels_per_unit(page, axis), units[axis]) for axis in "YX"}
    if (spacing := _number(keys.get("spacing"))) > 0:
        sides["Z"] = Side(spacing, units["Z"] if "unit" in keys else None)
    return sides
