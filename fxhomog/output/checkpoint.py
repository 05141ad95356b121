"""Checkpoints that any number of ranks can read.

Each rank writes its rows of the state with their keys. checkpoint.json names those files and is replaced last, so
a run that dies at any moment leaves one whole checkpoint.
"""

import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.constants import CHECKPOINT_VERSION
from fxhomog.errors import InputError, bad_input
from fxhomog.numerics.atomic import atomic_file
from fxhomog.numerics.bdf import Bdf
from fxhomog.numerics.parallel import together
from fxhomog.numerics.state import Block
from fxhomog.output.folder import CHECKPOINT, read_versioned, write_json

STEPPER = ("times", "order", "degree", "step", "steady", "accepted", "rejected")  # its attributes in the index
DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


def index_path(folder: Path) -> Path:
    """The file that describes a folder's checkpoint."""
    return folder / CHECKPOINT / "checkpoint.json"


def read_index(folder: Path) -> dict[str, Any] | None:
    """The description of a folder's checkpoint, or None if it has none."""
    return read_versioned(index_path(folder), CHECKPOINT_VERSION) if index_path(folder).exists() else None


def first_version(index: dict[str, Any]) -> int:
    """The version of the checkpoints that the run began with."""
    return index.get("first_version", index["format_version"])


def _keys(block: Block) -> np.ndarray:
    return np.arange(block.shape[0]) if block.keys is None else block.keys


def _arrays(stepper: Bdf) -> dict[str, Any]:
    """This rank's rows of each past state. Numbers stand for the blocks' names, which hold the user's own text."""
    arrays = {}
    for number, block in enumerate(stepper.layout.blocks.values()):
        arrays[f"keys_{number}"] = _keys(block)
        for age, row in enumerate(stepper.rows[: len(stepper.times)]):
            arrays[f"values_{number}_{age}"] = block.of(stepper.states[row])
    return arrays


def _remove_other_states(folder: Path, files: list[str]) -> None:
    for path in (folder / CHECKPOINT).glob("state_*.npz"):
        if path.name not in files:
            with suppress(OSError):
                path.unlink()


def write_checkpoint(folder: Path, serial: int, stepper: Bdf, facts: dict[str, Any]) -> None:
    """Replace the folder's checkpoint. `facts` go into its index. Collective."""
    comm = stepper.layout.comm
    files = [f"state_{serial}_{rank}.npz" for rank in range(comm.size)]
    with together(comm), atomic_file(folder / CHECKPOINT / files[comm.rank], durable=True) as file:
        np.savez(file, allow_pickle=False, **_arrays(stepper))
    index = {
        "format_version": CHECKPOINT_VERSION,
        "serial": serial,
        "files": files,
        "blocks": list(stepper.layout.blocks),
        "stepper": {name: getattr(stepper, name) for name in STEPPER},
    }
    with together(comm):
        if comm.rank == 0:
            write_json(index_path(folder), index | facts, durable=True)
            _remove_other_states(folder, files)


def _shared(block: Block, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that a block and a file both have: where in the first, and where in the second."""
    return np.intersect1d(_keys(block), keys, assume_unique=True, return_indices=True)[1:]


def _restore_block(saved: Any, number: int, block: Block, stepper: Bdf, gaps: list[int]) -> int:
    """Copy the rows of a block that one file has for this rank. Returns how many there are."""
    mine, theirs = _shared(block, saved[f"keys_{number}"])
    if len(mine):
        for age in range(len(stepper.times)):
            rows = saved[f"values_{number}_{age}"][theirs]
            block.of(stepper.states[age])[mine] = np.insert(rows, gaps, 0.0, axis=1) if gaps else rows
    return len(mine)


def _nearest_first(files: list[str], comm: MPI.Comm) -> list[str]:
    """Ranks are numbered across the mesh in the same way however many they are, so a rank's rows are in few files."""
    own = (comm.rank + 0.5) * len(files) / comm.size - 0.5
    return [files[number] for number in np.argsort(np.abs(np.arange(len(files)) - own), kind="stable")]


def _restore(folder: Path, index: dict[str, Any], stepper: Bdf, gaps: dict[str, list[int]]) -> None:
    blocks = stepper.layout.blocks
    missing = {name: block.shape[0] for name, block in blocks.items()}
    stepper.rows = sorted(stepper.rows)  # so that a state's row is its age
    for name in STEPPER:
        setattr(stepper, name, index["stepper"][name])
    for file in _nearest_first(index["files"], stepper.layout.comm):
        with np.load(folder / CHECKPOINT / Path(file).name, allow_pickle=False) as saved:
            for name, block in blocks.items():
                number = index["blocks"].index(name)
                if missing[name]:  # a block that every rank has is in every file
                    missing[name] -= _restore_block(saved, number, block, stepper, gaps.get(name, []))
        if not any(missing.values()):
            return
    raise ValueError("it has another mesh")


def _damaged(folder: Path, error: Exception) -> InputError:
    return bad_input(folder / CHECKPOINT, "", f"is damaged, or does not fit this case: {error}")


def latest(
    folder: Path, index: dict[str, Any], blocks: Mapping[str, Block]
) -> tuple[dict[str, np.ndarray], dict[str, int]]:
    """This rank's rows of these blocks in the newest state, however wide; and how many rows all ranks stored."""
    found: dict[str, np.ndarray] = {}
    rows = dict.fromkeys(blocks, 0)
    try:
        for file in index["files"]:
            with np.load(folder / CHECKPOINT / Path(file).name, allow_pickle=False) as saved:
                for name, block in blocks.items():
                    number = index["blocks"].index(name)
                    values = saved[f"values_{number}_0"]
                    mine, theirs = _shared(block, saved[f"keys_{number}"])
                    found.setdefault(name, np.full((block.shape[0], *values.shape[1:]), np.nan))[mine] = values[theirs]
                    rows[name] += len(values)
        if any(np.isnan(values).any() for values in found.values()):
            raise ValueError("it has another mesh")
    except DAMAGE as error:
        raise _damaged(folder, error) from None
    return found, rows


def restore(folder: Path, index: dict[str, Any], stepper: Bdf, gaps: dict[str, list[int]]) -> None:
    """Fill the stepper's history. Each rank reads files until it has the rows that it now owns.

    `gaps` has, for a block that has grown since, the stored columns before which one of zeros is put.
    """
    with together(stepper.layout.comm):
        try:
            _restore(folder, index, stepper, gaps)
        except DAMAGE as error:
            raise _damaged(folder, error) from None
