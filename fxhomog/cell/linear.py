"""Choose the linear solver for a cell."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from fxhomog.cell.description import CellDescription
from fxhomog.cell.transport import Transport
from fxhomog.errors import bad_input
from fxhomog.geometry.domain import Domain
from fxhomog.numerics import coarsening
from fxhomog.numerics.bordered import DirectSolver
from fxhomog.numerics.krylov import IterativeSolver, Operator, PetscOperator
from fxhomog.numerics.lines import LineCycle, NodeCycle
from fxhomog.numerics.multigrid import Cycle, PartCycle, PetscCycle, row_numbers
from fxhomog.numerics.options import forget_use, was_used
from fxhomog.numerics.pairs import for_both_parts
from fxhomog.numerics.petsc import PETSc
from fxhomog.physics.fields import STOICHIOMETRY, Field

DIRECT_UNKNOWNS = 1500  # in 3D; multigrid is faster beyond
COARSEST_UNKNOWNS = 500  # every rank factors the coarsest level
ALIGNED = 0.01  # the slope against x below which two nodes stand in a line
CHAINED = 3  # nodes in a chain, on average
SHIFT = 1e-10  # of a diagonal: a field that floats must not make the coarsest level singular
# A voxel's conductances, in amperes, lie below what PETSc takes for a zero pivot.
SMALL_PIVOTS = {f"mg_{part}_pc_factor_zeropivot": 1e-100 for part in ("levels_sub", "coarse_redundant")}


def _decoupled(domain: Domain, fields: Sequence[Field], free: np.ndarray, transports: Sequence[Transport]) -> Any:
    """Each field's own Laplacian. Aggregates of it never mix fields, or cross from one electrode to the other."""
    width, is_unknown = free.shape[1], domain.nodes.with_ghosts(free)
    own = (domain.nodes.numbers[: len(free), None] * width + np.arange(width)).ravel().astype(PETSc.IntType)
    rows, columns, values = [own], [own], [np.zeros(len(own))]
    for transport in transports:
        count = domain.nodes.count
        first, second = transport.links.nodes[:, :2].T
        edges, edge = np.unique(first.astype(np.int64) * count + second, return_inverse=True)
        ends, weights = np.column_stack(np.divmod(edges, max(count, 1))), np.bincount(edge, transport.links.weights)
        for index in (fields.index(field) for field in transport.equations.fields if field in fields):
            numbers = np.where(is_unknown[ends, index], domain.nodes.numbers[ends] * width + index, -1)
            i, j = numbers.astype(PETSc.IntType).T
            rows += [i, j, i, j]
            columns += [i, j, j, i]
            values += [weights, weights, -weights, -weights]
    matrix = PETSc.Mat().create(domain.comm)
    matrix.setSizes(((free.size, None), (free.size, None)))
    matrix.setType("aij")
    matrix.setPreallocationCOO(np.concatenate(rows), np.concatenate(columns))
    matrix.setValuesCOO(np.concatenate(values))
    diagonal = matrix.getDiagonal()
    diagonal.array[:] = np.where(diagonal.array_r == 0, 1.0, diagonal.array_r) * (1 + SHIFT)
    matrix.setDiagonal(diagonal)
    return matrix


def _interpolations(
    domain: Domain,
    fields: Sequence[Field],
    free: np.ndarray,
    transports: Sequence[Transport],
    chains: np.ndarray | None,
) -> list[Any]:
    if domain.columns:
        return coarsening.in_plane(domain.comm, domain.columns, free.reshape(-1, domain.columns.length * len(fields)))
    # Where the smoother solves chains across the layers, aggregates need not follow the strong couplings alone.
    is_chained = chains is not None and domain.comm.allreduce(len(domain.points) - CHAINED * len(chains)) > 0
    options: dict[str, object] = {"pc_gamg_threshold": 0.0} if is_chained else {}
    return coarsening.aggregation(_decoupled(domain, fields, free, transports), COARSEST_UNKNOWNS, options)


def _chains(domain: Domain) -> np.ndarray:
    """The first of each run of owned nodes that stand behind each other along x, as their numbering lets them.

    Gmsh meshes equal faces alike, so most nodes of thin layers do, even with no extrusion.
    """
    steps = np.diff(domain.points, axis=0, prepend=domain.points[:1])
    return np.flatnonzero(np.hypot(steps[:, 1], steps[:, 2]) >= ALIGNED * steps[:, 0])


def _cycle(
    domain: Domain, matrix: Any, interpolations: list[Any], width: int, options: dict, chains: np.ndarray | None
) -> Cycle:
    if domain.columns:
        return LineCycle(matrix, interpolations, domain.columns.length, width)
    if interpolations and chains is not None:
        finest, *others = interpolations
        return NodeCycle(matrix, width, chains, finest, lambda coarse: PetscCycle(coarse, others, options))
    by_nodes = None if "mg_levels_pc_type" in options else LineCycle(matrix, [], 1, width)
    return PetscCycle(matrix, interpolations, options, by_nodes)


def _on_voxels(laplacian: Any, free: np.ndarray, matrix: Any, options: dict) -> Cycle:
    """Each field of an image lives in its own phases, so the cycle leaves out the half of the rows that are fixed.

    Its aggregates follow the phases. Those of the plan do not, and stall on specks of a well-conducting binder.
    """
    rows = np.flatnonzero(free)
    unknowns = row_numbers(laplacian, rows)
    interpolations = coarsening.aggregation(laplacian.createSubMatrix(unknowns, unknowns), COARSEST_UNKNOWNS)
    laplacian.destroy()
    return PartCycle(matrix, rows, lambda part: PetscCycle(part, interpolations, options))


def linear_solver(
    cell: CellDescription,
    domain: Domain,
    fields: Sequence[Field],
    free: np.ndarray,
    transports: Sequence[Transport],
    matrix: Any,
    is_complex: bool = False,
    make_operator: Callable[[], Operator] | None = None,
) -> DirectSolver | IterativeSolver:
    """LU for lines and for small meshes, and else multigrid, unless the case chooses.

    If `is_complex`, the matrix has a pair of `numerics.pairs` for each of the `fields`. `make_operator` gives an
    iterative solver another product than PETSc's.
    """
    settings = cell.solver
    options = {key.lstrip("-"): value for key, value in settings.petsc.items()}
    forget_use(options)
    is_lines = domain.cell_type == "interval"
    is_small = matrix.size[0] <= DIRECT_UNKNOWNS and not any(key.startswith(("ksp_", "mg_")) for key in options)
    try:
        if is_lines or settings.linear == "direct" or (settings.linear == "auto" and is_small):
            return DirectSolver(matrix, is_lines, options)
        operator = make_operator() if make_operator else PetscOperator(matrix)
        salt = cell.electrolyte.concentration
        scales = np.tile([field.per_volt * (salt if field.is_positive else 1) for field in fields], len(free))
        parts = 2 if is_complex else 1
        if "pc_type" in options:
            return IterativeSolver(operator, PetscCycle(matrix, None, options), np.repeat(scales, parts), options)
        if STOICHIOMETRY in fields and domain.cell_type == "hexahedron":
            options = SMALL_PIVOTS | options
            if not is_complex:  # on pairs, ILU is unsound as the finest smoother
                cycle = _on_voxels(_decoupled(domain, fields, free, transports), free, matrix, options)
                return IterativeSolver(operator, cycle, scales, options)
        # Such options tune PETSc's own cycle. On pairs it also needs far fewer iterations at low frequencies.
        by_chains = not is_complex and not any(key.startswith(("mg_", "pc_")) for key in options)
        chains = _chains(domain) if by_chains and not domain.columns else None
        interpolations = _interpolations(domain, fields, free, transports, chains)
        if is_complex:
            interpolations = list(map(for_both_parts, interpolations))
        cycle = _cycle(domain, matrix, interpolations, parts * len(fields), options, chains)
        return IterativeSolver(operator, cycle, np.repeat(scales, parts), options)
    except PETSc.Error as error:
        if not options:
            raise
        cause = str(error).splitlines()[-1].partition("] ")[2]
        raise bad_input(cell.source, "solver.petsc", f"PETSc refuses it: {cause}") from None


def unused_options(options: Iterable[str]) -> list[str]:
    """Call it after a solve, since the parts of a solver read their options late."""
    return [key for key in options if not was_used(key.lstrip("-"))]
