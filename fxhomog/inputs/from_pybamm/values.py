"""A set's parameters as numbers and laws. Each law is held against PyBaMM's own evaluation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pybamm

from fxhomog.inputs.bpx_additions import RATES, VARIABLES, law_for
from fxhomog.inputs.bpx_writing import apparent_energy
from fxhomog.inputs.from_pybamm.translation import Translation
from fxhomog.inputs.law import Law

type Points = dict[str, np.ndarray]
type Arguments = Callable[..., Sequence[Any]]  # those of PyBaMM's function, from our variables

SAMPLES = 499
TEMPERATURES = (233.15, 353.15)  # K, between which laws are compared
SAME = 1e-6  # relative


class Refusal(ValueError):
    """What cannot be carried, with PyBaMM's name for it."""

    def __init__(self, name: str, cause: str) -> None:
        super().__init__(f"PyBaMM's {name!r} {cause}")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """A set's functions are the user's code, and may raise anything."""
    try:
        with np.errstate(all="ignore"):
            yield
    except Refusal:
        raise
    except Exception as error:
        kind = "" if type(error) is ValueError else f"{type(error).__name__}: "
        raise Refusal(name, f"cannot be carried: {kind}{' '.join(str(error).split()):.300}") from None


def spread(**ranges: tuple[float, float]) -> Points:
    """Points that fill a box evenly, and meet no round number."""
    steps = (np.sqrt(2), np.sqrt(3), np.sqrt(5))
    shares = [(np.arange(1, SAMPLES + 1) * step) % 1 for step in steps]
    return {
        name: low + (high - low) * share for (name, (low, high)), share in zip(ranges.items(), shares, strict=False)
    }


def differ(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Where our values are not PyBaMM's, of those that are finite."""
    is_finite = np.isfinite(theirs)
    typical = np.median(np.abs(theirs[is_finite])) if is_finite.any() else 0.0
    return is_finite & ~np.isclose(ours, theirs, rtol=SAME, atol=1e-3 * SAME * typical)


class Values:
    """A `pybamm.ParameterValues`. `remarks` gathers warnings, and `remarks_on_heat` those on heat alone."""

    def __init__(self, values: Any) -> None:
        self._values = values.copy()
        self.names = frozenset(values.keys())
        self.remarks: list[str] = []
        self.remarks_on_heat: list[str] = []

    @property
    def reference_temperature(self) -> float:
        return self.number("Reference temperature [K]")

    @property
    def salt(self) -> float:
        """The initial concentration."""
        return self.number("Initial concentration in electrolyte [mol.m-3]")

    def raw(self, name: str) -> Any:
        """A value as the set has it, or None."""
        return self._values[name] if name in self.names else None

    def _tree(self, name: str, arguments: Sequence[Any]) -> Any:
        if name not in self.names:
            raise Refusal(name, "is missing, and the DFN model needs it")
        inputs = {f"argument {k}": pybamm.convert_to_symbol(argument) for k, argument in enumerate(arguments)}
        tree = self._values.process_symbol(pybamm.FunctionParameter(name, inputs) if inputs else pybamm.Parameter(name))
        for node in tree.pre_order():
            if isinstance(node, pybamm.InputParameter):
                raise Refusal(name, f"depends on the InputParameter {node.name!r}; give that a value")
        return tree

    def at(self, name: str, *arguments: Any) -> np.ndarray:
        """PyBaMM's own values, at numbers or at equally long arrays."""
        with _reading(name):
            symbols = [pybamm.Vector(argument) if np.ndim(argument) else argument for argument in arguments]
            values = np.asarray(self._tree(name, symbols).evaluate(), dtype=float).ravel()
            return np.broadcast_to(values, np.broadcast(1.0, *arguments).size)

    def number(self, name: str, *arguments: float) -> float:
        """A parameter's one value, or a function's at these arguments."""
        value = float(self.at(name, *arguments)[0])
        if not np.isfinite(value):
            raise Refusal(name, f"is {value}, and must be a finite number")
        return value

    def optional(self, name: str, *arguments: float) -> float | None:
        """The same, or None if the set lacks it."""
        return self.number(name, *arguments) if name in self.names else None

    def uniform(self, name: str, points: Points, lack: str) -> float:
        """The value of a function that must be the same at all these points, because of what we `lack`."""
        values = self.at(name, *points.values())
        if not np.isfinite(values).all() or differ(values, np.full_like(values, values[0])).any():
            raise Refusal(name, f"varies, and fxhomog has no {lack}")
        return float(values[0])

    def _translated(self, name: str, key: str, arguments: Arguments, fixed: Mapping[str, float]) -> Law:
        variables = VARIABLES.get(key, "xT")
        symbols = [fixed[variable] if variable in fixed else pybamm.Variable(variable) for variable in variables]
        with _reading(name):
            return law_for(key, Translation(self._tree(name, arguments(*symbols)), variables).source)

    def law(self, name: str, key: str, points: Points, arguments: Arguments = lambda *same: same) -> Law:
        """A function as the law of our `key`. A rate's Arrhenius factor becomes its activation energy."""
        law = self._translated(name, key, arguments, {})
        places = [points[variable] for variable in law.variables]
        theirs = self.at(name, *arguments(*places))
        if (wrong := np.flatnonzero(differ(law(*places), theirs))).size:
            k = wrong[0]
            where = " and ".join(f"{variable} = {points[variable][k]:.6g}" for variable in law.variables)
            raise Refusal(name, f"is {theirs[k]:.7g} at {where}, but its translation gives {law(*places)[k]:.7g}")
        if key not in RATES or "T" not in law.used:
            return law
        reference = self.reference_temperature
        middle = [np.median(values) for values in places[:-1]]
        cool, warm = law(*middle, TEMPERATURES)
        plain = self._translated(name, key, arguments, {"T": reference})
        plain = replace(plain, activation_energy=apparent_energy(cool, warm, TEMPERATURES))
        return law if differ(plain(*places) * plain.arrhenius(points["T"], reference), theirs).any() else plain
