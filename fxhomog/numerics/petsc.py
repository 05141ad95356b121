"""Where PETSc starts. The package imports it from here alone."""

import signal
import threading

from mpi4py import MPI  # noqa: F401  (it loads the library that PETSc links to)

from petsc4py import PETSc

__all__ = ["PETSc"]

# A scheduler, a closed terminal and a closed pipe send these, and PETSc would report each as a crash.
NO_CRASHES = (signal.SIGTERM, signal.SIGHUP, signal.SIGPIPE)


def _restore_signals() -> None:
    """Python does not know of PETSc's handlers, so it still has those from before, such as a script's own."""
    if threading.current_thread() is not threading.main_thread():
        return
    for number in NO_CRASHES:
        if (handler := signal.getsignal(number)) is not None:
            signal.signal(number, handler)


_restore_signals()
