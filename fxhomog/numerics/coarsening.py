"""Multigrid interpolations for coupled fields on thin, layered meshes and on unstructured ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.numerics.options import configure
from fxhomog.numerics.petsc import PETSc

DAMPING = 2 / 3  # of the Jacobi step that smooths an interpolation


@dataclass(frozen=True)
class Columns:
    """A mesh whose nodes stand in columns of equal length, numbered column by column.

    `points` and `edges` describe the plan, and rank r owns the columns from offsets[r] to offsets[r + 1].
    """

    length: int
    points: np.ndarray
    edges: np.ndarray
    offsets: np.ndarray


def _csr(comm: MPI.Comm, shape: tuple, indptr: np.ndarray, indices: np.ndarray, values: np.ndarray) -> Any:
    csr = (indptr.astype(PETSc.IntType), indices.astype(PETSc.IntType), values)
    return PETSc.Mat().createAIJ(shape, csr=csr, comm=comm)


def aggregation(laplacian: Any, coarsest: int, options: dict[str, object] | None = None, levels: int = 12) -> list[Any]:
    """The interpolations that PETSc's smoothed aggregation builds for a scalar operator, finest first."""
    pc = PETSc.PC().create(laplacian.comm)
    pc.setOperators(laplacian)
    defaults = {"pc_type": "gamg", "pc_gamg_threshold": 0.02, "pc_gamg_coarse_eq_limit": coarsest}
    defaults |= {"mg_coarse_pc_type": "none", "mg_levels_ksp_type": "richardson", "mg_levels_pc_type": "none"}
    configure(pc, defaults | (options or {}))
    pc.setGAMGLevels(levels)
    pc.setUp()
    return [pc.getMGInterpolation(level) for level in range(pc.getMGLevels() - 1, 0, -1)]


def _plan_levels(laplacian: Any) -> Iterator[tuple[Any, np.ndarray]]:
    """Smoothed interpolations whose rows sum to one, and each fine point's aggregate. GAMG's own are scaled."""
    options: dict[str, object] = {"pc_gamg_agg_nsmooths": 0, "pc_gamg_threshold": 0.05}
    while laplacian.getInfo()["nz_used"] > laplacian.size[0] and (
        found := aggregation(laplacian, 1, options, levels=2)
    ):
        (count, coarse), (indptr, parents, _) = found[0].size, found[0].getValuesCSR()
        parent = np.full(count, coarse)  # GAMG leaves out a point that has no strong neighbour
        parent[np.diff(indptr) > 0] = parents
        if (alone := parent == coarse).all():
            return
        parent[alone] += np.arange(alone.sum())
        interpolation = _csr(MPI.COMM_SELF, (count, parent.max() + 1), np.arange(count + 1), parent, np.ones(count))
        smoothed, diagonal = laplacian.matMult(interpolation), laplacian.getDiagonal()
        diagonal.array[:] = -DAMPING / np.where(alone, np.inf, diagonal.array_r)
        smoothed.diagonalScale(L=diagonal)
        smoothed.axpy(1.0, interpolation)
        yield smoothed, parent
        laplacian = laplacian.ptap(smoothed)


def _plan_laplacian(columns: Columns) -> Any:
    count = len(columns.points)
    a, b = np.concatenate([columns.edges, columns.edges[:, ::-1]]).T
    weights = 1 / ((columns.points[a] - columns.points[b]) ** 2).sum(axis=1)
    rows, cols = np.append(a, np.arange(count)), np.append(b, np.arange(count))
    values = np.append(-weights, np.bincount(a, weights, count) * (1 + 1e-12))
    order = np.lexsort((cols, rows))
    indptr = np.searchsorted(rows[order], np.arange(count + 1))
    return _csr(MPI.COMM_SELF, (count, count), indptr, cols[order], values[order])


def in_plane(comm: MPI.Comm, columns: Columns, free: np.ndarray) -> list[Any]:
    """Interpolations that coarsen the plan and keep every column whole, finest first.

    `free` marks the owned unknowns that are not fixed, with a row for each column.
    """
    width = free.shape[1]
    owner = np.repeat(np.arange(comm.size), np.diff(columns.offsets))
    mine = np.flatnonzero(owner == comm.rank)
    interpolations = []
    # The plan is small, so each rank coarsens all of it, and the levels do not depend on the number of ranks.
    for plan, parent in _plan_levels(_plan_laplacian(columns)):
        indptr, indices, values = plan.getValuesCSR()
        coarse_owner = np.zeros(plan.size[1], dtype=int)
        coarse_owner[parent] = owner
        number = np.argsort(np.argsort(coarse_owner, kind="stable"))
        coarse_mine = np.flatnonzero(coarse_owner == comm.rank)
        shape = ((free.size, None), (len(coarse_mine) * width, None))

        # A coarse unknown exists where it is the parent of a free one.
        targets = (number[parent[mine], None] * width + np.arange(width)).ravel()
        children = _csr(comm, shape, np.arange(free.size + 1), targets, free.ravel().astype(float))
        exists, sums = children.createVecs()
        sums.set(1.0)
        children.multTranspose(sums, exists)
        exists.array[:] = exists.array_r > 0

        lengths = np.repeat(np.diff(indptr)[mine], width) * free.ravel()
        starts = np.append(0, np.cumsum(lengths))
        unknown = np.repeat(np.arange(free.size), lengths)
        entry = indptr[mine[unknown // width]] + np.arange(starts[-1]) - starts[unknown]
        full = _csr(comm, shape, starts, number[indices[entry]] * width + unknown % width, values[entry])
        # Rows still sum to one where a layer ends within the plan.
        full.mult(exists, sums)
        sums.array[:] = 1 / np.where(sums.array_r > 0, sums.array_r, 1)
        full.diagonalScale(L=sums, R=exists)

        interpolations.append(full)
        owner, mine, free = coarse_owner, coarse_mine, exists.array_r.reshape(-1, width) > 0
    return interpolations
