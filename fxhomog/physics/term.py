"""Further terms of the balances, which a script writes as UFL forms and DOLFINx assembles."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from fxhomog.physics.extension import Extension


@dataclass(frozen=True)
class Weak:
    """What a term's forms are written with. A battery's mesh has, of the fields, only the temperature.

    Attributes:
        v: The test function.
        x: The position in metres, as a UFL vector.
        time: The seconds since the start.
        dx: `dx(*regions, degree=None)` is the measure of the whole mesh or of named regions. Its quadrature is the
            solver's own, at the vertices, unless a degree is given.
        ds: The measure of the mesh's whole boundary.
        temperature: In K.
        concentration: Of the electrolyte's salt, in mol/m³.
        electrolyte_potential: Φ_e, in V.
        solid_potential: Φ_s, in V.
    """

    v: Any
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
    """Further sources or fluxes in the balances. Derive a dataclass from it, and define `sources`.

    Attributes:
        mesh: Where it acts: `"cell"` or `"battery"`. It is an attribute of the class.
    """

    mesh: ClassVar[str] = "cell"

    def sources(self, at: Weak) -> dict[str, Any]:
        """The weak forms that it adds.

        A source q is `q * at.v * at.dx()`, and a flux f is `ufl.dot(f, ufl.grad(at.v)) * at.dx()`.

        Args:
            at: The fields, the test function and the measures.

        Returns:
            A form for each balance that it adds to: `"heat"` in W/m³, `"electrons"` or `"ions"` in A/m³, or `"salt"`
                in mol/(m³ s).
        """
        raise self.error("a Term needs the method sources(at)")
