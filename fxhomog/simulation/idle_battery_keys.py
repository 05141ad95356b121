"""Warnings about keys that do nothing, or less than they seem to, in a battery. None of them needs a mesh."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fxhomog.design.conditions import conditions
from fxhomog.geometry import batteries
from fxhomog.inputs.case import Case
from fxhomog.inputs.job import Job
from fxhomog.inputs.schema import is_changed
from fxhomog.inputs.shapes import CYLINDERS, BatteryMesh, BatteryShape, Cylinder, PouchStack

COLLECTORS = ("negative_collector", "positive_collector")

type Warnings = Iterator[tuple[str, str]]


def _layer_tables(case: Case) -> Iterator[tuple[str, Any]]:
    for name in ("negative", "separator", "positive", *COLLECTORS):
        if table := getattr(case, name):
            yield name, table
            for number, sublayer in enumerate(getattr(table, "sublayers", ()), 1):
                yield f"{name}.sublayers[{number}]", sublayer


def _conduction(job: Job, battery: BatteryShape) -> Warnings:
    hidden = "is ignored, because battery.thermal_conductivity takes the place of the layers' own"
    for name, table in _layer_tables(job.case):
        law = table.thermal_conductivity_factor
        if battery.thermal_conductivity is not None:
            keys = ("thermal_conductivity", "thermal_conductivity_factor")
            yield from ((f"{name}.{key}", hidden) for key in keys if getattr(table, key) is not None)
        elif law and law.used:
            cause = f"is taken at the initial {job.temperature:g} K, because K_batt is computed once"
            yield f"{name}.thermal_conductivity_factor", cause
    liquid = job.case.electrolyte
    if battery.thermal_conductivity is not None and is_changed(liquid, "thermal_conductivity"):
        yield "electrolyte.thermal_conductivity", hidden


def _foils(job: Job, battery: BatteryShape) -> Warnings:
    if not battery.has_foils:
        return
    if job.case.geometry.kind in ("pouch", "mesh"):
        key = "battery.foils" if getattr(battery, "foils", None) else "battery.negative_tab"
        yield key, "adds to the resistance of any collectors that the cell's own geometry has"
    if battery.zones == 1:
        yield "battery.zones", "is 1, so the foils are one resistance, and draw their current evenly"
    for name, table in _layer_tables(job.case):
        if job.format_1 and name in COLLECTORS and table.conductivity_factor:
            yield f"{name}.conductivity_factor", "does not reach the foils, because this run began without it"


def _shape(job: Job, battery: BatteryShape) -> Warnings:
    if isinstance(battery, PouchStack) and battery.tab_width:
        found = conditions(job, batteries.surface_names(battery))
        tabs, top = (found[name] if name in found and found[name][1] else None for name in ("tabs", "top"))
        thermal = job.case.thermal
        if tabs == top and not (
            thermal.contact_resistance or thermal.patches or thermal.probes or isinstance(thermal.emissivity, dict)
        ):
            yield "battery.tab_width", "changes nothing, because the tabs are cooled like the rest of the top edge"
    if isinstance(battery, Cylinder) and battery.preset:
        sizes = (battery.diameter, battery.height, battery.mandrel_diameter)
        if all(own != preset for own, preset in zip(sizes, CYLINDERS[battery.preset], strict=True)):
            yield "battery.preset", "is ignored, because all of its dimensions are given"
    if isinstance(battery, BatteryMesh):
        if is_changed(battery, "elements"):
            yield "battery.elements", "is ignored, because the mesh is the file's"
        if "active" in battery.parts:
            yield "battery.parts.active", "takes the place of K_batt and of the layers' heat capacity"
        tensor = battery.thermal_conductivity
        if tensor is not None and np.array_equal(tensor, tensor[0, 0] * np.eye(3)):
            cause = "changes nothing, because battery.thermal_conductivity is the same in every direction"
            keys = ("layers", "normal", "axis", "axis_point")
            yield from ((f"battery.{key}", cause) for key in keys if is_changed(battery, key))


def battery_warnings(job: Job) -> None:
    """Add them to the job's. A case that does not use its battery gets none."""
    battery = job.case.battery
    if battery and job.case.thermal.model == "battery":
        for key, cause in (*_conduction(job, battery), *_foils(job, battery), *_shape(job, battery)):
            job.warn(key, cause)
