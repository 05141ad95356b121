"""The cell's equations linearised at a state, and solved for a sine wave in the current: (iω M + J) δu = b.

The matrices are those of a time step, and the temperature is held. Only the surfaces and the storage depend on ω, and
both stay within a node.
"""

from dataclasses import dataclass

import numpy as np

from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.linear import linear_solver
from fxhomog.cell.sparsity import Sparsity
from fxhomog.cell.terminals import CURRENT, VOLTAGE, Control, Linearised
from fxhomog.errors import SolveError
from fxhomog.numerics import pairs
from fxhomog.numerics.parallel import largest, total
from fxhomog.particles.admittance import Admittance
from fxhomog.particles.surface import BY_POTENTIAL
from fxhomog.physics.balances import potential_difference
from fxhomog.physics.fields import CONCENTRATION, ELECTROLYTE_POTENTIAL, SOLID_POTENTIAL, TEMPERATURE

REDUCTION = 1e-7  # of the error in an iterative solve; the real part of a capacitor's impedance is a small share of it
TOO_FAST = 1e3  # rad/s
SOLID = SOLID_POTENTIAL.index


@dataclass(frozen=True)
class Wave:
    """The complex amplitudes for one ampere: of the cell's fields, and of the circuit's unknowns.

    The errors are estimates in ohms: that of the elements in the electrodes, and that of each surface's particles.
    """

    u: np.ndarray
    unknowns: np.ndarray
    mesh_error: float
    particle_errors: np.ndarray

    @property
    def impedance(self) -> complex:
        return -complex(self.unknowns[VOLTAGE])


@dataclass(frozen=True)
class _Part:
    """Of the Jacobian: each owned node's own block, and the border."""

    blocks: np.ndarray
    column: np.ndarray
    row: np.ndarray
    conductances: np.ndarray

    def plus(self, other: "_Part", factor: complex = 1.0) -> "_Part":
        return _Part(*(a + factor * b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))


class SmallSignal:
    """At a state for which the cell has been evaluated. If `is_blocked`, nothing reacts and the salt is held."""

    def __init__(self, cell: Cell, state: np.ndarray, is_blocked: bool = False) -> None:
        self._cell = cell
        self._fields = [field for field in cell.fields if field is not TEMPERATURE]
        self._kept = np.array([field.index for field in self._fields])
        self._free = free = cell.free[:, self._kept]
        free[:, CONCENTRATION.index] &= not is_blocked
        nodes, assembler = cell.domain.nodes, cell.assembler
        self._admittances = [Admittance(interface, state, is_blocked) for interface in cell.interfaces]

        cell.at.rate[0] = 1.0
        self._stored = self._part("storage")
        self._flows = self._part("flows")
        entries, values = self._further_entries()
        neighbourly = np.kron(assembler.neighbourly[np.ix_(self._kept, self._kept)], pairs.ONE) > 0
        links = [transport.links for transport in cell.transports]
        self._sparsity = Sparsity(nodes, links, np.repeat(free, 2, axis=1), neighbourly, entries)
        blocks = assembler.sparsity.blocks[:, self._kept][:, :, self._kept]
        for part in range(2):
            self._sparsity.blocks[:, part::2, part::2] = blocks
            self._sparsity.blocks[:, part::2, 1 - part :: 2] = 0
        self._sparsity.further_values[:] = values
        self.resistances = self._nodal_resistances()

        group = np.repeat(cell.zones.group[cell.zone[: nodes.owned]], len(self._fields))
        self._circuit = cell.circuit.with_groups(group)
        self._circuit.linearise_control(Control("current", lambda _: 0.0), 0.0, np.zeros(self._circuit.size))
        self._feed = None if cell.feed is None else cell.feed.reshape(cell.free.shape)[:, self._kept].ravel()
        matrix = self._sparsity.matrix
        self.linear = linear_solver(cell.description, cell.domain, self._fields, free, cell.transports, matrix, True)

    def _part(self, kind: str) -> _Part:
        """Collective."""
        assembler, work, kept = self._cell.assembler, self._cell.work, self._kept
        assembler.fill_jacobian(kind)
        blocks = assembler.sparsity.own_blocks[:, kept][:, :, kept]
        return _Part(blocks, work.column[:, kept] * self._free, work.row[:, kept], work.conductances.copy())

    def _further_entries(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of a script's terms, for both parts of a pair."""
        cell = self._cell
        if cell.further is None:
            return np.zeros((2, 0), dtype=int), np.zeros(0)
        node, field = np.divmod(cell.further.entries, len(cell.fields))
        is_kept = np.isin(field, self._kept).all(axis=0)
        entries = 2 * (node * len(self._kept) + np.searchsorted(self._kept, field))[:, is_kept]
        return np.hstack([entries, entries + 1]), np.tile(cell.assembler.sparsity.further_values[is_kept], 2)

    def _nodal_resistances(self) -> np.ndarray:
        """From each owned node to its neighbours, through the pores and through the solid in series."""
        sparsity, nodes = self._cell.assembler.sparsity, self._cell.domain.nodes
        resistances = np.zeros(nodes.owned)
        for index in (ELECTROLYTE_POTENTIAL.index, SOLID):
            conductance = nodes.summed(np.arange(nodes.count), sparsity.blocks[sparsity.pairs :, index, index])
            resistances += 1 / np.where(conductance > 0, conductance, np.inf)
        return resistances

    def _surfaces(self, slopes: list[np.ndarray]) -> _Part:
        """The terms are linear in the surfaces' slopes, so they take the real and the imaginary parts in turn."""
        parts = []
        for take in (np.real, np.imag):
            for interface, values in zip(self._cell.interfaces, slopes, strict=True):
                interface.slopes[:] = take(values)
            parts.append(self._part("surfaces"))
        return parts[0].plus(parts[1], 1j)

    def _admit(self, omega: float) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Each surface's slopes, and by how much its current's may be off for its particles' basis."""
        slopes, doubts = [], []
        for admittance in self._admittances:
            rows, particles = admittance.rows(omega), admittance.response
            response = particles.at(omega) if particles else None
            slopes.append(admittance.slopes(rows, response))
            other = slopes[-1]
            if particles and response is not None:
                other = admittance.slopes(rows, response * (1 + particles.error(omega))[:, None, None])
            doubts.append((other - slopes[-1])[BY_POTENTIAL])
        return slopes, doubts

    def nodal_admittances(self, slopes: list[np.ndarray]) -> np.ndarray:
        """Of the porous electrodes' surfaces at each owned node, in siemens."""
        cell, found = self._cell, np.zeros(len(self._free), dtype=complex)
        for interface, values in zip(cell.interfaces, slopes, strict=True):
            if interface in cell.particles:
                found[interface.nodes] += interface.area * values[BY_POTENTIAL]
        return found

    def conductances(self) -> list[np.ndarray]:
        """Of each surface per area, too fast for its particles to answer."""
        return [one.slopes(one.rows(TOO_FAST), None)[BY_POTENTIAL].real for one in self._admittances]

    def fastest(self) -> float:
        """The angular frequency above which every node's double layer is a short circuit. Collective."""
        times = self.resistances * self.nodal_admittances(self._admit(1.0)[0]).imag
        return largest(self._cell.comm, (1 / times[times > 0]).max(initial=0))

    def _errors(self, u: np.ndarray, voltages: np.ndarray, admitted: tuple[list[np.ndarray], ...]) -> np.ndarray:
        """A change δY of an admittance changes the impedance by −δY (δΦ_s − δΦ_e)², as in any reciprocal network.

        A node's current is in truth spread over the way to its neighbours, which gives the elements' error.
        """
        cell, (slopes, doubts) = self._cell, admitted
        share = cell.share[: len(u)]
        drop = potential_difference(
            dict(zip(cell.fields, u.T, strict=True)), cell.work.terminal_voltages(voltages)[: len(u)]
        )
        admittance = np.abs(self.nodal_admittances(slopes))
        spread = (admittance * np.abs(drop)) ** 2 * self.resistances / (2 * np.sqrt(1 + admittance * self.resistances))
        of_particles = (
            (share * drop**2)[one.nodes] @ (one.area * doubt)
            for one, doubt in zip(cell.interfaces, doubts, strict=True)
        )
        return np.abs(total(cell.comm, np.array([share @ spread, *of_particles])))

    def solve(self, omega: float) -> Wave:
        """Rising frequencies share the most work. Collective."""
        cell, admitted = self._cell, self._admit(omega)
        whole = self._flows.plus(self._stored, 1j * omega).plus(self._surfaces(admitted[0]))
        self._sparsity.own_blocks[:] = pairs.matrix_in_pairs(whole.blocks)
        self._sparsity.assemble()
        border = Linearised(self._circuit, whole.column, whole.row, whole.conductances, self._feed, cell.scale)
        ampere = np.zeros(self._circuit.size, dtype=complex)
        ampere[CURRENT] = 1
        try:
            self.linear.set_border(pairs.BorderInPairs(border), omega)
            solution, unknowns = self.linear.solve(np.zeros(2 * self._free.size), pairs.in_pairs(ampere), REDUCTION)
        except np.linalg.LinAlgError:
            solution = unknowns = np.full(2, np.nan)
        if not np.isfinite(unknowns).all():
            raise SolveError(f'the solve at {omega / (2 * np.pi):.4g} Hz failed; try solver.linear = "direct"')
        u = np.zeros(cell.free.shape, dtype=complex)
        u[:, self._kept] = pairs.from_pairs(solution).reshape(self._free.shape)
        unknowns = pairs.from_pairs(unknowns)
        mesh_error, *particle_errors = self._errors(u, unknowns[:VOLTAGE], admitted)
        return Wave(u, unknowns, float(mesh_error), np.array(particle_errors))
