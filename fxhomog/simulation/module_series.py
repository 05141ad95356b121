"""A module's columns for each of its cells, and which cell is the worst."""

from mpi4py import MPI

import numpy as np

from fxhomog.battery.thermal import Isothermal
from fxhomog.cell.ageing import AH_PER_MOLE, Ageing
from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.network import ModuleCircuit
from fxhomog.design.module import BuiltCells
from fxhomog.inputs.step import FALLS

EXTREMES = ("cell_voltage_min_V", "cell_voltage_max_V")
QUANTITIES = ("current_A", "voltage_V", "temperature_K", "temperature_max_K", "state_of_charge", "plating_margin_V")


class ModuleSeries:
    """Its `columns` are the last of the series: the extremes, and then each quantity for all the cells."""

    def __init__(self, cell: Cell, built: BuiltCells, ageing: Ageing | None, initial: np.ndarray) -> None:
        assert isinstance(cell.circuit, ModuleCircuit)
        self._cell = cell
        self._circuit = cell.circuit
        self._built = built
        self._ageing = ageing
        self._count = built.module.count
        self._quantities = (*QUANTITIES, *(["lost_lithium_Ah"] if ageing else []))
        numbers = range(1, self._count + 1)
        self.columns = (*EXTREMES, *(f"cell_{number}_{name}" for name in self._quantities for number in numbers))
        self._plating_cells = cell.cell_of[cell.plating_sites]
        # The mesh's own lithium may differ a little from the design's, as in a graded layer.
        self._offset = built.window[:, 0] + built.soc * built.capacity - self._lithium(initial)
        self._window = built.window

    def set_window(self, empty: float, full: float) -> None:
        """Move every cell's ends as ageing has moved those of the module, which are in its A h."""
        built = self._built
        moved = built.module.series * np.array([empty, full]) - built.window.sum(axis=0)
        self._window = built.window + np.outer(built.size / built.size.sum(), moved)

    def of(self, quantity: str, values: np.ndarray) -> np.ndarray:
        """Each cell's, from the values of the series."""
        start = len(values) - self._count * (len(self._quantities) - self._quantities.index(quantity))
        return values[start : start + self._count]

    def worst(self, quantity: str, side: float, values: np.ndarray) -> int:
        """The index of the cell that is the furthest on, where a quantity falls or rises."""
        return int(np.argmin(self.of(quantity, values) * (1 if side == FALLS else -1)))

    def worst_voltage(self, side: float, values: np.ndarray) -> float:
        """The lowest cell's where the voltage falls, and else the highest one's."""
        return self.of("voltage_V", values)[self.worst("voltage_V", side, values)]

    def busbar_heat(self) -> float:
        """The watts outside the cells, in the last solve."""
        currents = self._circuit.cell_currents(self._cell.group_currents)
        return float(currents @ self._circuit.network.outside @ currents)

    def _lithium(self, state: np.ndarray) -> np.ndarray:
        """The A h in each cell's negative particles. Collective."""
        cell = self._cell
        counted = (one for one in cell.particles if one in cell.sides["negative"])
        return AH_PER_MOLE * cell.by_cell((one.nodes, one.intercalated(state)) for one in counted)

    def values(self, state: np.ndarray, thermal: Isothermal) -> np.ndarray:
        """Of its columns, just after this state has been solved for. Collective."""
        cell = self._cell
        voltages = self._circuit.cell_voltages(state[cell.circuit_block.span])
        margins = np.full(self._count, np.inf)
        np.minimum.at(margins, self._plating_cells, cell.at.potential_difference[cell.plating_sites])
        cell.comm.Allreduce(MPI.IN_PLACE, margins, MPI.MIN)
        empty, full = self._window.T
        return np.concatenate(
            [
                [voltages.min(), voltages.max()],
                self._circuit.cell_currents(cell.group_currents),
                voltages,
                *(np.broadcast_to(temperatures, self._count) for temperatures in thermal.of_cells(state)),
                (self._lithium(state) + self._offset - empty) / (full - empty),
                margins,
                self._ageing.lost_by_cell(state) if self._ageing else [],
            ]
        )
