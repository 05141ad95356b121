"""Say why a compilation failed: trial compilations tell the machine's faults from those of the code."""

import ctypes
import os
import shlex
import subprocess
import sysconfig
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

ROOM = 4 * 2**20  # bytes, more than a compilation writes
TRIAL = "#include <math.h>\n#include <string.h>\ndouble trial(double x) { return exp(x); }\n"
CACHE_CURE = "make room there, or set FXHOMOG_CACHE to a folder that you can write to"
WHOSE_FAULT = "this is a fault in fxhomog, unless the equations are your own script's"


class CompilerError(Exception):
    """A compiler's failure, with what it printed."""


def first_error(output: str) -> str:
    """The line of a compiler's output that says most."""
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    errors = [line for line in lines if "error" in line.lower()]
    return next(iter(errors or lines), "no message")


def environment(folder: Path) -> dict[str, str]:
    """For a compiler that works in `folder`: a kill leaves its temporary files there, and it speaks English."""
    return {"TMPDIR": str(folder), "LC_ALL": "C"}


@dataclass(frozen=True)
class Toolchain:
    """A C compiler with the flags that make a shared library."""

    compiler: str
    flags: tuple[str, ...]
    needs_python: bool = False

    def compile(self, source: Path, target: Path, more: Sequence[str] = ()) -> None:
        """Make the library `target`, or raise a CompilerError."""
        try:
            done = subprocess.run(
                [*shlex.split(self.compiler), *self.flags, *more, source, "-o", target, "-lm"],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                env=os.environ | environment(target.parent),
            )
        except (OSError, ValueError) as error:
            raise CompilerError(str(error)) from None
        if done.returncode or not target.exists():
            raise CompilerError(done.stderr.decode(errors="replace") or f"no library, and status {done.returncode}")

    def fault(self, folder: Path) -> str | None:
        """What the user must mend before anything compiles in this folder, and how; or None."""
        source = folder / "trial.c"
        target = folder / "trial.so"
        try:
            source.write_text(TRIAL)
            with (folder / "room").open("wb") as file:
                file.write(os.urandom(ROOM))  # zeros would take no room on a disk that compresses
                os.fsync(file.fileno())
            (folder / "room").unlink()
        except OSError as error:
            return unwritable(folder, error)
        try:
            self.compile(source, target)
        except CompilerError as error:
            cause = f"the C compiler `{self.compiler}` is missing or does not work ({first_error(str(error))})"
            return f"{cause}; install gcc and the C library's headers (build-essential), or set CC to a compiler"
        try:
            ctypes.CDLL(str(target))
        except OSError as error:
            return unloadable(error)
        return self._missing_python_headers(folder) if self.needs_python else None

    def _missing_python_headers(self, folder: Path) -> str | None:
        source = folder / "python.c"
        source.write_text("#include <Python.h>\n")
        try:
            self.compile(source, folder / "python.so", [f"-I{sysconfig.get_path('include')}"])
        except CompilerError as error:
            cause = f"Python's C headers are missing ({first_error(str(error))})"
            return f"{cause}; install them (python{sysconfig.get_python_version()}-dev, or python3-devel)"
        return None

    def explain(self, output: str, folder: Path) -> str:
        """Why a compilation in `folder` failed with this output, and who can mend it."""
        if fault := self.fault(folder):
            return fault
        # Another job may have freed its room or its memory since.
        if any(sign in output for sign in ("No space left", "quota exceeded")):
            return f"the disk of the cache folder is full ({folder}); {CACHE_CURE}"
        if any(sign in output for sign in ("Killed", "status -9", "out of memory", "memory exhausted")):
            return "the C compiler was killed or ran out of memory; try again, with more memory or fewer ranks"
        return f"{first_error(output)}; the C compiler works, so {WHOSE_FAULT}"


def form_toolchain() -> Toolchain:
    """What FFCx compiles with: by default the compiler that built Python."""
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    return Toolchain(compiler, ("-std=c17", "-fPIC", "-shared"), needs_python=True)


def unwritable(folder: Path, error: OSError) -> str:
    """The cause and the cure, for a cache folder that is full or read-only."""
    return f"the cache folder cannot be written ({folder}: {error.strerror or error}); {CACHE_CURE}"


def unloadable(error: Exception) -> str:
    """The cause and the cure, for a library that is whole and still does not load."""
    cure = "set FXHOMOG_CACHE to an empty folder on a disk that may run programs, and CC to a compiler for this machine"
    return f"a compiled library cannot be loaded ({error}); {cure}"
