"""The thermal models that need no mesh of their own, and the interface that all share."""

from abc import ABC, abstractmethod

from mpi4py import MPI

import numpy as np

from fxhomog.cell.assembly import TEMPERATURE
from fxhomog.cell.electrochemistry import Cell
from fxhomog.inputs.job import Job
from fxhomog.numerics.parallel import largest, place_of_largest
from fxhomog.numerics.state import StateLayout

TEMPERATURE_ERROR = 5e-3  # K in a time step
NOWHERE = np.zeros(3)


class Isothermal:
    """The temperature stays as it starts, and all heat is lost."""

    def __init__(self, temperature: float) -> None:
        self.temperature = temperature

    def begin(self, cell: Cell, predicted: np.ndarray) -> None:
        """Give the cell the temperatures for a time step, if it does not solve for them itself."""

    def foil_heat(self, cell: Cell) -> float:
        return 0.0

    def finish(self, cell: Cell, heat: float, time: float, rate: float, base: np.ndarray, state: np.ndarray) -> float:
        """Step the temperature with the cell's heat. Returns the watts lost, or not a number if it fails."""
        return heat

    def temperatures(self, state: np.ndarray) -> tuple[float, float, float, np.ndarray]:
        """The mean over the volume, the lowest, the highest, and where that is."""
        return self.temperature, self.temperature, self.temperature, NOWHERE

    def energy(self, state: np.ndarray) -> float:
        """Joules stored, above 0 K."""
        return 0.0


class Lumped(Isothermal):
    """One temperature. The cell sees its predicted value, whose error is what the time stepping controls."""

    def __init__(self, job: Job, layout: StateLayout) -> None:
        cell, self.ambient = job.parameters, job.ambient
        if not (cell.volume and cell.heat_capacity and cell.surface_area):
            needs = "volume, surface_area, density and specific_heat_capacity"
            raise job.error("thermal.model", f"a lumped cell needs {needs}, from the BPX file or from [design]")
        self.capacity, self.conductance = (
            cell.volume * cell.heat_capacity,
            cell.surface_area * job.heat_transfer_coefficient(),
        )
        self.index = layout.add("temperature", np.full((1, 1), job.temperature), error=TEMPERATURE_ERROR).span.start

    def begin(self, cell: Cell, predicted: np.ndarray) -> None:
        cell.at.temperature.fill(predicted[self.index])

    def finish(self, cell: Cell, heat: float, time: float, rate: float, base: np.ndarray, state: np.ndarray) -> float:
        ambient, inertia = float(self.ambient(time)), rate * self.capacity
        state[self.index] = (heat + inertia * base[self.index] + self.conductance * ambient) / (
            inertia + self.conductance
        )
        return self.conductance * (state[self.index] - ambient)

    def temperatures(self, state: np.ndarray) -> tuple[float, float, float, np.ndarray]:
        return state[self.index], state[self.index], state[self.index], NOWHERE

    def energy(self, state: np.ndarray) -> float:
        return self.capacity * state[self.index]


class Distributed(Isothermal, ABC):
    """A temperature at each node of some mesh. The mean and the extremes are over the nodes that have `volume`."""

    def __init__(self, comm: MPI.Comm, points: np.ndarray, volume: np.ndarray, capacity: np.ndarray) -> None:
        self.comm, self.counted, self.capacity = comm, volume > 0, capacity
        self.points, self.weights = points[self.counted], volume[self.counted] / comm.allreduce(volume.sum())

    @abstractmethod
    def field(self, state: np.ndarray) -> np.ndarray:
        """The temperature at the owned nodes."""

    def temperatures(self, state: np.ndarray) -> tuple[float, float, float, np.ndarray]:
        field = self.field(state)[self.counted]
        lowest = -largest(self.comm, -field.min(initial=np.inf))
        return self.comm.allreduce(self.weights @ field), lowest, *place_of_largest(self.comm, field, self.points)

    def energy(self, state: np.ndarray) -> float:
        return self.comm.allreduce(self.capacity @ self.field(state))


class InCell(Distributed):
    """The temperature that the cell solves for with its other fields."""

    def __init__(self, cell: Cell) -> None:
        capacity = cell.scale * cell.terms.mass[:, TEMPERATURE]
        super().__init__(cell.comm, cell.domain.points, np.sum(cell.weights.volume, axis=0), capacity)
        self.block = cell.block

    def field(self, state: np.ndarray) -> np.ndarray:
        return self.block.of(state)[:, TEMPERATURE]

    def finish(self, cell: Cell, heat: float, time: float, rate: float, base: np.ndarray, state: np.ndarray) -> float:
        assert cell.cooling
        return cell.scale * self.comm.allreduce(cell.cooling.loss(self.field(state)).sum())
