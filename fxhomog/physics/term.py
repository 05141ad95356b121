"""Further terms of the balances, which a script writes as UFL forms and DOLFINx assembles."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from fxhomog.physics.extension import Extension


@dataclass(frozen=True)
class Weak:
    """What a form is written with. The fields are DOLFINx functions; a battery's mesh has only the temperature.

    `dx(*regions, degree=None)` is the measure of the whole mesh or of named regions. Its quadrature is the solver's
    own, at the vertices, unless a degree is given. `ds` is that of the mesh's whole boundary.
    """

    v: Any  # the test function
    x: Any
    time: Any
    dx: Callable[..., Any]
    ds: Any
    temperature: Any
    concentration: Any = None
    electrolyte_potential: Any = None
    solid_potential: Any = None


@dataclass
class Term(Extension):
    """Sources in the balances on the mesh of the "cell", or of the "battery"."""

    mesh: ClassVar[str] = "cell"

    def sources(self, at: Weak) -> dict[str, Any]:
        """A form in `at.v` for each balance that it adds to: "heat", "electrons", "ions" or "salt".

        A source q, in W/m³, A/m³ or mol/(m³ s), is `q * at.v * at.dx()`. A flux f is `dot(f, grad(at.v)) * at.dx()`.
        """
        raise self.error("a Term needs the method sources(at)")
