"""One foil's potential on the battery's mesh: ∇·(σ ∇φ) = −j, where σ conducts along the layers alone.

The potential is that above the foil's terminal when current flows into the foil, which is linear in that current.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fxhomog.battery.conduction import stiffness_of, turned
from fxhomog.battery.meshing import MeshedBattery
from fxhomog.battery.tabs import MeshedTab, Windings
from fxhomog.geometry import plan as plans
from fxhomog.geometry.batteries import ACTIVE
from fxhomog.inputs.parameters import Material
from fxhomog.numerics.options import MUMPS, configure
from fxhomog.numerics.petsc import PETSc

LEAK = 1e-9  # of the conductivity, across the layers: a layer that no tab reaches must not make the matrix singular
LEVEL_SPACING = 1.5  # elements between the levels of `_along_spiral`


def _lengths(meshed: MeshedBattery, windings: Windings) -> np.ndarray:
    """Of the foil that is wound through each element."""
    return np.ptp(meshed.domain.nodes.with_ghosts(windings.roll.along)[meshed.domain.corners], axis=1) * windings.length


def _spiral_slopes(meshed: MeshedBattery, windings: Windings) -> np.ndarray:
    """For each element, how far the foil moves outwards for each metre of its length."""
    points, cells = meshed.domain.geometry
    outwards = np.ptp(np.einsum("ckx,cx->ck", points[cells], meshed.across), axis=1)
    lengths = _lengths(meshed, windings)
    return np.divide(outwards, lengths, out=np.zeros(len(lengths)), where=lengths > 0).clip(max=1)


def _within_elements(
    meshed: MeshedBattery, windings: Windings, tabs: Sequence[MeshedTab], conductivity: float
) -> np.ndarray:
    """The ohms at each owned node for what a linear potential misses along the spiral, where it is a parabola.

    An element holds several turns, and with these a coarse mesh gives an even current its exact drop.
    """
    domain = meshed.domain
    on_tabs = domain.nodes.with_ghosts(np.column_stack([tab.share > 0 for tab in tabs]))
    is_shorted = on_tabs[domain.corners].all(axis=1).any(axis=1)
    sag = _lengths(meshed, windings) ** 2 / (12 * conductivity) * ~is_shorted
    summed = meshed.on_foils(sag[domain.region == ACTIVE])
    return np.divide(summed, windings.volume**2, out=np.zeros(len(summed)), where=windings.volume > 0)


def _conductivities(meshed: MeshedBattery, material: Material, area_per_volume: float, is_spiral: bool) -> np.ndarray:
    """The foil smeared over the active volume. A winding conducts outwards only by the way round its turns."""
    along, up = area_per_volume * material.thickness * np.diag(material.S)[1:]
    diagonals = np.tile([LEAK * along, along, up], (len(meshed.across), 1))
    if meshed.windings:
        diagonals[:, 0] = along * _spiral_slopes(meshed, meshed.windings) ** 2
    if is_spiral:
        diagonals[:, 1:] = diagonals[:, :1]
    diagonals[meshed.domain.region != ACTIVE] = 0
    return turned(diagonals[:, None] * np.eye(3), meshed.across, meshed.up)


def _along_spiral(windings: Windings, tabs: Sequence[MeshedTab]) -> tuple[Any, list[np.ndarray]]:
    """The matrix that takes values at levels along the foil to the nodes, and the levels that each strip holds.

    Elements that cut across the turns would carry current straight outwards, so in a user's mesh the potential may vary
    only along the spiral. Rank 0 owns the few levels.
    """
    copies, bands = windings.copies, [tab.band for tab in tabs if tab.band]
    ends, counts = plans.breaks([0, 1, *np.ravel(bands)], max(round(1 / (LEVEL_SPACING * windings.spacing)), 1))
    levels = np.interp(np.arange(sum(counts) + 1), np.append(0, np.cumsum(counts)), ends)
    place = np.interp(windings.roll.along, levels, np.arange(len(levels)))
    below = np.minimum(place.astype(int), len(levels) - 2)
    columns = (copies.of_nodes * len(levels) + below)[:, None] + [0, 1]
    values = np.column_stack([1 - (place - below), place - below])
    owned = np.tile(levels, copies.count if copies.domain.comm.rank == 0 else 0)
    csr = (np.arange(0, values.size + 1, 2, dtype=PETSc.IntType), columns.astype(PETSc.IntType).ravel(), values.ravel())
    matrix = PETSc.Mat().createAIJ(((len(place), None), (len(owned), None)), csr=csr, comm=copies.domain.comm)
    return matrix, [(owned > low - 2e-6) & (owned < high + 2e-6) for low, high in bands]


def times(matrix: Any, columns: np.ndarray, transposed: bool = False) -> np.ndarray:
    """A PETSc matrix times each column of this rank's rows. Collective."""
    x, y = matrix.createVecs()[:: -1 if transposed else 1]
    found = np.zeros((y.local_size, columns.shape[1]))
    for k, column in enumerate(columns.T):
        x.array[:] = column
        (matrix.multTranspose if transposed else matrix.mult)(x, y)
        found[:, k] = y.array_r
    return found


class FoilField:
    """Each tab is an equipotential, with its weld's resistance to the terminal. `is_active` marks the owned nodes."""

    def __init__(
        self,
        meshed: MeshedBattery,
        material: Material,
        tabs: Sequence[MeshedTab],
        area_per_volume: float,
        is_active: np.ndarray,
    ) -> None:
        self.material = material
        self.tabs = tabs
        self.welds = np.array([tab.weld.resistance for tab in tabs])
        self._copies = meshed.copies
        windings = meshed.windings
        is_spiral = bool(windings and windings.spacing and tabs[0].band)
        self.stiffness = stiffness_of(meshed.domain, _conductivities(meshed, material, area_per_volume, is_spiral))

        self.in_series = np.zeros(len(is_active))  # ohms in series with what each takes in
        if windings and tabs[0].band and not is_spiral:
            self.in_series = _within_elements(
                meshed, windings, tabs, area_per_volume * material.thickness * material.S[1, 1]
            )

        self._basis = None
        held = [tab.share > 0 for tab in tabs]
        if windings and is_spiral:
            self._basis, held = _along_spiral(windings, tabs)
        matrix = self.stiffness.ptap(self._basis) if self._basis else self.stiffness.copy()
        on_tabs = np.column_stack(held).astype(float)
        on_tabs /= np.maximum(on_tabs.sum(axis=1, keepdims=True), 1)  # where two tabs meet
        self._is_free = ~on_tabs.any(axis=1) & (matrix.getDiagonal().array_r > 0)
        pushed = times(matrix, on_tabs)
        self._ksp = self._factored(matrix)
        # With one tab at 1 V and the others at 0 V. By reciprocity, it is also each node's share that leaves there.
        self.of_tabs = self._at_nodes(on_tabs - self._solved(pushed)) * is_active[:, None]
        self._between_tabs = self._copies.products(self.of_tabs, times(self.stiffness, self.of_tabs))

    def _factored(self, matrix: Any) -> Any:
        fixed = matrix.owner_range[0] + np.flatnonzero(~self._is_free)
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        diagonal = matrix.getDiagonal()
        diagonal.array[~self._is_free] = 1.0
        matrix.setDiagonal(diagonal)
        matrix.zeroRowsColumns(fixed.astype(PETSc.IntType), 1.0)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOperators(matrix)
        configure(ksp, {"ksp_type": "preonly", "pc_type": "cholesky", **MUMPS})
        return ksp

    def _solved(self, loads: np.ndarray) -> np.ndarray:
        """With all tabs at 0 V."""
        matrix = self._ksp.getOperators()[0]
        sizes = ((len(loads), None), (None, loads.shape[1]))
        given, found = (PETSc.Mat().createDense(sizes, comm=matrix.comm) for _ in range(2))
        for dense in (given, found):
            dense.setUp()
            dense.assemble()
        given.getDenseArray()[:] = loads * self._is_free[:, None]
        self._ksp.matSolve(given, found)
        return np.array(found.getDenseArray())

    def _at_nodes(self, values: np.ndarray) -> np.ndarray:
        return times(self._basis, values) if self._basis else values

    def respond(self, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each column of amperes into the owned nodes: the potential there, and each copy's current in each tab."""
        grounded = self._at_nodes(self._solved(times(self._basis, loads, transposed=True) if self._basis else loads))
        to_grounded_tabs = self._copies.products(self.of_tabs, loads)
        currents = np.linalg.solve(np.eye(len(self.tabs)) + self._between_tabs * self.welds, to_grounded_tabs)
        return grounded + self._copies.combined(self.of_tabs, self.welds[:, None] * currents), currents

    def free_factors(self) -> None:
        """Once it has no more to `respond` to."""
        self._ksp.destroy()
