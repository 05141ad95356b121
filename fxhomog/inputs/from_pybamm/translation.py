"""One of PyBaMM's expression trees as the text of our own expressions, with the tables that it calls."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pybamm

from fxhomog.inputs.expression import FUNCTIONS

SUM, PRODUCT, POWER, ATOM = range(4)  # how tightly a piece of text binds
OPERATORS = {  # with what the left and the right operand need, to go without brackets
    pybamm.Addition: ("+", SUM, SUM, PRODUCT),
    pybamm.Subtraction: ("-", SUM, SUM, PRODUCT),
    pybamm.Multiplication: ("*", PRODUCT, PRODUCT, POWER),
    pybamm.Division: ("/", PRODUCT, PRODUCT, POWER),
    pybamm.Power: ("**", POWER, ATOM, ATOM),
}
ABOVE = "min(1, max(0, ({0} - {1}) * 1e300))"  # 1 if the first is larger, and else 0
PATTERNS = {
    "Negate": "(-{0})",
    "Sqrt": "({0} ** 0.5)",  # BPX has no sqrt
    "AbsoluteValue": "abs({0})",
    "Minimum": "min({0}, {1})",
    "Maximum": "max({0}, {1})",
    "Hypot": "(({0} ** 2 + {1} ** 2) ** 0.5)",
    "Sign": "min(1, max(-1, {0} * 1e300))",
    "NotEqualHeaviside": ABOVE.format("{1}", "{0}"),
    "EqualHeaviside": f"(1 - {ABOVE})",
    "RegPower": "({0} ** {1})",  # without PyBaMM's smoothing near zero, which is for its solver
}
JUMP = 1e-12  # of a table's length: how far apart we put two points that PyBaMM has at one place


@dataclass(frozen=True)
class Text:
    """A piece of an expression."""

    text: str
    binding: int = ATOM

    def bracketed(self, needed: int) -> str:
        """As an operand that must bind this tightly."""
        return self.text if self.binding >= needed else f"({self.text})"


def _is_constant(node: Any) -> bool:
    return all(isinstance(part, pybamm.Scalar) for part in node.pre_order() if not part.children)


def _increasing(x: np.ndarray) -> list[float]:
    points = np.asarray(x, dtype=float).tolist()
    for k in range(1, len(points)):
        if points[k] <= points[k - 1]:
            points[k] = points[k - 1] + JUMP * (points[-1] - points[0])
    return points


class Translation:
    """Its `source` is a law as a case gives it. The tree's variables keep their names. Raises ValueError."""

    def __init__(self, tree: Any, variables: str) -> None:
        self._variables = variables
        self._tables: dict[str, dict[str, Any]] = {}
        self.source: Any = float(np.asarray(tree.evaluate()).item()) if _is_constant(tree) else self._text(tree).text
        # A table of the place alone would not go on past its ends.
        if self.source == f"table1({variables[0]})" and "y" not in variables:
            self.source = self._tables["table1"]
        elif self._tables:
            self.source = {"expression": self.source, "tables": self._tables}

    def _look_up(self, x: np.ndarray, y: np.ndarray, kind: str, argument: Text) -> str:
        name = f"table{len(self._tables) + 1}"
        self._tables[name] = {"x": _increasing(x), "y": np.asarray(y, dtype=float).ravel().tolist()}
        if kind != "linear":
            self._tables[name]["interpolation"] = kind
        return f"{name}({argument.text})"

    def _interpolant(self, node: Any, arguments: list[Text]) -> Text:
        if node.y is None or len(node.x) > 2:
            raise ValueError("fxhomog has no tables of expressions, or in more than two variables")
        if len(node.x) == 1:
            return Text(self._look_up(node.x[0], node.y, node.interpolator, arguments[0]))
        # A table on a grid is the sum of its rows, each times the interpolant that is 1 at that row alone.
        across, along = np.argsort([len(x) for x in node.x], kind="stable")
        rows = np.moveaxis(node.y, across, 0)
        terms = []
        for row, unit in zip(rows, np.eye(len(rows)), strict=True):
            weight = self._look_up(node.x[across], unit, node.interpolator, arguments[across])
            terms.append(f"{weight} * {self._look_up(node.x[along], row, node.interpolator, arguments[along])}")
        return Text(" + ".join(terms), SUM)

    def _text(self, node: Any) -> Text:
        kind = type(node).__name__
        if _is_constant(node):
            value = float(np.asarray(node.evaluate()).item())
            return Text(repr(value), SUM if value < 0 else ATOM)
        if isinstance(node, pybamm.Variable) and node.name in tuple(self._variables):
            return Text(node.name)
        if not node.children:
            raise ValueError(f"it depends on {node.name!r}, which is none of its arguments")
        operands = [self._text(child) for child in node.children]
        if isinstance(node, pybamm.Interpolant):
            return self._interpolant(node, operands)
        if type(node) in OPERATORS:
            sign, binding, left, right = OPERATORS[type(node)]
            return Text(f"{operands[0].bracketed(left)} {sign} {operands[1].bracketed(right)}", binding)
        if kind in PATTERNS:
            return Text(PATTERNS[kind].format(*(operand.bracketed(ATOM) for operand in operands)))
        if kind.lower() in FUNCTIONS.keys() - {"min", "max"}:
            return Text(f"{kind.lower()}({operands[0].text})")
        raise ValueError(f"it uses {kind}, which fxhomog's expressions lack; give it as an Interpolant")
