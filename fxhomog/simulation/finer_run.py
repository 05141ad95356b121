"""Repeat a finished run more finely, and add its error bars to its summary."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mpi4py import MPI

from fxhomog.errors import InputError, SolveError
from fxhomog.inputs.job import Job
from fxhomog.numerics.parallel import on_root
from fxhomog.output import folder as files
from fxhomog.output.progress import Progress
from fxhomog.output.result import Result
from fxhomog.simulation import error_bars
from fxhomog.simulation.batch_run import BatchRun
from fxhomog.simulation.refinement import refined

NOTABLE = 2e-3  # V, which the default meshes are made to hold


def _bars(comm: MPI.Comm, job: Job, extensions: Sequence[Any], first: Result, progress: Progress) -> dict | None:
    finer_job, notes = refined(job)
    progress.say("repeating the run more finely, for its error bars")
    try:
        finer = BatchRun(comm, finer_job, progress.without_warnings(), extensions=extensions).run()
    except (InputError, SolveError) as error:
        job.warn("--error-bars", f"there are none, because the finer run failed: {error}")
        return None
    bars = error_bars.compare(first, finer)
    bars["notes"] = notes
    for line in error_bars.describe(bars):
        progress.say(line)
    for note in notes:
        if note.startswith("not refined"):
            progress.say(f"  {note}")
    if (bars["voltage_V"] or 0) > NOTABLE * job.series:
        job.warn(
            "mesh", f"a finer run moves the voltage by {1e3 * bars['voltage_V']:.2g} mV RMS; raise mesh.refinement"
        )
    return bars


def with_error_bars(
    comm: MPI.Comm, job: Job, extensions: Sequence[Any], first: Result, is_format_1: bool, progress: Progress
) -> Result:
    """The result of `job`, with `error_bars` in its summary and in its folder. The finer run writes nothing."""
    bars = None
    if is_format_1:
        job.warn("--error-bars", "there are none, because this run began in fxhomog 0.1; start it anew")
    else:
        bars = _bars(comm, job, extensions, first, progress)
    progress.warn(job.warnings)
    summary = first.summary | files.plain({"error_bars": bars, "warnings": job.warnings})
    if folder := first.folder:
        on_root(comm, lambda: files.write_json(folder / files.SUMMARY, summary))
    return replace(first, summary=summary)
