"""What each node stores, and the heat that it loses through a surface. Cells, batteries and lumps share this."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fxhomog.cell.cooling import Cooling
from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.generated import Generated
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.pointwise import Pointwise, jacobian
from fxhomog.physics import balances
from fxhomog.physics.fields import TEMPERATURE, Field

SOURCE = Path(__file__).with_suffix(".c")


@cache
def _header(fields: tuple[Field, ...]) -> Generated:
    function = Pointwise("storage")
    u, base, capacity = (function.array(name, len(fields)) for name in ("u", "base", "capacity"))
    rate = function.scalar("rate")
    surface = {name: function.scalar(name) for name in ("conductance", "sink", "flux")}
    residual = []
    for k, field in enumerate(fields):
        stored = 0 if field.is_algebraic else balances.storage(field, capacity[k], rate * (u[k] - base[k]))
        residual.append(stored + (balances.heat_loss(u[k], **surface) if field is TEMPERATURE else 0))
    function.output("residual", residual)
    function.output("slopes", jacobian(residual, u), len(fields), len(fields))
    return Generated(function, WIDTH=len(fields))


class Storage:
    """`capacity`, `u` and `base` have a row for each owned node, and a column for each field."""

    def __init__(
        self,
        comm: MPI.Comm,
        fields: Sequence[Field],
        capacity: np.ndarray,
        cooling: Cooling | None,
        u: np.ndarray,
        base: np.ndarray,
        rate: np.ndarray,
    ) -> None:
        self._cooling = cooling
        self._temperature = u[:, fields.index(TEMPERATURE)] if cooling else np.zeros(0)
        self._header = _header(tuple(fields))
        load_on_all_ranks(comm, SOURCE, self._header)
        self._arguments = {"nodes": len(u), "capacity": capacity, "u": u, "base": base, "rate": rate}
        self._arguments |= {name: cooling and getattr(cooling, name) for name in ("conductance", "sink", "flux")}

    def kernel(self, residual: np.ndarray | None = None, blocks: np.ndarray | None = None) -> Callable[[], object]:
        """It adds to the residual, and to each node's own block of the Jacobian, as far as they are given.

        With a residual it is collective, since a coolant passes all the ranks' nodes.
        """
        add = Kernel(SOURCE, "add_storage", self._header, **self._arguments, residual=residual, blocks=blocks)
        cooling = self._cooling
        if residual is None or not (cooling and cooling.follows_temperature):
            return add

        def follow_and_add() -> None:
            cooling.follow(self._temperature)
            add()

        return follow_and_add
