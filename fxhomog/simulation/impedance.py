"""What `fxhomog.impedance` runs: a case to the end of its protocol, if it has one, and then its spectra."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fxhomog.inputs.job import Job
from fxhomog.inputs.lab_cell import Impedance
from fxhomog.numerics.parallel import from_root, on_root
from fxhomog.output.folder import check_free_for_spectra
from fxhomog.output.progress import Progress
from fxhomog.output.spectra import Spectra, write_spectra
from fxhomog.simulation.batch_run import BatchRun
from fxhomog.simulation.measuring import check_sweep
from fxhomog.simulation.requests import with_spectrum_s_mesh


class ImpedanceRun(BatchRun):
    """Nothing in the folder changes until all the spectra are solved."""

    def __init__(
        self,
        comm: MPI.Comm,
        job: Job,
        has_protocol: bool,
        progress: Progress,
        extensions: Sequence[Any],
        out: Path | None,
        force: bool,
    ) -> None:
        if out:
            from_root(comm, lambda: check_free_for_spectra(out, force))
            if job.case.initial.checkpoint and Path(job.case.initial.checkpoint) == out.resolve():
                raise job.error("initial.checkpoint", "is also the folder for the results, which would replace it")
        self._out = out
        self._settings = settings = job.case.impedance or Impedance()
        check_sweep(job, settings)
        for key in sorted(job.case.output.model_fields_set):
            job.warn(f"output.{key}", "is ignored, because only the spectra are written")
        super().__init__(comm, with_spectrum_s_mesh(job), progress, extensions=extensions)
        self._has_protocol = has_protocol

    def spectra(self) -> Spectra:
        """Solve them, and write them if there is a folder."""
        if not self._has_protocol:
            self._introduce()
            self._come_to_rest()
        elif self.run() and self._position.stopped:
            done = f"in step {self._position.step} of {len(self._job.steps)}"
            self._job.warn("protocol", f"{self._position.stopped}, {done}; the impedance is taken there")
        found = replace(self._spectra(self._settings), folder=self._out)
        if out := self._out:
            on_root(self.comm, lambda: write_spectra(found, out))
        return found
