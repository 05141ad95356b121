"""Warnings about numbers that look as if they were typed in another unit, and about a set beyond its data."""

from collections.abc import Iterator
from typing import Any

from fxhomog.inputs.hints import measures
from fxhomog.inputs.hints.heat import unusual_heat_capacity
from fxhomog.inputs.hints.units import conversions, measure_of, with_hint
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameter_source import BUILT_IN
from fxhomog.inputs.parameters import SIDES
from fxhomog.inputs.schema import Table, given_keys
from fxhomog.inputs.step import CHARGE

MOST_DROP = 0.15  # V at 1C across one joint; a whole cell loses about this much
MOST_DROP_OUTSIDE = 1.0  # V at 1C, which leaves little of a cell's range
THICKEST_PLATE = 0.05  # m
WIDEST_GAP = 0.2  # m
FULL_TURN = 6.3  # in radians
FAR = 3  # times the largest typical value
# Their ranges let a number in another unit pass, and no other check would remark on it.
OF_A_LAYER = ("thickness", "particle_radius", "double_layer_capacitance")
WATCHED = {
    **dict.fromkeys((*SIDES, "separator", "negative_collector", "positive_collector"), OF_A_LAYER),
    **dict.fromkeys(("half_cell", "symmetric_cell"), ("double_layer_capacitance",)),
    **dict.fromkeys(("geometry", "battery"), ("thickness", "width", "height", "diameter")),
    "design": ("area", "specific_heat_capacity"),
}


def _resistances(job: Job) -> Iterator[tuple[str, float]]:
    case = job.case
    if case.battery and case.thermal.model == "battery":
        for side in SIDES:  # one of several tabs may be meant as broken
            yield case.battery.tab_key(side), min((tab.resistance for tab in case.battery.tabs(side)), default=0.0)
    # It stands for a holder or a cable too, which may take more than a joint does.
    if not case.module and case.terminals.resistance * job.parameters.capacity > MOST_DROP_OUTSIDE:
        yield "terminals.resistance", case.terminals.resistance
    if module := case.module:
        for key in ("busbar_resistance", "link_resistance", "contact_resistance"):
            yield f"module.{key}", getattr(module, key)
        for number, cell in module.cells.items():
            for key in ("resistance", "contact_resistance"):
                yield f"module.cells.{number}.{key}", getattr(cell, key) or 0.0


def _watched(name: str, table: Table | None, keys: tuple[str, ...]) -> Iterator[tuple[str, float]]:
    given = given_keys(table)
    for key in keys:
        if isinstance(given.get(key), float):
            yield f"{name}.{key}", given[key]
    for number, sublayer in enumerate(given.get("sublayers", ()), 1):
        yield from _watched(f"{name}.sublayers[{number}]", sublayer, keys)
    for material, own in given.get("materials", {}).items():
        yield from _watched(f"{name}.materials.{material}", own, keys)


def _warn_of_large_numbers(job: Job) -> None:
    for name, keys in WATCHED.items():
        for key, value in _watched(name, getattr(job.case, name), keys):
            measure = measure_of(key)
            if measure and value > FAR * measure.typical[1] and (hint := conversions(value, measure)):
                job.warn(key, f"is {value:g} {measure.unit}, which is unusual; {hint}")


def _tables_in(name: str, value: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """The given keys of each table at or under a dotted key. A microstructure has warnings of its own."""
    if isinstance(value, Table):
        value = given_keys(value)
        yield name, value
    if isinstance(value, dict):
        for key in (key for key in value if key != "microstructure"):
            yield from _tables_in(f"{name}.{key}", value[key])
    elif isinstance(value, tuple):
        for number, item in enumerate(value, 1):
            yield from _tables_in(f"{name}[{number}]", item)


def _warn_of_heat_capacities(job: Job) -> None:
    key = "volumetric_heat_capacity"
    for part in (*job.parameters.layers, "electrolyte", "battery"):
        for name, given in _tables_in(part, getattr(job.case, part)):
            if cause := unusual_heat_capacity(given.get(key), given.get("thermal_conductivity")):
                job.warn(f"{name}.{key}", cause)
    for name, layer in job.parameters.layers.items():
        is_replaced = key in given_keys(getattr(job.case, name))
        if not is_replaced and (cause := unusual_heat_capacity(layer.heat_capacity, None)):
            job.warn(f"{name}.{key}", f"in the parameter set, it {cause}")


def warn_of_unmeasured_charge(job: Job) -> None:
    """The fitted set's negative electrode is the published one, which discharges could not check."""
    if job.case.parameters != BUILT_IN["lg-m50-fitted"] or not job.case.poles.is_full_cell:
        return
    charges = (step for step in job.steps if step.direction == CHARGE)
    if any(step.is_governed or job.peak_current(step) >= job.parameters.capacity for step in charges):
        cause = '"lg-m50-fitted" was fitted to discharges alone, and its plating margin may be 25 to 90 mV too high'
        job.warn("parameters", f'{cause}; check a fast charge with "lg-m50" too')


def warn_of_slips(job: Job) -> None:
    """Once the job has its cell's capacity."""
    _warn_of_large_numbers(job)
    _warn_of_heat_capacities(job)
    case, current = job.case, job.parameters.capacity / job.parallel
    for key, resistance in _resistances(job):
        if resistance * current > MOST_DROP:
            cause = f"{resistance:g} Ω takes {resistance * current:.2g} V at a cell's 1C"
            job.warn(key, with_hint(cause, conversions(resistance, measures.RESISTANCE)))
    lengths = [("module.gap", case.module.gap, WIDEST_GAP)] if case.module else []
    if plate := getattr(case.battery, "plate", None):
        lengths.append(("battery.plate.thickness", plate.thickness, THICKEST_PLATE))
    for key, length, most in lengths:
        if length > most:
            job.warn(key, with_hint(f"is {length:g} m, which is unusual", conversions(length, measures.WALL)))
    for name, patch in case.thermal.patches.items():
        if patch.angle and max(map(abs, patch.angle)) < FULL_TURN and any(end % 1 for end in patch.angle):
            job.warn(f"thermal.patches.{name}.angle", "is in degrees, and looks as if it were in radians")
