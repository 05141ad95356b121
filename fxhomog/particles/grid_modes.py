"""Patches and modes for a grid that is too large to be reduced by trial and error."""

import numpy as np
from petsc4py import PETSc
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fxhomog.particles.basis import diagonalise
from fxhomog.particles.clusters import clusters, settled
from fxhomog.particles.cut_cells import CutCells
from fxhomog.particles.probing import Probe, response
from fxhomog.particles.reduction import CHOLESKY, ROUND_OFF, petsc_solver

PATCH_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)  # tried in turn; the memory grows with the last
# At each rate, the responses to the patches and as many derivatives by the rate less one. A rate costs a
# factorisation, and a derivative only a solve. The slow one follows lithium through the necks between grains.
EXPANSIONS = {0.05: 2, 5.0: 3}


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


def _orthonormal(columns: np.ndarray, mass: sparse.csr_array) -> np.ndarray:
    """With the same span, but for its noise."""
    products = columns.T @ (mass @ columns)
    norms = np.sqrt(products.diagonal())
    squares, mixtures = np.linalg.eigh(products / np.outer(norms, norms))
    kept = squares > ROUND_OFF * squares[-1]
    return columns @ (mixtures[:, kept] / np.sqrt(squares[kept]) / norms[:, None])


def _solved(ksp: PETSc.KSP, columns: np.ndarray) -> np.ndarray:
    """For all columns at once, which is several times faster than for one after another."""
    solution = np.zeros(columns.shape, order="F")
    given, found = (
        PETSc.Mat().createDense(columns.shape, array=array, comm=ksp.comm)
        for array in (np.asfortranarray(columns), solution)
    )
    ksp.matSolve(given, found)
    return np.ascontiguousarray(solution)


def grid_modes(grid: CutCells, loads: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and eigenvectors, within the span of the responses to these loads.

    The modes that are constant in each separate body are exact, so that no lithium passes from one to another.
    """
    count, body = connected_components(grid.mass, directed=False)
    bodies = sparse.csr_array((np.ones(grid.nodes), (np.arange(grid.nodes), body)))
    in_bodies = sparse.csr_array(bodies.T @ grid.mass)
    volumes = in_bodies.sum(axis=1)[:, None]
    levels = np.column_stack([np.ones(count), (loads @ bodies).T.toarray() / volumes])
    levels = _orthonormal(levels, sparse.diags_array(volumes.ravel()))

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
    span = np.hstack(responses)
    responses.clear()
    span = _orthonormal(span, grid.mass)
    eigenvalues, vectors = diagonalise(span.T @ (grid.mass @ span), span.T @ (grid.stiffness @ span))
    span = span @ vectors
    return np.append(np.zeros(levels.shape[1]), eigenvalues), np.hstack([levels[body], span])
