"""Arithmetic in a user's text. It is parsed against a whitelist, and evaluated here in floating point alone."""

import ast
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from fxhomog.inputs import limits
from fxhomog.inputs.hints.formulas import BadFormula, notation_hint, syntax_hint
from fxhomog.inputs.hints.units import with_hint

FUNCTIONS: dict[str, np.ufunc] = {
    name: getattr(np, name)
    for name in ("exp", "log", "log10", "sqrt", "abs", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan", "arcsinh")
} | {"min": np.minimum, "max": np.maximum}
OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
}


type Curve = Callable[[Any], Any]


@dataclass(frozen=True)
class LookUp:
    """A named table, at an expression."""

    name: str
    table: Curve
    argument: "Expression"

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return self.table(self.argument(values))


type Leaf = float | str | LookUp


class Expression:
    """A formula in the given variables, which may call `tables` by their names. Anything else raises ValueError."""

    def __init__(
        self, text: str | ast.expr, variables: Sequence[str], tables: Mapping[str, Curve] | None = None
    ) -> None:
        self._variables = variables
        self._tables = tables or {}
        self._program: list[Leaf | np.ufunc] = []  # in prefix order
        pending = [self._parse(text) if isinstance(text, str) else text]
        while pending:
            item, operands = self._translate(pending.pop())
            self._program.append(item)
            pending += operands
        self.look_ups = [item for item in self._program if isinstance(item, LookUp)]
        named = frozenset(item for item in self._program if isinstance(item, str))
        self.used: frozenset[str] = named.union(*(look_up.argument.used for look_up in self.look_ups))
        self.operations = sum(isinstance(item, np.ufunc) for item in self._program)

    @staticmethod
    @lru_cache(maxsize=64)
    def _parse(text: str) -> ast.expr:
        if len(text) > limits.EXPRESSION_LENGTH:
            raise ValueError(f"the expression is longer than the limit of {limits.EXPRESSION_LENGTH} characters")
        if max(accumulate((c == "(") - (c == ")") for c in text), default=0) > limits.EXPRESSION_NESTING:
            raise ValueError(f"the expression nests deeper than the limit of {limits.EXPRESSION_NESTING} brackets")
        if "#" in text:
            raise ValueError("an expression cannot hold #")
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(" ".join(text.replace("\u2212", "-").split()), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            cause = getattr(error, "msg", "it is too complex")
            raise ValueError(with_hint(f"{text[:60]!r} is not an expression: {cause}", syntax_hint(text))) from None

    def _translate(self, node: ast.expr) -> tuple[Leaf | np.ufunc, list[ast.expr]]:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return (float(number) if number < 1e308 else np.inf), []
            case ast.Name(id="pi"):
                return np.pi, []
            case ast.Name(id=name) if name in self._variables:
                return name, []
            case ast.Name(id=name):
                raise BadFormula(f"unknown name {name!r}", self._variables, name)
            case ast.BinOp(op=ast.BitXor()):
                raise BadFormula("write a power as **, not ^", self._variables)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
                return OPERATORS[type(op)], [left, right]
            case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
                return OPERATORS[type(op)], [operand]
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in FUNCTIONS:
                if len(arguments) != FUNCTIONS[name].nin:
                    raise ValueError(f"{name} takes {FUNCTIONS[name].nin} argument(s), not {len(arguments)}")
                return FUNCTIONS[name], list(arguments)
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in self._tables:
                return LookUp(name, self._tables[name], Expression(argument, self._variables, self._tables)), []
            case ast.Tuple():
                raise ValueError("a comma is not allowed here; write decimals with a point")
        cause = f"an expression may hold only numbers, + - * / **, pi and {', '.join(FUNCTIONS)}"
        raise BadFormula(with_hint(cause, notation_hint(node, FUNCTIONS, self._variables)), self._variables)

    def fold[T](self, leaf: Callable[[Leaf], T], apply: Callable[[np.ufunc, list[T]], T]) -> T:
        """The formula in another arithmetic, which gives a value to each leaf and applies each operation."""
        stack: list[T] = []
        for item in reversed(self._program):
            if isinstance(item, np.ufunc):
                stack[-item.nin :] = [apply(item, stack[-item.nin :])]
            else:
                stack.append(leaf(item))
        return stack[0]

    def __call__(self, values: Mapping[str, Any]) -> Any:
        def value(leaf: Leaf) -> Any:
            if isinstance(leaf, LookUp):
                return leaf(values)
            return values[leaf] if isinstance(leaf, str) else leaf

        return self.fold(value, lambda operation, operands: operation(*operands))
