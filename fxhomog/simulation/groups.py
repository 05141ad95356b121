"""The dimensionless groups of Hunt et al., which say whether homogenisation holds. docs/model.md has their scales."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fxhomog.constants import FARADAY, GAS_CONSTANT
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material, Population
from fxhomog.inputs.shapes import Cylinder, PouchStack, Prismatic

POTENTIAL = 1.0  # V, the paper's scale
LARGEST_DELTA = 0.15  # the particles' spacing over the cell's thickness; beyond it the scales are hardly apart


def _microscale(material: Material) -> float:
    """The spacing of the particles: the edge of the cube that holds one of the largest."""
    radius = max(population.radius / population.relative_size for population in material.populations)
    return float(radius * np.cbrt(4 * np.pi / (3 * sum(p.volume_fraction for p in material.populations))))


def _pairs(job: Job, pitch: float) -> float:
    """How many cells of this thickness lie on top of each other."""
    battery = job.case.battery if job.case.thermal.model == "battery" else None
    if isinstance(battery, Cylinder):
        return (battery.diameter - battery.mandrel_diameter) / 2 / pitch
    if isinstance(battery, PouchStack | Prismatic):
        return battery.thickness / pitch
    return getattr(job.case.geometry, "pairs", 1)


def _exchange_current(job: Job, population: Population) -> float:
    """Its scale, in A/m², at half filling and the initial temperature."""
    cell = job.parameters
    if law := population.exchange_current_density:
        rate_constant = float(law(0.5, cell.electrolyte.concentration, job.temperature)) / (0.5 * FARADAY)
    else:
        law = population.reaction_rate_constant
        rate_constant = float(law(0.5, job.temperature))
    rate_constant *= law.arrhenius(job.temperature, cell.reference_temperature)
    salt_ratio = cell.electrolyte.concentration / population.maximum_concentration
    return FARADAY * rate_constant * salt_ratio**population.transfer_coefficient


def _warn_of_delta(job: Job, material: Material, delta: float) -> None:
    if delta > LARGEST_DELTA and job.case.model == "homogenised":
        across = f"only {material.thickness / _microscale(material):.1f} particles lie across the layer"
        job.warn(
            job.case.poles.origin(material.name),
            f"δ = {delta:.2f} exceeds {LARGEST_DELTA}: {across}, so homogenisation is rough",
        )


def dimensionless_groups(job: Job, layers: Sequence[Material]) -> dict[str, Any]:
    """The groups by their symbols; G, C and δ are given for each electrode's layer. Also warns if δ is too large."""
    cell = job.parameters
    porous = [material for material in layers if material.porosity and material.thickness]
    thickness = sum(material.thickness for material in porous)
    salt = cell.electrolyte.concentration
    current_density = (max(map(job.typical_current, job.steps)) or cell.capacity) / cell.area
    time_scale = FARADAY * salt * thickness / current_density
    heat_capacity = sum(material.heat_capacity * material.thickness for material in porous) / thickness
    groups: dict[str, Any] = {"G": {}, "C": {}, "delta": {}}
    for material in porous:
        if not material.populations:
            continue
        main = max(material.populations, key=lambda population: population.volume_fraction)
        spacing = _microscale(material)
        exchange = _exchange_current(job, main)
        groups["G"][material.name] = exchange * thickness / (current_density * spacing)
        groups["C"][material.name] = main.double_layer_capacitance * POTENTIAL / (exchange * time_scale)
        groups["delta"][material.name] = spacing / thickness
        _warn_of_delta(job, material, spacing / thickness)
    groups["lambda"] = FARADAY * POTENTIAL / (GAS_CONSTANT * job.temperature)
    groups["gamma"] = GAS_CONSTANT * salt / heat_capacity
    groups["epsilon"] = 1 / _pairs(job, sum(material.thickness for material in layers))
    return groups
