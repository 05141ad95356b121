"""Compiled libraries on disk, safe from a kill at any moment and from any number of jobs at once.

There are no locks. A library is built in a private folder, which one rename publishes as `ENTRY/CHECKSUM-UNIQUE`.
That copy never changes and its name never returns, so no job can replace a library that another has loaded.
"""

import ctypes
import hashlib
import os
import platform
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fxhomog.errors import InputError, SolveError
from fxhomog.numerics.toolchain import WHOSE_FAULT, CompilerError, Toolchain, unloadable, unwritable

ABANDONED = 6 * 3600  # s, far more than any compilation lasts, or than the clocks of two nodes differ


def entry_name(stem: str, recipe: bytes) -> str:
    """A name for all that decides a library. It covers the system too, since unlike nodes may share a home folder."""
    system = f"{platform.machine()} {platform.libc_ver()}"
    return f"{stem}-{hashlib.sha256(recipe + system.encode()).hexdigest()[:24]}"


def _checksum(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(folder.iterdir()):
        digest.update(path.name.encode())
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _folders(parent: Path) -> list[Path]:
    try:
        return sorted(parent.iterdir())
    except OSError:
        return []


def _whole_copy(entry: Path) -> Path | None:
    """Damaged copies are removed unloaded: a library that is cut short would crash the process."""
    for copy in _folders(entry):
        with suppress(OSError):
            if copy.name.startswith(_checksum(copy)):
                return copy
            shutil.rmtree(copy)
    return None


@contextmanager
def private_folder(shelf: Path) -> Iterator[Path]:
    """A new folder to compile in. Those that killed runs left long ago are removed."""
    building = shelf / "building"
    for leftover in _folders(building):
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > ABANDONED:
                shutil.rmtree(leftover)
    folder = building / uuid.uuid4().hex
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _publish(files: list[Path], folder: Path, entry: Path) -> Path:
    finished = folder / "finished"
    finished.mkdir()
    for path in files:
        path.rename(finished / path.name)
    entry.mkdir(exist_ok=True)
    return finished.rename(entry / f"{_checksum(finished)}-{os.urandom(6).hex()}")


def _new_copy(entry: Path, what: str, toolchain: Toolchain, build: Callable[[Path], list[Path]]) -> Path:
    with private_folder(entry.parent) as folder:
        try:
            files = build(folder)
        except (InputError, SolveError, OSError, MemoryError, KeyboardInterrupt, SystemExit):
            raise
        except CompilerError as error:
            raise SolveError(f"cannot compile {what}: {toolchain.explain(str(error), folder)}") from None
        except BaseException as error:  # some of UFL's errors are no Exceptions
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise SolveError(f"cannot generate the code of {what}: {cause}; {WHOSE_FAULT}") from error
        return _whole_copy(entry) or _publish(files, folder, entry)


def load(entry: Path, what: str, toolchain: Toolchain, build: Callable[[Path], list[Path]]) -> tuple[Path, ctypes.CDLL]:
    """The folder of a whole copy of `entry`, and the library in it. Any failure is a SolveError about `what`.

    If there is no copy, `build` compiles in the folder that it is given, and returns the files to keep.
    """
    try:
        copy = _whole_copy(entry) or _new_copy(entry, what, toolchain, build)
    except OSError as error:
        raise SolveError(f"cannot compile {what}: {unwritable(entry.parent.parent, error)}") from None
    try:
        return copy, ctypes.CDLL(str(next(copy.glob("*.so"))))
    except OSError as error:
        if "undefined symbol" in str(error):
            raise SolveError(f"cannot load {what}: {error}; {WHOSE_FAULT}") from None
        raise SolveError(f"cannot load {what}: {unloadable(error)}") from None
