"""A function of a few numbers, written in UFL. `generated.py` turns it and its derivatives into C."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from numbers import Real
from typing import Any, NoReturn

import basix.ufl
import numpy as np
import ufl

type Expression = Any  # a scalar UFL expression, or a number


@cache
def point_mesh() -> Any:
    """UFL wants a domain for its constants, though nothing here depends on a place."""
    return ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))


def _no_value(*_: Any, **__: Any) -> NoReturn:
    raise ValueError("a UFL symbol has no value while the equations are written")


def valueless[T](terminal: type[T]) -> type[T]:
    """Make `math`, `if` and `== 1` fail on a kind of UFL terminal, where UFL would hang or give a wrong answer.

    It is no base class, because FFCx knows a terminal by its first base.
    """
    inherited = terminal.__eq__

    def equals(self: Any, other: object) -> bool:
        # UFL asks such things itself, as whether a power is 2, and is content with "no".
        if isinstance(other, Real) and not sys._getframe(1).f_globals.get("__name__", "").startswith("ufl."):
            _no_value()
        return inherited(self, other)

    methods = {"evaluate": _no_value, "__float__": _no_value, "__bool__": _no_value, "__eq__": equals}
    for name, method in methods.items():
        setattr(terminal, name, method)
    return terminal


@valueless
class Symbol(ufl.Constant):
    """One number of a pointwise function."""


@dataclass(frozen=True, eq=False)
class Derivative:
    """An output that is to be generated: the total derivative of an expression by a symbol."""

    of: Expression
    by: Expression


@dataclass(frozen=True)
class Output:
    """Entries in C's order."""

    entries: list[Expression | Derivative]
    shape: tuple[int, ...]


class Pointwise:
    """Collects symbols, and outputs in terms of them.

    In C it becomes `NAME_out NAME(data, (NAME_in){...})`, whose two structs have the names given here. Parameters
    and tables stand in `data`, so that their values never reach the compiler, and one library serves them all.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.inputs: dict[str, bool] = {}  # whether each is an array
        self.outputs: dict[str, Output] = {}
        self.sources: dict[Expression, str] = {}  # the C for each symbol's value
        self.look_ups: list[tuple[str, str, str, str]] = []  # the C for a name, its table, x and T
        self.slopes: dict[Expression, list[tuple[Expression, Expression]]] = {}
        self._numbers: list[float] = []
        self._tables: dict[int, np.ndarray] = {}  # by the place in `data` that says where each begins
        self._reach: dict[Expression, frozenset[Expression]] = {}

    def _symbol(self, source: str) -> Expression:
        symbol = Symbol(point_mesh())
        self.sources[symbol] = source
        return symbol

    def scalar(self, name: str) -> Expression:
        """An input that is one number."""
        self.inputs[name] = False
        return self._symbol(f"in.{name}")

    def array(self, name: str, count: int) -> list[Expression]:
        """An input that is a pointer to `count` numbers."""
        self.inputs[name] = True
        return [self._symbol(f"in.{name}[{k}]") for k in range(count)]

    def direction(self) -> Expression:
        """A symbol with no value of its own, to differentiate by. See `follows`."""
        return self._symbol("0")

    def parameter(self, value: float) -> Expression:
        """A number that is the same at every point."""
        self._numbers.append(float(value))
        return self._symbol(f"data[{len(self._numbers) - 1}]")

    def follows(self, symbol: Expression, slopes: Iterable[tuple[Expression, Expression]]) -> None:
        """Say that a symbol stands for a function of other expressions, with these slopes. Call it before its use."""
        self.slopes[symbol] = [(ufl.as_ufl(argument), ufl.as_ufl(slope)) for argument, slope in slopes]

    def look_up(self, table: np.ndarray, x: Expression | None, temperature: Expression | None) -> Expression:
        """The value of a table from `table.py` at inputs. None stands for a variable that it does not depend on."""
        place, name = len(self._numbers), f"table_{len(self.look_ups)}"
        self._numbers.append(np.nan)
        self._tables[place] = table
        arguments = {"dx": x, "dT": temperature}
        at_x, at_temperature = ("0" if symbol is None else self.sources[symbol] for symbol in arguments.values())
        self.look_ups.append((name, f"data + (long)data[{place}]", at_x, at_temperature))
        value = self._symbol(f"{name}.f")
        used = {slope: symbol for slope, symbol in arguments.items() if symbol is not None}
        self.follows(value, [(symbol, self._symbol(f"{name}.{slope}")) for slope, symbol in used.items()])
        return value

    def output(self, name: str, entries: Sequence[Expression | Derivative] | Expression, *shape: int) -> None:
        """One expression, a list, or an array of this shape in C's order."""
        is_list = isinstance(entries, list)
        listed = [e if isinstance(e, Derivative) else ufl.as_ufl(e) for e in (entries if is_list else [entries])]
        self.outputs[name] = Output(listed, shape or ((len(listed),) if is_list else ()))

    def reach(self, expression: Expression) -> frozenset[Expression]:
        """The symbols that an expression depends on, also through slopes."""
        expression = ufl.as_ufl(expression)
        if expression not in self._reach:
            parts = [*expression.ufl_operands, *(argument for argument, _ in self.slopes.get(expression, ()))]
            own = frozenset([expression] if expression in self.sources else [])
            self._reach[expression] = own.union(*map(self.reach, parts))
        return self._reach[expression]

    def is_nonzero(self, entry: Expression | Derivative) -> bool:
        """False where an entry is zero whatever the inputs."""
        if isinstance(entry, Derivative):
            return entry.by in self.reach(entry.of)
        return not isinstance(entry, ufl.classes.Zero)

    def pattern(self, name: str) -> np.ndarray:
        """Which entries of an output can differ from zero. C has it as `FUNCTION_has_NAME`."""
        output = self.outputs[name]
        return np.array([self.is_nonzero(entry) for entry in output.entries], dtype=bool).reshape(output.shape)

    @cached_property
    def data(self) -> np.ndarray:
        """The parameters, then the tables. Ask for it once all symbols are made."""
        numbers, start = np.array(self._numbers), len(self._numbers)
        for place, table in self._tables.items():
            numbers[place] = start
            start += len(table)
        return np.concatenate([numbers, *self._tables.values()])


def jacobian(expressions: Iterable[Expression], symbols: Sequence[Expression]) -> list[Derivative]:
    """Each expression's derivative by each symbol, row by row."""
    return [Derivative(expression, symbol) for expression in expressions for symbol in symbols]
