"""What a unit cell's shape gives with no cell problem solved: its volume fractions and its areas."""

from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.homogenisation.idle_keys import check_keys
from fxhomog.homogenisation.phase_values import phase_values
from fxhomog.inputs.image import read_phases
from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.unit_cell import ACTIVE, ELECTROLYTE, UnitCell
from fxhomog.numerics.parallel import on_root, together


@dataclass(frozen=True)
class Morphology:
    """The fields of `EffectiveProperties` that need no solve, with the same meanings."""

    porosity: float
    volume_fractions: dict[str, float]
    surface_area_per_volume: float
    active_area_per_volume: float
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def fractions(self) -> np.ndarray:
        """In the order of the unit cell's `phase_names`."""
        return np.array(list(self.volume_fractions.values()))


def is_image(cell: UnitCell) -> bool:
    """Whether the unit cell is made of voxels, and not meshed."""
    return cell.is_image


def _problem(comm: MPI.Comm, cell: UnitCell, source: str, remarks: Remarks) -> Any:
    if is_image(cell):
        from fxhomog.homogenisation.on_image import ImageProblem

        with together(comm):
            phases = read_phases(cell, source, remarks)
        return ImageProblem(comm, *phases, len(cell.phase_names))
    from fxhomog.geometry.unit_cells import mesh_unit_cell
    from fxhomog.homogenisation.on_mesh import MeshProblem

    return MeshProblem(comm, on_root(comm, lambda: mesh_unit_cell(cell, source)))


def discretise(comm: MPI.Comm, cell: UnitCell, source: str) -> tuple[Any, Morphology]:
    """The unit cell as an `ImageProblem` or a `MeshProblem`, and what is measured on it."""
    remarks = Remarks()
    problem = _problem(comm, cell, source, remarks)
    fractions = problem.fractions / problem.fractions.sum()
    inert = [phase for phase in np.flatnonzero(fractions).tolist() if phase not in (ELECTROLYTE, ACTIVE)]
    reacting = problem.area(ACTIVE, ELECTROLYTE)
    covered = sum(problem.area(ACTIVE, phase) for phase in inert)
    cell_type = None if is_image(cell) else problem.domain.cell_type
    check_keys(cell, fractions, covered, cell_type, remarks)
    return problem, Morphology(
        porosity=float(fractions @ phase_values(cell, fractions)["porosity"]),
        volume_fractions=dict(zip(cell.phase_names, fractions.tolist(), strict=True)),
        surface_area_per_volume=float(reacting),
        active_area_per_volume=float(reacting + covered),
        notes=remarks.notes,
        warnings=remarks.warnings,
    )


def measure(comm: MPI.Comm, cell: UnitCell, source: str) -> Morphology:
    """Count an image's voxels, or mesh the unit cell and integrate."""
    return discretise(comm, cell, source)[1]
