"""What a caller wants from a file, and what the user has said about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

ELECTRICAL = ("current", "voltage", "power")
TEMPERATURES = ("temperature", "ambient_temperature")
SIGNS = {"positive": 1.0, "negative": -1.0}


@dataclass(frozen=True)
class Request:
    """`quantity` is the one that a trace needs; None asks for all. `columns` and `units` go by quantity."""

    quantity: str | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    units: Mapping[str, str | None] = field(default_factory=dict)
    sheet: str | None = None
    discharge_sign: str | None = None

    def needs(self, quantity: str) -> bool:
        """Whether a doubt about this quantity must stop the reading. The others are only left out."""
        if self.columns.get(quantity) is not None:
            return True
        return quantity == self.quantity if self.quantity else quantity in ("current", "voltage")
