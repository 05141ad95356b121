"""The voltage as a sum of its causes.

At each site Φ_s = Φ_e + U + η + the film's drop. That holds for the means over an electrode's reacting area too, and
the terminal voltage is the difference between two such means, plus what the solids drop on the way to the terminals.
"""

import numpy as np

from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.terminals import VOLTAGE
from fxhomog.numerics.parallel import total
from fxhomog.particles.interface import Interface
from fxhomog.particles.population import Particles
from fxhomog.physics.fields import ELECTROLYTE_POTENTIAL
from fxhomog.physics.intercalation import potential_at_rest

PARTS = ("open_circuit", "particle", "reaction", "electrolyte", "solid", "film")
OF_EACH_ELECTRODE = ("particle", "reaction", "film")
INSIDE = 1e-9  # a mean stoichiometry is kept this far from 0 and 1


class Breakdown:
    """Each part has the sign with which it adds to the voltage, so a loss is negative on discharge."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        by_electrode = (f"{part}_{name}" for part in OF_EACH_ELECTRODE for name in cell.poles.names.values())
        self.columns = tuple(f"voltage_{part}_V" for part in (*PARTS, *by_electrode))

    def _means(self, interfaces: list[Interface]) -> np.ndarray:
        """Of Φ_e, Φ_s − Φ_e, the overpotential, the film's drop and the mechanisms' shift of the potential."""
        cell, sums = self._cell, np.zeros(6)
        for one in interfaces:
            liquid = cell.work.u.owned[one.nodes, ELECTROLYTE_POTENTIAL.index]
            results = map(one.result, ("overpotential", "film_drop", "potential_shift"))
            values = [np.ones(len(liquid)), liquid, cell.at.potential_difference[one.nodes], *results]
            sums += np.array(values) @ (cell.share[one.nodes] * one.area)
        area, *integrals = total(cell.comm, sums)
        return np.array(integrals) / area

    def _at_rest(self, interfaces: list[Interface], state: np.ndarray) -> float:
        """Each material's potential at its mean stoichiometry and temperature, weighted by its capacity."""
        cell, potentials, capacities = self._cell, [], []
        sizes: dict[tuple[int, str], list[Particles]] = {}
        for one in (one for one in interfaces if isinstance(one, Particles)):
            sizes.setdefault((one.region, one.population.name), []).append(one)
        for members in sizes.values():
            sums = np.zeros(3)
            for one in members:
                share = cell.share[one.nodes]
                room = share * one.capacity * one.local("material_left")
                sums += room.sum(), share @ one.intercalated(state), room @ cell.at.temperature[one.nodes]
            capacity, lithium, warmth = total(cell.comm, sums)
            warmer = warmth / capacity - cell.description.reference_temperature
            stoichiometry, kind = np.clip(lithium / capacity, INSIDE, 1 - INSIDE), members[0].population
            potentials.append(potential_at_rest(kind.ocp, kind.entropic_change, stoichiometry, warmer))
            capacities.append(capacity)
        return float(np.average(potentials, weights=capacities)) if potentials else 0.0

    def values(self, state: np.ndarray) -> dict[str, float]:
        """Of its columns, just after this state has been solved for. Collective."""
        cell = self._cell
        parts = dict.fromkeys(PARTS, 0.0) | {"solid": float(state[cell.circuit_block.span][VOLTAGE])}
        for (side, name), sign in zip(cell.poles.names.items(), (-1, 1), strict=True):
            liquid, difference, reaction, film, shift = self._means(cell.sides[side])
            at_rest = self._at_rest(cell.sides[side], state) + shift
            own = {"particle": difference - reaction - film - at_rest, "reaction": reaction, "film": film}
            for part, value in (own | {"open_circuit": at_rest, "electrolyte": liquid}).items():
                parts[part] += sign * value
            parts["solid"] -= sign * (liquid + difference)
            parts |= {f"{part}_{name}": sign * value for part, value in own.items()}
        return {f"voltage_{part}_V": value for part, value in parts.items()}
