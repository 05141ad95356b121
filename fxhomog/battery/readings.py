"""The columns that probes and coolants add to the time series."""

from collections.abc import Callable, Iterator

import numpy as np

from fxhomog.cell.cooling import Cooling
from fxhomog.numerics.parallel import total

BOILING = 373.15  # K, of water
LARGE_RISE = 20.0  # K; a cold plate is designed for a few


class Readings:
    """A gauge. `field` takes a state to its temperatures, and the whole cell has `scale` times the nodes' watts."""

    def __init__(self, cooling: Cooling, field: Callable[[np.ndarray], np.ndarray], scale: float) -> None:
        self._cooling = cooling
        self._field = field
        self._scale = scale
        self._probes = [(np.flatnonzero(weights), weights[weights != 0]) for weights in cooling.probes.values()]
        labels = [key.replace("[", "_").removesuffix("]") for key in cooling.streams]
        self.columns = (
            *(f"temperature_{name}_K" for name in cooling.probes),
            *(f"{label}_{quantity}" for label in labels for quantity in ("outlet_K", "heat_W")),
        )
        self._hottest = dict.fromkeys(cooling.streams, 0.0)
        self._largest_rise = dict.fromkeys(cooling.streams, 0.0)

    def values(self, state: np.ndarray) -> dict[str, float]:
        """Just after this state has been solved for. Collective."""
        temperature = self._field(state)
        sums = np.array([weights @ temperature[nodes] for nodes, weights in self._probes])
        values = total(self._cooling.comm, sums).tolist() if self._probes else []
        for key, stream in self._cooling.streams.items():
            watts = stream.heat(temperature)
            rise = watts / stream.capacity_rate
            values += [stream.entering + rise, self._scale * watts]
            self._hottest[key] = max(self._hottest[key], stream.entering + rise)
            self._largest_rise[key] = max(self._largest_rise[key], abs(rise))
        return dict(zip(self.columns, values, strict=True))

    def remarks(self) -> Iterator[tuple[str, str]]:
        """Keys, each with what has been amiss at its outlet so far."""
        for key in self._cooling.streams:
            if self._hottest[key] > BOILING:
                yield f"thermal.{key}", "leaves above 100 °C, where water boils, and the model has no boiling"
            if self._largest_rise[key] > LARGE_RISE:
                cause = f"lets the coolant change by more than {LARGE_RISE:g} K along its path"
                yield f"thermal.{key}.flow", f"{cause}; check that it is in kg/s"
