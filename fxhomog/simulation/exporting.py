"""Write a case's design as a BPX file."""

from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

from fxhomog.numerics.parallel import on_root, together
from fxhomog.output.bpx_export import as_bpx, check_uniform, warn_of_what_is_left_out
from fxhomog.output.folder import write_json
from fxhomog.simulation.designing import plain_layers, solved_design
from fxhomog.simulation.requests import CaseSource


class ExportWarnings(NamedTuple):
    """Those that the case has in any use, and those of what the file cannot hold."""

    of_case: list[str]
    of_file: list[str]


def write_bpx(comm: MPI.Comm, source: CaseSource, file: Path) -> ExportWarnings:
    """The case needs no protocol. Collective."""
    with together(comm):
        job = source.job()
    if job.case.lab_cell:
        raise job.error(job.case.lab_key, "has no place in BPX; export the case without it, as a full cell")
    design = solved_design(comm, job)
    check_uniform(design)
    # A key that does nothing in this case's own run may well do something in the file.
    of_case = [message for message in job.warnings if ": is ignored, because" not in message]
    job.warnings[:] = of_case
    warn_of_what_is_left_out(job)
    data = as_bpx(plain_layers(comm, job, design))
    on_root(comm, lambda: write_json(file, data))
    return ExportWarnings(of_case, job.warnings[len(of_case) :])
