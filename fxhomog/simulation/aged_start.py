"""Start a new case from the last state of another run of the same cell."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.design.description import Design
from fxhomog.errors import InputError
from fxhomog.inputs.job import Job
from fxhomog.inputs.layers import ActiveMaterial
from fxhomog.inputs.module import Module
from fxhomog.inputs.parameters import SIDES
from fxhomog.inputs.schema import given_keys
from fxhomog.numerics.parallel import from_root, together
from fxhomog.numerics.state import Block
from fxhomog.output import checkpoint
from fxhomog.physics.fields import TEMPERATURE
from fxhomog.simulation.resuming import cell_identity
from fxhomog.simulation.system import Model

MAY_DIFFER = (
    "initial",
    "thermal",
    "terminals",
    "ageing",
    "extensions",
    "output.particles",
    "output.breakdown",
    "reference_electrode",
)
RATES = ("sei", "plating", "active_loss", "double_layer_capacitance")
CELL_S_OHMS = ("resistance", "contact_resistance")
FRESH_BLOCKS = ("series", "places", "time", "temperature")
FRESH_ENDINGS = (" mixing heat",)
KEY_OF_STATE = {"grown": "sei", "plated": "plating", "lost": "active_loss", "hysteresis": "hysteresis"}
COMPANIONS = ("dead", "held", "taken", "side drop", "salt")  # blocks that come with those, or with a script's states


def _without_rates[T: ActiveMaterial](table: T) -> T:
    changes: dict[str, Any] = {key: None for key in RATES if hasattr(table, key)}
    if sublayers := getattr(table, "sublayers", ()):
        changes["sublayers"] = tuple(map(_without_rates, sublayers))
    if materials := getattr(table, "materials", None):
        changes["materials"] = {name: _without_rates(own) for name, own in materials.items()}
    return table.model_copy(update=changes)


def make_up(job: Job) -> dict[str, str]:
    """Hashes of what makes the cell this one, whatever is done with it and however fast it ages."""
    tables: dict[str, Any] = {side: _without_rates(getattr(job.case, side)) for side in SIDES}
    if lab_cell := job.case.lab_cell:
        tables[job.case.lab_key] = lab_cell.model_copy(update={"double_layer_capacitance": 0.0})
    if module := job.case.module:
        cells = {number: cell.model_copy(update=dict.fromkeys(CELL_S_OHMS)) for number, cell in module.cells.items()}
        tables["module"] = Module.model_construct(
            series=module.series,
            parallel=module.parallel,
            wiring=module.wiring,
            spread=module.spread.model_copy(update={"resistance": 0.0}),
            cells={number: cell for number, cell in cells.items() if given_keys(cell)},
        )
    case = job.case.model_copy(update=tables)
    return {key: value for key, value in cell_identity(replace(job, case=case), ()).items() if key not in MAY_DIFFER}


def film_measures(model: Model) -> dict[str, list[float]]:
    """A film is stored as a volume, so these say how much lithium it holds."""
    films = (sei for particles in model.cell.particles if (sei := particles.population.ageing.get("sei")))
    values = [(sei["molar_volume"], sei.get("lithium_per_molecule", 1.0)) for sei in films]
    return {key: [pair[k] for pair in values] for k, key in enumerate(("molar_volume", "lithium_per_molecule"))}


def _refusal(job: Job, cause: str) -> InputError:
    return job.error("initial.checkpoint", f"{job.case.initial.checkpoint} {cause}")


def _is_copied(job: Job, index: dict[str, Any]) -> bool:
    """Whether each cell of a module starts as the single cell of that run."""
    return job.case.module is not None and "module" not in index["make_up"]


def _index(job: Job) -> dict[str, Any]:
    index = checkpoint.read_index(Path(job.case.initial.checkpoint or ""))
    if index is None:
        raise _refusal(job, "holds no checkpoint; it must be the folder of a run")
    if "films" not in index or checkpoint.first_version(index) == 1:
        raise _refusal(job, "was begun by an earlier version of fxhomog, and can only be resumed")
    ours = make_up(job)
    if _is_copied(job, index):
        del ours["module"]
    if changed := [key for key in ours | index["make_up"] if ours.get(key) != index["make_up"].get(key)]:
        raise _refusal(job, f"is a run of another cell: its {changed[0]} differs")
    return index


def on_earlier_mesh(comm: MPI.Comm, job: Job) -> Job:
    """The job with the default mesh of the run that it starts from, if there is one. Collective."""
    if not job.case.initial.checkpoint or job.mesh_load:
        return job
    index = from_root(comm, lambda: _index(job))
    return replace(job, mesh_load=tuple(index["mesh_load"]), mesh_temperature=index["mesh_temperature"])


def _is_carried(name: str) -> bool:
    return name not in FRESH_BLOCKS and not name.endswith(FRESH_ENDINGS)


def _mechanisms(blocks: set[str]) -> list[str]:
    """The keys that turn on the states in these blocks, or else the names that a script gave them."""
    found = set()
    for name in blocks:
        state = name.rpartition(" state ")[2] if " state " in name else name.split()[-1]
        side = next((side for side in SIDES if name.startswith(side)), None)
        if side and state in KEY_OF_STATE:
            found.add(f"{side}.{KEY_OF_STATE[state]}")
        elif state not in COMPANIONS:
            found.add(f"the extension with the state {state!r}")
    return sorted(found)


def _check_mechanisms(job: Job, ours: set[str], theirs: set[str]) -> None:
    if ours == theirs:
        return
    lacking = _mechanisms(theirs - ours)
    further = _mechanisms(ours - theirs)
    if lacking:
        has_built_in = any(key.endswith(RATES) for key in lacking)
        example = ', such as ageing = "okane-2022"' if has_built_in and not job.case.ageing else ""
        cause = f"this case lacks {', '.join(lacking)}; give them as that run did{example}"
        advice = "a rate of 0 stops one"
    elif further:
        cause = f"that run lacks {', '.join(further)}; leave them out, or set their keys to false"
        advice = "a rate of 0 in that run would keep one for later"
    else:
        cause = f"only one of the two runs has the state {min(ours ^ theirs)!r}"
        advice = "give the same ageing and extensions"
    raise _refusal(job, f"has other mechanisms: {cause}; {advice}")


def _check_zones(design: Design, model: Model, index: dict[str, Any]) -> None:
    job, shares = design.job, model.cell.zones.share
    if design.cells and _is_copied(job, index):
        if design.cells.has_own_states:
            raise _refusal(job, "gives every cell its state, so only their capacities and resistances may differ")
        if len(index["zones"]) > 1:
            raise _refusal(job, "has several zones, and only a cell with one can be copied into a module")
    elif len(shares) != len(index["zones"]) or not np.allclose(shares, index["zones"], rtol=1e-9, atol=0):
        advice = 'they follow the cooling, unless battery.zones is 1 or "elements"'
        raise _refusal(job, f"has other zones; {advice}")


def _copied_blocks(job: Job, model: Model, index: dict[str, Any], names: list[str]) -> tuple[dict, dict[str, int]]:
    """As `checkpoint.latest`, with a single cell's rows in every zone of a module."""
    cell, wanted, places = model.cell, {}, {}
    for name in names:
        wanted[name] = block = model.layout.blocks[name]
        if block.keys is not None:
            keys, places[name] = np.unique(block.keys % cell.keys_per_zone, return_inverse=True)
            wanted[name] = Block(block.span, (len(keys), *block.shape[1:]), keys)
    stored, rows = checkpoint.latest(Path(job.case.initial.checkpoint or ""), index, wanted)
    stored |= {name: stored[name][place] for name, place in places.items()}
    stored["circuit"] = cell.circuit.at_rest(np.full(cell.cell_count, stored["circuit"][0, 0]))[None]
    return stored, {name: count * len(cell.zones.share) for name, count in rows.items()}


def earlier_state(design: Design, model: Model) -> np.ndarray:
    """The model's first state with all but the temperatures and the counters from that run. Collective."""
    job, comm, layout = design.job, model.layout.comm, model.layout
    index = from_root(comm, lambda: _index(job))
    names = [name for name in layout.blocks if _is_carried(name)]
    _check_mechanisms(job, set(names), set(filter(_is_carried, index["blocks"])))
    for key, values in film_measures(model).items():
        if values != index["films"][key]:
            raise _refusal(job, f"has another sei.{key}, which would change the lithium in the film that has grown")
    _check_zones(design, model, index)
    state = layout.initial.copy()
    with together(comm):
        if _is_copied(job, index):
            stored, rows = _copied_blocks(job, model, index, names)
        else:
            blocks = {name: layout.blocks[name] for name in names}
            stored, rows = checkpoint.latest(Path(job.case.initial.checkpoint or ""), index, blocks)
    for name in names:
        block = layout.blocks[name]
        if block.keys is not None and comm.allreduce(len(block.keys)) != rows[name]:
            raise _refusal(job, "has another mesh")
        columns = slice(TEMPERATURE.index if block is model.cell.block else None)
        block.of(state)[..., columns] = stored[name][..., columns]
    return state
