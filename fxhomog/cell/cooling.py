"""Heat lost through named surfaces, lumped to the nodes. Cells and batteries share it."""

import numpy as np

from fxhomog.cell.conditions import conditions
from fxhomog.geometry.domain import Domain
from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.inputs.job import Job

HELD = 1e10  # W/(m² K): holds a surface within 1e-4 K of its temperature under 1 MW/m²


class Cooling:
    """The loss at each owned node is conductance * (T - sink) - flux.

    With `outer_area`, the heat transfer coefficient acts as if the outer surfaces had that area in all.
    """

    def __init__(self, job: Job, domain: Domain, names: SurfaceNames, outer_area: float | None = None) -> None:
        self._ambient, surfaces, count = job.ambient, domain.surfaces, domain.nodes.owned
        self._convective, held, self._held_heat, self.flux = np.zeros((4, count))
        for name, (key, value) in conditions(job, names).items():
            if key == "heat_transfer_coefficient":
                self._convective += value * surfaces[name]
            elif key == "heat_flux":
                self.flux += value * surfaces[name]
            else:
                held += HELD * surfaces[name]
                self._held_heat += HELD * surfaces[name] * value
        if outer_area and names.outer:
            self._convective *= outer_area / domain.comm.allreduce(sum(surfaces[name].sum() for name in names.outer))
        self.conductance, self.is_held = self._convective + held, held > 0
        self._divisor = np.where(self.conductance > 0, self.conductance, 1)
        self.sink = np.zeros(count)
        self._set_sink(0.0)

    def _set_sink(self, time: float) -> None:
        self.sink[:] = (self._convective * self._ambient(time) + self._held_heat) / self._divisor

    def set_time(self, time: float) -> None:
        if self._ambient.used:
            self._set_sink(time)

    def initial(self, temperature: float) -> np.ndarray:
        """A uniform temperature, but for the surfaces that are held at another."""
        return np.where(self.is_held, self.sink, temperature)

    def loss(self, temperature: np.ndarray) -> np.ndarray:
        return self.conductance * (temperature - self.sink) - self.flux
