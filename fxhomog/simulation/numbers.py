"""The present value of a case's number: as the case gives it, or else as its design has it from the parameter set."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxhomog.design import populations
from fxhomog.design.description import Design
from fxhomog.design.materials import KEYS
from fxhomog.errors import InputError
from fxhomog.inputs.hints.keys import key_hint
from fxhomog.inputs.job import Job
from fxhomog.inputs.law import Law, scaled
from fxhomog.inputs.overrides import Part, parts_of, path_of
from fxhomog.inputs.parameters import Material, Population
from fxhomog.inputs.schema import Table
from fxhomog.inputs.stored import Stored
from fxhomog.inputs.unit_cell import UnitCell

ENERGY = "_activation_energy"
PARTICLE_LAWS = ("diffusivity", "ocp", "entropic_change", "reaction_rate_constant", "exchange_current_density")
MAIN_OF_A_LAYER = (
    *("thickness", "transport_efficiency", "bruggeman", "tortuosity", "particle_radius", "diffusivity"),
    *("reaction_rate_constant", "exchange_current_density"),
)
MAIN = (
    *("electrolyte.conductivity", "electrolyte.diffusivity", "electrolyte.transference_number"),
    *("terminals.resistance", "thermal.heat_transfer_coefficient", "design.specific_heat_capacity"),
)
NOT_OF_THE_CELL = ("solver", "output", "mesh", "life", "protocol", "impedance")
MICROSTRUCTURE = ".microstructure."
SIDES_OF_A_BOX = (".unit_cell.size", ".unit_cell.extent", ".unit_cell.voxel_size")


@dataclass(frozen=True)
class Number:
    """Where the key holds a law, a tensor or unequal sides, that is `scaled`, and the number is a factor of 1 on it."""

    key: str
    value: float
    scaled: Law | np.ndarray | None = None

    @property
    def is_factor(self) -> bool:
        return self.scaled is not None

    def setting(self, value: float) -> Any:
        """What an override puts under the key to give the number this value."""
        if isinstance(self.scaled, Law):
            return scaled(self.scaled, value)
        return value if self.scaled is None else (value * self.scaled).tolist()


def in_case(job: Job, key: str) -> Any:
    """The value under a dotted key, or None if the case leaves it out."""
    value: Any = job.case
    parts = parts_of(key)
    for place, part in enumerate(parts):
        if isinstance(value, tuple) and len(value) == 1 and isinstance(part, str):  # one table stands for a list
            value = value[0]
        if isinstance(value, Table) and isinstance(part, str):
            if part not in type(value).model_fields:
                hint = key_hint(type(job.case), path_of(parts[:place]), type(value), part)
                raise job.error(key, f"{part!r} is no key of a case; {hint}")
            value = getattr(value, part)
        elif isinstance(value, Mapping):
            value = value.get(part)
        elif isinstance(value, tuple) and isinstance(part, int) and part < len(value):
            value = value[part]
        elif isinstance(value, np.ndarray):
            raise job.error(key, "is a part of a tensor; name the whole of it")
        else:
            return None
    return value


def unit_cell_of(job: Job, key: str) -> UnitCell | None:
    """The microstructure that the key lies within, if any."""
    layer, within, _ = key.partition(MICROSTRUCTURE)
    cell = in_case(job, f"{layer}.microstructure") if within else None
    if isinstance(cell, Stored):
        raise job.error(key, "is in stored properties, which have no cell problem; give the unit cell itself")
    return cell


def _check_smooth(job: Job, key: str) -> None:
    """Refuse the numbers by which the model is built anew, in a way that does not follow them smoothly."""
    if unit_cell_of(job, key):
        if job.case.model == "pore-scale":
            raise job.error(key, "is in the pore-scale model's own mesh; only the homogenised model has its derivative")
        if key.partition(MICROSTRUCTURE)[2].startswith(("mesh", "unit_cell.data")):
            raise job.error(key, "is no number of the cell or its surroundings")
    if job.case.model == "pore-scale" and key in ("negative.thickness", "positive.thickness"):
        raise job.error(key, "is a whole number of unit cells or voxels in the pore-scale model, so it cannot change")
    if parts_of(key)[-1] in ("diffusivity_anisotropy", "particle_tolerance"):
        raise job.error(key, "changes a resolved particle's basis, which does not follow smoothly")


def _of_particles(kind: Population, parts: list[Part]) -> Any:
    key = str(parts[0])
    if len(parts) == 2:
        return kind.ageing.get(key, {}).get(str(parts[1]))
    if key.endswith(ENERGY):
        name = key.removesuffix(ENERGY)
        law = (kind.exchange_current_density if name != "diffusivity" else None) or getattr(kind, name)
        return law.activation_energy
    if key in PARTICLE_LAWS:
        return None if key == "reaction_rate_constant" and kind.exchange_current_density else getattr(kind, key)
    if key in populations.NUMBERS:
        return getattr(kind, populations.NUMBERS[key])
    limits = {"minimum_stoichiometry": min, "maximum_stoichiometry": max}
    return limits[key](kind.empty, kind.full) if key in limits else None


def _of_layer(design: Design, material: Material, parts: list[Part]) -> Any:
    """The design has aged the amounts and moved the limits, so those come from the file."""
    key, in_file = parts[0], design.job.parameters.layers.get(material.name)
    kinds = [kind for kind in material.populations if kind.size_class <= 1]
    if key == "transport_efficiency" and material.bruggeman:
        return None
    if key in KEYS and key != "volumetric_heat_capacity":  # which, once given, takes the whole cell's place
        return getattr(material, KEYS[str(key)])
    if key == "materials" and len(parts) > 2:
        kinds, parts = [kind for kind in kinds if kind.name == parts[1]], parts[2:]
    if key == "active_fraction" and kinds and not material.grading.active_fraction:
        return sum(kind.volume_fraction / (1 - kind.lost) for kind in material.populations)
    if key == "surface_area_per_volume" and kinds and not (material.grading.active_fraction or material.grading.radius):
        return sum(kind.surface_area / (1 - kind.lost) for kind in material.populations)
    if len(kinds) != 1:
        return None
    if parts == ["particle_radius"] and not material.grading.radius:
        return kinds[0].radius / kinds[0].relative_size
    if str(parts[0]).endswith("_stoichiometry"):
        kinds = [kind for kind in (in_file.populations if in_file else ()) if kind.name == kinds[0].name]
    return _of_particles(kinds[0], parts) if kinds else None


def _of_electrolyte(design: Design, key: str) -> Any:
    laws = design.electrolyte.given
    if key.endswith(ENERGY) and key.removesuffix(ENERGY) in laws:
        return laws[key.removesuffix(ENERGY)].activation_energy
    return design.electrolyte.concentration if key == "initial_concentration" else laws.get(key)


def _in_design(design: Design, key: str) -> Any:
    """None where giving the key would do more than repeat what the design has."""
    job, cell = design.job, design.job.parameters
    first, *rest = parts_of(key)
    if first == "electrolyte" and rest:
        return _of_electrolyte(design, str(rest[0]))
    for material in design.layers:
        if key.startswith(f"{material.name}."):
            return _of_layer(design, material, parts_of(key.removeprefix(f"{material.name}.")))
    is_lumped = job.case.thermal.model == "lumped"
    of_casing = ("volume", "surface_area", "density", "specific_heat_capacity") if is_lumped else ()
    return {
        **{f"design.{name}": getattr(cell, name) for name in (*of_casing, "lower_cutoff", "upper_cutoff")},
        "design.lost_lithium": cell.lost_lithium,
        "design.area": design.size.area,
        "design.capacity": cell.capacity / job.parallel,
        "initial.soc": design.soc,
        "initial.temperature": job.temperature,
        "thermal.ambient_temperature": job.ambient,
        "thermal.heat_transfer_coefficient": cell.heat_transfer_coefficient if is_lumped else None,
    }.get(key)


def number_at(design: Design, key: str) -> Number:
    """Raises InputError if the key holds no number, and the parameter set has none for it."""
    job = design.job
    if parts_of(key)[0] in NOT_OF_THE_CELL:
        raise job.error(key, "is no number of the cell or its surroundings")
    _check_smooth(job, key)
    value = design.resistance if key == "terminals.resistance" else in_case(job, key)
    if key == "design.lithium" and isinstance(value, str) and not job.parameters.lost_lithium:
        value = design.rating.lithium
    if value is None:
        value = _in_design(design, key)
    if isinstance(value, Law):
        return Number(key, value.source) if isinstance(value.source, float) else Number(key, 1.0, value)
    if isinstance(value, np.ndarray):
        is_isotropic = np.array_equal(value, value[0, 0] * np.eye(3))
        return Number(key, float(value[0, 0])) if is_isotropic else Number(key, 1.0, value)
    if isinstance(value, tuple) and key.endswith(SIDES_OF_A_BOX):
        return Number(key, value[0]) if len(set(value)) == 1 else Number(key, 1.0, np.array(value))
    if isinstance(value, float):
        return Number(key, float(value))
    if value is None:
        raise job.error(key, "has no value in the case, and none that the parameter set alone decides; give it one")
    raise job.error(key, "holds no number that can change by a little")


def main_numbers(design: Design) -> list[Number]:
    """Those of the porous layers, the electrolyte and the cooling that this cell has."""
    job = design.job
    layers = [m.name for m in design.layers if m.porosity and m.name != "electrolyte" and ".slices" not in m.name]
    keys = [f"{layer}.{key}" for layer in layers for key in MAIN_OF_A_LAYER if layer == job.case.poles.origin(layer)]
    keys += MAIN
    if isinstance(by_surface := job.case.thermal.heat_transfer_coefficient, dict):
        keys += [f"thermal.heat_transfer_coefficient.{surface}" for surface in by_surface]
    found = []
    for key in keys:
        with suppress(InputError):
            found.append(number_at(design, key))
    is_isothermal = job.case.thermal.model == "isothermal"
    return [number for number in found if number.value and not (is_isothermal and number.key.startswith("thermal"))]
