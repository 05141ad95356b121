"""How far the cells of a battery's zones are from those that each element would have, in volts."""

from collections.abc import Mapping
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.battery.zones import ZoneMap
from fxhomog.numerics.parallel import largest, total

# An overpotential falls by about this share for each kelvin: half of it has an activation energy of 30 kJ/mol.
PER_KELVIN = 0.02
NOTABLE = 1e-2  # V, which moves the terminal voltage by about a millivolt


class ZoneError:
    """An element's error is in the overpotential that it would have: from the foils' drop to it, and from its warmth.

    The series has its root mean square over the volume, and its largest value.
    """

    columns = ("zone_error_V", "zone_error_max_V")

    def __init__(self, comm: MPI.Comm, zones: ZoneMap, tolerance: float | None) -> None:
        self._comm = comm
        self._zones = zones
        self._tolerance = tolerance
        self._now = (0.0, 0.0)
        self._is_exceeded = False

    def see(self, temperature: np.ndarray, overpotential: float, drop: np.ndarray | None) -> None:
        """After a time step. The fields are at the owned nodes. Collective."""
        squares = (PER_KELVIN * overpotential) ** 2 * self._zones.squared_deviations(temperature)
        if drop is not None:
            squares += self._zones.squared_deviations(drop)
        mean = total(self._comm, np.array([self._zones.element_volume @ squares])).item() / self._zones.volumes.sum()
        self._now = (mean**0.5, largest(self._comm, squares.max(initial=0)) ** 0.5)
        self._is_exceeded |= self._now[0] > (self._tolerance or NOTABLE)

    def values(self, state: np.ndarray) -> dict[str, float]:
        return dict(zip(self.columns, self._now, strict=True))

    def facts(self, series: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """The largest of each in a run."""
        rms, worst = (float(np.max(series[name], initial=0)) for name in self.columns)
        return {"zone_error": {"rms_V": rms, "max_V": worst}}

    def remarks(self) -> list[tuple[str, str]]:
        if not self._is_exceeded:
            return []
        if self._tolerance:
            cause = "is not met: the run is less even than was guessed, or the zones or the elements are too few"
            return [("battery.zone_tolerance", f"{cause}; the summary's battery.zone_error says by how much")]
        cause = f"are too few: within them, the overpotential varies by more than {1e3 * NOTABLE:g} mV RMS"
        return [("battery.zones", f"{cause}; give battery.zone_tolerance, and enough battery.elements")]
