"""A population's ageing and hysteresis: the built-in values, then its electrode's keys, its sublayer's and its own."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fxhomog.design import laws
from fxhomog.inputs.ageing import BUILT_IN_AGEING
from fxhomog.inputs.job import Job
from fxhomog.inputs.law import Law
from fxhomog.inputs.parameter_source import BUILT_IN
from fxhomog.inputs.parameters import Branches, Material, Population
from fxhomog.inputs.schema import given_keys

type Given = dict[str, tuple[Any, str]]  # each value, and the dotted key of its table; "" for a built-in one

MECHANISMS = ("sei", "plating", "active_loss")
FILM = ("initial_thickness", "molar_volume", "resistivity")
GROWTH = {
    "solvent": ("diffusivity", "concentration"),
    "interstitial": ("diffusivity", "concentration"),
    "reaction": ("exchange_current_density",),
    "mixed": ("diffusivity", "concentration", "rate_constant"),
}
ELASTIC = ("youngs_modulus", "poisson_ratio", "molar_volume")
# A point at which a user's rate must make sense: the middle of a gentle charge.
TYPICAL = {"x": 0.5, "c": 1000.0, "phi": 0.1, "L": 1e-8, "eta": 0.1, "p": 1.0, "stress": 1e7, "j": 1.0}


def _tables(job: Job, material: Material, population: Population) -> Iterator[tuple[str, Any]]:
    """Those that apply, each above the next."""
    electrode = getattr(job.case, material.side)
    layers = [(material.side, electrode)]
    layers += [
        (material.name, own)
        for k, own in enumerate(electrode.sublayers, 1)
        if material.name.endswith(f"sublayers[{k}]")
    ]
    yield from layers
    for name, layer in layers:
        if own := (layer.materials or {}).get(population.name):
            yield f"{name}.materials.{population.name}", own


def _given(job: Job, material: Material, population: Population, key: str) -> tuple[Given, str] | None:
    """A mechanism's values and the key to name it by, or None if it is off."""
    built_in = BUILT_IN_AGEING.get(job.case.ageing or "", {}).get(material.side, {}).get(key)
    given: Given = {name: (value, "") for name, value in (built_in or {}).items()}
    place = f"{material.side}.{key}" if built_in else None
    for prefix, table in _tables(job, material, population):
        if (own := getattr(table, key, None)) is False:
            place = None
        elif own is not None:
            place = f"{prefix}.{key}"
            given |= {name: (value, place) for name, value in given_keys(own).items()}
    return (given, place) if place else None


def _needs(job: Job, key: str, place: str, given: dict[str, Any]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The keys that a mechanism must have, and those that it may have too."""
    law = given.get("law")
    if key == "plating":
        needed = ("law",) if law else ("rate_constant", "transfer_coefficient")
        return needed, ("dead_law",) if "dead_law" in given else ("dead_rate",)
    if key == "active_loss":
        if law:
            return ("law", *(ELASTIC if "stress" in law.used else ())), ()
        return ("rate", "exponent", "critical_stress", *ELASTIC), ()
    optional = ("potential", "activation_energy", "lithium_per_molecule")
    if law:
        return ("law", *FILM), optional
    if "growth" not in given:
        raise job.error(f"{place}.growth", f"is missing; it is one of {', '.join(GROWTH)}, or give a law")
    tafel = ("transfer_coefficient",) if given["growth"] in ("reaction", "mixed") else ()
    return ("growth", *GROWTH[given["growth"]], *FILM), (*optional, *tafel)


def _checked_law(job: Job, key: str, law: Law, may_be_negative: bool) -> Law:
    point = TYPICAL | {"T": job.temperature}
    if key.endswith("sei.law"):
        point["eta"] = -0.3
    value = float(law(*(point[name] for name in law.variables)))
    if not np.isfinite(value) or (value < 0 and not may_be_negative):
        where = " and ".join(f"{name} = {point[name]:g}" for name in law.variables if name in law.used)
        raise job.error(key, f"is {value:g}{' at ' if where else ''}{where}, and must be finite and not negative")
    return replace(law, origin=(job.source, key))


def _mechanism(job: Job, key: str, given: Given, place: str) -> dict[str, Any]:
    values = {name: value for name, (value, _) in given.items()}
    needed, optional = _needs(job, key, place, values)
    if missing := [name for name in needed if name not in values]:
        advice = 'give it, or start from the built-in values with ageing = "okane-2022"'
        raise job.error(f"{place}.{missing[0]}", f"is missing; {advice}" if not job.case.ageing else "is missing")
    for name, (value, origin) in given.items():
        if name not in (*needed, *optional):
            del values[name]
            if origin:
                kind = (
                    "a law takes its place" if {"law", "dead_law"} & values.keys() else "this growth has no use for it"
                )
                job.warn(f"{origin}.{name}", f"is ignored, because {kind}")
        elif isinstance(value, Law):
            values[name] = _checked_law(job, f"{origin}.{name}", value, (key, name) == ("plating", "law"))
    has_own_factor = "law" in values and "T" in values["law"].used and not given.get("activation_energy", (0, ""))[1]
    if has_own_factor and (energy := values.pop("activation_energy", None)):
        cause = f"depends on T, and so has no Arrhenius factor; activation_energy = {energy:g} keeps the built-in one"
        job.warn(f"{place}.law", cause)
    if laws.is_unusual(energy := values.get("activation_energy", 0)):
        job.warn(f"{place}.activation_energy", laws.unusual_energy(energy))
    if values.get("growth") == "mixed" and values["diffusivity"] == 0:
        raise job.error(f"{place}.diffusivity", "must be above zero; rate_constant = 0 stops a mixed growth")
    return values


def _branches(job: Job, material: Material, population: Population) -> Branches | None:
    """The parameter file's hysteresis with the case's keys, if it is modelled."""
    branches = population.hysteresis
    place = f"{material.side}.hysteresis"
    for prefix, table in _tables(job, material, population):
        if table.ocp is not None and branches and table.hysteresis is None and not job.format_1:
            job.warn(f"{prefix}.ocp", "replaces the file's hysteresis too; hysteresis = {} keeps its branches")
            branches = None
        if table.hysteresis is False:
            if not branches:
                job.warn(f"{prefix}.hysteresis", "is ignored, because there is none to turn off")
            branches = None
        elif table.hysteresis is not None:
            place = f"{prefix}.hysteresis"
            own = given_keys(table.hysteresis)
            for key in own.keys() & {"lithiation", "delithiation"}:
                own[key] = replace(own[key], origin=(job.source, f"{place}.{key}"))
            branches = replace(branches or Branches(), **own)
            if missing := [key for key, value in vars(branches).items() if value is None]:
                raise job.error(f"{place}.{missing[0]}", "is missing")
    if branches is None:
        return None
    assert branches.lithiation and branches.delithiation
    if branches.decay is None or job.format_1 or job.case.model == "pore-scale":
        cause = "is not modelled here" if branches.decay is not None else "is not modelled without hysteresis.decay"
        job.warn(place, f"{cause}; the OCP is {population.ocp.origin[1]}")
        return None
    x = laws.working_range(population)
    for law in (branches.lithiation, branches.delithiation):
        laws.check_population(job, replace(population, ocp=law, hysteresis=None))
    if np.mean(branches.delithiation(x) - branches.lithiation(x)) < -1e-6:
        raise job.error(place, "the lithiation branch lies above the delithiation one, so a cycle would make energy")
    if (
        not np.mean(branches.lithiation(x)) - 0.01
        < np.mean(population.ocp(x))
        < np.mean(branches.delithiation(x)) + 0.01
    ):
        job.warn(place, "the branches do not lie around the ocp, which gives the state of charge and the heat")
    return branches


def with_ageing(job: Job, material: Material, population: Population) -> Population:
    """With the values of each mechanism that is on, checked."""
    ageing = {}
    if job.case.ageing and job.case.parameters not in (BUILT_IN["lg-m50"], BUILT_IN["lg-m50-fitted"]):
        job.warn("ageing", "has values that were published for the LG M50, and that may not suit this cell")
    for key in MECHANISMS:
        if found := _given(job, material, population, key):
            if job.case.model == "pore-scale":
                raise job.error("ageing" if job.case.ageing else found[1], "the pore-scale model does not age")
            ageing[key] = _mechanism(job, key, *found)
    return replace(population, ageing=ageing, hysteresis=_branches(job, material, population))
