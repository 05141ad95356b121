"""Heat lost through named surfaces, lumped to the nodes. Cells, batteries and lumps share it."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from fxhomog.cell.coolant import Stream
from fxhomog.cell.radiation import Radiator
from fxhomog.cell.timetable import Timetable
from fxhomog.inputs.law import Law
from fxhomog.physics.balances import heat_loss, in_series

HELD = 1e10  # W/(m² K): holds a surface within 1e-4 K of its temperature under 1 MW/m²


@dataclass(frozen=True)
class Wall:
    """An `area` at each owned node. It is given a `flux`, is `held` at a temperature, or else meets the ambient.

    Its `resistance`, in m² K/W, is in series with the last two.
    """

    area: np.ndarray
    coefficient: float = 0.0
    emissivity: float = 0.0
    resistance: float = 0.0
    held: Law | None = None
    flux: Law | None = None


class Cooling:
    """Each of `count` nodes loses `conductance` times its excess over `sink`, and gains `flux`.

    Radiation and coolants change the first two with the temperatures, in `follow`. The `ambient` temperature is a law
    of the time. `streams` go by their keys in the case, and `probes` has each one's weights at the nodes.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        count: int,
        ambient: Law,
        walls: Sequence[Wall],
        streams: Mapping[str, Stream],
        probes: Mapping[str, np.ndarray],
        timetable: Timetable,
    ) -> None:
        self.comm = comm
        self.streams = streams
        self.probes = probes
        self.timetable = timetable
        self._ambient = ambient
        self.step_ambient: float | None = None
        self._convective = np.zeros(count)
        self._held: list[tuple[np.ndarray, Law]] = []
        self._fluxes: list[tuple[np.ndarray, Law]] = []
        self._radiators: list[Radiator] = []
        self.is_held = np.zeros(count, dtype=bool)
        for wall in walls:
            self._add(wall)
        self.radiates = bool(self._radiators)
        self.follows_temperature = bool(self._radiators or streams)
        self.has_moving_hold = any(wall.held and wall.held.used and not wall.resistance for wall in walls)
        self._varies = bool(ambient.used) or any(law.used for _, law in (*self._held, *self._fluxes))
        self._fixed = self._convective + sum(conductance for conductance, _ in self._held)
        self.conductance = self._fixed.copy()
        self.sink = np.zeros(count)
        self.flux = np.zeros(count)
        self._followed: deque[np.ndarray] = deque(maxlen=2)
        self._time = 0.0
        self.guess: np.ndarray | None = None  # a solver's own temperatures, for `set_time` to `hold`
        self._read_laws()

    def _add(self, wall: Wall) -> None:
        if wall.flux:
            self._fluxes.append((wall.area, wall.flux))
        elif wall.held:
            self._held.append((in_series(HELD, wall.resistance) * wall.area, wall.held))
            self.is_held |= (wall.area > 0) & (wall.resistance == 0)
        elif wall.emissivity:
            self._radiators.append(Radiator(self.comm, wall.area, wall.coefficient, wall.emissivity, wall.resistance))
        else:
            self._convective += in_series(wall.coefficient, wall.resistance) * wall.area

    def _read_laws(self) -> None:
        time = self._time
        self._surroundings = self.step_ambient or float(self._ambient(time))
        self._pull = self._convective * self._surroundings + sum(part * law(time) for part, law in self._held)
        self.flux[:] = sum(area * law(time) for area, law in self._fluxes)
        self._set(self._fixed, self._pull)

    def _set(self, conductance: np.ndarray, pull: np.ndarray) -> None:
        """`pull` is the sum of each conductance times the temperature that it leads to."""
        self.conductance[:] = conductance
        self.sink[:] = pull / np.where(conductance > 0, conductance, 1)

    def set_time(self, time: float) -> None:
        """Follow the laws of the time."""
        self._time = time
        if self._varies:
            self._read_laws()
        if self.guess is not None:
            self.hold(self.guess)

    def hold(self, guess: np.ndarray) -> None:
        """Put held surfaces where their laws have moved them. A miss there would swamp a linear solver's residual."""
        if self.has_moving_hold:
            guess[:] = self.initial(guess)

    def set_ambient(self, temperature: float | None) -> None:
        """Replace the ambient temperature, or with None return to its law."""
        if temperature != self.step_ambient:
            self.step_ambient = temperature
            self._read_laws()

    def follow(self, temperature: np.ndarray) -> None:
        """Make the loss exact at these temperatures, with each node's slope by its own. Collective."""
        conductance, pull = self._fixed.copy(), self._pull.copy()
        for radiator in self._radiators:
            slope, sink = radiator.tangent(temperature, self._surroundings)
            conductance[radiator.nodes] += slope
            pull[radiator.nodes] += slope * sink
        for stream in self.streams.values():
            stream.follow(temperature, self._time)
            conductance[stream.nodes] += stream.conductance
            pull[stream.nodes] += stream.conductance * stream.sink
        self._set(conductance, pull)
        self._followed.append(temperature.copy())

    def step_back(self) -> None:
        """Return to the last temperatures but one that it has followed. Collective."""
        self.follow(self._followed[0])

    def carried(self, change: np.ndarray) -> np.ndarray:
        """The watts that coolants bring each node from a change in the temperatures upstream. Collective."""
        watts = np.zeros(len(change))
        for stream in self.streams.values():
            watts[stream.nodes] += stream.conductance * stream.passing(change, 0.0)
        return watts

    @property
    def meets_ambient(self) -> bool:
        """Whether the ambient temperature reaches any of this rank's nodes."""
        return bool(self._convective.any()) or any(radiator.nodes.size for radiator in self._radiators)

    def initial(self, temperature: float | np.ndarray) -> np.ndarray:
        """A temperature, but for the surfaces that are held at another."""
        return np.where(self.is_held, self.sink, temperature)

    def loss(self, temperature: np.ndarray) -> float:
        """The watts that leave this rank's nodes."""
        return float(heat_loss(temperature, self.conductance, self.sink, self.flux).sum())
