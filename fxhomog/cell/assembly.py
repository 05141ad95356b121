"""The cell's residual and its PETSc Jacobian, from the weights of the form and compiled loops."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from petsc4py import PETSc

from fxhomog.cell.cooling import Cooling
from fxhomog.cell.weights import Links
from fxhomog.inputs.parameters import Electrolyte
from fxhomog.numerics.compiled import Kernel
from fxhomog.numerics.nodes import NodalValues, Nodes
from fxhomog.particles.population import Reaction, Surroundings, law_table

SOURCE = Path(__file__).with_suffix(".c")
C_E, PHI_E, PHI_S, TEMPERATURE, C_S = range(5)  # the last is the pore-scale model's
# Which fields at one node (columns) the equations at a neighbouring one (rows) depend on.
NEIGHBOURLY = np.array(
    [[1, 1, 0, 1, 0], [1, 1, 0, 1, 0], [0, 0, 1, 1, 0], [1, 1, 1, 1, 0], [0, 0, 0, 1, 1]], dtype=bool
)
SALT_SPAN = 8  # the electrolyte's laws are sampled up to this many times its initial concentration
HEAT_SOURCES = ("ohmic_solid", "ohmic_electrolyte", "irreversible", "reversible")


@dataclass(frozen=True)
class Conductor:
    """Links along which one field diffuses. `law` is the table of a factor on their weights."""

    field: int
    links: Links
    law: np.ndarray | None = None


@dataclass(frozen=True)
class Terms:
    """All that the equations are made of. `free` and `mass` have a row for each owned node and a column for each field.

    At each local node, `group` says whose voltage the solid's potential is relative to (-1 for the negative
    terminal's), and `share` scales the meshed piece to the whole cell.
    """

    free: np.ndarray
    mass: np.ndarray
    electrolyte: Electrolyte
    pores: Links
    conductors: Sequence[Conductor]
    reactions: Sequence[Reaction]
    cooling: Cooling | None
    group: np.ndarray
    share: np.ndarray


class Sparsity:
    """Which pairs of nodes the links join, and the PETSc matrix with a block for each."""

    def __init__(self, nodes: Nodes, links: Sequence[Links], free: np.ndarray) -> None:
        self._count, width = nodes.count, free.shape[1]
        keys = [np.unique(self._keys(part, a, b)) for part in links for a, b in ((0, 1), (0, 2), (1, 2))]
        self._edges = np.unique(np.concatenate(keys))
        self._edges = self._edges[self._edges % (self._count + 1) != 0]
        self.pairs = 2 * len(self._edges)
        ends = np.column_stack(np.divmod(self._edges, max(self._count, 1)))
        own = np.arange(self._count)
        numbers = nodes.numbers[:, None] * width + np.arange(width)
        unknown = np.where(nodes.with_ghosts(free), numbers, -1).astype(PETSc.IntType)  # PETSc skips a negative index
        fixed = numbers[: nodes.owned][~free].astype(PETSc.IntType)
        rows = np.append(np.repeat(unknown[np.append(ends, own)], width), fixed)
        columns = np.append(np.tile(unknown[np.append(ends[:, ::-1], own)], width), fixed)
        rows[: self.pairs * width**2].reshape(-1, width, width)[:, ~NEIGHBOURLY[:width, :width]] = -1
        self._values = np.ones(len(rows))
        self.blocks = self._values[: len(rows) - len(fixed)]
        self.matrix = PETSc.Mat().create(nodes.comm)
        self.matrix.setSizes(((free.size, None), (free.size, None)))
        self.matrix.setType("aij")
        self.matrix.setPreallocationCOO(rows, columns)

    def _keys(self, links: Links, a: int, b: int) -> np.ndarray:
        first, second = links.nodes[:, a], links.nodes[:, b]
        return np.minimum(first, second).astype(np.int64) * self._count + np.maximum(first, second)

    def positions(self, links: Links) -> np.ndarray:
        """Each link's blocks (i, j), (i, k) and (j, k)."""
        found = np.zeros(links.nodes.shape, dtype=np.int32)
        for column, (a, b) in enumerate(((0, 1), (0, 2), (1, 2))):
            first, second = links.nodes[:, a], links.nodes[:, b]
            pair = 2 * np.searchsorted(self._edges, self._keys(links, a, b)) + (first > second)
            found[:, column] = np.where(first == second, self.pairs + first, pair)
        return found

    def assemble(self) -> None:
        self.matrix.setValuesCOO(self._values, PETSc.InsertMode.INSERT_VALUES)


class Assembler:
    """Evaluates the equations at `u`, with the groups' `voltages` and the time derivative rate * (u - base)."""

    def __init__(self, nodes: Nodes, terms: Terms, at: Surroundings, groups: int) -> None:
        self.terms, width = terms, terms.free.shape[1]
        self.u, self.residual = NodalValues(nodes, width), NodalValues(nodes, width)
        self.base, self.update = np.zeros((2, nodes.owned, width))
        self.voltages, self.currents, self.conductances = np.zeros((3, groups))
        self.heat = np.zeros((len(HEAT_SOURCES), nodes.count))  # W; a node's is the sum over the ranks that have it
        self.column, self.row = np.zeros((2, nodes.owned, width))
        self.liquid = np.zeros((nodes.count, 14))  # as the struct in assembly.c
        self._free, self.damping = terms.free.astype(float), np.ones(1)
        self._sparsity = Sparsity(nodes, [terms.pores, *(c.links for c in terms.conductors)], terms.free)
        self.matrix = self._sparsity.matrix

        u, liquid = self.u.array, terms.electrolyte
        span, reference = SALT_SPAN * liquid.concentration, at.reference_temperature
        tables = [
            law_table(law, reference, span, root=True, positive=True)
            for law in (liquid.diffusivity, liquid.conductivity)
        ]
        tables += [law_table(law, reference, span, root=True) for law in (liquid.transference_number, liquid.chi)]
        wet = nodes.with_ghosts(terms.free[:, C_E])
        inputs = (nodes.count, width, u, terms.group, self.voltages, wet, *tables)
        self._nodal = [
            Kernel(SOURCE, "evaluate_nodes", *inputs, at.concentration, at.temperature, at.drop, self.liquid)
        ]
        self._residual: list[Kernel] = []
        self._jacobian: list[Kernel] = []

        cooling = (terms.cooling.conductance, terms.cooling.sink, terms.cooling.flux) if terms.cooling else (None,) * 3
        self._add("store", nodes.owned, width, at.rate, terms.mass, u, self.base, *cooling)
        self._add("electrolyte", *self._along(terms.pores), self.liquid, self.heat[1])
        for conductor in terms.conductors:
            factor = None if conductor.law is None else np.zeros((nodes.count, 3))
            if factor is not None:
                arguments = (nodes.count, width, conductor.field, u, at.temperature, conductor.law, factor)
                self._nodal.append(Kernel(SOURCE, "evaluate_law", *arguments))
            heat = self.heat[0] if conductor.field == PHI_S else None
            self._add("conduct", *self._along(conductor.links), conductor.field, factor, heat)
        for reaction in terms.reactions:
            sites = (len(reaction.nodes), width, reaction.nodes, reaction.area, reaction.out, terms.group, terms.share)
            self._add("exchange", *sites, *self.heat[2:], self.currents, self.column, self.row, self.conductances)
        self.update_size = Kernel(SOURCE, "update_size", nodes.owned, width, u, self.update)
        self.apply_update = Kernel(SOURCE, "apply_update", nodes.owned, width, u, self.update, self.damping)

    def _along(self, links: Links) -> tuple:
        width = self.u.array.shape[1]
        return len(links.weights), width, links.nodes, links.weights, self._sparsity.positions(links), self.u.array

    def _add(self, name: str, *arguments: np.ndarray | int | None) -> None:
        self._residual.append(Kernel(SOURCE, name, *arguments, self.residual.array, 0, None))
        self._jacobian.append(Kernel(SOURCE, name, *arguments, None, self._sparsity.pairs, self._sparsity.blocks))

    def evaluate_nodes(self) -> None:
        self.u.update_ghosts()
        for kernel in self._nodal:
            kernel()

    def assemble_residual(self) -> float:
        """Fill `residual`, `heat` and this rank's part of `currents`. Returns how many particles failed here."""
        self.evaluate_nodes()
        failed = sum(reaction.react() for reaction in self.terms.reactions)
        for array in (self.residual.array, self.heat, self.currents):
            array.fill(0)
        for kernel in self._residual:
            kernel()
        self.residual.add_ghosts_to_owners()
        self.residual.owned *= self._free
        return failed

    def assemble_jacobian(self) -> None:
        """Fill `matrix`, `column`, `row` and this rank's part of `conductances`, at the last residual's point."""
        for array in (self._sparsity.blocks, self.column, self.row, self.conductances):
            array.fill(0)
        for kernel in self._jacobian:
            kernel()
        self.column *= self._free
        self._sparsity.assemble()
