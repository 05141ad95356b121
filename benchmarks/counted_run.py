"""One rank of scaling.py: resume each run of a plan for a few time steps, and note the MPI traffic and the CPU time."""

import ctypes
import json
import os
import signal
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import numpy as np

import fxhomog
from fxhomog.simulation.batch_run import BatchRun

COUNTS = ("messages", "bytes", "exchanges", "reductions", "reduced_bytes", "gathers", "gathered_bytes", "others")
SETTLING = 2  # time steps that count as set-up, since they make the solver and its multigrid
WORK = ("newton_iterations", "krylov_iterations", "factorisations")
comm = MPI.COMM_WORLD


class Meter:
    """The counters of count_mpi.c, and the lines of fxhomog from which the collectives were called."""

    def __init__(self) -> None:
        library = ctypes.CDLL(os.environ["LD_PRELOAD"])
        self._counts = np.ctypeslib.as_array((ctypes.c_long * len(COUNTS)).in_dll(library, "counts"))
        self._sent_to = np.ctypeslib.as_array((ctypes.c_long * comm.size).in_dll(library, "sent_to"))
        self._sites: Counter[str] = Counter()
        self._callback = ctypes.CFUNCTYPE(None)(self._note_site)
        self._hook = ctypes.c_void_p.in_dll(library, "on_collective")
        self._since = time.process_time()

    def note_sites(self, wanted: bool) -> None:
        self._hook.value = ctypes.cast(self._callback, ctypes.c_void_p).value if wanted else None

    def _note_site(self) -> None:
        frame = sys._getframe(1)
        while frame.f_back and Path(frame.f_code.co_filename).name in ("parallel.py", "contextlib.py"):
            frame = frame.f_back
        self._sites[f"{Path(frame.f_code.co_filename).name}: {frame.f_code.co_qualname}"] += 1

    def take(self) -> dict:
        """All since the last call."""
        found = dict(zip(COUNTS, self._counts.tolist(), strict=True))
        found["neighbours"] = int(np.count_nonzero(self._sent_to))
        found["seconds"] = time.process_time() - self._since
        found["sites"] = dict(self._sites)
        self._counts[:] = 0
        self._sent_to[:] = 0
        self._sites.clear()
        self._since = time.process_time()
        return found


def counted(meter: Meter, case: str, folder: str, overrides: dict, steps: int) -> dict:
    """Stop the run as a scheduler would, after the time steps that are counted."""
    phases: dict = {}
    taken = 0
    between_steps = BatchRun._between_steps

    def after_a_time_step(run: BatchRun) -> None:
        nonlocal taken
        between_steps(run)
        taken += 1
        if taken == SETTLING:
            phases["set-up"] = meter.take() | run._model.statistics()
            meter.note_sites(comm.rank == 0)
        elif taken == SETTLING + steps:
            meter.note_sites(False)
            phases["steps"] = meter.take() | {"unknowns": run._model.facts["unknowns"]}
            phases["steps"] |= {name: run._model.statistics()[name] - phases["set-up"][name] for name in WORK}
            signal.raise_signal(signal.SIGTERM)

    meter.take()
    BatchRun._between_steps = after_a_time_step
    with suppress(SystemExit):
        fxhomog.run(case, folder, overrides=overrides, resume=True)
    BatchRun._between_steps = between_steps
    return phases


if __name__ == "__main__":
    plan = Path(sys.argv[1])
    meter = Meter()
    by_run = [comm.gather(counted(meter, **run)) for run in json.loads(plan.read_text())]
    if comm.rank == 0:
        plan.with_suffix(".counts").write_text(json.dumps(by_run))
