"""The thermal models that need no mesh of their own, and the interface that all share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from mpi4py import MPI

import numpy as np

from fxhomog.battery.readings import Readings
from fxhomog.cell.cooling import Cooling
from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.forms import Forms
from fxhomog.cell.storage import Storage
from fxhomog.numerics.parallel import largest, place_of_largest
from fxhomog.numerics.state import StateLayout
from fxhomog.physics.balances import heat_loss
from fxhomog.physics.fields import TEMPERATURE

NOWHERE = (0.0, 0.0, 0.0)
MOST_ITERATIONS = 9  # of Newton's method, where the heat depends on the temperature in more than proportion
NEARLY_LINEAR = 0.02  # K; over this much, radiation leaves its tangent by 1e-5 W/m²
LARGEST_LAG = 0.01  # K, of a coolant's outlet behind the walls that a time step has ended with


class Temperatures(NamedTuple):
    """The mean is over the volume."""

    mean: float
    lowest: float
    highest: float
    hot_spot: Iterable[float] = NOWHERE


class Exchanged(NamedTuple):
    """In watts: what leaves through the surfaces, and what arises outside the cells' own meshes."""

    lost: float
    foils: float = 0.0
    extensions: float = 0.0


class Watch(Protocol):
    """A gauge of the time series that also has warnings, each a key and its cause."""

    @property
    def columns(self) -> tuple[str, ...]: ...

    def values(self, state: np.ndarray) -> dict[str, float]: ...

    def remarks(self) -> Iterable[tuple[str, str]]: ...


class Isothermal:
    """The temperature stays as it starts, or as a step's ambient has it. All heat is lost."""

    _count = 1  # of the cells that it tells apart
    gauges: Sequence[Watch] = ()
    zoning: Any = None  # a battery's

    def __init__(self, temperature: float, count: int = 1) -> None:
        self._initial = self.temperature = temperature
        self._count = count

    def set_ambient(self, cell: Cell, temperature: float | None) -> None:
        """Take a step's own ambient temperature, or with None the case's."""
        self.temperature = temperature or self._initial
        cell.at.temperature.fill(self.temperature)

    def feels_ambient(self) -> bool:
        """Whether `set_ambient` changes anything. Collective."""
        return True

    def next_knot(self, time: float) -> float:
        """The next time that a step must land on, because a law that this model follows bends there."""
        return np.inf

    def remarks(self, state: np.ndarray) -> list[tuple[str, str]]:
        """Keys of the case, each with a warning about the run so far."""
        return []

    def lead(self) -> None:
        """Solve so closely from now on that a twin's small distance can be told."""

    def follow(self, guess: np.ndarray) -> None:
        """As a twin, start the next iterative solve from this state, which is far nearer than the predicted one."""

    def facts(self, series: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """What it adds to the summary's tables, from the rows so far."""
        return {}

    def begin(self, cell: Cell, predicted: np.ndarray) -> None:
        """Give the cell the temperatures for a time step, if it does not solve for them itself."""

    def finish(
        self, cell: Cell, heat: float, time: float, rate: float, base: np.ndarray, state: np.ndarray
    ) -> Exchanged:
        """Step the temperature with the cell's heat. What is lost is not a number if that fails."""
        return Exchanged(heat)

    def temperatures(self, state: np.ndarray) -> Temperatures:
        return Temperatures(self.temperature, self.temperature, self.temperature)

    def of_cells(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the highest temperature of each cell of a module, or one of each for all. Collective."""
        temperatures = self.temperatures(state)
        return np.full(self._count, temperatures.mean), np.full(self._count, temperatures.highest)

    def energy(self, state: np.ndarray) -> float:
        """Joules stored, above 0 K."""
        return 0.0

    @property
    def forms(self) -> Forms | None:
        """A script's terms on its mesh."""
        return None


class HeatStore:
    """Nodes that store heat and lose it: their part of the heat balance, in watts, and its slope."""

    def __init__(self, comm: MPI.Comm, capacity: np.ndarray, cooling: Cooling) -> None:
        self._cooling = cooling
        self._temperature = np.zeros((len(capacity), 1))
        self._base = np.zeros((len(capacity), 1))
        self._rate = np.zeros(1)
        self._residual = np.zeros((len(capacity), 1))
        self._slopes = np.zeros((len(capacity), 1, 1))
        storage = Storage(
            comm, [TEMPERATURE], capacity.reshape(-1, 1), cooling, self._temperature, self._base, self._rate
        )
        self._kernel = storage.kernel(self._residual, self._slopes)

    def at(self, time: float, rate: float, base: np.ndarray, temperature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the time derivative is rate * (temperature - base). The next call reuses both arrays."""
        self._cooling.set_time(time)
        self._temperature[:, 0] = temperature
        self._base[:, 0] = base
        self._rate[0] = rate
        self._residual.fill(0)
        self._slopes.fill(0)
        self._kernel()
        return self._residual[:, 0], self._slopes[:, 0, 0]


class Cooled(Isothermal, ABC):
    """A model that stores heat, and loses it through surfaces. The whole has `scale` times its nodes' watts."""

    def __init__(self, comm: MPI.Comm, cooling: Cooling, scale: float = 1.0) -> None:
        self.comm = comm
        self._cooling = cooling
        if cooling.probes or cooling.streams:
            self.gauges = [Readings(cooling, self.field, scale)]

    @abstractmethod
    def field(self, state: np.ndarray) -> np.ndarray:
        """The temperature at the owned nodes."""

    def next_knot(self, time: float) -> float:
        return self._cooling.timetable.next_knot(time, has_own_ambient=bool(self._cooling.step_ambient))

    def remarks(self, state: np.ndarray) -> list[tuple[str, str]]:
        return [*self._cooling.timetable.remarks(), *(remark for gauge in self.gauges for remark in gauge.remarks())]

    def set_ambient(self, cell: Cell, temperature: float | None) -> None:
        self._cooling.set_ambient(temperature)

    def feels_ambient(self) -> bool:
        return bool(largest(self.comm, self._cooling.meets_ambient))


class Lumped(Cooled):
    """One temperature for each cell, which sees its predicted value. The time stepping controls the error in that.

    `capacity` is that of one cell, and `exchange` times the temperatures is the heat that each gives to the others.
    """

    def __init__(
        self, temperature: float, capacity: float, cooling: Cooling, layout: StateLayout, exchange: np.ndarray
    ) -> None:
        super().__init__(layout.comm, cooling)
        self._capacity = capacity
        self._exchange = exchange
        self._count = count = len(exchange)
        self._coupling = exchange - np.column_stack([cooling.carried(unit) for unit in np.eye(count)])
        self._store = HeatStore(layout.comm, np.full(count, capacity), cooling)
        self._span = layout.add("temperature", np.full((count, 1), temperature), error=TEMPERATURE.error).span

    def begin(self, cell: Cell, predicted: np.ndarray) -> None:
        if self._count == 1:
            cell.at.temperature.fill(predicted[self._span.start])
        else:
            cell.set_temperatures(predicted[self._span])

    def finish(
        self, cell: Cell, heat: float, time: float, rate: float, base: np.ndarray, state: np.ndarray
    ) -> Exchanged:
        temperature, cooling = state[self._span], self._cooling
        if self._count == 1 and not cooling.radiates:  # the quick way, for fits
            residual, slope = self._store.at(time, rate, base[self._span], temperature)
            # The balance is linear, so one Newton step solves it.
            temperature[0] = solved = temperature.item() - (residual.item() - heat) / slope.item()
            return Exchanged(heat_loss(solved, cooling.conductance.item(), cooling.sink.item(), cooling.flux.item()))
        watts = heat if self._count == 1 else cell.by_zone(cell.work.heat.sum(axis=0))
        for _ in range(MOST_ITERATIONS):
            residual, slope = self._store.at(time, rate, base[self._span], temperature)
            update = np.linalg.solve(self._coupling + np.diag(slope), residual + self._exchange @ temperature - watts)
            temperature -= update
            if not cooling.radiates or np.abs(update).max() < NEARLY_LINEAR:
                if cooling.streams:
                    cooling.follow(temperature)
                return Exchanged(cooling.loss(temperature))
        return Exchanged(np.nan)

    def field(self, state: np.ndarray) -> np.ndarray:
        return state[self._span]

    def temperatures(self, state: np.ndarray) -> Temperatures:
        lumps = state[self._span].tolist()
        return Temperatures(sum(lumps) / self._count, min(lumps), max(lumps))

    def of_cells(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return state[self._span].copy(), state[self._span].copy()

    def energy(self, state: np.ndarray) -> float:
        return self._capacity * state[self._span].sum()


class Distributed(Cooled, ABC):
    """A temperature at each node of some mesh. The mean and the extremes are over the nodes that have `volume`."""

    def __init__(
        self,
        comm: MPI.Comm,
        points: np.ndarray,
        volume: np.ndarray,
        capacity: np.ndarray,
        cooling: Cooling,
        scale: float = 1.0,
    ) -> None:
        super().__init__(comm, cooling, scale)
        self._capacity = capacity
        self._counted = volume > 0
        self._points = points[self._counted]
        self._weights = volume[self._counted] / comm.allreduce(volume.sum())

    def temperatures(self, state: np.ndarray) -> Temperatures:
        field = self.field(state)[self._counted]
        lowest = -largest(self.comm, -field.min(initial=np.inf))
        highest, place = place_of_largest(self.comm, field, self._points)
        return Temperatures(self.comm.allreduce(self._weights @ field), lowest, highest, place)

    def energy(self, state: np.ndarray) -> float:
        return self.comm.allreduce(self._capacity @ self.field(state))


class InCell(Distributed):
    """The temperature that the cell solves for with its other fields."""

    def __init__(self, cell: Cell) -> None:
        capacity = cell.scale * cell.capacities[:, TEMPERATURE.index]
        assert cell.cooling
        volume = np.sum(cell.weights.volume, axis=0)
        super().__init__(cell.comm, cell.domain.points, volume, capacity, cell.cooling, cell.scale)
        cell.cooling.guess = cell.work.u.owned[:, TEMPERATURE.index]
        self._block = cell.block

    def field(self, state: np.ndarray) -> np.ndarray:
        return self._block.of(state)[:, TEMPERATURE.index]

    def finish(
        self, cell: Cell, heat: float, time: float, rate: float, base: np.ndarray, state: np.ndarray
    ) -> Exchanged:
        temperature = self.field(state)
        if self._cooling.streams and self._coolant_lag(temperature) > LARGEST_LAG:
            return Exchanged(np.nan)
        lost = self._cooling.loss(temperature)
        if self._cooling.has_moving_hold:  # those nodes lose what reaches them, however roughly they are solved for
            lost -= cell.work.residual.owned[self._cooling.is_held, TEMPERATURE.index].sum()
        return Exchanged(cell.scale * self.comm.allreduce(lost))

    def _coolant_lag(self, temperature: np.ndarray) -> float:
        """Return to the coolants that Newton's last update met, and so conserve energy. Returns their outlets' miss.

        The cell's Jacobian lacks what a coolant carries from node to node, so they are one iteration behind.
        """
        streams = self._cooling.streams.values()
        settled = [stream.heat(temperature) for stream in streams]
        self._cooling.step_back()
        return max(
            abs(one.heat(temperature) - watts) / one.capacity_rate for one, watts in zip(streams, settled, strict=True)
        )
