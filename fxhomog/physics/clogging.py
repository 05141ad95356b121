"""How the transport through the pores, and the surface that reacts, fall with the share of the pores that is left."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

# The pores count as clogged with either of these shares left.
CLOGGED_POROSITY = 0.02
CLOGGED_TRANSPORT = 0.002
OPEN_EXPONENT = 1.5  # where the porosity is 1, and B says nothing


class Clogging(Protocol):
    """Both are shares of their fresh values."""

    @property
    def clogged(self) -> float:
        """The share of the porosity at which the run ends."""

    def transport(self, left: np.ndarray) -> np.ndarray: ...

    def wetted(self, left: np.ndarray) -> Any: ...


@dataclass(frozen=True)
class PowerLaw:
    """Bruggeman's rule, with an exponent for each site."""

    exponent: np.ndarray | float
    clogged: float = CLOGGED_POROSITY

    @classmethod
    def of(cls, bruggeman: float, transport: float, porosity: np.ndarray) -> "PowerLaw":
        """The layer's exponent, for B = `transport` × porosity^`bruggeman`. Else the one that gives its fresh B."""
        if transport == 1:
            return cls(bruggeman)
        is_open = porosity >= 1
        implied = bruggeman + np.log(transport) / np.log(np.where(is_open, 0.5, porosity))
        return cls(np.where(is_open, OPEN_EXPONENT, implied))

    def transport(self, left: np.ndarray) -> np.ndarray:
        return left**self.exponent

    def wetted(self, left: np.ndarray) -> float:
        return 1.0


class Tabulated:
    """From a unit cell with the film grown on it. `left` falls from 1, and B and the area are shares of their first."""

    def __init__(self, left: np.ndarray, transport: np.ndarray, area: np.ndarray) -> None:
        from scipy.interpolate import PchipInterpolator

        self.table = {"pores_left": left, "transport": transport, "area": area}
        # In these terms Bruggeman's rule is a straight line.
        is_open = np.cumprod(left > 0).astype(bool)
        narrowing = -np.log(left[is_open])
        floor = CLOGGED_TRANSPORT / 100
        self._transport = PchipInterpolator(narrowing, np.log(np.maximum(transport[is_open], floor)))
        self._area = PchipInterpolator(narrowing, np.maximum(area[is_open], floor))
        samples = np.geomspace(1, CLOGGED_POROSITY, 2000)
        is_closed = (self.transport(samples) < CLOGGED_TRANSPORT) | (samples < left[is_open][-1])
        self.clogged = float(samples[is_closed].max(initial=CLOGGED_POROSITY))

    def _narrowing(self, left: np.ndarray) -> np.ndarray:
        return np.clip(-np.log(left), 0, self._area.x[-1])

    def transport(self, left: np.ndarray) -> np.ndarray:
        return np.exp(self._transport(self._narrowing(left)))

    def wetted(self, left: np.ndarray) -> np.ndarray:
        return self._area(self._narrowing(left))
