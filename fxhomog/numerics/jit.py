"""Compile DOLFINx's forms and expressions into our own cache.

In a shared folder FFCx takes a lock, which a kill leaves behind. So it compiles only in private folders, and DOLFINx
is then pointed at a finished copy, which it only reads.
"""

import logging
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

import cffi
import dolfinx
import ffcx
import ffcx.naming
import numpy as np

from fxhomog.numerics import library_cache
from fxhomog.numerics.cache import cache_folder
from fxhomog.numerics.compiled import root_first
from fxhomog.numerics.toolchain import CompilerError, environment, form_toolchain

STDERR = 2


@contextmanager
def _contained(variables: Mapping[str, str], log: Path) -> Iterator[None]:
    """Set FFCx's environment, send its compiler's messages to `log`, and undo what it leaves after a failure."""
    earlier = {name: os.environ.get(name) for name in variables}
    handlers = logging.root.handlers.copy()
    sys.stderr.flush()
    with log.open("wb") as file, os.fdopen(os.dup(STDERR), "wb") as terminal:
        try:
            os.dup2(file.fileno(), STDERR)
            os.environ.update(variables)
            yield
        finally:
            os.dup2(terminal.fileno(), STDERR)
            logging.root.handlers = handlers
            for name, value in earlier.items():
                if value is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = value


def _finished_folder(source: Any, what: str) -> Path:
    """A folder in which FFCx finds this form, or this expression with its points, compiled."""
    toolchain = form_toolchain()
    options = {"scalar_type": dolfinx.default_scalar_type}

    def build(folder: Path) -> list[Path]:
        log = folder / "compiler.log"
        try:
            with _contained({"CC": toolchain.compiler, **environment(folder)}, log):
                module = dolfinx.jit.ffcx_jit(MPI.COMM_SELF, source, options, {"cache_dir": folder})[1]
        except (cffi.VerificationError, ImportError) as error:
            raise CompilerError(f"{log.read_text(errors='replace')}\n{error}") from None
        # FFCx takes these two as the signs of a finished compilation, and reads neither.
        signs = [folder / f"{module.__name__}{suffix}" for suffix in (".c", ".c.cached")]
        for sign in signs:
            sign.write_bytes(b"")
        return [Path(module.__file__), *signs]

    # All that FFCx names its module by.
    jit_options = dolfinx.jit.get_options()
    settings = [
        sorted(ffcx.get_options(options).items()),
        [jit_options[name] for name in ("cffi_extra_compile_args", "cffi_debug", "cffi_libraries")],
        sysconfig.get_config_vars("CFLAGS", "SOABI"),
    ]
    signature = ffcx.naming.compute_signature([source], str(settings))
    entry = cache_folder() / "forms" / library_cache.entry_name("ffcx", signature.encode())
    return library_cache.load(entry, what, toolchain, build)[0]


def compile_form(form: Any) -> Any:
    """A DOLFINx form from a UFL one. Collective over its mesh."""
    comm = form.ufl_domain().ufl_cargo().comm
    folder = root_first(comm, lambda: _finished_folder(form, "a form"))
    return dolfinx.fem.form(form, jit_options={"cache_dir": folder}, jit_comm=MPI.COMM_SELF)


def compile_expression(expression: Any, points: np.ndarray, comm: MPI.Comm) -> Any:
    """A DOLFINx expression at points of the reference cell. Collective."""
    points = np.atleast_2d(points)
    folder = root_first(comm, lambda: _finished_folder((expression, points), "an expression"))
    return dolfinx.fem.Expression(
        expression, points, MPI.COMM_SELF, jit_options={"cache_dir": folder}, dtype=dolfinx.default_scalar_type
    )
