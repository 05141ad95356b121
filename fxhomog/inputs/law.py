"""A quantity that may vary: given as a number, an expression, a table or a Python callable."""

import hashlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from fxhomog.constants import GAS_CONSTANT
from fxhomog.errors import InputError
from fxhomog.inputs import limits
from fxhomog.inputs.expression import FUNCTIONS, Expression
from fxhomog.inputs.tabulated import Tabulated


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
        if values.shape != (shape := np.broadcast(*arrays).shape):
            return np.broadcast_to(values, shape)
        values = values.view()  # as read-only as that, in a fraction of the time
        values.flags.writeable = False
        return values

    @property
    def is_written(self) -> bool:
        """Whether its source gives it back, as a callable's name does not."""
        return isinstance(self.source, float | dict) or isinstance(self.function, Expression)

    def arrhenius(self, temperature: Any, reference: float) -> Any:
        """The factor as a number, for estimates that are made before the equations are written."""
        return np.exp(self.activation_energy / GAS_CONSTANT * (1 / reference - 1 / temperature))

    def fingerprint(self) -> str:
        """Changes when the law does, also where its source is only the name of a callable."""
        samples = np.append(np.geomspace(1e-6, 1e4, 50), np.linspace(0, 1, 50))
        others = [np.linspace(270, 330, 100) if name == "T" else samples[::-1] for name in self.variables[1:]]
        return hashlib.sha256(self(samples, *others).astype(np.float32).tobytes()).hexdigest()


def _table(content: Mapping[str, Any], variables: tuple[str, ...]) -> Law:
    # A material's table goes on, as in PyBaMM. A ramp in time or in space ends where its table does.
    table = Tabulated(content, goes_on=not {"y", "t"} & set(variables))
    first = variables[0]
    return Law(variables, frozenset([first]), lambda values: table(values[first]), table.source, ends=table.ends)


def _shared_ends(expression: Expression, tables: Mapping[str, Tabulated], first: str) -> tuple[float, float] | None:
    """Where the first variable stays within all the tables that are read at a linear function of it."""
    ranges = []
    for look_up in (look_up for look_up in expression.look_ups if look_up.argument.used == {first}):
        with np.errstate(all="ignore"):
            start, middle, end = look_up.argument({first: np.arange(3.0)})
        if (
            np.isfinite([start, middle, end]).all()
            and start != end
            and np.isclose(middle - start, end - middle, atol=0)
        ):
            ranges.append(sorted((at - start) / (middle - start) for at in tables[look_up.name].ends))
    if not ranges:
        return None
    return float(max(low for low, _ in ranges)), float(min(high for _, high in ranges))


def _with_tables(content: Mapping[str, Any], variables: tuple[str, ...]) -> Law:
    text, named = content["expression"], content.get("tables")
    if len(content) != 2 or not isinstance(text, str) or not isinstance(named, Mapping):
        raise ValueError("an expression with tables has the text `expression`, and `tables` by their names")
    tables = {}
    for name, table in named.items():
        if not str(name).isidentifier() or name in (*FUNCTIONS, *variables, "pi"):
            raise ValueError(f"a table cannot be named {name!r}")
        try:
            tables[name] = Tabulated(table, goes_on=True)
        except ValueError as error:
            raise ValueError(f"tables.{name}: {error}") from None
    expression = Expression(text, variables, tables)
    source = {"expression": text, "tables": {name: table.source for name, table in tables.items()}}
    ends = _shared_ends(expression, tables, variables[0])
    return Law(variables, expression.used, expression, source, ends=ends)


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
        return _with_tables(value, variables) if "expression" in value else _table(value, variables)
    if callable(value):
        return _callable(value, variables)
    raise ValueError(f"must be a number, an expression in {', '.join(variables)}, or a table of x and y")


def scaled(law: Law, factor: float) -> Law:
    """A multiple of a law, with a source that says so."""
    source = law.source
    if factor == 1:
        return law
    if not law.is_written:
        return replace(law, function=lambda values: factor * law.function(values))
    if isinstance(source, float):
        source = factor * source
    elif isinstance(source, str):
        source = f"{factor!r} * ({source})"
    elif "expression" in source:
        source = source | {"expression": f"{factor!r} * ({source['expression']})"}
    else:
        source = source | {"y": [factor * value for value in source["y"]]}
    return replace(make_law(source, *law.variables), activation_energy=law.activation_energy, origin=law.origin)


def formula_law(value: Any, *variables: str) -> Law:
    """A law of more variables than the solver's tables have. `physics/formula.py` writes it into the equations."""
    law = make_law(value, *variables)
    if not isinstance(law.function, Expression):
        if len(law.used) > 1:
            raise ValueError(
                f"a callable may take only {variables[0]} here; write an expression, which may call tables"
            )
        return law
    if law.function.operations > limits.FORMULA_OPERATIONS:
        raise ValueError(f"the expression has more than the limit of {limits.FORMULA_OPERATIONS} operations")
    if law.function.fold(lambda _: 0, lambda _, depths: 1 + max(depths)) > limits.FORMULA_DEPTH:
        raise ValueError(f"the expression chains more than {limits.FORMULA_DEPTH} operations; group them in brackets")
    for look_up in law.function.look_ups:
        if len(others := sorted(look_up.argument.used - {"T"})) > 1:
            raise ValueError(
                f"the table {look_up.name} may depend on T and one more variable, not {' and '.join(others)}"
            )
    return law
