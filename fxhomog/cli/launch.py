"""Run a command so that any error gives one message and ends every rank."""

import argparse
import logging
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from fxhomog.cli import commands
from fxhomog.errors import InputError, SolveError
from fxhomog.numerics.stages import LOGGER

PATIENCE = 3.0  # s that a rank with an error waits for the others to meet it too
LAUNCHER_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")


def _end(comm: MPI.Comm, message: str, status: int) -> int:
    """`comm` is kept for this alone, since the other ranks may be waiting in any other collective."""
    # Of the ranks that have an error, the lowest speaks: the others hear from it.
    ours = [comm.isend(None, other) for other in range(comm.rank + 1, comm.size)]
    arrival, deadline = comm.Ibarrier(), time.monotonic() + PATIENCE
    while not (everyone := arrival.Test()) and time.monotonic() < deadline:
        time.sleep(0.01)
    speaks = comm.rank == 0 if everyone else not comm.Iprobe()
    if speaks and message:
        print(f"error: {message}", file=sys.stderr, flush=True)
    if not everyone:
        time.sleep(0.1 if speaks else 2)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add its own lines
        MPI.COMM_WORLD.Abort(status)
    for other in range(comm.rank):
        comm.recv(source=other)
    MPI.Request.waitall(ours)
    return status


@contextmanager
def _stages_shown(shown: bool) -> Iterator[None]:
    """Print the stages of long work on standard error, where they do not mix with a command's results."""
    handler = logging.StreamHandler(sys.stderr)
    level, propagate = LOGGER.level, LOGGER.propagate
    if shown:
        LOGGER.addHandler(handler)
        LOGGER.setLevel(logging.INFO)
        LOGGER.propagate = False  # FFCx gives the root logger a handler while it compiles
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)
        LOGGER.propagate = propagate


def launch(arguments: argparse.Namespace) -> int:
    comm = MPI.COMM_WORLD.Dup()
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        started = max(int(os.environ.get(name, 1)) for name in LAUNCHER_SIZES)
        if started > comm.size == 1:
            cause = f"{started} processes were started, but each is alone, so the launcher belongs to another MPI"
            raise InputError(f"{cause}; `fxhomog info` names the right one")
        with _stages_shown(comm.rank == 0 and not getattr(arguments, "quiet", False)):
            return getattr(commands, arguments.command.replace("-", "_"))(arguments) or 0
    except InputError as error:
        return _end(comm, str(error), 2)
    except SolveError as error:
        return _end(comm, str(error), 1)
    except KeyboardInterrupt:
        return _end(comm, "", 128 + signal.SIGINT)
    except MemoryError:
        return _end(comm, "out of memory; `fxhomog check` estimates what a case needs", 1)
    except BrokenPipeError:
        return 1
    except OSError as error:
        return _end(comm, f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except Exception as error:
        if os.environ.get("FXHOMOG_TRACEBACK"):
            traceback.print_exc()
        hint = "this is a fault in fxhomog; FXHOMOG_TRACEBACK=1 shows where"
        return _end(comm, f"rank {comm.rank}: {type(error).__name__}: {error}; {hint}", 1)
