"""The electrolyte: both theories as one form, with D, κ, t⁺ and χ."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fxhomog.constants import FARADAY, GAS_CONSTANT
from fxhomog.design import laws
from fxhomog.inputs.job import Job
from fxhomog.inputs.law import Law, make_law
from fxhomog.inputs.law_content import Derived
from fxhomog.inputs.parameters import Electrolyte
from fxhomog.inputs.schema import given_keys


def _derived(formula: Callable[..., Any], *parts: Law) -> Law:
    """A law of (x, T) that is formula(x, T, *parts)."""
    used = frozenset[str]().union(*(law.used for law in parts))
    return Law(("x", "T"), used, Derived(formula, parts), "<derived>")


def _dilute(concentration: float, given: dict[str, Law]) -> Electrolyte:
    ions = given["cation_diffusivity"], given["anion_diffusivity"]
    conductivity = _derived(lambda c, T, a, b: FARADAY**2 * (a + b) * c / (GAS_CONSTANT * T), *ions)
    derived = {
        "diffusivity": _derived(lambda c, T, a, b: 2 * a * b / (a + b), *ions),
        "conductivity": replace(conductivity, used=frozenset("xT")),
        "transference_number": _derived(lambda c, T, a, b: a / (a + b), *ions),
        "chi": _derived(lambda c, T, a, b: (b - a) / (a + b), *ions),
    }
    named = {key: replace(law, origin=("", f"electrolyte.{key}")) for key, law in derived.items()}
    return Electrolyte(concentration, given=given, **named)


def _concentrated(concentration: float, given: dict[str, Law]) -> Electrolyte:
    plus = given["transference_number"]
    return Electrolyte(
        concentration=concentration,
        diffusivity=given["diffusivity"],
        conductivity=given["conductivity"],
        transference_number=plus,
        chi=_derived(lambda c, T, t, factor: 2 * (1 - t) * factor, plus, given["thermodynamic_factor"]),
        given=given,
    )


def resolve_electrolyte(job: Job) -> Electrolyte:
    """The file's electrolyte with the case's keys, checked."""
    table = given_keys(job.case.electrolyte)
    base = job.parameters.electrolyte
    is_dilute = job.case.electrolyte.theory == "dilute"
    keys = ["diffusivity", "conductivity", "transference_number", "thermodynamic_factor"]
    if is_dilute:
        keys = ["cation_diffusivity", "anion_diffusivity"]
    one = make_law(1.0, "x", "T")
    given = {key: laws.override(job, "electrolyte", table, key, getattr(base, key, one)) for key in keys}
    concentration = table.get("initial_concentration", base.concentration)
    electrolyte = _dilute(concentration, given) if is_dilute else _concentrated(concentration, given)
    laws.check_electrolyte(job, electrolyte)
    return electrolyte
