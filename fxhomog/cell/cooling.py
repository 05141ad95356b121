"""Heat lost through named surfaces, lumped to the nodes. Cells, batteries and lumps share it."""

from collections.abc import Mapping

import numpy as np

from fxhomog.inputs.law import Law
from fxhomog.physics.balances import heat_loss

HELD = 1e10  # W/(m² K): holds a surface within 1e-4 K of its temperature under 1 MW/m²


class Cooling:
    """`surfaces` has each one's area at `count` nodes, and `conditions` a key of `[thermal]` and its value for some.

    The `ambient` temperature is a law of the time. `factor` multiplies the heat transfer coefficients.
    """

    def __init__(
        self,
        count: int,
        surfaces: Mapping[str, np.ndarray],
        conditions: Mapping[str, tuple[str, float]],
        ambient: Law,
        factor: float = 1.0,
    ) -> None:
        self._ambient = ambient
        self._step_ambient: float | None = None
        self._convective = np.zeros(count)
        self._held_heat = np.zeros(count)
        self.flux = np.zeros(count)
        held = np.zeros(count)
        for name, (key, value) in conditions.items():
            if key == "heat_transfer_coefficient":
                self._convective += factor * value * surfaces[name]
            elif key == "heat_flux":
                self.flux += value * surfaces[name]
            else:
                held += HELD * surfaces[name]
                self._held_heat += HELD * surfaces[name] * value
        self.conductance = self._convective + held
        self._is_held = held > 0
        self._divisor = np.where(self.conductance > 0, self.conductance, 1)
        self.sink = np.zeros(count)
        self._set_sink(0.0)

    def _set_sink(self, time: float) -> None:
        ambient = self._step_ambient or self._ambient(time)
        self.sink[:] = (self._convective * ambient + self._held_heat) / self._divisor

    def set_time(self, time: float) -> None:
        """Follow the ambient temperature."""
        if self._ambient.used:
            self._set_sink(time)

    def set_ambient(self, temperature: float | None) -> None:
        """Replace the ambient temperature, or with None return to its law."""
        if temperature != self._step_ambient:
            self._step_ambient = temperature
            self._set_sink(0.0)

    @property
    def is_convective(self) -> bool:
        """Whether the ambient temperature reaches any of this rank's nodes."""
        return bool(self._convective.any())

    def initial(self, temperature: float) -> np.ndarray:
        """A uniform temperature, but for the surfaces that are held at another."""
        return np.where(self._is_held, self.sink, temperature)

    def loss(self, temperature: np.ndarray) -> float:
        """The watts that leave this rank's nodes."""
        return float(heat_loss(temperature, self.conductance, self.sink, self.flux).sum())
