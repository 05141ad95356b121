"""A half cell or a symmetric one: the full cell's layers, with a foil or a twin in the place of an electrode."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fxhomog.design.amounts import overhang_factor
from fxhomog.design.laws import initial_salt, is_unusual, unusual_energy
from fxhomog.geometry.grading import layer_of
from fxhomog.inputs.job import Job
from fxhomog.inputs.law import Law, formula_law, make_law
from fxhomog.inputs.parameters import FOIL, Material, Population
from fxhomog.inputs.schema import given_keys

# Lithium metal at room temperature.
CONDUCTIVITY = 1.08e7  # S/m
THERMAL_CONDUCTIVITY = 84.8  # W/(m K)
HEAT_CAPACITY = 1.91e6  # J/(m³ K)
TYPICAL_EXCHANGE_CURRENT = 20.0  # A/m²; measured ones range from 1 to 300, with the foil's film
LEAST_USUAL_EXCHANGE_CURRENT = 0.3
NEAR_REFERENCE = 6.0  # K
MIRROR = np.diag([-1.0, 1.0, 1.0])


def warn_of_foil_s_temperature(job: Job, temperatures: Sequence[float]) -> None:
    """If one of them is far from that at which a foil's kinetics are given, and nothing says how they change."""
    table, reference = job.case.lab_cell, job.parameters.reference_temperature
    is_far = any(abs(temperature - reference) > NEAR_REFERENCE for temperature in temperatures)
    if is_far and table and job.case.poles.foils and "activation_energy" not in table.model_fields_set:
        cause = f"is given nowhere, so the foil reacts as at {reference:g} K; measured ones are 30 to 65 kJ/mol"
        job.warn(f"{job.case.lab_key}.activation_energy", cause)


def _exchange_current(job: Job) -> Law:
    table, key = job.case.lab_cell, job.case.lab_key
    assert table
    value = table.exchange_current_density or TYPICAL_EXCHANGE_CURRENT
    if not table.exchange_current_density:
        job.warn(f"{key}.exchange_current_density", f"is given nowhere, so a typical {value:g} A/m² is used")
    if value < LEAST_USUAL_EXCHANGE_CURRENT:
        job.warn(f"{key}.exchange_current_density", f"is {value:g} A/m², which is unusual; 1 mA/cm² is 10 A/m²")
    if is_unusual(table.activation_energy):
        job.warn(f"{key}.activation_energy", unusual_energy(table.activation_energy))
    warn_of_foil_s_temperature(job, [job.temperature, *(step.ambient for step in job.steps if step.ambient)])
    law = formula_law(f"{value!r} * sqrt(c / {initial_salt(job)!r})", "x", "c", "T")
    return replace(
        law, activation_energy=table.activation_energy, origin=(job.source, f"{key}.exchange_current_density")
    )


def _foil(job: Job, side: str, replaced: Sequence[Material]) -> Material:
    table, zero, one = job.case.lab_cell, make_law(0.0, "x"), make_law(1.0, "x", "T")
    assert table
    metal = Population(
        name=FOIL,
        radius=np.nan,
        surface_area=np.nan,
        maximum_concentration=np.nan,
        empty=0.5,
        full=0.5,
        start=0.5,
        diffusivity=one,
        ocp=zero,
        entropic_change=zero,
        reaction_rate_constant=one,
        exchange_current_density=_exchange_current(job),
        double_layer_capacitance=table.double_layer_capacitance,
    )
    thickness = table.thickness or sum(material.thickness for material in replaced)
    margin = overhang_factor(job) if side == "negative" else 1.0
    return Material(
        name=side,
        side=side,
        thickness=thickness,
        S=CONDUCTIVITY * np.eye(3),
        K=THERMAL_CONDUCTIVITY * np.eye(3),
        heat_capacity=HEAT_CAPACITY,
        volume=replaced[0].volume if job.case.geometry.kind == "mesh" else thickness * margin,
        foil=metal,
    )


def _mirrored(law: Law | None, middle: float) -> Law | None:
    if law is None or "x" not in law.used:
        return law
    return replace(law, function=lambda at: law.function({**at, "x": 2 * middle - at["x"]}), ends=None)


def _twin(job: Job, material: Material, middle: float) -> Material:
    """Its mirror image in the plane x = `middle`."""
    side, grading = job.case.poles.grounded, material.grading
    margin = overhang_factor(job) if side == "negative" else 1 / overhang_factor(job)
    return replace(
        material,
        name=side + material.name.removeprefix(material.side),
        side=side,
        porosity=_mirrored(material.porosity, middle),
        grading=replace(
            grading,
            active_fraction=_mirrored(grading.active_fraction, middle),
            radius=_mirrored(grading.radius, middle),
        ),
        B=MIRROR @ material.B @ MIRROR,
        S=MIRROR @ material.S @ MIRROR,
        K=MIRROR @ material.K @ MIRROR,
        volume=material.volume and material.volume * margin,
    )


def lab_layers(job: Job, layers: Sequence[Material]) -> list[Material]:
    """The layers that are in the cell. What remains of the full cell keeps its place along x, and so its laws."""
    poles = job.case.poles
    if poles.is_full_cell:
        return list(layers)
    by_layer = {layer: [m for m in layers if layer_of(m) == layer] for layer in map(layer_of, layers)}
    start = sum(material.thickness for material in by_layer["negative"] if material.porosity)
    [separator] = by_layer["separator"]
    by_layer["separator"] = [replace(separator, start=start)]
    for side in poles.foils:
        by_layer[side] = [_foil(job, side, by_layer[side])]
    if not poles.foils:
        middle = start + separator.thickness / 2
        by_layer[poles.grounded] = [_twin(job, material, middle) for material in reversed(by_layer[poles.driven])]
    return [material for members in by_layer.values() for material in members]


def warn_of_replaced(job: Job) -> None:
    """What was said of an electrode that is not in the cell gives way to one warning about its table."""
    case = job.case
    for side in case.poles.replaced:
        prefixes = tuple(f"{job.source}: {side}{mark}" for mark in ".:")
        job.warnings[:] = [message for message in job.warnings if not message.startswith(prefixes)]
        if given_keys(getattr(case, side)):
            but = ", but for what the state of charge means" if case.poles.has_particles else ""
            other = "lithium foil" if case.poles.foils else f"a second {case.poles.driven} electrode"
            job.warn(side, f"is ignored{but}, because {other} takes its place")
