"""A quantity that may vary: given as a number, an expression, a table or a Python callable."""

import hashlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from fxhomog.constants import GAS_CONSTANT
from fxhomog.errors import InputError
from fxhomog.inputs.expression import Expression


@dataclass(frozen=True)
class Law:
    """A function of `variables`, of which it reads those in `used`. `source` describes it in JSON.

    `origin` is the file and the key that gave it, and `ends` are a table's first and last x.
    """

    variables: tuple[str, ...]
    used: frozenset[str]
    function: Callable[[Mapping[str, Any]], Any]
    source: Any
    activation_energy: float = 0.0  # J/mol; its Arrhenius factor is not part of `function`
    origin: tuple[str, str] = ("", "")
    ends: tuple[float, float] | None = None

    def __call__(self, *arguments: Any) -> np.ndarray:
        """The values at these arguments, in their common shape. Unused arguments at the end may be left out."""
        arrays = [np.asarray(argument, dtype=float) for argument in arguments]
        with np.errstate(all="ignore"):
            values = np.asarray(self.function(dict(zip(self.variables, arrays, strict=False))), dtype=float)
        return np.broadcast_to(values, np.broadcast_shapes(*(array.shape for array in arrays)))

    def arrhenius(self, temperature: float, reference: float) -> float:
        """The factor as a number, for estimates that are made before the equations are written."""
        return np.exp(self.activation_energy / GAS_CONSTANT * (1 / reference - 1 / temperature))

    def fingerprint(self) -> str:
        """Changes when the law does, also where its source is only the name of a callable."""
        samples = np.append(np.geomspace(1e-6, 1e4, 50), np.linspace(0, 1, 50))
        others = [np.linspace(270, 330, 100) if name == "T" else samples[::-1] for name in self.variables[1:]]
        return hashlib.sha256(self(samples, *others).astype(np.float32).tobytes()).hexdigest()


def _table(table: Mapping[str, Any], variables: tuple[str, ...]) -> Law:
    if set(table) != {"x", "y"}:
        raise ValueError("a table has the two lists x and y")
    try:
        x, y = (np.array(table[key], dtype=float) for key in "xy")
    except (TypeError, ValueError, OverflowError):
        raise ValueError("a table's x and y must be lists of numbers") from None
    if x.ndim != 1 or x.shape != y.shape or len(x) < 2 or not np.isfinite([x, y]).all():
        raise ValueError("a table's x and y must be equally long lists of two or more finite numbers")
    source = {"x": x.tolist(), "y": y.tolist()}
    if x[0] > x[-1]:
        x, y = x[::-1], y[::-1]
    if (wrong := np.flatnonzero(np.diff(x) <= 0)).size:
        raise ValueError(f"the table is not sorted: x = {x[wrong[0]]:g} stands next to x = {x[wrong[0] + 1]:g}")
    # A material's table goes on linearly, as in PyBaMM. A ramp in time or in space ends where its table does.
    is_material = not {"y", "t"} & set(variables)
    first_slope, last_slope = (np.diff(y) / np.diff(x))[[0, -1]] * is_material

    def interpolate(values: Mapping[str, Any]) -> np.ndarray:
        at = values[variables[0]]
        return np.interp(at, x, y) + first_slope * np.minimum(at - x[0], 0) + last_slope * np.maximum(at - x[-1], 0)

    return Law(variables, frozenset(variables[:1]), interpolate, source, ends=(float(x[0]), float(x[-1])))


def _callable(function: Callable[..., Any], variables: tuple[str, ...]) -> Law:
    if isinstance(function, np.ufunc):
        count = function.nin
    else:
        parameters = inspect.signature(function).parameters.values()
        count = sum(p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.KEYWORD_ONLY) for p in parameters)
    name = getattr(function, "__name__", type(function).__name__)
    if not 1 <= count <= len(variables):
        raise ValueError(f"the callable {name} must take ({', '.join(variables)}), or the first of them")

    def at_point(*point: float) -> float:
        try:
            return function(*point)
        except (ArithmeticError, ValueError):
            return np.nan

    def evaluate(values: Mapping[str, Any]) -> Any:
        arguments = np.broadcast_arrays(*(values[key] for key in variables[:count]))
        try:
            try:
                return function(*arguments)
            except (TypeError, ValueError):  # written for single numbers
                return np.vectorize(at_point, otypes=[float])(*arguments)
        except Exception as error:
            raise InputError(f"the callable {name} failed: {type(error).__name__}: {error}") from error

    return Law(variables, frozenset(variables[:count]), evaluate, f"<callable {name}>")


def mean_law(laws: list[Law]) -> Law:
    """The mean of laws in the same variables."""
    used = frozenset[str]().union(*(law.used for law in laws))
    ends = np.array([law.ends for law in laws if law.ends])
    return Law(
        laws[0].variables,
        used,
        lambda values: sum(law.function(values) for law in laws) / len(laws),
        [law.source for law in laws],
        ends=(ends[:, 0].max(), ends[:, 1].min()) if len(ends) else None,
    )


def make_law(value: Any, *variables: str) -> Law:
    """The law that a user's value stands for. Raises ValueError with the cause if it stands for none."""
    if isinstance(value, Law):
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        if not abs(value) < 1e308:  # type: ignore[operator]
            raise ValueError("must be a finite number")
        return Law(variables, frozenset(), lambda _: value, float(value))
    if isinstance(value, str):
        expression = Expression(value, variables)
        return Law(variables, expression.used, expression, value)
    if isinstance(value, Mapping):
        return _table(value, variables)
    if callable(value):
        return _callable(value, variables)
    raise ValueError(f"must be a number, an expression in {', '.join(variables)}, or a table of x and y")
