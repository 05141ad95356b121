"""The schema of a case's `[module]`."""

from fxhomog.inputs.quantities import Count, NonNegative
from fxhomog.inputs.schema import Table


class Module(Table):
    """Copies of the cell: `series` blocks, each of `parallel` cells. Cells are numbered block by block.

    They stand in `rows` along x, `gap` apart, and each exchanges `neighbour_conductance` W/K with those beside it.
    """

    series: Count = 1
    parallel: Count = 1
    rows: Count | None = None
    gap: NonNegative = 0.0
    neighbour_conductance: NonNegative = 0.0

    @property
    def count(self) -> int:
        return self.series * self.parallel
