"""A direct solver for lines of nodes with a border, made of kernels alone.

On a few dozen nodes, handing a matrix to a library costs several times what its factors do.
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fxhomog.numerics.compiled import Sizes, load_on_all_ranks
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
    `own` by its unknown. The border's equations are linear in its unknowns and in the measures, of which there is one
    more than there are groups.
    """

    group: np.ndarray
    column: np.ndarray
    row: np.ndarray
    own: np.ndarray
    by_unknown: np.ndarray
    by_measure: np.ndarray


class LineSolver:
    """Block-tridiagonal LU on each rank's own lines, with the border eliminated. `factoring` takes up new values."""

    NAME = "direct"
    iterations = 0

    def __init__(self, comm: MPI.Comm, lines: Lines, border: GroupBorder) -> None:
        self._comm = comm
        nodes, width = lines.free.shape
        size, groups = len(border.by_unknown), len(border.own)
        header = Sizes(WIDTH=width, BEFORE=BEFORE, OWN=OWN, AFTER=AFTER)
        load_on_all_ranks(comm, SOURCE, header)
        factors = np.zeros((nodes, 3, width, width))
        answer = np.zeros((nodes, width))
        self._measures = measures = np.zeros(groups)
        on_nodes = {"nodes": nodes, "group": border.group, "measures": measures}
        corner = {"size": size, "groups": groups, "by_measure": border.by_measure}
        corner |= {"lu": np.zeros((size, size)), "exchanges": np.zeros(size, dtype=np.int64)}
        self._solve_lines = partial(
            Kernel, SOURCE, "solve_lines", header, **on_nodes, groups=groups, factors=factors, row=border.row
        )
        self._solve_corner = partial(Kernel, SOURCE, "solve_corner", header, **on_nodes, **corner, answer=answer)
        self.factoring: list[Task] = [
            Kernel(
                SOURCE, "factor_lines", header, **vars(lines), nodes=nodes, count=len(lines.blocks), factors=factors
            ),
            self._solve_lines(rhs=border.column, start=border.own, x=answer),
            *summing(comm, measures),
            Kernel(SOURCE, "factor_corner", header, **corner, by_unknown=border.by_unknown, slopes=measures),
        ]

    def solving(
        self, rhs: np.ndarray, border_rhs: np.ndarray, x: np.ndarray, border: np.ndarray, reduction: np.ndarray
    ) -> list[Task]:
        """Tasks that fill `x` and `border`. Those are not finite if the matrix is singular."""
        return [
            self._solve_lines(rhs=rhs, start=None, x=x),
            *summing(self._comm, self._measures),
            self._solve_corner(rhs=border_rhs, border=border, x=x),
        ]
