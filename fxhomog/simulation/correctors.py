"""A unit cell's correctors, as DOLFINx functions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from fxhomog.errors import bad_input
from fxhomog.homogenisation.effective import homogenise_cell
from fxhomog.homogenisation.on_image import ImageProblem
from fxhomog.homogenisation.on_mesh import MeshProblem
from fxhomog.homogenisation.phase_values import phase_values
from fxhomog.homogenisation.properties import EffectiveProperties
from fxhomog.inputs.image import read_phases
from fxhomog.inputs.schema import Source, load
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.numerics.parallel import from_root, together

MOST_VOXELS = 128**3  # a DOLFINx mesh takes several times the memory of the solve on the voxels
AXES = "xyz"


@dataclass(frozen=True)
class Correctors:
    """The solutions w_j of a unit cell's problems ∇·(k (e_j + ∇w_j)) = 0, as DOLFINx functions.

    Attributes:
        mesh: The unit cell's mesh, in metres.
        phases: Each element's index in `phase_names`.
        phase_names: What the values of `phases` stand for.
        properties: The effective properties, as from `homogenise`.
        functions: w_x, w_y and w_z in metres, for each of `"B"`, `"S"` and `"K"` that was solved.
        coefficients: The k of each of those problems. It is constant in each element, and zero on the parts that lie
            on no path across the unit cell.
    """

    mesh: dolfinx.mesh.Mesh
    phases: dolfinx.mesh.MeshTags
    phase_names: tuple[str, ...]
    properties: EffectiveProperties
    functions: dict[str, tuple[dolfinx.fem.Function, ...]]
    coefficients: dict[str, tuple[dolfinx.fem.Function, ...]]


def _cell_function(space: Any, values: np.ndarray, name: str) -> Any:
    function = dolfinx.fem.Function(space, name=name)
    function.x.array[space.dofmap.list[:, 0]] = values
    return function


class _OnMesh:
    """Takes over a solved problem's mesh, and scales it to metres."""

    def __init__(self, problem: MeshProblem) -> None:
        self._domain = problem.domain
        self.mesh = problem.domain.mesh
        self.mesh.geometry.x[:] *= problem.length
        self.constants = dolfinx.fem.functionspace(self.mesh, ("DG", 0))
        self.phase = problem.domain.region

    def in_cells(self, values: np.ndarray) -> np.ndarray:
        return values

    def corrector(self, values: np.ndarray | None, name: str) -> Any:
        if values is None:
            return dolfinx.fem.Function(self._domain.space, name=name)
        return self._domain.nodal_function(self._domain.nodes.with_ghosts(np.ascontiguousarray(values)), name)


class _OnVoxels:
    """A hexahedron for each voxel, with ghosts across the ranks' faces so that jumps can be integrated."""

    def __init__(self, problem: ImageProblem) -> None:
        self._comm = problem.comm
        self.mesh = dolfinx.mesh.create_box(
            problem.comm,
            [np.zeros(3), problem.size],
            problem.phases.shape,
            dolfinx.mesh.CellType.hexahedron,
            ghost_mode=dolfinx.mesh.GhostMode.shared_facet,
        )
        self.constants = dolfinx.fem.functionspace(self.mesh, ("DG", 0))
        cells = np.arange(len(self.constants.dofmap.list), dtype=np.int32)
        centres = dolfinx.mesh.compute_midpoints(self.mesh, 3, cells)
        self._voxels = tuple((centres // problem.voxel).astype(int).T)
        self.phase = problem.phases[self._voxels]

    def in_cells(self, slab: np.ndarray) -> np.ndarray:
        """From the solver's slabs to the mesh's cells, which the ranks share in another way. Collective."""
        return np.concatenate(self._comm.allgather(slab))[self._voxels]

    def corrector(self, slab: np.ndarray, name: str) -> Any:
        return _cell_function(self.constants, self.in_cells(slab), name)


def _check_size(cell: UnitCell, source: str) -> None:
    count = math.prod(read_phases(cell, source)[0].shape)
    if count > MOST_VOXELS:
        cause = f"this image has {count:,} voxels, and a DOLFINx mesh is made of at most {MOST_VOXELS:,}"
        cure = "use a smaller one, or write its correctors to files with homogenise(..., correctors=True)"
        raise bad_input(source, "unit_cell", f"{cause}; {cure}")


def correctors(
    unit_cell: Source, *, overrides: Mapping[str, Any] | None = None, comm: MPI.Comm | None = None
) -> Correctors:
    """Solve a unit cell or an image, and return its correctors. Nothing is written.

    Args:
        unit_cell: The path of a unit cell's TOML file, or a dictionary with the same keys.
        overrides: Values that replace those of the unit cell, by dotted key, such as `{"mesh.elements": 6}`.
        comm: The ranks that make this call together; by default all.

    Returns:
        Lagrange functions on a meshed unit cell, and on an image functions that are constant in each voxel.

    Raises:
        InputError: The unit cell cannot be used, or is an image of more than 128³ voxels.
    """
    comm = MPI.COMM_WORLD if comm is None else comm
    with together(comm):
        cell, source = load(UnitCell, unit_cell, overrides)
    if cell.is_image:
        from_root(comm, lambda: _check_size(cell, source))
    found = homogenise_cell(comm, cell, source, keep=True)
    grid = _OnVoxels(found.problem) if cell.is_image else _OnMesh(found.problem)
    values = phase_values(cell, found.problem.fractions)

    functions = {}
    coefficients = {}
    for name, solution in found.solutions.items():
        k = np.zeros((len(grid.phase), len(AXES)))
        columns: Any = [None] * len(AXES)
        if solution.correctors is not None:  # or else no path crosses the unit cell
            k = values[name][grid.phase, None] * grid.in_cells(solution.on_path)
            columns = np.moveaxis(solution.correctors, -1, 0)
        functions[name] = tuple(grid.corrector(columns[j], f"corrector_{name}_{axis}") for j, axis in enumerate(AXES))
        coefficients[name] = tuple(
            _cell_function(grid.constants, k[:, j], f"coefficient_{name}_{axis}") for j, axis in enumerate(AXES)
        )

    cells = np.arange(len(grid.phase), dtype=np.int32)
    phases = dolfinx.mesh.meshtags(grid.mesh, 3, cells, grid.phase.astype(np.int32))
    phases.name = "phase"
    return Correctors(grid.mesh, phases, tuple(cell.phase_names), found.properties, functions, coefficients)
