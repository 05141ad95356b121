"""What a law's variables mean, and our notation for that of other programs."""

import ast
import re
from collections.abc import Collection, Sequence

from fxhomog.inputs.hints import names
from fxhomog.inputs.hints.vocabulary import ACROSS, IN_EXPRESSIONS, MEANINGS, SALT, VARIABLES


def _meanings(variables: Sequence[str], key: str) -> dict[str, str]:
    found = {name: VARIABLES[name] for name in variables if name in VARIABLES}
    if "x" in found and "y" in found:
        found["x"] = ACROSS
    elif "x" in found and key.startswith("electrolyte."):
        found["x"] = SALT
    return found


class BadFormula(ValueError):
    """An expression that is refused. What x means depends on the law's key, which an expression does not know."""

    def __init__(self, cause: str, variables: Sequence[str], name: str = "") -> None:
        super().__init__(cause, variables, name)
        self.cause = cause
        self.variables = variables
        self.name = name  # if it is an unknown one that is refused

    def _replacement(self, meanings: dict[str, str]) -> str:
        if self.name in IN_EXPRESSIONS:
            return f"write {IN_EXPRESSIONS[self.name]}."
        for term in names.terms_for(names.words(self.name), MEANINGS):
            for variable in (variable for variable, meaning in meanings.items() if meaning == term.names):
                return names.question([variable], f"{term.remark}." if term.remark else "")
        return ""

    def under(self, key: str) -> str:
        """The message for the law of this dotted key."""
        meanings = _meanings(self.variables, key)
        legend = "; ".join(f"{name} is {meaning}" for name, meaning in meanings.items())
        if replacement := self._replacement(meanings):
            return f"{self.cause}; {replacement} Here {legend}"
        return f"{self.cause}. Here {legend}"

    def __str__(self) -> str:
        return f"{self.cause}; the variables here are {', '.join(self.variables)}"


def syntax_hint(text: str) -> str:
    """How to mend a text that is no expression at all, or nothing."""
    if re.search(r"\.\^|\s\.[*/]|[a-z)]\.[*/]", text):
        return "write *, / and ** without a point before them"
    if "=" in text or text.lstrip().startswith("lambda"):
        return "give the formula alone, with no name or arguments before it"
    if re.search(r"(?<![\w.])[\d.]+\s*(?![eE][-+\d])[A-Za-z]", text):
        return "write a product with *, and numbers with no unit"
    return ""


def _our_name(written: str, functions: Collection[str]) -> str:
    name = written.rpartition(".")[2].lower()
    ours = IN_EXPRESSIONS.get(name, name)
    is_ours = ours in (*functions, "pi", *IN_EXPRESSIONS.values())
    return f"for {written:.40}, write {ours}" if is_ours and ours != written else ""


def notation_hint(node: ast.expr, functions: Collection[str], variables: Sequence[str]) -> str:
    """How to write a part of an expression that is refused, or nothing."""
    match node:
        case ast.Call(func=ast.Constant() | ast.BinOp()):
            return "write a product with *"
        case ast.Call(func=ast.Name(id=name)) if name in variables:
            return "write a product with *"
        case ast.Subscript():
            return "leave out units in brackets, and give the numbers in SI units"
        case ast.Compare() | ast.IfExp():
            return "make a switch from min, max or tanh, or give a table"
        case ast.Call(func=ast.Name(id=name)):
            return _our_name(name, functions)
        case (
            ast.Call(func=ast.Attribute(value=ast.Name(id=module), attr=name))
            | ast.Attribute(value=ast.Name(id=module), attr=name)
        ):
            return _our_name(f"{module}.{name}", functions)
    return ""
