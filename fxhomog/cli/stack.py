"""What `fxhomog info` reports: the versions in use, and whether the tools on the PATH fit them."""

import importlib
import platform
import shutil
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

from fxhomog.constants import VERSION
from fxhomog.numerics.cache import cache_folder
from fxhomog.numerics.compiled import kernel_toolchain
from fxhomog.numerics.library_cache import private_folder
from fxhomog.numerics.toolchain import form_toolchain, unwritable

MODULES = ("mpi4py", "dolfinx", "petsc4py", "gmsh", "pyvista", "numpy", "scipy", "bpx")


def _ranks_seen(launcher: str) -> str:
    """What two processes say the world's size is, when this launcher starts them."""
    probe = "from mpi4py import MPI; print(MPI.COMM_WORLD.size)"
    try:
        done = subprocess.run(
            [launcher, "-n", "2", sys.executable, "-c", probe],
            capture_output=True,
            text=True,
            timeout=30,
            stdin=subprocess.DEVNULL,
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return "".join(done.stdout.split())


def _compiling_fault() -> str | None:
    """What would stop a first run from compiling, with the cure."""
    try:
        for toolchain in (kernel_toolchain(), form_toolchain()):
            with private_folder(cache_folder() / "kernels") as folder:
                if fault := toolchain.fault(folder):
                    return fault
    except OSError as error:
        return unwritable(cache_folder(), error)
    return None


def report() -> tuple[list[str], bool]:
    """The lines to print, and whether all is well."""
    rows = {"fxhomog": VERSION, "python": f"{platform.python_version()} ({sys.executable})"}
    problems = []
    for name in MODULES:
        try:
            rows[name] = importlib.import_module(name).__version__
        except (ImportError, OSError) as error:
            problems.append(f"{name} cannot be loaded: {error}")
    rows["MPI"] = " ".join(MPI.Get_library_version().splitlines()[0].split())
    compiler = kernel_toolchain().compiler
    rows["compiler"] = shutil.which(compiler) or compiler
    rows["cache"] = str(cache_folder())
    if fault := _compiling_fault():
        problems.append(fault)
    launcher = shutil.which("mpirun")
    rows["mpirun"] = launcher or "none on the PATH"
    own = Path(sys.executable).with_name("mpirun")
    advice = f"use {own}" if own.exists() else "use the launcher of the MPI named above"
    if not launcher:
        rows["mpirun"] += f"; {advice}"
    elif MPI.COMM_WORLD.size == 1 and _ranks_seen(launcher) != "22":
        problems.append(f"{launcher} does not start ranks that see each other, so it belongs to another MPI; {advice}")
    lines = [f"{name:10}{value}" for name, value in rows.items()]
    lines += [f"problem: {text}" for text in problems]
    return lines, not problems
