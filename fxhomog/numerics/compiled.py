"""Compile the package's C kernels on first use, and keep the libraries."""

import ctypes
import os
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Protocol

from mpi4py import MPI

from fxhomog.numerics import library_cache
from fxhomog.numerics.cache import cache_folder
from fxhomog.numerics.parallel import on_root, together
from fxhomog.numerics.signature import entries
from fxhomog.numerics.toolchain import Toolchain

FLAGS = ["-O3", "-std=gnu11", "-fPIC", "-shared", "-fno-math-errno", "-fopenmp-simd", "-Wno-psabi"]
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


class Sizes:
    """A header with only named whole numbers, for loops whose counts the compiler should know."""

    def __init__(self, **sizes: int) -> None:
        self.sizes = sizes
        self.key = ", ".join(f"{name} = {int(value)}" for name, value in sizes.items())

    def text(self) -> str:
        """The numbers, as a C enumeration."""
        return f"enum {{ {self.key} }};\n"


@cache
def _processor() -> str:
    """The instruction set, since nodes of different kinds may share one home folder."""
    try:
        with open("/proc/cpuinfo") as file:
            return next((line for line in file if line.startswith("flags")), "")
    except OSError:
        return ""


def kernel_toolchain(is_generated: bool = False) -> Toolchain:
    """What the kernels are compiled with."""
    flags = list(FLAGS)
    if _processor():
        flags.append("-march=native")
    if is_generated:
        flags += GENERATED_FLAGS
    return Toolchain(os.environ.get("CC") or "cc", tuple(flags))


def _load(source: Path, header: Header | None) -> ctypes.CDLL:
    toolchain = kernel_toolchain(header is not None)

    def build(folder: Path) -> list[Path]:
        generated = folder / "generated.h"
        generated.write_text((header.text() if header else "") + entries(source))
        includes = [f"-I{HEADERS}", "-include", str(HEADERS / "kernel.h"), "-include", str(generated)]
        target = folder / f"{source.stem}.so"
        toolchain.compile(source, target, includes)
        return [target]

    text = b"".join(path.read_bytes() for path in [source, HEADERS / "signature.py", *sorted(HEADERS.glob("*.h"))])
    circumstances = f"{toolchain}{_processor()}{header and header.key}"
    entry = cache_folder() / "kernels" / library_cache.entry_name(source.stem, text + circumstances.encode())
    return library_cache.load(entry, source.name, toolchain, build)[1]


def library(source: Path, header: Header | None = None) -> ctypes.CDLL:
    """The shared library of one C file, compiled if no run before has done so."""
    key = (source, header.key if header else "")
    if key not in _libraries:
        _libraries[key] = _load(source, header)
    return _libraries[key]


def root_first[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Do cached work on rank 0 and then on the others, which repeat it only if their cache is another. Collective.

    An error on any rank is raised on all.
    """
    result = on_root(comm, work)
    with together(comm):
        if comm.rank > 0:
            result = work()
    return result  # type: ignore[return-value]


def load_on_all_ranks(comm: MPI.Comm, source: Path, header: Header | None = None) -> None:
    """Call this before the first kernel of a file, or a rank that cannot compile would leave the others waiting."""
    root_first(comm, lambda: library(source, header))
