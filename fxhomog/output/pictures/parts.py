"""Which fields to show, and on which parts of a mesh each has a meaning."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fxhomog.constants import SIDES
from fxhomog.output import traits
from fxhomog.output.pictures.layout import Summary, layer_name, layer_of
from fxhomog.output.result import Result

USUAL = {
    "cell": ("plating_margin", "temperature", "surface_stoichiometry", "electrolyte_concentration"),
    "battery": ("temperature", "plating_margin", "current_share", "state_of_charge"),
    "particle": ("stoichiometry",),
}
AGEING = ("sei_thickness", "plated_lithium", "dead_lithium", "porosity", "active_fraction")  # where a run has them
ON_SURFACES = (  # of the particles
    *("overpotential", "reaction_current", "surface_current_density", "surface_stoichiometry", "plating_margin"),
    *("heat_irreversible", "heat_reversible"),
)
IN_NEGATIVE = ("plating_margin", "sei_thickness", "plated_lithium", "dead_lithium", "porosity", "heat_ageing")
IN_ELECTRODES = (
    *(*ON_SURFACES, *IN_NEGATIVE),
    *("mean_stoichiometry", "hysteresis", "heat_hysteresis", "heat_mixing", "active_fraction"),
)


class Part(NamedTuple):
    """Some regions of a cell. `side` is that of an electrode, which is seen from the separator."""

    name: str
    regions: tuple[int, ...]
    side: str = ""


def _of_each_side(summary: Summary, kept: Sequence[bool] | np.ndarray) -> list[Part]:
    parts = []
    for side in SIDES:
        regions = [k for k, name in enumerate(summary["regions"]) if kept[k] and layer_of(name).startswith(side)]
        if regions:
            parts.append(Part(f"{layer_name(summary, side)} electrode", tuple(regions), side))
    return parts


def parts_of(result: Result, field: str) -> list[Part]:
    """Of the cell. Each electrode is a part, so that it gets a range of colours of its own."""
    summary = result.summary
    names = summary["regions"]
    layers = [summary["layers"][name] for name in names]
    has_particles = np.array([bool(layer["populations"]) for layer in layers])
    if field in summary.get("states", ()):
        return _of_each_side(summary, has_particles & [f"{layer_of(n)}_{field}" in result.series for n in names])
    if field in IN_ELECTRODES:
        is_either = field not in IN_NEGATIVE or not traits.is_full_cell(result)
        kept = has_particles & [is_either or layer_of(name) == "negative" for name in names]
        return _of_each_side(summary, kept if kept.any() else ["material" in layer for layer in layers])
    if field in ("solid_current_density", "heat_ohmic_solid") and summary["input"]["geometry"]["kind"] == "pouch":
        return [Part(f"{side} collector", (names.index(f"{side}_collector"),), side) for side in SIDES]
    if "solid" in field:
        return _of_each_side(summary, [bool(np.any(layer["S"])) for layer in layers])
    return [Part("", tuple(k for k, layer in enumerate(layers) if "electrolyte" not in field or np.any(layer["B"])))]


def usual_fields(result: Result, body: str) -> list[str]:
    """Without those that would be even, or beside the point."""
    case = result.summary["input"]
    fields = [*USUAL[body.partition("_")[0]], *AGEING, *result.summary.get("states", ())]
    if case["model"] == "pore-scale":
        fields.append("mean_stoichiometry")
    left_out = {"plating_margin"} if not traits.may_plate(result) else set()
    if body == "cell" and case["thermal"]["model"] != "cell":
        left_out.add("temperature")
    if not result["current_A"].any():
        left_out.add("current_share")
    return [field for field in fields if field not in left_out]
