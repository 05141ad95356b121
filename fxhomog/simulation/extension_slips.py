"""Slips in an extension that can be seen before it runs, and that would not stop it."""

import difflib
from typing import Any

import ufl

from fxhomog.constants import FARADAY
from fxhomog.inputs.job import Job
from fxhomog.physics.mechanism import Kinetics, Mechanism, Reaction, Site, State
from fxhomog.physics.term import Term

ALIKE = 0.75  # difflib's ratio, from which a name is taken for a misspelling
PROBE = 0.005  # V, well short of where Marcus's law turns back
AT_REST = 1e-6  # of the rate at the probe


def warn_of_misspellings(job: Job, extension: Any) -> None:
    """A name that is nearly one of the base class's leaves that one's default in force."""
    base = next(kind for kind in (Reaction, Mechanism, Kinetics, Term) if isinstance(extension, kind))
    own = {name for kind in type(extension).__mro__ if kind not in base.__mro__ for name in vars(kind)}
    defaults = [name for name in dir(base) if name not in own and not name.startswith("_")]
    for name in sorted(own - set(dir(base)) - extension.__dataclass_fields__.keys()):
        if name.startswith("_") or isinstance(getattr(extension, name), State):
            continue
        for meant in difflib.get_close_matches(name, defaults, n=1, cutoff=ALIKE):
            cause = f"{name} does not replace the default {meant}; did you mean {meant!r}?"
            job.warn(type(extension).__name__, cause, "extensions")


def _typical_site(job: Job, overpotential: float) -> Site:
    salt, potential = job.parameters.electrolyte.concentration, 1.0
    return Site(
        potential_difference=potential + overpotential,
        potential_difference_rate=0.0,
        open_circuit_potential=potential,
        stoichiometry=0.5,
        concentration=salt,
        initial_concentration=salt,
        temperature=job.temperature,
        rate_constant=1 / FARADAY,
    )


def check_rate(job: Job, kinetics: Kinetics) -> None:
    """Refuse a law that would draw a current at equilibrium, or against the overpotential."""
    try:
        below, at_rest, above = (
            float(ufl.as_ufl(kinetics.rate(_typical_site(job, eta), eta))) for eta in (-PROBE, 0.0, PROBE)
        )
    except Exception:
        return  # it needs symbols, or has a slip that is named when its equations are written
    if not below < at_rest < above:
        raise kinetics.error("rate must rise with the overpotential, which is positive when lithium leaves the solid")
    if abs(at_rest) > AT_REST * (above - below):
        raise kinetics.error(f"rate must be zero where the overpotential is, and is {at_rest:.3g}")
