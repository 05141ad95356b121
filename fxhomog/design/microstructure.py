"""What a layer takes from its microstructure: the porosity, the tensors, and each material's amount and sizes."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fxhomog.design import spread
from fxhomog.design.populations import Populations, shaped
from fxhomog.homogenisation.properties import CHANGES_ALONG_X, EffectiveProperties, Studies, from_stored, turned
from fxhomog.inputs.job import Job
from fxhomog.inputs.law import make_law
from fxhomog.inputs.layers import TRANSPORT_RULES
from fxhomog.inputs.parameters import Material
from fxhomog.inputs.quantities import nearest
from fxhomog.inputs.schema import given_keys
from fxhomog.inputs.stored import Stored
from fxhomog.inputs.unit_cell import UnitCell

if TYPE_CHECKING:
    from fxhomog.homogenisation.morphology import Morphology

type Found = EffectiveProperties | Morphology
# What is known of a unit cell: all that was asked for, only its volumes and areas, or nothing yet.
type Homogenise = Callable[[UnitCell, Studies], Found | None]

STRETCHED = 0.05  # of an image's depth


def rotation(orientation: str | tuple[float, ...] | None) -> np.ndarray:
    """From the unit cell's axes to the cell's. Letters name the unit cell's axes that lie along x, y and z."""
    if orientation is None or isinstance(orientation, str):
        return np.eye(3)[["xyz".index(axis) for axis in orientation or "xyz"]]
    from scipy.spatial.transform import Rotation

    return Rotation.from_euler("xyz", orientation, degrees=True).as_matrix().round(15)


def _own_keys(table: dict[str, Any], material: str) -> dict[str, Any]:
    return given_keys(table.get("materials", {}).get(material))


def _spread_key(table: dict[str, Any], material: str) -> Any:
    return _own_keys(table, material).get("radius_spread", table.get("radius_spread"))


def _wants_sizes(table: dict[str, Any]) -> bool:
    return any(_spread_key(table, name) == "image" for name in ("", *table.get("materials", ())))


def look_at(job: Job, name: str, table: dict[str, Any], homogenise: Homogenise) -> "Found | None":
    """A layer's microstructure, with the studies that its keys need."""
    cell = table.get("microstructure")
    for key, is_asked in (("radius_spread", _wants_sizes(table)), ("slices", "slices" in table)):
        if is_asked and not (isinstance(cell, Stored) or (cell and cell.is_image)):
            raise job.error(f"{name}.{key}", "needs an image as the layer's microstructure")
    if "orientation" in table and not cell:
        raise job.error(f"{name}.orientation", "turns the layer's microstructure, and there is none")
    if isinstance(cell, Stored):
        return from_stored(cell.model_dump())
    along_x = rotation(table.get("orientation"))[0]
    axis = int(np.abs(along_x).argmax()) if "slices" in table else 0
    return (
        homogenise(cell, Studies(sizes=_wants_sizes(table), profile=table.get("slices", 0), axis=axis))
        if cell
        else None
    )


def _with_tensors(job: Job, material: Material, table: dict[str, Any], found: EffectiveProperties) -> Material:
    key = f"{material.name}.microstructure"
    found = turned(found, rotation(table.get("orientation")))
    values: dict[str, Any] = {
        "B": found.B,
        "S": found.S if material.side else None,
        "K": found.K,
        "heat_capacity": found.volumetric_heat_capacity,
    }
    material = replace(material, **{name: value for name, value in values.items() if value is not None})
    crop = "if an end of an image is all one phase, crop it"
    if found.B[0, 0] <= 1e-12 * found.B.max() and not table.keys() & TRANSPORT_RULES:
        cause = "the electrolyte is not connected along x (B_xx = 0), so no ions can cross the layer"
        raise job.error(key, f"{cause}; {crop}")
    if material.side and material.S[0, 0] <= 1e-12 * material.S.max() and "conductivity" not in table:
        advice = f"give {material.name}.conductivity instead, as the DFN model does"
        advice = crop if job.case.model == "pore-scale" else advice
        raise job.error(key, f"the solid is not connected along x (S_xx = 0); {advice}")
    return material


def _phase_of(job: Job, material: Material, phases: list[str]) -> dict[str, str]:
    """For each population, its material among the microstructure's. The phase `active` is the one that is left."""
    key, names = f"{material.name}.microstructure", [population.name for population in material.populations]
    for phase in (phase for phase in phases if phase not in (*names, "active")):
        blend = nearest(phase, names) if len(names) > 1 else "its electrode is no blend"
        raise job.error(key, f"has the material {phase!r}, and the parameter file has none of that name; {blend}")
    others = [name for name in names if name not in phases]
    if len(others) != ("active" in phases):
        cause = (
            f"has no phase for {others[0]!r}" if others else "has a phase `active` beside all of the file's materials"
        )
        raise job.error(key, f'{cause}; give each active phase its name in the blend, as in material = "{names[0]}"')
    return {name: name if name in phases else "active" for name in names}


def _shaped(job: Job, material: Material, populations: Populations, amount: dict[str, float]) -> Populations:
    if not amount["surface_area_per_volume"]:
        whose = f"of {populations[0].name} " if len(populations) < len(material.populations) else ""
        raise job.error(f"{material.name}.microstructure", f"no active surface {whose}touches the electrolyte")
    return shaped(
        populations, amount["volume_fraction"], amount["surface_area_per_volume"], amount["active_area_per_volume"]
    )


def _amounts(job: Job, material: Material, found: "Found") -> Populations:
    """A blend whose materials the microstructure does not tell apart keeps its proportions."""
    if found.materials:
        phase = _phase_of(job, material, list(found.materials))
        return tuple(_shaped(job, material, (p,), found.materials[phase[p.name]])[0] for p in material.populations)
    reacting = found.bare_area_per_volume if job.format_1 else found.surface_area_per_volume
    amount = {"volume_fraction": found.volume_fractions["active"], "surface_area_per_volume": reacting or 0.0}
    amount["active_area_per_volume"] = (reacting if job.format_1 else found.active_area_per_volume or reacting) or 0.0
    return _shaped(job, material, material.populations, amount)


def with_sizes(job: Job, material: Material, table: dict[str, Any], found: "Found | None") -> Material:
    """With each population's spread, if it has one. An image's is known only once it is solved."""
    populations = []
    for population in material.populations:
        given = _spread_key(table, population.name)
        if given == "image" and isinstance(found, EffectiveProperties):
            phase = _phase_of(job, material, list(found.materials))[population.name] if found.materials else "active"
            if phase not in (found.particles or {}):
                cause = (
                    "the image holds no whole particle"
                    if found.particles is not None
                    else "it was solved without --sizes"
                )
                raise job.error(f"{material.name}.radius_spread", f"the microstructure has no sizes, since {cause}")
            assert found.particles
            diameters = np.array(found.particles[phase]["percentiles"])
            population = replace(population, spread=spread.measured(diameters.tolist()))
            # Where particles touch, the image shows no surface. But none has less than the sphere of its volume.
            shrunk = min(0.5 / np.mean(1 / diameters) / population.radius, 1.0)
            if "particle_radius" not in table and "particle_radius" not in _own_keys(table, population.name):
                population = replace(
                    population, radius=shrunk * population.radius, coverage=shrunk * population.coverage
                )
        elif given and given != "image":
            population = replace(population, spread=spread.log_normal(given))
        populations.append(population)
    return replace(material, populations=tuple(populations))


def with_microstructure(job: Job, material: Material, table: dict[str, Any], found: "Found") -> Material:
    """The material with all that is known of it so far."""
    layer = material.name.partition(".slices")[0]
    for cause in found.warnings:
        if not ("slices" in table and cause.startswith(CHANGES_ALONG_X)):
            job.warn(f"{layer}.microstructure", cause)
    material = replace(material, porosity=make_law(found.porosity, "x", "y", "z"))
    if isinstance(found, EffectiveProperties):
        material = _with_tensors(job, material, table, found)
    return replace(material, populations=_amounts(job, material, found)) if material.side else material


def slices_of(job: Job, name: str, table: dict[str, Any], found: "Found") -> list[tuple[float, "Found"]]:
    """The thickness and the properties of each slice, by rising x. Until the image is solved, all are the whole."""
    along_x, count = rotation(table.get("orientation"))[0], table["slices"]
    axis = int(np.abs(along_x).argmax())
    if axis and isinstance(table["microstructure"], Stored):
        raise job.error(f"{name}.slices", "a stored profile runs along its x, so that must stay along the cell's")
    if abs(along_x[axis]) < 1:
        raise job.error(f"{name}.slices", "need an orientation that keeps the image's slices flat in the cell")
    depth = found.size[axis]
    thickness = table.get("thickness", depth)
    if abs(thickness / depth - 1) > STRETCHED:
        job.warn(f"{name}.thickness", f"is {thickness:g} m, so the image's profile is stretched from its {depth:.4g} m")
    if not isinstance(found, EffectiveProperties):
        return [(thickness / count, found)] * count
    if len(found.profile or ()) != count:
        raise job.error(
            f"{name}.slices", f"the stored properties need a profile of as many; solve with --profile {count}"
        )
    assert found.profile
    parts = [replace(part, particles=found.particles, warnings=found.warnings) for part in found.profile]
    return [(thickness * part.size[axis] / depth, part) for part in parts[:: 1 if along_x[axis] > 0 else -1]]
