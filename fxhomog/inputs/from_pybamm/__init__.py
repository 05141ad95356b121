"""PyBaMM's parameter sets as BPX dictionaries, so that nothing of PyBaMM goes further. It is imported only here."""

import copy
import difflib
import os
import re
import sys
from functools import cache
from typing import Any

PREFIX = "pybamm:"
OLDEST = (26, 12)  # the meaning of some parameters has changed between versions
INSTALL = f"pip install 'pybamm>={OLDEST[0]}.{OLDEST[1]}'"


def is_parameter_set(value: Any) -> bool:
    """Whether a value is `"pybamm:NAME"`, or a `pybamm.ParameterValues`."""
    if isinstance(value, str):
        return value.strip().lower().startswith(PREFIX)
    return isinstance(value, getattr(sys.modules.get("pybamm"), "ParameterValues", ()))


def _imported() -> Any:
    if "pybamm" not in sys.modules:
        os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"  # or its first import would stop to ask
    try:
        import pybamm
    except ImportError as error:
        raise ValueError(f"needs PyBaMM, which cannot be imported ({error}); install it with {INSTALL}") from None
    if tuple(map(int, re.findall(r"\d+", pybamm.__version__)[:2])) < OLDEST:
        raise ValueError(f"PyBaMM {pybamm.__version__} is too old; upgrade it with {INSTALL}")
    return pybamm


@cache
def _named(name: str) -> dict[str, Any]:
    pybamm = _imported()
    known = {each.lower(): each for each in pybamm.parameter_sets}
    if name.lower() not in known:
        near = [each for each in known if name and name.lower() in each] or difflib.get_close_matches(
            name.lower(), known
        )
        listed = ", ".join(known[each] for each in near or known)
        raise ValueError(f"PyBaMM has no set {name!r}; {'the nearest' if near else 'its sets'} are {listed}")
    from fxhomog.inputs.from_pybamm.cell import converted

    name = known[name.lower()]
    return converted(pybamm.ParameterValues(name), f"PyBaMM's {name}")


def as_bpx(value: Any) -> dict[str, Any]:
    """The dictionary for a value that `is_parameter_set`. Raises ValueError with what cannot be carried."""
    if isinstance(value, str):
        return copy.deepcopy(_named(value.strip()[len(PREFIX) :].strip()))
    _imported()
    from fxhomog.inputs.from_pybamm.cell import converted

    return converted(value, "Parameter values from PyBaMM")
