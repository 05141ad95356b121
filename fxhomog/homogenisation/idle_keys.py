"""Point out the keys of a unit cell that are accepted, but do not do what the user expects."""

import numpy as np
from scipy.spatial.transform import Rotation

from fxhomog.geometry.bodies import bodies, skips_neighbours
from fxhomog.geometry.packing import is_dense
from fxhomog.inputs.hints.heat import unusual_heat_capacity
from fxhomog.inputs.remarks import Remarks, listed
from fxhomog.inputs.unit_cell import (
    ACTIVE,
    ELECTROLYTE,
    Electrode,
    Gyroid,
    Image,
    Packing,
    Particles,
    Resolution,
    Spheres,
    UnitCell,
)

# What is computed only if every phase has the key.
RESULTS = {"conductivity": "S", "thermal_conductivity": "K", "volumetric_heat_capacity": "the heat capacity"}
FRACTION_MISSED = 0.01  # as much as a measured porosity is uncertain


def _check_phases(cell: UnitCell, fractions: np.ndarray, remarks: Remarks) -> None:
    present = [name for name, fraction in zip(cell.phase_names, fractions, strict=True) if fraction]
    for key, result in RESULTS.items():
        needing = [name for name in present if key != "conductivity" or name != "electrolyte"]
        lacking = [name for name in needing if getattr(cell.phase(name), key) is None]
        if lacking and len(lacking) < len(needing):
            having = listed(name for name in needing if name not in lacking)
            cause = f"{result} is not computed, and the {key} of {having} has no effect"
            remarks.warn(f"{listed(f'phases.{name}.{key}' for name in lacking)}: is missing, so {cause}")
    for name in present:
        phase = cell.phase(name)
        if cause := unusual_heat_capacity(phase.volumetric_heat_capacity, phase.thermal_conductivity):
            remarks.warn(f"phases.{name}.volumetric_heat_capacity: {cause}")
    for name in (cell.phase_names[number] for number in cell.active_phases):
        if cell.phase(name).reacting_share is not None:
            remarks.warn(f"phases.{name}.reacting_share: has no effect, because it belongs to what covers the grains")
    if isinstance(cell.unit_cell, Image):  # reading it has told of the labels that never occur
        has_labels = any(phase.label for phase in cell.phases.values())
        if not has_labels and len(present) == 1:
            remarks.warn(f"phases: the whole image is {present[0]}")
        elif not fractions[ELECTROLYTE] and "electrolyte" not in cell.phases:
            remarks.warn("phases.electrolyte: is missing, so there are no open pores; any other name is a solid")
        return
    for name in (name for name in cell.phases if name not in present):
        remarks.warn(f"phases.{name}: has no effect, because the unit cell holds none of this phase")


def _check_resolution(cell: UnitCell, cell_type: str | None, remarks: Remarks) -> None:
    kind = cell.unit_cell.kind
    if cell.is_image and cell.mesh != Resolution():
        advice = "those of the image" if kind == "image" else "unit_cell.resolution sets their number"
        remarks.warn(f"mesh: has no effect, because the elements are voxels ({advice})")
    if kind == "mesh" and cell.mesh.elements != Resolution().elements:
        remarks.warn("mesh.elements: has no effect, because the file sets the elements' size")
    if cell_type == "hexahedron" and cell.mesh.order != Resolution().order:
        remarks.warn("mesh.order: has no effect, because hexahedra are always of the first order")


def _is_symmetry(shape: Particles) -> bool:
    """Whether the rotation turns each particle into itself."""
    rotation = Rotation.from_euler("xyz", shape.rotation_degrees, degrees=True).as_matrix()
    extent = np.array(shape.extent) / max(shape.extent)
    if shape.kind == "flakes":
        return bool(np.isclose(abs(rotation[0, 0]), 1, rtol=1e-12))
    if shape.kind == "blocks":
        return np.allclose(np.abs(rotation) @ extent, extent)
    return np.allclose(rotation * extent @ rotation.T, np.diag(extent))


def _check_binder(shape: Spheres | Particles | Packing, fraction: float, covered: float, remarks: Remarks) -> None:
    assert shape.binder is not None
    solids = bodies(shape, np.zeros(3))
    reach = shape.binder.reach
    has_bridges = any(body.phase == "binder" for body in solids)
    if not has_bridges and is_dense(shape):
        cause = "nothing is bridged, since no bridge would be wider than its neck; raise its radius or its reach"
        remarks.warn(f"unit_cell.binder: {cause}")
    elif not has_bridges:
        remarks.warn("unit_cell.binder.reach: no two particles' centres are as near as this, so nothing is bridged")
    elif not fraction:
        remarks.warn("unit_cell.binder.radius: the bridges lie wholly inside the particles, so there is no binder")
    elif not covered:
        remarks.warn("unit_cell.binder: the particles are so small that the bridges end short of them")
    if reach and skips_neighbours(solids, np.ones(3) * shape.size, reach):
        remarks.warn("unit_cell.binder.reach: is cut short, because bridges reach only into the adjacent unit cells")
    elif reach:
        usual = shape.model_copy(update={"binder": shape.binder.model_copy(update={"reach": None})})
        if len(bodies(usual, np.zeros(3))) == len(solids):
            remarks.note("unit_cell.binder.reach: bridges the nearest neighbours alone, as the default does")


def check_keys(cell: UnitCell, fractions: np.ndarray, covered: float, cell_type: str | None, remarks: Remarks) -> None:
    """`fractions` are the phases' shares of the volume, and `covered` is the active area under other solids.

    `cell_type` is that of the mesh, and None for an image.
    """
    shape = cell.unit_cell
    _check_phases(cell, fractions, remarks)
    _check_resolution(cell, cell_type, remarks)
    if isinstance(shape, Spheres | Particles | Packing) and shape.binder:
        _check_binder(shape, fractions[cell.phase_names.index("binder")], covered, remarks)
    if isinstance(shape, Particles) and any(shape.rotation_degrees) and _is_symmetry(shape):
        remarks.warn("unit_cell.rotation_degrees: has no effect, because it turns each particle into itself")
    if isinstance(shape, Gyroid) and abs(fractions[ACTIVE] - shape.solid_fraction) > FRACTION_MISSED:
        cause = f"the voxels give {fractions[ACTIVE]:.3g} in the place of {shape.solid_fraction:g}"
        remarks.warn(f"unit_cell.solid_fraction: {cause}; raise unit_cell.resolution")
    asked = shape.solid_fraction if isinstance(shape, Spheres | Packing) and cell_type else None
    if asked and abs(fractions[ACTIVE] - asked) > FRACTION_MISSED:
        cause = f"the mesh has {fractions[ACTIVE]:.3g} in the place of {asked:g}"
        remarks.warn(f"unit_cell.solid_fraction: {cause}; raise mesh.elements")
    if isinstance(shape, Electrode) and shape.uncalendered_porosity == shape.porosity:  # as a series begins
        remarks.note("unit_cell.uncalendered_porosity: equals the porosity, so the electrode is not pressed")
    if isinstance(shape, Packing) and not shape.binder and not is_dense(shape):
        advice = 'add unit_cell.binder, raise solid_fraction until they overlap, or use kind = "electrode"'
        remarks.note(f"the spheres do not touch; to connect them, {advice}")
    if isinstance(shape, Packing) and shape.count == 1:
        for key in (key for key in ("seed", "spread") if getattr(shape, key)):
            remarks.warn(f"unit_cell.{key}: has no effect on a packing of one sphere")
    if isinstance(shape, Image) and shape.raw and shape.raw.byte_order == "big" and shape.raw.type.endswith("int8"):
        remarks.warn(f"unit_cell.raw.byte_order: has no effect, because a voxel of {shape.raw.type} is one byte")
