"""What mechanisms and terms share: they are dataclasses, whose numbers are their parameters."""

import copy
import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Self

from fxhomog.errors import InputError, bad_input


@dataclass
class Extension:
    """A parameter reaches the equations as a UFL symbol, so a script may assign it a new value between two steps."""

    def parameters(self) -> dict[str, float]:
        """Its fields that are numbers."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: float(v) for name, v in values.items() if isinstance(v, Real) and not isinstance(v, bool)}

    def value(self, name: str) -> float:
        """A parameter's present value, which must still be a finite number."""
        if not math.isfinite(value := self.parameters().get(name, math.nan)):
            raise self.error(f"{name} must be a finite number, not {getattr(self, name)!r:.60}")
        return value

    def with_symbols(self, symbols: dict[str, Any]) -> Self:
        """A copy whose attributes are these."""
        bound = copy.copy(self)
        vars(bound).update(symbols)
        return bound

    def error(self, cause: str) -> InputError:
        return bad_input("extensions", type(self).__name__, cause)

    def failure(self, method: str, error: Exception) -> InputError:
        """The error for a method that raised while its equations were written."""
        cause = f"{method} failed: {type(error).__name__}: {error}"
        if any(word in str(error) for word in ("UFL", "__float__", "ufunc")):
            cause += (
                "; its parameters and its arguments are symbols there, so use ufl.exp, ufl.conditional and the like"
            )
        return self.error(cause)
