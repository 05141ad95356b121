"""Which changes to its case a simulation can go on from, and how its state and its accounts carry over."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fxhomog.design.description import Design
from fxhomog.errors import InputError
from fxhomog.inputs.job import Job
from fxhomog.inputs.schema import fingerprint
from fxhomog.numerics.parallel import largest
from fxhomog.simulation.system import Model, energy_balance

MESH = "would change the mesh"
MATERIAL = "would change the amount of material"
LITHIUM = "would change the amount of lithium"
LAYOUT = "would change what the state is made of"
WIRING = "would wire the cells in another way"
START = "would change the initial state, which is past"
ZONES = "would regroup the zones"
FIXED_TABLES = {
    "parameters": "would replace the cell",
    "protocol": "is fixed, but `step` runs any other",
    "model": LAYOUT,
    "initial": START,
    "geometry": MESH,
    "mesh": MESH,
}
FIXED_KEYS = {  # in any layer or material
    "thickness": MESH,
    "holes": MESH,
    "grooves": MESH,
    "minimum_stoichiometry": START,
    "maximum_stoichiometry": START,
    "initial_concentration": LITHIUM,
}
SAME = 1e-9  # relative, for amounts that are computed twice


def refusal(job: Job, keys: Iterable[str], cause: str) -> InputError:
    """The error for a change to these keys."""
    return job.error(", ".join(keys), f"cannot be set in a simulation that is built: it {cause}")


def _value_at(job: Job, key: str) -> Any:
    """The value of a dotted key in the case, or None."""
    value: Any = job.case
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else getattr(value, part, None)
    return value


def check_keys(old: Job, new: Job, keys: Iterable[str]) -> None:
    """Refuse a new value for a key that can never change."""
    for key in keys:
        parts = key.split(".")
        cause = FIXED_TABLES.get(parts[0]) or (parts[0] != "thermal" and FIXED_KEYS.get(parts[-1]))
        if cause and fingerprint(_value_at(old, key)) != fingerprint(_value_at(new, key)):
            raise refusal(old, [key], cause)


def _amounts(design: Design) -> list[float]:
    amounts = [design.size.area]
    if cells := design.cells:
        amounts += np.concatenate([cells.size, *cells.left.values()]).tolist()
    for layer in design.layers:
        amounts += [layer.thickness, layer.volume or 0.0]
        for population in layer.populations:
            amounts += [population.radius, population.volume_fraction, population.maximum_concentration]
    return amounts


def _distributions(design: Design) -> str:
    """A hash of where the pores and the particles are."""
    laws = [(layer.porosity, layer.grading.active_fraction, layer.grading.radius) for layer in design.layers]
    return fingerprint(laws)


def _are_close(old: Any, new: Any) -> bool:
    return np.shape(old) == np.shape(new) and np.allclose(old, new, rtol=SAME, atol=0, equal_nan=True)


def _wiring(design: Design) -> tuple[int, int, str] | None:
    module = design.job.case.module
    return (module.series, module.parallel, module.wiring) if module else None


def _given_socs(design: Design) -> Any:
    """What the module's table says of its cells' first states of charge."""
    if (module := design.job.case.module) is None:
        return None
    own = {number: cell.soc for number, cell in module.cells.items() if cell.soc is not None}
    return own, module.spread.soc, module.spread.soc and module.spread.seed


def keeps_zones(old: Job, new: Job) -> bool:
    """Whether a battery is to go on in the zones that it has, whatever else changes."""
    keys = ("zones", "zone_tolerance", "has_foils")
    return all(getattr(old.case.battery, key, None) == getattr(new.case.battery, key, None) for key in keys)


def design_obstacle(old: Design, new: Design) -> str | None:
    """Why the old cell's state cannot be the new one's, as far as their designs tell."""
    if old.job.case.thermal.model != new.job.case.thermal.model or old.job.case.poles != new.job.case.poles:
        return LAYOUT
    if _wiring(old) != _wiring(new):
        return WIRING
    if not _are_close(_amounts(old), _amounts(new)) or _distributions(old) != _distributions(new):
        return MATERIAL
    lithium = [(design.rating.lithium, design.electrolyte.concentration) for design in (old, new)]
    if not _are_close(*lithium):
        return LITHIUM
    if old.cells and new.cells and not _are_close(old.cells.lithium, new.cells.lithium):
        return LITHIUM
    if old.job.temperature != new.job.temperature or _given_socs(old) != _given_socs(new):
        return START
    return None


def _has_same_meshes(old: Model, new: Model) -> bool:
    """Down to this rank's numbering, since the new fields go onto the old meshes."""
    for name, domain in old.domains.items():
        other = new.domains[name]
        if domain.names != other.names or not np.array_equal(domain.region_tags.values, other.region_tags.values):
            return False
        if not _are_close(domain.mesh.geometry.x, other.mesh.geometry.x):
            return False
    return True


def _has_same_layout(old: Model, new: Model) -> bool:
    if old.columns != new.columns or old.layout.blocks.keys() != new.layout.blocks.keys():
        return False
    for name, block in old.layout.blocks.items():
        other = new.layout.blocks[name]
        if block.shape != other.shape or not np.array_equal(block.keys, other.keys):  # type: ignore[arg-type]
            return False
    return True


def carried_state(old: Model, new: Model, state: np.ndarray) -> np.ndarray:
    """The old model's state in the new one's layout."""
    carried = np.empty_like(new.layout.initial)
    for name, block in new.layout.blocks.items():
        block.of(carried)[:] = old.layout.blocks[name].of(state)
    return carried


def model_obstacle(old: Model, new: Model, state: np.ndarray, shapes: Sequence[Any]) -> str | None:
    """Why the old model's state cannot be the new one's. `shapes` are the particles' of each. Collective."""
    comm = old.layout.comm
    if "battery" in old.domains:
        zones = [model.fields(model.layout.initial.copy(), "battery").on_cells["zone"] for model in (old, new)]
        if largest(comm, zones[0].shape != zones[1].shape):
            return MESH
        if largest(comm, not np.array_equal(zones[0], zones[1])):
            return ZONES
    if largest(comm, not _has_same_meshes(old, new)):
        return MESH
    if largest(comm, not _has_same_layout(old, new) or fingerprint(shapes[0]) != fingerprint(shapes[1])):
        return LAYOUT
    before = old.balances(state)["lithium_error"]
    after = new.balances(carried_state(old, new, state))["lithium_error"]
    return LITHIUM if abs(after - before) > SAME else None


@dataclass
class Accounts:
    """What a simulation's earlier models add to the present one's counts and balances."""

    work: dict[str, int] = field(default_factory=dict)
    stored: float = 0.0  # J that other heat capacities took up, beyond what the present ones would have

    def close(self, old: Model, old_state: np.ndarray, new: Model, new_state: np.ndarray) -> None:
        """Take over from a model that is being replaced, at the same state in both. Collective."""
        self.work = {key: count for key, count in self.statistics(old).items() if not isinstance(count, str)}
        self.stored += old.balances(old_state)["energy_balance"]["stored_J"]
        self.stored -= new.balances(new_state)["energy_balance"]["stored_J"]

    def statistics(self, model: Model) -> dict[str, Any]:
        """The solvers' work since the start."""
        statistics = model.statistics()
        return statistics | {key: statistics[key] + count for key, count in self.work.items()}

    def balances(self, model: Model, state: np.ndarray) -> dict[str, Any]:
        """The balances since the start. Collective."""
        balances = model.balances(state)
        if self.stored:
            energy = balances["energy_balance"]
            stored = energy["stored_J"] + self.stored
            balances["energy_balance"] = energy_balance(energy["generated_J"], energy["lost_J"], stored)
        return balances
