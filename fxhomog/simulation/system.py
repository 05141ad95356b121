"""A case as one system in time: the cell, its thermal model, and the quantities of the time series."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fxhomog.battery.thermal import Isothermal
from fxhomog.cell.assembly import C_E, HEAT_SOURCES
from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.fields import cell_fields
from fxhomog.cell.terminals import VOLTAGE as CIRCUIT_VOLTAGE
from fxhomog.cell.terminals import Control
from fxhomog.geometry.domain import Domain
from fxhomog.numerics.parallel import place_of_largest, total
from fxhomog.numerics.state import StateLayout

SMOOTH = (
    *("voltage_V", "current_A", "capacity_Ah", "temperature_K", "temperature_max_K", "heat_W"),
    *(f"heat_{source}_W" for source in (*HEAT_SOURCES, "foils", "lost")),
    *("heat_generated_J", "heat_lost_J", "temperature_min_K", "plating_margin_V"),
)
PLACES = tuple(f"{what}_{axis}_m" for what in ("plating", "hot_spot") for axis in "xyz")  # they jump between nodes
COLUMNS = ("time_s", "step", "step_time_s", *SMOOTH, *PLACES)
VOLTAGE, CURRENT, CAPACITY, HOTTEST = (
    SMOOTH.index(name) for name in ("voltage_V", "current_A", "capacity_Ah", "temperature_max_K")
)
GENERATED, LOST = SMOOTH.index("heat_generated_J"), SMOOTH.index("heat_lost_J")


@dataclass(frozen=True)
class Diagnosis:
    cause: str
    place: np.ndarray
    advice: str


@dataclass(frozen=True)
class Fields:
    """Values at the local nodes of a mesh, and on its local cells."""

    domain: Domain
    at_nodes: dict[str, np.ndarray]
    on_cells: dict[str, np.ndarray]


class Model:
    """The series are part of the state, so that rows between two time steps are interpolated at little cost."""

    def __init__(self, cell: Cell, thermal: Isothermal, layout: StateLayout, facts: dict[str, Any]) -> None:
        self.cell, self.thermal, self.layout, self.facts = cell, thermal, layout, facts
        self.columns = COLUMNS  # of the time series: three of time and step, those of `series`, those of `places`
        self.series = layout.add("series", np.zeros((1, len(SMOOTH)))).span
        self.places = layout.add("places", np.zeros((1, len(PLACES)))).span
        self._plating_points = cell.domain.points[cell.plating_sites]

    def set_control(self, control: Control) -> None:
        """What the terminals are held at from now on."""
        self.cell.control = control

    def read_parameters(self) -> bool:
        """Take up the present values of the extensions' parameters. Returns whether any has changed."""
        return False

    @property
    def domains(self) -> dict[str, Domain]:
        """The mesh of the "cell", and that of the "battery" if there is one."""
        battery = getattr(self.thermal, "domain", None)
        return {"cell": self.cell.domain} | ({"battery": battery} if battery else {})

    def fields(self, state: np.ndarray, name: str) -> Fields:
        """All the fields of a state on one of `domains`. Collective."""
        self.thermal.begin(self.cell, state)
        if name == "cell":
            return Fields(self.cell.domain, *cell_fields(self.cell, state))
        return Fields(self.domains[name], *self.thermal.fields(self.cell, state))  # type: ignore[attr-defined]

    def statistics(self) -> dict[str, Any]:
        """The work of the solvers so far."""
        linear = self.cell.linear
        return {
            "linear": linear.NAME,
            "newton_iterations": self.cell.newton_iterations,
            "krylov_iterations": linear.iterations,
            "factorisations": linear.factorisations,
        }

    def solve(self, time: float, rate: float, base: np.ndarray, state: np.ndarray) -> bool:
        """One implicit step of everything."""
        cell, thermal, before = self.cell, self.thermal, base[self.series]
        thermal.begin(cell, state)
        if not cell.solve(time, rate, base, state):
            return False
        sources = [*total(cell.comm, cell.assembler.heat @ cell.share).tolist(), thermal.foil_heat(cell)]
        heat = sum(sources)
        lost = thermal.finish(cell, heat, time, rate, base, state)
        mean, coldest, hottest, hot_spot = thermal.temperatures(state)
        margin, place = place_of_largest(cell.comm, -cell.at.drop[cell.plating_sites], self._plating_points)
        voltage, current = state[cell.circuit_block.span][CIRCUIT_VOLTAGE:].tolist()
        integrals = (before[GENERATED] + heat / rate, before[LOST] + lost / rate)
        capacity = before[CAPACITY] + current / (3600 * rate)
        state[self.series] = (
            voltage,
            current,
            capacity,
            mean,
            hottest,
            heat,
            *sources,
            lost,
            *integrals,
            coldest,
            -margin,
        )
        state[self.places] = (*place, *hot_spot)
        return bool(np.isfinite(state[self.series]).all())

    def balances(self, state: np.ndarray) -> dict[str, Any]:
        """How well lithium and energy have been conserved since the start."""
        series, initial = state[self.series], self.layout.initial
        stored = self.thermal.energy(state) - self.thermal.energy(initial)
        scale = max(abs(series[GENERATED]), abs(series[LOST]), abs(stored), 1e-3)
        energy = {"generated_J": series[GENERATED], "lost_J": series[LOST], "stored_J": stored}
        energy["error"] = (series[GENERATED] - series[LOST] - stored) / scale
        return {"lithium_error": self.cell.lithium(state) / self.cell.lithium(initial) - 1, "energy_balance": energy}

    def diagnose(self, state: np.ndarray) -> Diagnosis:
        """The likeliest reason why no step can be taken from this state."""
        cell, points = self.cell, self.cell.domain.points
        wet = cell.terms.free[:, C_E]
        lack, driest = place_of_largest(cell.comm, -cell.block.of(state)[wet, C_E], points[wet])
        gentler = "lower the current, or end the step on a voltage"
        for particles in cell.particles:
            offset = np.abs(particles.surface_block.of(state) - 0.5).max(axis=1)
            extreme, place = place_of_largest(cell.comm, offset, points[particles.nodes])
            if extreme > 0.5 - 1e-5:
                return Diagnosis(
                    f"the surface of the {particles.population.name} particles is full or empty", place, gentler
                )
        if -lack < 1e-3 * cell.terms.electrolyte.concentration:
            return Diagnosis(
                f"the electrolyte has run dry ({-lack:.2g} mol/m³)", driest, f"{gentler}, or refine the mesh"
            )
        if cell.control.mode == "power":
            return Diagnosis("the cell may be unable to give this power; the salt is lowest", driest, "lower the power")
        advice = (
            'check that the material laws are smooth, or try solver.linear = "direct" or a smaller solver.tolerance'
        )
        return Diagnosis("Newton's method does not converge; the salt is lowest", driest, advice)
