"""Reduce diffusion in a particle of any shape to a few modes, with a measured error.

Parts of the surface that fill alike share a patch. The modes span the particle's responses to a current on each
patch over a range of time scales. Patches are split until the particle's impedance is within the tolerance.
"""

from collections.abc import Callable
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from scipy import sparse

from fxhomog.numerics.options import MUMPS, configure
from fxhomog.numerics.petsc import PETSc
from fxhomog.particles.basis import diagonalise
from fxhomog.particles.clusters import clusters

# Rates of the Laplace transform, in units of D (area / volume)². A sphere's slowest mode decays at 2.2.
RATES: tuple[float, ...] = (1e-5, 0.1, 1.0, 10.0, 100.0, 1000.0)
PROBED = slice(1, 4)  # the rates at which the error is measured
SLOW = slice(0, PROBED.stop)  # those that tell places apart; faster ones reach only a skin
# Kinetic resistances, in units of diffusion's impedance. Slow kinetics make the current uniform. Fast ones make it
# least so, and are the hard case for a few patches.
SLOW_KINETICS = 1e4
FAST_KINETICS = 0.1
PATCH_COUNTS = (1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)  # tried in turn
TRUNCATION = 0.3  # of the tolerance, for the responses that are left out; the patches need the rest
ROUND_OFF = 1e-11  # of the largest squared response; smaller ones are noise
MOST_FULL_NODES = 4000  # a particle that is not reduced has dense matrices of this size
CHOLESKY = {"ksp_type": "preonly", "pc_type": "cholesky", **MUMPS}

Inverse = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Modes:
    """Eigenfunctions of diffusion, and the patches of the surface that feed them."""

    eigenvalues: np.ndarray  # (modes,)
    vectors: np.ndarray  # (nodes, modes)
    loads: sparse.csr_array  # (patches, nodes) the integral over each patch, over the whole area

    def impedance(self, rate: float, resistance: float) -> float:
        """Of diffusion, behind a kinetic resistance that is the same all over the surface."""
        areas = self.loads.sum(axis=1)
        loads = self.loads @ self.vectors
        coupling = loads / (rate + self.eigenvalues) @ loads.T + resistance * np.diag(areas)
        return float(1 / (areas @ np.linalg.solve(coupling, areas)) - resistance)


@dataclass(frozen=True)
class Reduction:
    """The modes, their largest relative error in the impedance, and at each node `features` of how it fills."""

    modes: Modes
    error: float
    features: np.ndarray


@dataclass(frozen=True)
class _Probe:
    """The full particle's impedance at one rate, behind one kinetic resistance."""

    rate: float
    resistance: float
    impedance: float

    def error_of(self, modes: Modes) -> float:
        return abs(modes.impedance(self.rate, self.resistance) / self.impedance - 1)


def petsc_solver(matrix: sparse.csr_array, options: dict[str, object]) -> PETSc.KSP:
    """For this matrix, on one rank."""
    matrix = sparse.csr_array(matrix).sorted_indices()
    csr = (matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data)
    operator = PETSc.Mat().createAIJ(matrix.shape, csr=csr, comm=MPI.COMM_SELF)
    ksp = PETSc.KSP().create(MPI.COMM_SELF)
    ksp.setOperators(operator)
    configure(ksp, options)
    return ksp


def _inverse(matrix: sparse.csr_array) -> Inverse:
    """Solves with PETSc's Cholesky factors, for each column."""
    ksp = petsc_solver(matrix, CHOLESKY)
    x, b = ksp.getOperators()[0].createVecs()

    def solve(column: np.ndarray) -> np.ndarray:
        b.array[:] = column
        ksp.solve(b, x)
        return x.array_r.copy()

    return lambda columns: np.apply_along_axis(solve, 0, columns)


class FullParticle:
    """A particle with all its nodes, from the matrices of a `Solid`."""

    def __init__(self, mass: sparse.csr_array, stiffness: sparse.csr_array, surface: sparse.csr_array) -> None:
        self._mass = mass
        self._stiffness = stiffness
        self._surface = surface
        self._areas = surface.sum(axis=1)
        self._uniform_load = surface.sum(axis=0)
        self._inverses = [_inverse(stiffness + rate * mass) for rate in RATES]
        responses = np.column_stack([inverse(self._uniform_load) for inverse in self._inverses])
        self._uniform_impedances = np.ravel(self._uniform_load @ responses)
        self._features = (responses / self._uniform_impedances)[:, SLOW]

    def reduced(self, tolerance: float) -> Reduction:
        """With the fewest patches that meet the tolerance, or else with the most. At 0, nothing is left out."""
        if tolerance == 0:
            return Reduction(self._all_modes(), 0.0, self._features)
        probes = self._probes()
        for count in PATCH_COUNTS:
            modes = self._modes_for(self._patches(count), tolerance)
            error = max(probe.error_of(modes) for probe in probes)
            if error <= tolerance:
                break
        return Reduction(modes, error, self._features)

    def _all_modes(self) -> Modes:
        nodes = self._mass.shape[0]
        if nodes > MOST_FULL_NODES:
            cause = f"the full particle has {nodes} nodes, over the limit of {MOST_FULL_NODES}"
            raise ValueError(f"{cause}; give a tolerance")
        eigenvalues, vectors = diagonalise(self._mass.toarray(), self._stiffness.toarray())
        return Modes(eigenvalues, vectors, self._surface)

    def _impedance(self, rate: float, resistance: float) -> float:
        """As `Modes.impedance`, with a current density of its own at each vertex of the surface."""
        kinetics = self._surface.T @ sparse.diags_array(1 / (resistance * self._areas)) @ self._surface
        response = _inverse(self._stiffness + rate * self._mass + kinetics)(self._uniform_load)
        admittance = (1 - self._uniform_load @ response / resistance) / resistance
        return 1 / admittance - resistance

    def _probes(self) -> list[_Probe]:
        probes = []
        for rate, uniform in zip(RATES[PROBED], self._uniform_impedances[PROBED], strict=True):
            resistance = FAST_KINETICS * uniform
            probes.append(_Probe(rate, resistance, self._impedance(rate, resistance)))
            probes.append(_Probe(rate, SLOW_KINETICS * uniform, uniform))
        return probes

    def _patches(self, count: int) -> sparse.csr_array:
        """The loads of at most `count` patches, each of vertices that fill alike."""
        at_vertices = self._surface @ self._features / self._areas[:, None]
        patch = clusters(at_vertices, self._areas, count)
        membership = sparse.csr_array((np.ones(len(patch)), (patch, np.arange(len(patch)))))
        return membership @ self._surface

    def _modes_for(self, loads: sparse.csr_array, tolerance: float) -> Modes:
        """The eigenfunctions within the span of the constant and the main responses to these loads."""
        mass = self._mass
        volumes = mass.sum(axis=1)
        responses = np.hstack([inverse(loads.T.toarray()) for inverse in self._inverses])
        responses /= np.sqrt(np.einsum("ij,ij->j", responses, mass @ responses))
        responses -= volumes @ responses  # the constant is added whole, so that lithium is conserved
        squares, mixtures = np.linalg.eigh(responses.T @ (mass @ responses))
        kept = squares > max((TRUNCATION * tolerance) ** 2, ROUND_OFF * squares[-1])
        main_responses = responses @ (mixtures[:, kept] / np.sqrt(squares[kept]))
        span = np.column_stack([np.ones(len(volumes)), main_responses])
        eigenvalues, vectors = diagonalise(span.T @ (mass @ span), span.T @ (self._stiffness @ span))
        return Modes(eigenvalues, span @ vectors, loads)
