"""The battery's heat equation, θ ∂T/∂t = ∇·(K ∇T) + Q, with K_batt turning with the winding."""

import numpy as np
import ufl
from dolfinx.fem.petsc import assemble_matrix
from petsc4py import PETSc

from fxhomog.cell.cooling import Cooling
from fxhomog.geometry.batteries import ACTIVE
from fxhomog.geometry.domain import Domain
from fxhomog.inputs.shapes import Part
from fxhomog.numerics.coarsening import in_plane
from fxhomog.numerics.jit import compile_form
from fxhomog.numerics.multigrid import Cycle, LineCycle, PetscCycle, Shell
from fxhomog.numerics.options import configure


def turned(conductivity: np.ndarray, across: np.ndarray, up: np.ndarray) -> np.ndarray:
    """K_batt for each cell, with its x along `across` and its z along `up`."""
    frames = np.stack([across, np.cross(up, across), up], axis=-1)
    return frames @ conductivity @ frames.swapaxes(1, 2)


class Conduction:
    """Storage, sources and cooling are lumped to the nodes, so that energy is conserved exactly.

    `tensors` has K_batt for each cell, and the `parts` replace it and `heat_capacity` in their own regions.
    """

    def __init__(
        self, domain: Domain, parts: dict[str, Part], tensors: np.ndarray, heat_capacity: float, cooling: Cooling
    ):
        self.domain, self.cooling, self.active = domain, cooling, domain.region == ACTIVE
        count = len(domain.region)
        K, theta = tensors.copy(), np.full(count, heat_capacity)
        for name, part in parts.items():
            here = domain.region == domain.names.index(name)
            K[here], theta[here] = np.eye(3) * part.thermal_conductivity, part.volumetric_heat_capacity
        T, v = ufl.TrialFunction(domain.space), ufl.TestFunction(domain.space)
        form = ufl.dot(domain.cell_function(K) * ufl.grad(T), ufl.grad(v)) * domain.dx
        stiffness = assemble_matrix(compile_form(form))
        stiffness.assemble()
        self._stiffness = stiffness.ptap(domain.prolongation())
        self.corner_volume = domain.at_corners(np.arange(count))[0].copy()
        self.capacity = domain.nodes.summed(domain.corners, self.corner_volume * theta[:, None])
        self.volume = domain.nodes.summed(domain.corners, self.corner_volume * self.active[:, None])  # that is active

        self._matrix = self._stiffness.copy()
        self._x, self._b = self._matrix.createVecs()
        self._diagonal = self._stiffness.getDiagonal().array.copy()
        self._cycle, self._rate = self._multigrid(), np.inf
        self._ksp = PETSc.KSP().create(domain.comm)
        self._ksp.setOperators(self._matrix)
        self._ksp.pc.setType("python")
        self._ksp.pc.setPythonContext(Shell(self._cycle))
        configure(self._ksp, {"ksp_type": "cg", "ksp_rtol": 1e-6, "ksp_atol": 1e-12, "ksp_max_it": 2000})

    def _multigrid(self) -> Cycle:
        if columns := self.domain.columns:
            free = np.ones((self.domain.nodes.owned // columns.length, columns.length), dtype=bool)
            return LineCycle(self._matrix, in_plane(self.domain.comm, columns, free), columns.length, 1)
        return PetscCycle(
            self._matrix, None, {"pc_type": "gamg", "pc_gamg_threshold": 0.05, "mg_levels_pc_type": "sor"}
        )

    def solve(self, time: float, rate: float, base: np.ndarray, source: np.ndarray, temperature: np.ndarray) -> bool:
        """Correct `temperature` so that its time derivative is rate * (T - base). `source` is in watts at each node."""
        self.cooling.set_time(time)
        self._b.array[:] = self._diagonal + rate * self.capacity + self.cooling.conductance
        self._matrix.setDiagonal(self._b)
        if not 0.25 < rate / self._rate < 4:
            self._cycle.renew()
            self._rate = rate
        self._x.array[:] = temperature - 300  # smaller numbers, for less round-off in a good conductor
        self._stiffness.mult(self._x, self._b)
        self._b.array[:] += rate * self.capacity * (temperature - base) + self.cooling.loss(temperature) - source
        self._ksp.solve(self._b, self._x)
        temperature -= self._x.array_r
        return self._ksp.reason > 0
