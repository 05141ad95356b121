"""Which earlier run a case may go on from."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.design.materials import layer_tables
from fxhomog.errors import bad_input
from fxhomog.inputs.job import Job
from fxhomog.inputs.schema import fingerprint
from fxhomog.inputs.step import Step
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.numerics.bdf import Bdf
from fxhomog.output import checkpoint
from fxhomog.output import folder as files
from fxhomog.simulation.columns import SINCE_VERSION_3, SMOOTH
from fxhomog.simulation.extension_facts import as_data

MAY_CHANGE = ("protocol", "solver", "output", "life", "impedance")  # between a run and its resumption
SAME_SHARE = 2e-3  # of a cell: on other ranks, round-off may move an element to the next zone
STEP_HASH_LENGTH = 16  # a protocol may have very many steps


def cell_identity(job: Job, extensions: Sequence[Any]) -> dict[str, str]:
    """Hashes of what a resumed run must share with the first. What is at its default, or empty, is left out."""
    tables = {key: value for key, value in job.case if key not in MAY_CHANGE}
    tables["output.particles"] = job.case.output.particles
    if job.case.output.breakdown:
        tables["output.breakdown"] = True
    cells = [
        table["microstructure"]
        for _, _, table in layer_tables(job)
        if isinstance(table.get("microstructure"), UnitCell)
    ]
    if cells:
        from fxhomog.inputs.volumes.formats import hidden_content

        tables["microstructure"] = [file for cell in cells for file in hidden_content(cell) if isinstance(file, Path)]
    tables["extensions"] = as_data(extensions)
    hashes = {key: fingerprint(value) for key, value in tables.items()}
    defaults = job.case.model_construct()
    return {key: value for key, value in hashes.items() if value != fingerprint(getattr(defaults, key, ()))}


def _step_content(job: Job, step: Step) -> dict[str, Any]:
    """What a step does. The period takes the place of its wording, and what version 1 lacked stands only if used."""
    until = [end if end.side else end[:2] for end in step.until]
    content = {key: getattr(step, key) for key in ("mode", "value", "duration", "period", "trace")}
    later: dict[str, Any] = {"limits": step.limits and (step.direction, step.limits), "ambient": step.ambient}
    later["is_per_cell"] = step.is_per_cell
    later["is_rough"] = not step.is_smoothed
    return content | {"text": job.period(step), "until": until} | {key: value for key, value in later.items() if value}


def protocol_identity(job: Job) -> list[str]:
    """A hash of each step. A resumed run must share those that have begun."""
    distinct = {id(step): step for step in job.steps}
    hashes = {key: fingerprint(_step_content(job, step)) for key, step in distinct.items()}
    return [hashes[id(step)][:STEP_HASH_LENGTH] for step in job.steps]


def check_zones(folder: Path, index: dict[str, Any], shares: np.ndarray) -> None:
    """Refuse a state whose zones are other parts of the battery than those that the case gives now."""
    stored = index.get("zones", shares)  # the first version did not keep them
    if len(stored) != len(shares) or not np.allclose(stored, shares, rtol=0, atol=SAME_SHARE):
        raise bad_input(
            folder, "", "was run in other zones of the battery, so it cannot be resumed; --force replaces it"
        )


def restore(folder: Path, index: dict[str, Any], stepper: Bdf) -> dict[str, Any]:
    """Fill the stepper's history. Returns the index as this version would have written it."""
    if index["format_version"] >= 3:
        checkpoint.restore(folder, index, stepper, {})
        return index
    places = [SMOOTH.index(SINCE_VERSION_3[0])] * len(SINCE_VERSION_3)
    checkpoint.restore(folder, index, stepper, {"series": places})
    position = dict(index["position"])
    if position["start_values"]:
        position["start_values"] = np.insert(position["start_values"], places, 0.0).tolist()
    return index | {"position": position}


def saved_index(folder: Path) -> dict[str, Any] | None:
    """The checkpoint to resume from, or None if the earlier run died before it wrote one."""
    if index := checkpoint.read_index(folder):
        return index
    summary = folder / files.SUMMARY
    has_ended = summary.exists() and files.read_versioned(summary).get("status") != "running"
    if has_ended or (folder / files.EFFECTIVE).exists() or (folder / files.SPECTRA_SUMMARY).exists():
        raise bad_input(folder, "", "holds results but no checkpoint to resume from; --force replaces them")
    return None


def _differences(index: dict[str, Any], identity: dict[str, Any]) -> list[str]:
    old = index["identity"]
    changed = [key for key in identity["cell"] | old["cell"] if identity["cell"].get(key) != old["cell"].get(key)]
    begun = index["position"]["step"]
    if index["position"]["started"]:
        begun += 1
    if "protocol" in identity and identity["protocol"][:begun] != old["protocol"][:begun]:
        changed.append("protocol")
    return changed


def check_identity(job: Job, folder: Path, index: dict[str, Any], identity: dict[str, Any]) -> None:
    """Refuse to resume another run. `identity` may lack the protocol, which is known only with the design."""
    try:
        changed = _differences(index, identity)
    except (KeyError, TypeError) as error:
        raise bad_input(checkpoint.index_path(folder), "", f"is damaged: {error}") from None
    if changed:
        what = "a step that has begun, or its output period, differs" if changed[0] == "protocol" else "differs"
        raise job.error(changed[0], f"{what} from the run in {folder}, so that run cannot be resumed with this case")
