"""A case as one system in time: the cell, its thermal model, and the quantities of the time series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any, Protocol

import numpy as np

from fxhomog.battery.thermal import Isothermal
from fxhomog.cell import terminals
from fxhomog.cell.ageing import Ageing
from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.fields import cell_fields, evaluate
from fxhomog.cell.forms import Forms
from fxhomog.cell.terminals import Control
from fxhomog.cell.workspace import HEAT_SOURCES
from fxhomog.constants import FARADAY
from fxhomog.design.module import BuiltCells
from fxhomog.geometry.domain import Domain
from fxhomog.numerics.parallel import total
from fxhomog.numerics.program import Program, finding_least, summing, weighing_rows
from fxhomog.numerics.state import StateLayout
from fxhomog.simulation.columns import CAPACITY, COLUMNS, ENERGY, GENERATED, LOST, PER_AREA, PLACES, SMOOTH
from fxhomog.simulation.module_series import ModuleSeries

HEAT_COLUMNS = tuple(f"heat_{source}_W" for source in HEAT_SOURCES)
EXTENSIONS = HEAT_SOURCES.index("extensions")
LEAST_ENERGY = 1e-3  # J; the energy's error is relative to this at least


@dataclass(frozen=True)
class Fields:
    """Values at the local nodes of a mesh, and on its local cells."""

    domain: Domain
    at_nodes: dict[str, np.ndarray]
    on_cells: dict[str, np.ndarray]


@dataclass(frozen=True)
class Charge:
    """The state of charge at time 0, and the A h that the counted particles gain from empty to full."""

    soc: float
    capacity: float


class Gauge(Protocol):
    """Further columns of the time series."""

    @property
    def columns(self) -> tuple[str, ...]: ...

    def values(self, state: np.ndarray) -> dict[str, float]:
        """Just after this state has been solved for. Collective."""


def energy_balance(generated: float, lost: float, stored: float) -> dict[str, float]:
    """The summary's entry for these joules."""
    error = (generated - lost - stored) / max(abs(generated), abs(lost), abs(stored), LEAST_ENERGY)
    return {"generated_J": generated, "lost_J": lost, "stored_J": stored, "error": error}


def _ages(cell: Cell) -> bool:
    return any(particles.slow_blocks() for particles in cell.particles)


def _further_heat(cell: Cell, has_extensions: bool) -> list[str]:
    """The sources that only some cells have."""
    chemistries = [interface.chemistry for interface in cell.interfaces]
    sources = {mechanism.heat_source for chemistry in chemistries for mechanism in chemistry.mechanisms}
    has = {
        "extensions": has_extensions,
        "ageing": "ageing" in sources or any(chemistry.uses("film_on") for chemistry in chemistries),
        "hysteresis": "hysteresis" in sources,
        "mixing": any(chemistry.has_mixing_heat for chemistry in chemistries),
        "terminals": bool(cell.description.resistance),
    }
    return [source for source, is_there in has.items() if is_there]


class Model:
    """The series are part of the state, so that rows between two time steps are interpolated at little cost.

    Some cells have more of them: further heat, the mean of each state in each electrode, and the amounts of ageing.
    """

    def __init__(
        self,
        cell: Cell,
        thermal: Isothermal,
        layout: StateLayout,
        facts: dict[str, Any],
        has_extensions: bool,
        watched: Sequence[Sequence[float]],
        charge: Charge,
        gauges: Sequence[Gauge] = (),
        built: BuiltCells | None = None,
    ) -> None:
        self.watched = watched  # the places whose nearest particles are written
        self.cell = cell
        self.thermal = thermal
        self.layout = layout
        self.facts = facts
        self.has_extensions = has_extensions
        self._measured = np.zeros(len(HEAT_SOURCES) + 5)
        states = (
            (side, name) for side, members in cell.sides.items() for one in members for name in one.written_states
        )
        self._states = list(dict.fromkeys(states))
        self.ageing = Ageing(cell, layout.initial) if _ages(cell) else None
        self._further_heat = _further_heat(cell, has_extensions)
        more = [f"heat_{source}_W" for source in self._further_heat]
        more += ["heat_busbars_W"] if built else []
        more += [f"{side}_{name}" for side, name in self._states]
        more += self.ageing.columns if self.ageing else ()
        self._gauges = gauges
        more += [column for gauge in gauges for column in gauge.columns]
        self._per_area = {} if cell.poles.is_full_cell else PER_AREA
        more += self._per_area
        self._names = (*SMOOTH, *more, *(self.ageing.hidden if self.ageing else ()))
        self._in_order = itemgetter(*self._names)
        self.module = ModuleSeries(cell, built, self.ageing, layout.initial) if built else None
        of_cells = self.module.columns if self.module else ()
        self.names = (*self._names, *of_cells, *PLACES)  # of the values in `series`, and then in `places`
        self.columns = (*COLUMNS, *more, *of_cells)  # of the time series
        self.series = layout.add("series", np.zeros((1, len(self._names) + len(of_cells)))).span
        self.places = layout.add("places", np.zeros((1, len(PLACES)))).span
        # A term may depend on the time, so a state that is written must know its own.
        self._time = layout.add("time", np.zeros((1, 1))).span if cell.further else slice(0, 0)
        self._soc_per_mole = FARADAY / (3600 * cell.circuit.series * charge.capacity)
        self._soc_offset = charge.soc - self._soc_per_mole * cell.comm.allreduce(cell.counted_lithium(layout.initial))
        self.has_double_layer = any(one.population.double_layer_capacitance for one in cell.plating)

    def set_window(self, empty: float, full: float) -> None:
        """The A h in the counted particles at a state of charge of 0 and of 1, as ageing has moved them."""
        self._soc_per_mole = FARADAY / (3600 * self.cell.circuit.series * (full - empty))
        self._soc_offset = -empty / (full - empty)
        if self.module:
            self.module.set_window(empty, full)

    def lithium_to_reach(self, state: np.ndarray, soc: float) -> float:
        """The A h that the counted particles lack for this state of charge. Collective."""
        moles = (soc - self._soc_offset) / self._soc_per_mole - self.cell.comm.allreduce(
            self.cell.counted_lithium(state)
        )
        return moles * FARADAY / 3600

    def update_ageing(self, state: np.ndarray) -> None:
        """Bring the series of ageing up to a state that no time step has led to. Collective."""
        for name, value in self.ageing.values(state).items() if self.ageing else ():
            state[self.series.start + self._names.index(name)] = value
        if self.module and self.ageing:
            self.module.of("lost_lithium_Ah", state[self.series])[:] = self.ageing.lost_by_cell(state)

    def current(self, state: np.ndarray) -> float:
        """At the terminals."""
        return float(state[self.cell.circuit_block.span][terminals.CURRENT])

    def warm_start(self, predicted: np.ndarray, solved: np.ndarray) -> np.ndarray:
        """A predicted state with the first guesses of Newton's method from a solved one, to solve it again."""
        state = predicted.copy()
        for span in self._guessed:
            state[span] = solved[span]
        return state

    @cached_property
    def _guessed(self) -> list[slice]:
        cell = self.cell
        blocks = (cell.block, cell.circuit_block, *(particles.flux_block for particles in cell.particles))
        return [block.span for block in blocks]

    def set_ambient(self, temperature: float | None) -> None:
        """A step's own ambient temperature, or None for the case's."""
        self.thermal.set_ambient(self.cell, temperature)

    def set_control(self, control: Control) -> None:
        """What the terminals are held at from now on."""
        self.cell.control = control

    def read_parameters(self) -> bool:
        """Take up the present values of the extensions' parameters. Returns whether any has changed."""
        if not self.has_extensions:
            return False
        changes = [interface.read_parameters() for interface in self.cell.interfaces]
        changes += [forms.read_parameters() for forms in self.forms.values()]
        return any(changes)

    @cached_property
    def forms(self) -> dict[str, Forms]:
        """The script's terms, by the name of their mesh."""
        found = {"cell": self.cell.further and self.cell.further.forms, "battery": self.thermal.forms}
        return {mesh: forms for mesh, forms in found.items() if forms}

    @property
    def domains(self) -> dict[str, Domain]:
        """The mesh of the "cell", and that of the "battery" if there is one."""
        battery = getattr(self.thermal, "domain", None)
        return {"cell": self.cell.domain} | ({"battery": battery} if battery else {})

    def evaluate(self, state: np.ndarray) -> None:
        """Assemble the cell's equations at a state, with no time step. Collective."""
        self.thermal.begin(self.cell, state)
        evaluate(self.cell, state, state[self._time].sum())

    def fields(self, state: np.ndarray, name: str) -> Fields:
        """All the fields of a state on one of `domains`. Collective."""
        self.evaluate(state)
        if name == "cell":
            at_nodes, on_cells = cell_fields(self.cell, state, self._further_heat)
            return Fields(self.cell.domain, at_nodes | (self.ageing.at_nodes(state) if self.ageing else {}), on_cells)
        in_zones = self.ageing.in_zones(state) if self.ageing else {}
        return Fields(self.domains[name], *self.thermal.fields(self.cell, state, in_zones))  # type: ignore[attr-defined]

    def statistics(self) -> dict[str, Any]:
        """The work of the solvers so far."""
        return self.cell.newton.statistics()

    def _mean_states(self, state: np.ndarray) -> dict[str, float]:
        """Over the surface that has each."""
        cell, sums = self.cell, np.zeros((len(self._states), 2))
        for side, interfaces in cell.sides.items():
            for interface in interfaces:
                area = cell.share[interface.nodes] * interface.area
                for name, values in interface.mean_states(state).items():
                    sums[self._states.index((side, name))] += area @ values, area.sum()
        means = zip(self._states, total(cell.comm, sums), strict=True)
        return {f"{side}_{name}": amount / area for (side, name), (amount, area) in means}

    @cached_property
    def _measure(self) -> Program:
        """It fills `_measured` with each source's watts, the counted moles, and the plating margin with its place."""
        cell = self.cell
        sums, margin = np.split(self._measured, [len(HEAT_SOURCES) + 1])
        points = cell.domain.points[cell.plating_sites]
        return Program(
            [
                weighing_rows(cell.work.heat, cell.share, sums[:-1]),
                *cell.counting(sums[-1:]),
                *summing(cell.comm, sums),
                *finding_least(cell.comm, cell.at.potential_difference, cell.plating_sites, points, margin),
            ]
        )

    def solve(self, time: float, rate: float, base: np.ndarray, state: np.ndarray) -> bool:
        """One implicit step of everything."""
        cell, thermal = self.cell, self.thermal
        thermal.begin(cell, state)
        if not cell.solve(time, rate, base, state):
            return False
        self._measure.run(base, state)
        *watts, lithium, margin, x, y, z = self._measured.tolist()
        in_cell = sum(watts)
        exchanged = thermal.finish(cell, in_cell, time, rate, base, state)
        watts[EXTENSIONS] += exchanged.extensions
        # The busbars store no heat and pass none to the cells, so all of theirs is lost at once.
        in_busbars = self.module.busbar_heat() if self.module else 0.0
        lost = exchanged.lost + in_busbars
        heat = in_cell + exchanged.foils + exchanged.extensions + in_busbars
        temperatures = thermal.temperatures(state)
        circuit, before = cell.circuit.unknowns.tolist(), base[self.series].tolist()
        values = {
            "voltage_V": circuit[terminals.VOLTAGE],
            "current_A": circuit[terminals.CURRENT],
            "capacity_Ah": before[CAPACITY] + circuit[terminals.CURRENT] / (3600 * rate),
            "energy_Wh": before[ENERGY] + circuit[terminals.VOLTAGE] * circuit[terminals.CURRENT] / (3600 * rate),
            "state_of_charge": self._soc_offset + self._soc_per_mole * lithium,
            "temperature_K": temperatures.mean,
            "temperature_max_K": temperatures.highest,
            "temperature_min_K": temperatures.lowest,
            "heat_W": heat,
            "heat_lost_W": lost,
            "heat_generated_J": before[GENERATED] + heat / rate,
            "heat_lost_J": before[LOST] + lost / rate,
            "plating_margin_V": margin,
            "heat_foils_W": exchanged.foils,
            "heat_busbars_W": in_busbars,
        }
        values.update(zip(HEAT_COLUMNS, watts, strict=True))
        if self._states:
            values |= self._mean_states(state)
        if self.ageing:
            values |= self.ageing.values(state)
        for gauge in self._gauges:
            values |= gauge.values(state)
        for column, whole in self._per_area.items():
            values[column] = values[whole] / (10 * cell.description.area)
        series = self._in_order(values)
        if self.module:
            series += tuple(self.module.values(state, thermal))
        state[self.series.start : self.places.stop] = (*series, x, y, z, *temperatures.hot_spot)
        if cell.further:
            state[self._time] = time
        return math.isfinite(sum(series))

    def balances(self, state: np.ndarray) -> dict[str, Any]:
        """How well lithium and energy have been conserved since the start. Collective."""
        initial = self.layout.initial
        generated, lost = state[self.series][[GENERATED, LOST]]
        stored = self.thermal.energy(state) - self.thermal.energy(initial)
        return {
            "lithium_error": self.cell.lithium(state) / self.cell.lithium(initial) - 1,
            "energy_balance": energy_balance(generated, lost, stored),
        }
