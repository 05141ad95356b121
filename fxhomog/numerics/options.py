"""PETSc options that reach only the solvers that ask for them."""

from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any

from fxhomog.numerics.petsc import PETSc

# In parallel MUMPS can need several times the workspace that it estimates. What it does not use costs no memory.
MUMPS: dict[str, object] = {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 400}

_serial = count()
_holders: dict[str, list[str]] = {}  # for each option that is watched, the prefixes that it stands under
_prefixes: dict[str, str] = {}  # for each set of options


def was_used(key: str) -> bool:
    """Whether any solver has read this option."""
    database = PETSc.Options()
    return any(database.used(f"{prefix}{key}") for prefix in _holders.get(key, ()))


def forget_use(keys: Iterable[str]) -> None:
    """Make `was_used` speak only of the solvers that get these options from now on."""
    for key in keys:
        _holders[key] = []


def _new_prefix(options: Mapping[str, object]) -> str:
    prefix = f"fxhomog{next(_serial)}_"
    if "options_left" not in PETSc.Options():
        PETSc.Options()["options_left"] = 0  # or PETSc would list at exit the defaults that did not apply
    database = PETSc.Options(prefix)
    for key, value in options.items():
        database[key] = None if value is True else value
        if key in _holders:
            _holders[key].append(prefix)
    return prefix


def _prefix(options: Mapping[str, object]) -> str:
    """Each new option makes PETSc index all earlier ones again. So solvers share equal ones, unless one is watched."""
    earlier = _prefixes.get(repr(options))
    # A script may have cleared PETSc's options since.
    if earlier and all(key not in _holders and key in PETSc.Options(earlier) for key in options):
        return earlier
    _prefixes[repr(options)] = prefix = _new_prefix(options)
    return prefix


def configure(solver: Any, options: Mapping[str, object], interpolations: list[Any] | None = None) -> None:
    """Give a KSP or PC these options, under a prefix of their own. They stay set, since parts read them late.

    With `interpolations`, finest first, its preconditioner is a multigrid cycle on them.
    """
    solver.setOptionsPrefix(_prefix(options))
    if interpolations is not None:
        pc = getattr(solver, "pc", solver)
        pc.setType("mg")
        pc.setMGLevels(len(interpolations) + 1)
        for level, interpolation in enumerate(reversed(interpolations), 1):
            pc.setMGInterpolation(level, interpolation)
    solver.setFromOptions()
