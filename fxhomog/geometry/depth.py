"""The elements through the layers of a built-in cell."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fxhomog.constants import FARADAY
from fxhomog.geometry.grading import POROUS as POROUS
from fxhomog.geometry.grading import gradings, layer_of, start_of
from fxhomog.geometry.spacing import Axis, Feature, Focus
from fxhomog.inputs.case import Case
from fxhomog.inputs.job import Job
from fxhomog.inputs.layers import Grooves, Holes
from fxhomog.inputs.parameters import SIDES, Material
from fxhomog.inputs.step import DISCHARGE

CUT = {"negative": 1, "positive": 2}  # bits of a plan cell's kind
# Past each depletion number, an electrode has at least this many elements. docs/numerics.md has the errors.
DEPLETED = {1.5: 30, 1.7: 50}
# Past this one, steep fronts form in a sustained discharge; a charge meets its cut-off first. One column is cheap.
RUN_DRY = 1.85
RUN_DRY_ELEMENTS = 100
RUN_DRY_ELEMENTS_IN_1D = 320
SEPARATOR_FACTOR = 2.0  # the most for a separator, which has no fronts
PULSE = 0.02  # of the capacity: about the charge that moves all the salt of one electrode's pores
PATH_SAMPLES = 200  # of the porosity across a layer
ALONG_THE_PATH = (np.arange(PATH_SAMPLES) + 0.5) / PATH_SAMPLES
FEWEST = 4  # elements in a sublayer, and above and below a hole's floor
ACROSS_CUT = 6  # elements at a hole's floor or mouth are this many times smaller than its depth and its width
CUT_GROWTH = 0.4
AT_FOIL = 5e-7  # m: salt diffuses this far in a few milliseconds
ACROSS_FOIL = 24  # the element at a foil is also this many times thinner than the separator
ACROSS_SKIN = 5  # elements in the depth that the highest frequency reaches, which leaves 0.5% of an electrode's part
SKIN_GROWTH = 0.2
POOR_CONDUCTOR = 0.1  # from this share of the pores' resistivity on, the solid's makes a skin at the collector too


@dataclass(frozen=True)
class Slab:
    """Part of a layer that is the same at every depth, with the thickness of each of its elements.

    `cut` is the bit under which it is electrolyte.
    """

    region: int
    steps: np.ndarray
    cut: int = 0


class Load(NamedTuple):
    """The current densities, in A/m², that a default mesh is made for."""

    peak: float
    sustained_discharge: float


def load(job: Job) -> Load:
    """Of the protocol's hardest steps. A trace counts as a discharge."""
    if job.mesh_load:
        return Load(*job.mesh_load)
    repeats = Counter(map(id, job.steps))
    distinct = {id(step): step for step in job.steps}.values()
    discharges = [step for step in distinct if step.trace is not None or step.direction == DISCHARGE]
    currents = [job.typical_current(step) for step in discharges]
    hours = [repeats[id(step)] * job.typical_duration(step) / 3600 for step in discharges]
    sustained = max(currents) if np.dot(currents, hours) > PULSE * job.parameters.capacity else 0.0
    peak = max(*map(job.peak_current, distinct), job.parameters.capacity if job.mesh_frequency else 0.0)
    return Load(float(peak) / job.parameters.area, sustained / job.parameters.area)


def structure_of(case: Case, layer: str) -> Holes | Grooves | None:
    if layer not in SIDES or case.geometry.kind != "box":
        return None
    return case.electrode(layer).holes or case.electrode(layer).grooves


def structure_key(case: Case, side: str) -> str:
    return f"{case.poles.origin(side)}.{'holes' if case.electrode(side).holes else 'grooves'}"


def opening(structure: Holes | Grooves) -> float:
    return structure.diameter if isinstance(structure, Holes) else structure.width


def _middle(case: Case) -> list[float]:
    """The y and the z of the plan's centre."""
    return [getattr(case.geometry, key, 0.0) / 2 for key in ("width", "height")]


def _salt_resistivity(job: Job) -> np.ndarray:
    """(1 − t⁺) / (F c_e D) at the start."""
    liquid = job.parameters.electrolyte
    temperature = job.mesh_temperature or job.temperature
    state = (liquid.concentration, temperature)
    factor = liquid.diffusivity.arrhenius(temperature, job.parameters.reference_temperature)
    diffusivity = liquid.diffusivity(*state) * factor
    return (1 - liquid.transference_number(*state)) / (FARADAY * liquid.concentration * diffusivity)


@np.errstate(all="ignore")  # a law that makes no sense is refused elsewhere
def _salt_fall(job: Job, materials: Sequence[Material]) -> float:
    """The steady fall of c_e across the cell for each A/m² of an even reaction, over its initial value.

    Times a current density, it is the depletion number.
    """
    path = 0.0
    for layer in _porous(materials):
        faces = _faces(materials, layer)
        for start, material in zip(faces, (m for m in materials if layer_of(m) == layer), strict=False):
            places = start + material.thickness * ALONG_THE_PATH
            share = places / faces[-1]
            carried = share if layer == "negative" else 1 - share if layer == "positive" else np.ones(PATH_SAMPLES)
            assert material.porosity
            porosity = material.porosity.source
            if not isinstance(porosity, float):
                porosity = material.porosity(start_of(materials, layer) + places, *_middle(job.case))
            resistances = carried**2 / (np.power(porosity, material.bruggeman) * material.B[0, 0])
            path += material.thickness * resistances.sum() / PATH_SAMPLES
    return float(_salt_resistivity(job) * path)


def runs_dry(job: Job, materials: Sequence[Material]) -> bool:
    """Whether the protocol discharges hard enough, and for long enough, to empty some pores of their salt."""
    return _salt_fall(job, materials) * load(job).sustained_discharge > RUN_DRY


def _depletion_factor(job: Job, materials: Sequence[Material]) -> float:
    """How many times its plain count an electrode needs under the job's load."""
    plain = plain_elements(job.case)["negative"]
    fall, currents = _salt_fall(job, materials), load(job)
    if fall * currents.sustained_discharge > RUN_DRY:
        is_one_column = job.case.geometry.kind == "through-cell" and job.case.thermal.model != "battery"
        return (RUN_DRY_ELEMENTS_IN_1D if is_one_column else RUN_DRY_ELEMENTS) / plain
    depletion = fall * currents.peak
    return max([plain, *(count for number, count in DEPLETED.items() if depletion > number)]) / plain


def plain_elements(case: Case) -> dict[str, int]:
    """Across each porous layer, where it has no feature and the electrolyte does not run out."""
    if case.geometry.kind != "through-cell":
        return {"negative": 20, "separator": 4, "positive": 20}
    if case.thermal.model == "battery":
        return {"negative": 40, "separator": 8, "positive": 40}
    return {"negative": 64, "separator": 10, "positive": 64}


def _porous(materials: Sequence[Material]) -> list[str]:
    """The layers that have pores, as a foil has not."""
    return [layer for layer in POROUS if any(m.porosity for m in materials if layer_of(m) == layer)]


def _faces(materials: Sequence[Material], layer: str) -> np.ndarray:
    """The faces of a porous layer and its sublayers, from its first."""
    return np.array([0.0, *accumulate(m.thickness for m in materials if layer_of(m) == layer)])


def _cut(case: Case, materials: Sequence[Material], layer: str) -> np.ndarray:
    """Between where a porous layer has holes or grooves, from its first face; empty if it has none."""
    if not (structure := structure_of(case, layer)):
        return np.zeros(0)
    thickness = _faces(materials, layer)[-1]
    depth = min(structure.depth, thickness)
    return np.array([0, depth] if layer == "positive" else [thickness - depth, thickness])


def even_axes(case: Case, materials: Sequence[Material], elements: dict[str, int]) -> dict[str, Axis]:
    """These numbers of even elements, with nodes on each sublayer's faces and on the floor of any holes."""
    return {
        layer: Axis([*_faces(materials, layer), *_cut(case, materials, layer)], elements[layer])
        for layer in _porous(materials)
    }


def _at_foils(job: Job, materials: Sequence[Material]) -> list[Feature]:
    """All of a foil's current crosses one face, where a pulse moves the salt in a thin layer."""
    faces = _faces(materials, "separator")
    places = np.array([face for face, side in zip(faces, SIDES, strict=True) if side in job.case.poles.foils])
    return (
        [Focus("the salt at the foil", places, min(AT_FOIL, faces[-1] / ACROSS_FOIL), SKIN_GROWTH)]
        if len(places)
        else []
    )


def _skins(job: Job, materials: Sequence[Material], layer: str) -> list[Feature]:
    """At a high frequency, the double layer takes the current within a short way of an electrode's faces."""
    cell, found = job.parameters, list[Feature]()
    members = [material for material in materials if layer_of(material) == layer]
    temperature = job.mesh_temperature or job.temperature
    law = cell.electrolyte.conductivity
    kappa = law(cell.electrolyte.concentration, temperature) * law.arrhenius(temperature, cell.reference_temperature)
    for material, face in zip((members[0], members[-1]), _faces(materials, layer)[[0, -1]], strict=True):
        capacitance = sum(p.double_layer_capacitance * p.surface_area for p in material.populations)
        if not (job.mesh_frequency and capacitance and material.porosity and material.S[0, 0]):
            continue
        porosity = material.porosity(start_of(materials, layer) + face, *_middle(job.case))
        ionic, electronic = 1 / (kappa * material.B[0, 0] * porosity**material.bruggeman), 1 / material.S[0, 0]
        is_at_collector = (face == 0) == (layer == "negative")
        if not is_at_collector or electronic > POOR_CONDUCTOR * ionic:
            depth = float(2 * np.pi * job.mesh_frequency * capacitance * (ionic + electronic)) ** -0.5
            found.append(Focus("the highest frequency", np.array([face]), depth / ACROSS_SKIN, SKIN_GROWTH))
    return found


def _features(job: Job, materials: Sequence[Material], layer: str) -> list[Feature]:
    """With their places measured from the layer's first face. A given count yields only to a grading."""
    case = job.case
    start = start_of(materials, layer)
    found: list[Feature] = [replace(g, places=g.places - start) for g in gradings(case, materials, 0, layer)]
    if getattr(case.mesh, layer):
        return found
    if layer == "separator":
        found += _at_foils(job, materials)
    elif job.mesh_frequency:
        found += _skins(job, materials, layer)
    for side in SIDES:
        if (structure := structure_of(case, side)) and layer in (side, "separator"):
            size = min(opening(structure), structure.depth) / ACROSS_CUT
            places = _cut(case, materials, side) + start_of(materials, side) - start
            found.append(Focus(structure_key(case, side), places, size, CUT_GROWTH))
    return found


def axes(job: Job, materials: Sequence[Material]) -> dict[str, Axis]:
    """The axis through each porous layer, from its first face."""
    case = job.case
    factor = _depletion_factor(job, materials)
    found = {}
    for layer, even in even_axes(case, materials, plain_elements(case)).items():
        given = getattr(case.mesh, layer)
        features = _features(job, materials, layer)
        more = factor if layer in SIDES else min(factor, SEPARATOR_FACTOR)
        plain = round(even.plain * more)
        found[layer] = Axis(even.ends, plain, features, given, case.mesh.refinement, round(FEWEST * more))
    return found


def slabs(case: Case, materials: Sequence[Material], through: dict[str, Axis]) -> list[Slab]:
    """The slabs from the negative side to the positive. `materials` are in that order."""
    found = []
    for layer in dict.fromkeys(layer_of(m) for m in materials if m.thickness):
        regions = [k for k, material in enumerate(materials) if layer_of(material) == layer]
        if layer not in through:  # nothing varies across a foil
            found.append(Slab(regions[0], np.array([materials[regions[0]].thickness])))
            continue
        axis = through[layer]
        middles = (axis.breaks[1:] + axis.breaks[:-1]) / 2
        sublayers = np.searchsorted(_faces(materials, layer), middles) - 1
        are_cut = np.searchsorted(_cut(case, materials, layer), middles) == 1
        steps = np.split(np.diff(axis.nodes()), np.cumsum(axis.counts)[:-1])
        for sublayer, is_cut, step in zip(sublayers, are_cut, steps, strict=True):
            found.append(Slab(regions[sublayer], step, CUT[layer] if is_cut else 0))
    return found
