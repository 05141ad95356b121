"""A direct solver for lines of nodes with a border, made of kernels alone.

On a few dozen nodes, handing a matrix to a library costs several times what its factors do.
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fxhomog.numerics.compiled import Sizes, load_on_all_ranks
from fxhomog.numerics.corner import Corner
from fxhomog.numerics.kernel import Kernel
from fxhomog.numerics.program import Task, summing

SOURCE = Path(__file__).with_suffix(".c")
BEFORE, OWN, AFTER = range(3)  # a node's blocks


@dataclass(frozen=True)
class Lines:
    """Each node's three `places` among the `blocks`, or -1. Where `free` is 0, an unknown is fixed."""

    blocks: np.ndarray
    places: np.ndarray
    free: np.ndarray


@dataclass(frozen=True)
class GroupBorder:
    """Each node is in one `group`, whose unknown is one of the border's first, and which has one measure.

    `column` is the nodes' slope by their group's unknown. That group's measure has the slopes `row` by the nodes, and
    `own` by its unknown. The `corner` has the border's equations.
    """

    group: np.ndarray
    column: np.ndarray
    row: np.ndarray
    own: np.ndarray
    corner: Corner


class LineSolver:
    """Block-tridiagonal LU on each rank's own lines, with the border eliminated. `factoring` takes up new values."""

    NAME = "direct"
    iterations = 0

    def __init__(self, comm: MPI.Comm, lines: Lines, border: GroupBorder) -> None:
        self._comm = comm
        nodes, width = lines.free.shape
        self._groups = groups = len(border.own)
        self._corner = border.corner
        header = Sizes(WIDTH=width, BEFORE=BEFORE, OWN=OWN, AFTER=AFTER)
        load_on_all_ranks(comm, SOURCE, header)
        factors = np.zeros((nodes, 3, width, width))
        answer = np.zeros((nodes, width))
        self._measures = measures = np.zeros(groups)
        on_nodes = {"nodes": nodes, "groups": groups, "group": border.group}
        self._solve_lines = partial(
            Kernel, SOURCE, "solve_lines", header, **on_nodes, measures=measures, factors=factors, row=border.row
        )
        self._take_border = partial(Kernel, SOURCE, "take_border", header, **on_nodes, answer=answer)
        self.factoring: list[Task] = [
            Kernel(
                SOURCE, "factor_lines", header, **vars(lines), nodes=nodes, count=len(lines.blocks), factors=factors
            ),
            self._solve_lines(rhs=border.column, start=border.own, x=answer),
            *summing(comm, measures),
            *border.corner.factoring(measures),
        ]

    def solving(
        self, rhs: np.ndarray, border_rhs: np.ndarray, x: np.ndarray, border: np.ndarray, reduction: np.ndarray
    ) -> list[Task]:
        """Tasks that fill `x` and `border`. Those are not finite if the matrix is singular."""
        return [
            self._solve_lines(rhs=rhs, start=None, x=x),
            *summing(self._comm, self._measures),
            *self._corner.solving(self._measures, border_rhs, border),
            self._take_border(border=border[: self._groups], x=x),
        ]
