"""Patches and modes for a grid that is too large to be reduced by trial and error."""

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from fxhomog.numerics.petsc import PETSc
from fxhomog.particles.clusters import clusters, settled
from fxhomog.particles.cut_cells import CutCells
from fxhomog.particles.probing import Probe, response
from fxhomog.particles.reduction import CHOLESKY, petsc_solver

PATCH_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)  # tried in turn; the memory grows with the last
# At each rate, the responses to the patches and as many derivatives by the rate less one. A rate costs a
# factorisation, and a derivative only a solve. The slow one follows lithium through the necks between grains.
EXPANSIONS = {0.05: 2, 5.0: 3}
NOISE = 1e-10  # of the largest squared response; the modes stay orthogonal to round-off over this
STRIP = 32  # columns, enough for BLAS to run at its speed


def _patch_error(grid: CutCells, probe: Probe, patch: np.ndarray) -> float:
    """A bound on the impedance's relative error, from the energy of what the patches' currents leave out."""
    means = np.bincount(patch, grid.areas * probe.currents) / np.bincount(patch, grid.areas)
    left_out = probe.currents - means[patch]
    load = grid.surface.T @ left_out
    energy = load @ response(grid.stiffness + probe.rate * grid.mass, load)
    energy += grid.areas @ (probe.in_series * left_out**2)
    return float(energy * (probe.impedance + probe.resistance) ** 2 / probe.impedance)


def patches(grid: CutCells, probes: list[Probe], tolerance: float) -> np.ndarray:
    """Each site's patch, among the fewest that meet the tolerance. Sites that take the same currents share one."""
    features = np.column_stack([probe.currents / (grid.areas @ probe.currents) for probe in probes])
    for count in PATCH_COUNTS:
        patch = settled(features, grid.areas, clusters(features, grid.areas, count))
        if all(_patch_error(grid, probe, patch) <= tolerance for probe in reversed(probes)):
            break
    return patch


def _orthonormal(products: np.ndarray) -> np.ndarray:
    """Mixtures of the columns that have these inner products, with the same span but for its noise."""
    norms = np.sqrt(products.diagonal())
    squares, mixtures = np.linalg.eigh(products / np.outer(norms, norms))
    kept = squares > NOISE * squares[-1]
    return mixtures[:, kept] / np.sqrt(squares[kept]) / norms[:, None]


def inner_products(columns: np.ndarray, matrix: sparse.csr_array) -> np.ndarray:
    """With a symmetric matrix. Taken in strips, only half of them are computed, and no large copy is made."""
    count = columns.shape[1]
    products = np.zeros((count, count))
    for start in range(0, count, STRIP):
        end = start + STRIP
        products[:end, start:end] = columns[:, :end].T @ (matrix @ columns[:, start:end])
    return np.triu(products) + np.triu(products, 1).T


def _solved(ksp: PETSc.KSP, columns: np.ndarray) -> np.ndarray:
    """For all columns at once, which is several times faster than for one after another."""
    solution = np.zeros(columns.shape, order="F")
    given, found = (
        PETSc.Mat().createDense(columns.shape, array=array, comm=ksp.comm)
        for array in (np.asfortranarray(columns), solution)
    )
    ksp.matSolve(given, found)
    return np.ascontiguousarray(solution)


def grid_modes(grid: CutCells, loads: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eigenvalues; a span of the responses to these loads; and each eigenvector as a mixture of its columns.

    The modes that are constant in each separate body are exact, so that no lithium passes from one to another.
    """
    count, body = connected_components(grid.mass, directed=False)
    bodies = sparse.csr_array((np.ones(grid.nodes), (np.arange(grid.nodes), body)))
    in_bodies = sparse.csr_array(bodies.T @ grid.mass)
    volumes = in_bodies.sum(axis=1)[:, None]
    levels = np.column_stack([np.ones(count), (loads @ bodies).T.toarray() / volumes])
    levels = levels @ _orthonormal(levels.T @ (volumes * levels))

    responses = []
    for rate, terms in EXPANSIONS.items():
        ksp = petsc_solver(grid.stiffness + rate * grid.mass, CHOLESKY)
        sources = loads.T.toarray()
        for _ in range(terms):
            found = _solved(ksp, sources)
            found -= (in_bodies @ found / volumes)[body]
            responses.append(found)
            sources = grid.mass @ found
        ksp.destroy()
    span = np.hstack([levels[body], *responses])
    responses.clear()
    still = levels.shape[1]
    mixtures = _orthonormal(inner_products(span[:, still:], grid.mass))
    eigenvalues, vectors = np.linalg.eigh(mixtures.T @ inner_products(span[:, still:], grid.stiffness) @ mixtures)
    return np.append(np.zeros(still), eigenvalues), span, block_diag(np.eye(still), mixtures @ vectors)
