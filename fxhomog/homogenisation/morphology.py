"""What a unit cell's shape gives with no cell problem solved: its volume fractions and its areas."""

from dataclasses import dataclass, field, replace
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.homogenisation.idle_keys import check_keys
from fxhomog.homogenisation.phase_values import phase_values
from fxhomog.homogenisation.profile import unevenness
from fxhomog.inputs.image import read_phases
from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.unit_cell import ELECTROLYTE, UnitCell
from fxhomog.numerics.parallel import on_root, together


@dataclass(frozen=True)
class Morphology:
    """The fields of `EffectiveProperties` that need no solve, with the same meanings."""

    size: tuple[float, ...]
    porosity: float
    volume_fractions: dict[str, float]
    surface_area_per_volume: float
    active_area_per_volume: float
    bare_area_per_volume: float
    materials: dict[str, dict[str, float]] | None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def fractions(self) -> np.ndarray:
        """In the order of the unit cell's `phase_names`."""
        return np.array(list(self.volume_fractions.values()))


def _problem(comm: MPI.Comm, cell: UnitCell, source: str, remarks: Remarks) -> Any:
    if cell.is_image:
        from fxhomog.homogenisation.on_image import ImageProblem

        with together(comm):
            phases = read_phases(cell, source, remarks)
        return ImageProblem(comm, *phases, len(cell.phase_names))
    from fxhomog.geometry.unit_cells import mesh_unit_cell
    from fxhomog.homogenisation.on_mesh import MeshProblem

    return MeshProblem(comm, on_root(comm, lambda: mesh_unit_cell(cell, source)))


def measured(cell: UnitCell, problem: Any) -> Morphology:
    """What an `ImageProblem` or a `MeshProblem` of this unit cell's phases holds. Collective."""
    fractions, names, shares = problem.fractions / problem.fractions.sum(), cell.phase_names, cell.reacting_shares
    present = np.flatnonzero(fractions).tolist()
    materials, bare = {}, 0.0
    for material, numbers in cell.phases_by_material.items():
        if not (numbers := [number for number in numbers if number in present]):
            continue
        others = (other for other in present if other not in numbers)
        areas = {other: sum(float(problem.area(number, other)) for number in numbers) for other in others}
        bare += areas.get(ELECTROLYTE, 0.0)
        materials[material] = {
            "volume_fraction": float(fractions[numbers].sum()),
            "surface_area_per_volume": sum(shares[other] * area for other, area in areas.items()),
            "active_area_per_volume": sum(areas.values()),
        }
    return Morphology(
        size=tuple(problem.size.tolist()),
        porosity=float(fractions @ phase_values(cell, fractions)["porosity"]),
        volume_fractions=dict(zip(names, fractions.tolist(), strict=True)),
        surface_area_per_volume=sum((one["surface_area_per_volume"] for one in materials.values()), 0.0),
        active_area_per_volume=sum((one["active_area_per_volume"] for one in materials.values()), 0.0),
        bare_area_per_volume=bare,
        materials=materials if materials.keys() - {"active"} else None,
    )


def _with_contacts(cell: UnitCell, source: str, shape: Morphology) -> Morphology:
    """A generated electrode's particles have known surfaces, which include the places where they touch."""
    from fxhomog.inputs.made.electrode import make_electrode

    powders, names = make_electrode(cell, source).powders, cell.phase_names
    key, materials = "active_area_per_volume", {}
    for material, amount in (shape.materials or {"active": {key: shape.active_area_per_volume}}).items():
        phases = (names[number] for number in cell.phases_by_material[material])
        own = sum(shape.volume_fractions[name] * powders[name].area_per_volume for name in phases if name in powders)
        materials[material] = amount | {key: max(amount[key], own)}
    whole = sum(amount[key] for amount in materials.values())
    return replace(shape, active_area_per_volume=whole, materials=shape.materials and materials)


def discretise(comm: MPI.Comm, cell: UnitCell, source: str) -> tuple[Any, Morphology]:
    """The unit cell as an `ImageProblem` or a `MeshProblem`, and what is measured on it."""
    remarks = Remarks()
    problem = _problem(comm, cell, source, remarks)
    shape = measured(cell, problem)
    covered = shape.active_area_per_volume - shape.bare_area_per_volume
    if cell.unit_cell.kind == "electrode":
        shape = _with_contacts(cell, source, shape)
    check_keys(cell, shape.fractions, covered, None if cell.is_image else problem.domain.cell_type, remarks)
    for number, name in enumerate(cell.phase_names):
        is_cover = number != ELECTROLYTE and number not in cell.active_phases
        if cell.phase(name).reacting_share is not None and is_cover and not covered:
            remarks.warn(f"phases.{name}.reacting_share: has no effect, because no active surface lies under it")
    if cell.is_image and (cause := unevenness(problem, phase_values(cell, shape.fractions)["porosity"])):
        remarks.warn(cause)
    return problem, replace(shape, notes=remarks.notes, warnings=remarks.warnings)


def measure(comm: MPI.Comm, cell: UnitCell, source: str) -> Morphology:
    """Count an image's voxels, or mesh the unit cell and integrate."""
    return discretise(comm, cell, source)[1]
