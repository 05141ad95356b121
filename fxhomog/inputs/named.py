"""A case's `[constants]`. Each is written into the expressions as its number, so nothing later knows of them."""

import keyword
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fxhomog.inputs.expression import FUNCTIONS

VARIABLES = ("x", "y", "z", "t", "c", "T")
NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")  # and not the exponent of a number


def check_name(name: str) -> None:
    """Raises ValueError unless a constant may have this name."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) or keyword.iskeyword(name):
        raise ValueError("is no name for a constant; use letters, digits and _, with no digit first")
    if name in VARIABLES:
        raise ValueError(f"is a variable of the laws, which are {', '.join(VARIABLES)}; choose another name")
    if name in (*FUNCTIONS, "pi"):
        raise ValueError("already has a meaning in expressions; choose another name")


@dataclass
class Constants:
    """`used` collects the names that have been met."""

    values: Mapping[str, float]
    used: set[str] = field(default_factory=set)

    def written_into(self, law: Any, variables: tuple[str, ...]) -> Any:
        """A user's value for a law in these variables, with numbers in the place of the names."""
        if isinstance(law, str):
            # The rates of ageing have more variables than those that no constant may be called.
            if both := [name for name in NAME.findall(law) if name in variables and name in self.values]:
                raise ValueError(f"{both[0]!r} names both a variable of this law and a constant; rename the constant")
            return NAME.sub(self._number, law)
        if not (isinstance(law, Mapping) and isinstance(law.get("expression"), str)):
            return law
        if isinstance(tables := law.get("tables"), Mapping) and (shared := sorted(tables.keys() & self.values.keys())):
            raise ValueError(f"{shared[0]!r} names both a table and a constant")
        return {**law, "expression": self.written_into(law["expression"], variables)}

    def _number(self, match: re.Match[str]) -> str:
        if (name := match[0]) not in self.values:
            return name
        self.used.add(name)
        return f"({self.values[name]!r})"
