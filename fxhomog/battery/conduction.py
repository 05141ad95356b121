"""The battery's heat equation, θ ∂T/∂t = ∇·(K ∇T) + Q, with K_batt turning with the winding."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx.fem.petsc import assemble_matrix

from fxhomog.battery.joints import Joints
from fxhomog.battery.thermal import MOST_ITERATIONS, NEARLY_LINEAR, HeatStore
from fxhomog.cell.cooling import Cooling
from fxhomog.cell.forms import Forms
from fxhomog.geometry.batteries import ACTIVE
from fxhomog.geometry.domain import Domain
from fxhomog.inputs.shapes import Solid
from fxhomog.numerics.coarsening import in_plane
from fxhomog.numerics.jit import compile_form
from fxhomog.numerics.lines import LineCycle
from fxhomog.numerics.multigrid import Applied, Cycle, PetscCycle, Shell
from fxhomog.numerics.options import configure
from fxhomog.numerics.parallel import largest
from fxhomog.numerics.petsc import PETSc
from fxhomog.physics.fields import TEMPERATURE
from fxhomog.physics.term import Term
from fxhomog.physics.transport import heat_flux

ROOM_TEMPERATURE = 300.0  # K; conduction acts on the distance from it, for less round-off in a good conductor
SAME_RATE = 4.0  # the multigrid is kept while the time step changes by less than this factor
REDUCTION = 1e-4  # of the predicted temperature's error, which is itself near the tolerance of a time step
SETTLED = 1e-4  # K, of Newton's method, where a script's term depends on the temperature


def turned(conductivity: np.ndarray, across: np.ndarray, up: np.ndarray) -> np.ndarray:
    """K_batt for each cell, with its x along `across` and its z along `up`."""
    frames = np.stack([across, np.cross(up, across), up], axis=-1)
    return frames @ conductivity @ frames.swapaxes(1, 2)


def stiffness_of(domain: Domain, tensors: np.ndarray) -> Any:
    flux = heat_flux(domain.cell_function(tensors), ufl.TrialFunction(domain.space), ufl.grad)
    matrix = assemble_matrix(compile_form(-ufl.dot(flux, ufl.grad(ufl.TestFunction(domain.space))) * domain.dx))
    matrix.assemble()
    return matrix.ptap(domain.prolongation())


def _add_joints(stiffness: Any, joints: Joints) -> None:
    first, second = joints.ends.astype(PETSc.IntType).T
    matrix = PETSc.Mat().create(stiffness.comm)
    matrix.setSizes(stiffness.sizes)
    matrix.setType("aij")
    matrix.setPreallocationCOO(np.hstack([first, second, first, second]), np.hstack([first, second, second, first]))
    matrix.setValuesCOO(np.outer([1.0, 1.0, -1.0, -1.0], joints.conductance).ravel())
    stiffness.axpy(1.0, matrix, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)


class Conduction:
    """Storage, sources and cooling are lumped to the nodes, so that energy is conserved exactly.

    `tensors` has K_batt for each cell, and the `parts` replace it and `heat_capacity` in their own regions.
    `joints` conduct between nodes that no element joins.
    """

    def __init__(
        self,
        domain: Domain,
        parts: dict[str, Solid],
        tensors: np.ndarray,
        heat_capacity: float,
        cooling: Cooling,
        terms: Sequence[Term],
        joints: Joints | None = None,
    ) -> None:
        self.domain = domain
        self.cooling = cooling
        self.active = domain.region == ACTIVE
        tensors = tensors.copy()
        heat_capacities = np.full(len(domain.region), heat_capacity)
        for name, part in parts.items():
            here = domain.region == domain.names.index(name)
            tensors[here] = np.eye(3) * part.thermal_conductivity
            heat_capacities[here] = part.volumetric_heat_capacity
        self.corner_volume = domain.at_corners(np.arange(len(domain.region)))[0].copy()
        self.capacity = domain.nodes.summed(domain.corners, self.corner_volume * heat_capacities[:, None])
        self.volume = domain.nodes.summed(domain.corners, self.corner_volume * self.active[:, None])  # that is active
        self._store = HeatStore(domain.comm, self.capacity, cooling)
        self._stiffness = stiffness_of(domain, tensors)
        if largest(domain.comm, len(joints.ends) if joints else 0):
            _add_joints(self._stiffness, joints or Joints())
        self._diagonal = self._stiffness.getDiagonal().array.copy()

        self.forms = Forms(domain, terms, [TEMPERATURE]) if terms else None
        if self.forms:
            self.forms.compile([TEMPERATURE])
        self._by_terms = self._terms_matrix()

        self._matrix = self._stiffness.copy()
        self._x, self._b = self._matrix.createVecs()
        self._cycle = self._multigrid()
        self._renewed_at = np.inf
        self._ksp = PETSc.KSP().create(domain.comm)
        self._ksp.setOperators(self._with_coolants() if cooling.streams else self._matrix, self._matrix)
        self._ksp.pc.setType("python")
        self._ksp.pc.setPythonContext(Shell(self._cycle))
        method = "cg" if self._by_terms is None and not cooling.streams else "gmres"  # these are not symmetric
        options = {"ksp_type": method, "ksp_rtol": REDUCTION, "ksp_atol": 1e-12, "ksp_max_it": 2000}
        if cooling.streams:  # measure the residual in watts, or a held surface's would be left large
            options["ksp_pc_side"] = "right"
        configure(self._ksp, options)

    def _with_coolants(self) -> Any:
        """The matrix with the heat that coolants carry downstream. That would fill it, so it is only applied."""
        product, cooling = Applied(self._matrix, self._matrix.mult), self.cooling
        shell = Shell(lambda change: product(change) - cooling.carried(change))
        operator = PETSc.Mat().createPython(self._matrix.sizes, shell, comm=self.domain.comm)
        operator.setUp()
        return operator

    def _terms_matrix(self) -> Any:
        """For the terms' derivative, if they depend on the temperature."""
        if not (self.forms and self.forms.slopes):
            return None
        [slopes], numbers = self.forms.slopes, self.domain.nodes.numbers.astype(PETSc.IntType)
        matrix = PETSc.Mat().create(self.domain.comm)
        matrix.setSizes(self._stiffness.sizes)
        matrix.setType("aij")
        matrix.setPreallocationCOO(numbers[slopes.rows], numbers[slopes.columns])
        return matrix

    def _multigrid(self) -> Cycle:
        if columns := self.domain.columns:
            free = np.ones((self.domain.nodes.owned // columns.length, columns.length), dtype=bool)
            return LineCycle(
                self._matrix, in_plane(self.domain.comm, columns, free), columns.length, 1, is_symmetric=True
            )
        options = {"pc_type": "gamg", "pc_gamg_threshold": 0.05, "mg_levels_pc_type": "sor"}
        return PetscCycle(self._matrix, None, options)

    def solve_to(self, reduction: float = REDUCTION) -> None:
        """From now on, each correction leaves this share of the error."""
        self._ksp.rtol = reduction

    def of_terms(self, time: float, temperature: np.ndarray) -> np.ndarray:
        """The watts that a script's terms give each owned node. Collective."""
        if self.forms is None:
            return np.zeros(len(temperature))
        nodes = self.domain.nodes
        self.forms.load(time, {TEMPERATURE: nodes.with_ghosts(temperature)})
        return nodes.summed(np.arange(nodes.count), self.forms.sources()[TEMPERATURE])

    def correct(
        self, time: float, rate: float, base: np.ndarray, source: np.ndarray, temperature: np.ndarray, terms: Any = None
    ) -> float:
        """One Newton step, with `terms` as the source's derivative. Returns its size, or not a number if it fails."""
        stored, slope = self._store.at(time, rate, base, temperature)
        if self._by_terms is not None:
            self._stiffness.copy(self._matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._b.array[:] = self._diagonal + slope
        self._matrix.setDiagonal(self._b)
        if terms is not None:
            self._matrix.axpy(-1.0, terms, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        if terms is not None or not 1 / SAME_RATE < rate / self._renewed_at < SAME_RATE:
            self._cycle.renew()
            self._renewed_at = rate
        self._x.array[:] = temperature - ROOM_TEMPERATURE
        self._stiffness.mult(self._x, self._b)
        self._b.array[:] += stored - source
        self._ksp.solve(self._b, self._x)
        temperature -= self._x.array_r
        return np.abs(self._x.array_r).max(initial=0) if self._ksp.reason > 0 else np.nan

    def solve(self, time: float, rate: float, base: np.ndarray, source: np.ndarray, temperature: np.ndarray) -> bool:
        """Correct `temperature` so that its time derivative is rate * (T - base). `source` is in watts at each node."""
        cooling = self.cooling
        cooling.set_time(time)
        cooling.hold(temperature)
        for _ in range(MOST_ITERATIONS):
            heated = source + self.of_terms(time, temperature) if self.forms else source
            if self.forms and self._by_terms is not None:
                self._by_terms.setValuesCOO(self.forms.slopes[0].values(), PETSc.InsertMode.INSERT_VALUES)
            if np.isnan(size := self.correct(time, rate, base, heated, temperature, self._by_terms)):
                return False
            is_linear = self._by_terms is None and not cooling.radiates
            if is_linear or largest(self.domain.comm, size) < (NEARLY_LINEAR if self._by_terms is None else SETTLED):
                if cooling.streams:
                    cooling.follow(temperature)
                return True
        return False
