"""A wall that radiates to the ambient beside its convection, both from the outside of any resistance on it."""

from functools import cache
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.generated import Generated
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.pointwise import Pointwise, jacobian
from fxhomog.physics import balances

SOURCE = Path(__file__).with_suffix(".c")


@cache
def _header() -> Generated:
    function = Pointwise("skin")
    wall, outside, ambient = (function.scalar(name) for name in ("wall", "outside", "ambient"))
    flux = balances.heat_loss(outside, function.scalar("coefficient"), ambient, 0)
    flux += balances.radiation(outside, function.scalar("emissivity"), ambient)
    mismatch = wall - outside - function.scalar("resistance") * flux
    function.output("flux", [flux])
    function.output("mismatch", [mismatch])
    function.output("slopes", jacobian([mismatch, flux], [outside, wall]), 2, 2)
    return Generated(function)


class Radiator:
    """`area` is at each owned node, and `resistance` in m² K/W. Making one is collective."""

    def __init__(
        self, comm: MPI.Comm, area: np.ndarray, coefficient: float, emissivity: float, resistance: float
    ) -> None:
        self.nodes = np.flatnonzero(area)
        self._area = area[self.nodes]
        self._wall, self._flux, self._slope = np.zeros((3, len(self.nodes)))
        self._ambient = np.zeros(1)
        load_on_all_ranks(comm, SOURCE, _header())
        numbers = {"coefficient": coefficient, "emissivity": emissivity, "resistance": resistance}
        arrays = {"wall": self._wall, "ambient": self._ambient, "flux": self._flux, "slope": self._slope}
        self._kernel = Kernel(SOURCE, "radiate", _header(), nodes=len(self.nodes), **numbers, **arrays)

    def tangent(self, temperature: np.ndarray, ambient: float) -> tuple[np.ndarray, np.ndarray]:
        """At its `nodes`: the conductance, and the sink's temperature, that lose the same heat with the same slope."""
        self._wall[:] = temperature[self.nodes]
        self._ambient[0] = ambient
        self._kernel()
        return self._area * self._slope, self._wall - self._flux / self._slope
