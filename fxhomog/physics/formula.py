"""A user's law of any named variables, as UFL within a generated function.

Only its operations shape the code. Its numbers and its tables are data, and its text is never run.
"""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from fxhomog.errors import bad_input
from fxhomog.inputs import expression as text
from fxhomog.inputs.law import Law
from fxhomog.numerics.pointwise import Expression
from fxhomog.physics.laws import Laws

SATURATED = 20.0  # tanh is 1 to the last bit from here


@dataclass(frozen=True)
class Variable:
    """What a name stands for. With a `span`, it is an input of the function, and its tables run from 0 to that."""

    value: Expression
    span: float | None = None


def asinh(x: Expression) -> Expression:
    """UFL has none. The sign is taken out to avoid cancellation, in a way that keeps the slope at zero."""
    sign = ufl.conditional(ufl.ge(x, 0), 1.0, -1.0)
    return sign * ufl.ln(sign * x + ufl.sqrt(1 + x * x))


def _smaller(a: Expression, b: Expression) -> Expression:
    """The slope of UFL's own min and max is not a number wherever that of the branch not taken is none."""
    return ufl.conditional(ufl.lt(a, b), a, b)


def _larger(a: Expression, b: Expression) -> Expression:
    return ufl.conditional(ufl.gt(a, b), a, b)


def _tanh(x: Expression) -> Expression:
    """UFL's slope is a ratio of two cosh, which overflow in a steep step."""
    return ufl.tanh(_larger(_smaller(x, SATURATED), -SATURATED))


OPERATIONS: dict[np.ufunc, Callable[..., Expression]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.positive: lambda x: x,
    np.negative: operator.neg,
    np.exp: ufl.exp,
    np.log: ufl.ln,
    np.log10: lambda x: ufl.ln(x) / float(np.log(10)),
    np.sqrt: ufl.sqrt,
    np.abs: abs,
    np.sin: ufl.sin,
    np.cos: ufl.cos,
    np.tan: ufl.tan,
    np.sinh: ufl.sinh,
    np.cosh: ufl.cosh,
    np.tanh: _tanh,
    np.arctan: ufl.atan,
    np.arcsinh: asinh,
    np.minimum: _smaller,
    np.maximum: _larger,
}


def _sampled(
    laws: Laws, law: Law, part: Callable[..., Any], used: frozenset[str], variables: Mapping[str, Variable]
) -> Expression:
    """A part of a law that has no formula, as one of the solver's tables."""
    names = sorted(used - {"T"})
    if len(names) > 1 or any(variables[name].span is None for name in names):
        raise bad_input(*law.origin, f"a table or a callable cannot depend on {' and '.join(names)} here")
    if not names:
        return laws.plain(Law(("T",), used, part, None), None)
    variable = variables[names[0]]
    return laws.plain(Law((names[0], "T"), used, part, None), variable.value, variable.span or 1.0)


def formula(laws: Laws, law: Law, variables: Mapping[str, Variable]) -> Expression:
    """A law from `formula_law`, without its Arrhenius factor. T is `laws.temperature`; `variables` has the others."""
    if not law.used:
        return laws.function.parameter(float(law(0.0)))
    if not isinstance(law.function, text.Expression):
        return _sampled(laws, law, law.function, law.used, variables)

    def leaf(item: text.Leaf) -> Expression:
        if isinstance(item, text.LookUp):
            used = item.argument.used
            return _sampled(laws, law, item, used, variables) if used else float(item({}))
        if isinstance(item, str):
            return laws.temperature if item == "T" else variables[item].value
        return item

    def apply(operation: np.ufunc, operands: list[Expression]) -> Expression:
        if all(isinstance(operand, float) for operand in operands):
            return float(operation(*operands))
        symbols = [laws.function.parameter(operand) if isinstance(operand, float) else operand for operand in operands]
        return OPERATIONS[operation](*symbols)

    with np.errstate(all="ignore"):
        return law.function.fold(leaf, apply)
