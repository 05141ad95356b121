"""The schema of a case's `[module]`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from fxhomog.inputs import limits
from fxhomog.inputs.quantities import Count, Fraction, Integer, Loss, NonNegative, Number
from fxhomog.inputs.schema import KeyProblem, Table

Deviation = Annotated[NonNegative, Field(le=0.3)]


class CellSpread(Table):
    """Standard deviations. Those of the capacity and of `terminals.resistance` are shares of their means."""

    capacity: Deviation = 0.0
    resistance: Annotated[NonNegative, Field(le=1)] = 0.0
    lost_lithium: Deviation = 0.0
    soc: Deviation = 0.0
    seed: Annotated[Integer, Field(ge=0)] = 0


class OwnCell(Table):
    """How one cell differs. `relative_capacity` scales its electrode area, and `resistance` is its terminals'.

    `lost_negative` and `lost_positive` are the shares of each electrode's active material that it lacks.
    """

    relative_capacity: Annotated[Number, Field(ge=0.1, le=2)] | None = None
    resistance: NonNegative | None = None
    contact_resistance: NonNegative | None = None
    lost_lithium: Loss | None = None
    lost_negative: Loss | None = None
    lost_positive: Loss | None = None
    soc: Fraction | None = None


def _by_text(cells: Any) -> Any:
    """A script may number the cells with integers, and a file cannot."""
    return {str(number): cell for number, cell in cells.items()} if isinstance(cells, Mapping) else cells


class Module(Table):
    """Copies of the cell: `series` blocks, each of `parallel` cells, or else `parallel` strings of `series` cells.

    Cells are numbered block by block, or string by string. They stand in `rows` along x, `gap` apart, and each
    exchanges `neighbour_conductance` W/K with those beside it. `busbar_resistance` lies between neighbours in
    parallel on each of two rails, `link_resistance` between neighbours in series, and `contact_resistance` at a cell.
    """

    series: Count = 1
    parallel: Count = 1
    wiring: Literal["blocks", "strings"] = "blocks"
    busbar_resistance: NonNegative = 0.0
    busbar_terminals: Literal["same-end", "opposite-ends"] = "same-end"
    link_resistance: NonNegative = 0.0
    contact_resistance: NonNegative = 0.0
    spread: CellSpread = Field(default_factory=CellSpread)
    cells: Annotated[dict[str, OwnCell], BeforeValidator(_by_text)] = {}
    rows: Count | None = None
    gap: NonNegative = 0.0
    neighbour_conductance: NonNegative = 0.0

    @property
    def count(self) -> int:
        return self.series * self.parallel

    @model_validator(mode="after")
    def _cells_exist(self) -> Self:
        if self.count > limits.MODULE_CELLS:
            key = "series" if self.series > self.parallel else "parallel"
            raise KeyProblem(key, f"makes {self.count:,} cells; the limit is {limits.MODULE_CELLS:,}")
        numbers = {str(number) for number in range(1, self.count + 1)}
        if unknown := [number for number in self.cells if number not in numbers]:
            raise KeyProblem(f"cells.{unknown[0]}", f"there is no such cell; they are numbered from 1 to {self.count}")
        return self
