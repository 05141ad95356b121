"""Compile the package's C kernels on first use, and keep the libraries."""

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from fxhomog.errors import SolveError

FLAGS = ["-O3", "-std=gnu11", "-fPIC", "-shared", "-fno-math-errno"]
# Generated code adds to zeros, and divides by the same number again and again. Infinities keep their meaning.
GENERATED_FLAGS = ["-fno-signed-zeros", "-fno-trapping-math", "-freciprocal-math"]
HEADERS = Path(__file__).parent

_libraries: dict[tuple[Path, str], ctypes.CDLL] = {}


class Header(Protocol):
    """C that a file is compiled with. Its `text` may be slow to make, so `key` stands for it in the cache."""

    @property
    def sizes(self) -> Mapping[str, int]: ...

    @property
    def key(self) -> str: ...

    def text(self) -> str: ...


def cache_folder() -> Path:
    """Where compiled kernels and effective properties are kept."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fxhomog"
    return Path(os.environ.get("FXHOMOG_CACHE") or default)


@cache
def _processor() -> str:
    """The instruction set, since nodes of different kinds may share one home folder."""
    try:
        with open("/proc/cpuinfo") as file:
            return next((line for line in file if line.startswith("flags")), "")
    except OSError:
        return ""


def _compile(command: list[str], source: Path, header: Header | None, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    # Ranks that compile at once each build their own copy, and the rename is atomic.
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        built, generated = Path(folder) / target.name, Path(folder) / "generated.h"
        generated.write_text(header.text() if header else "")
        includes = [f"-I{HEADERS}", "-include", str(HEADERS / "kernel.h"), "-include", str(generated)]
        subprocess.run([*command, *includes, source, "-o", built, "-lm"], check=True, capture_output=True)
        built.replace(target)


def _load(source: Path, header: Header | None) -> ctypes.CDLL:
    processor = _processor()
    command = [*shlex.split(os.environ.get("CC", "cc")), *FLAGS, *(["-march=native"] if processor else [])]
    command += GENERATED_FLAGS if header else []
    text = b"".join(path.read_bytes() for path in [source, *sorted(HEADERS.glob("*.h"))])
    circumstances = f"{command}{platform.machine()}{processor}{header and header.key}"
    digest = hashlib.sha256(text + circumstances.encode()).hexdigest()[:16]
    target = cache_folder() / "kernels" / f"{source.stem}-{digest}.so"
    try:
        if not target.exists():
            _compile(command, source, header, target)
        return ctypes.CDLL(str(target))
    except subprocess.CalledProcessError as error:
        raise SolveError(f"cannot compile {source.name}: {error.stderr.decode(errors='replace')}") from None
    except OSError as error:
        advice = "it needs a C compiler (CC) and a writable cache folder (FXHOMOG_CACHE)"
        raise SolveError(f"cannot compile {source.name}: {error}; {advice}") from None


def library(source: Path, header: Header | None = None) -> ctypes.CDLL:
    """The shared library of one C file, compiled if no run before has done so."""
    key = (source, header.key if header else "")
    if key not in _libraries:
        _libraries[key] = _load(source, header)
    return _libraries[key]


def _argument(value: np.ndarray | float | None) -> Any:
    if value is None:
        return None
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("kernels take contiguous arrays")
        return ctypes.c_void_p(value.ctypes.data)
    return ctypes.c_double(value) if isinstance(value, float) else ctypes.c_long(value)


class Kernel:
    """A C function bound to its arguments, so that a call costs about a microsecond.

    Arrays pass as pointers, and must be changed in place. An int is a long, a float a double, and so is the result.
    """

    def __init__(self, source: Path, name: str, *arguments: np.ndarray | float | None) -> None:
        self._function = library(source)[name]
        self._function.restype = ctypes.c_double
        self._kept = arguments
        self._arguments = [_argument(value) for value in arguments]

    def __call__(self) -> float:
        return self._function(*self._arguments)
