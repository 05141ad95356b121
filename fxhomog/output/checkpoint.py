"""Checkpoints that any number of ranks can read.

Each rank writes its rows of the state with their keys. checkpoint.json names those files and is replaced last, so
a run that dies at any moment leaves one whole checkpoint.
"""

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.constants import CHECKPOINT_VERSION
from fxhomog.errors import bad_input
from fxhomog.numerics.atomic import atomic_file
from fxhomog.numerics.bdf import Bdf
from fxhomog.numerics.parallel import together
from fxhomog.numerics.state import Block
from fxhomog.output.folder import CHECKPOINT, read_versioned, write_json

STEPPER = ("times", "order", "degree", "step", "steady", "accepted", "rejected")


def index_path(folder: Path) -> Path:
    return folder / CHECKPOINT / "checkpoint.json"


def read_index(folder: Path) -> dict[str, Any] | None:
    return read_versioned(index_path(folder), CHECKPOINT_VERSION) if index_path(folder).exists() else None


def first_version(index: dict[str, Any]) -> int:
    """The version of the checkpoints that the run began with."""
    return index.get("first_version", index["format_version"])


def _keys(block: Block) -> np.ndarray:
    return np.arange(block.shape[0]) if block.keys is None else block.keys


def write_checkpoint(folder: Path, serial: int, stepper: Bdf, position: dict[str, Any]) -> None:
    comm = stepper.layout.comm
    files = [f"state_{serial}_{rank}.npz" for rank in range(comm.size)]
    arrays: dict[str, Any] = {}
    # Numbers stand for the blocks' names, which hold text from the user's files.
    for number, block in enumerate(stepper.layout.blocks.values()):
        arrays[f"keys_{number}"] = _keys(block)
        for age, row in enumerate(stepper.rows[: len(stepper.times)]):
            arrays[f"values_{number}_{age}"] = block.of(stepper.states[row])
    with together(comm), atomic_file(folder / CHECKPOINT / files[comm.rank], durable=True) as file:
        np.savez(file, allow_pickle=False, **arrays)
    index = {"format_version": CHECKPOINT_VERSION, "serial": serial, "files": files}
    index["blocks"] = list(stepper.layout.blocks)
    with together(comm):
        if comm.rank == 0:
            index |= {"stepper": {name: getattr(stepper, name) for name in STEPPER}, **position}
            write_json(index_path(folder), index, durable=True)
            for path in (folder / CHECKPOINT).glob("state_*.npz"):
                if path.name not in files:
                    with suppress(OSError):
                        path.unlink()


def restore(folder: Path, index: dict[str, Any], stepper: Bdf) -> None:
    """Fill the stepper's history. Each rank looks through the files for the rows that it now owns."""
    missing = {name: block.shape[0] for name, block in stepper.layout.blocks.items()}
    stepper.rows = sorted(stepper.rows)
    with together(stepper.layout.comm):
        try:
            for name in STEPPER:
                setattr(stepper, name, index["stepper"][name])
            for file in index["files"]:
                with np.load(folder / CHECKPOINT / Path(file).name, allow_pickle=False) as saved:
                    for name, block in stepper.layout.blocks.items():
                        number = index["blocks"].index(name)
                        if not missing[name]:  # a block that every rank has is in every file
                            continue
                        keys = saved[f"keys_{number}"]
                        _, mine, theirs = np.intersect1d(_keys(block), keys, True, return_indices=True)
                        for age in range(len(stepper.times) if len(mine) else 0):
                            block.of(stepper.states[age])[mine] = saved[f"values_{number}_{age}"][theirs]
                        missing[name] -= len(mine)
            if any(missing.values()):
                raise ValueError("it has another mesh")
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise bad_input(folder / CHECKPOINT, "", f"is damaged, or does not fit this case: {error}") from None
