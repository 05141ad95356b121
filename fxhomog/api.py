"""The functions that scripts call. Under MPI, every rank of the communicator calls them together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fxhomog.errors import InputError, bad_input
from fxhomog.homogenisation.properties import EffectiveProperties, Studies
from fxhomog.inputs.job import Job, load_job
from fxhomog.inputs.schema import Source, load
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.numerics.parallel import from_root, machine, on_root, together
from fxhomog.output.fit import Fit
from fxhomog.output.progress import Progress
from fxhomog.output.result import Result
from fxhomog.output.sensitivities import Sensitivities
from fxhomog.output.spectra import Spectra
from fxhomog.output.sweeps import Sweep


def read_job(comm: MPI.Comm, case: Source, overrides: Mapping[str, Any] | None) -> Job:
    with together(comm):
        return load_job(case, overrides)


def run(
    case: Source,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    force: bool = False,
    progress: bool = False,
    error_bars: bool = False,
    extensions: Sequence[Any] = (),
    comm: MPI.Comm | None = None,
) -> Result:
    """Simulate a case, given as a TOML file or as a dictionary with the same keys.

    `out` is the folder for the results; without it nothing is written. `overrides` replaces keys, such as
    `{"initial.soc": 0.5}`. `resume` continues the run in `out`, and `force` replaces it. `error_bars` repeats it
    on a finer mesh and time step, and puts how far the results moved into the summary. `extensions` add the
    script's own physics. `Simulation` runs a case a step at a time.
    """
    from fxhomog.simulation.batch_run import BatchRun
    from fxhomog.simulation.extension_facts import checked_extensions

    comm = MPI.COMM_WORLD if comm is None else comm
    if resume and (out is None or force):
        raise InputError("resume needs the folder of an earlier run, and cannot be combined with force")
    folder = None if out is None else Path(out)
    with together(comm):
        extensions = checked_extensions(extensions)
    job = read_job(comm, case, overrides)
    if job.case.impedance:
        job.warn("impedance", "is ignored, because it is for the command `impedance`")
    shown = Progress(progress, comm.rank == 0)
    first = BatchRun(comm, job, shown, extensions=extensions, folder=folder, resume=resume, force=force)
    result = first.run()
    if not error_bars:
        return result
    from fxhomog.simulation.finer_run import with_error_bars

    is_format_1 = first.is_format_1
    del first  # its memory is needed
    return with_error_bars(comm, job, extensions, result, is_format_1, shown)


def sensitivities(
    case: Source,
    parameters: Sequence[str] | Mapping[str, float] | None = None,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: bool = False,
    extensions: Sequence[Any] = (),
    comm: MPI.Comm | None = None,
) -> Sensitivities:
    """Run a case, with the derivatives of its series and its summary by the numbers under some dotted keys.

    A number that may be 0 needs a typical size, so `parameters` may also map each key to one. Without it, the
    main numbers of the layers and the cooling are taken. The other arguments are those of `run`.
    """
    from fxhomog.simulation.extension_facts import checked_extensions
    from fxhomog.simulation.requests import CaseSource
    from fxhomog.simulation.sensitivities import SensitivityRun, sizes_of

    comm = MPI.COMM_WORLD if comm is None else comm
    with together(comm):
        sizes = {} if parameters is None else sizes_of(parameters)
        extensions = checked_extensions(extensions)
        source = replace(CaseSource.of(case, overrides), overrides=dict(overrides or {}))
    folder, shown = None if out is None else Path(out), Progress(progress, comm.rank == 0)
    return SensitivityRun(comm, source, sizes, shown, extensions, folder, force).sensitivities()


def sweep(
    case: Source,
    values: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    ranks_per_point: int = 1,
    keep_runs: bool = False,
    resume: bool = False,
    force: bool = False,
    progress: bool = False,
    extensions: Sequence[Any] = (),
    comm: MPI.Comm | None = None,
) -> Sweep:
    """Run a case for every combination of some dotted keys' `values`, or for each of a list of overrides.

    The points spread over groups of `ranks_per_point` ranks, and one that fails does not end the sweep. `keep_runs`
    writes each one's whole results within `out`. The other arguments are those of `run`.
    """
    from fxhomog.inputs.sweep_points import points_of
    from fxhomog.simulation.extension_facts import checked_extensions
    from fxhomog.simulation.requests import CaseSource
    from fxhomog.simulation.sweeping import Sweeping

    comm = MPI.COMM_WORLD if comm is None else comm
    if (resume or keep_runs) and out is None or (resume and force):
        raise InputError("resume and keep_runs need a folder, and resume cannot be combined with force")
    if not (isinstance(ranks_per_point, Integral) and 1 <= ranks_per_point <= comm.size):
        raise InputError(f"ranks_per_point must be from 1 to the {comm.size} rank(s), not {ranks_per_point!r:.60}")
    with together(comm):
        points = points_of(values)
        extensions = checked_extensions(extensions)
        source = replace(CaseSource.of(case, overrides), overrides=dict(overrides or {}))
    folder, shown = None if out is None else Path(out), Progress(progress, comm.rank == 0)
    return Sweeping(source, points, extensions, shown, folder, resume, keep_runs).run(comm, int(ranks_per_point), force)


def impedance(
    case: Source,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: bool = False,
    extensions: Sequence[Any] = (),
    comm: MPI.Comm | None = None,
) -> Spectra:
    """The spectra that a case's `[impedance]` asks for: at the end of its protocol, or without one at its start.

    The arguments are those of `run`.
    """
    from fxhomog.simulation.extension_facts import checked_extensions
    from fxhomog.simulation.impedance import ImpedanceRun
    from fxhomog.simulation.requests import CaseSource

    comm = MPI.COMM_WORLD if comm is None else comm
    with together(comm):
        extensions = checked_extensions(extensions)
        source = CaseSource.of(case, overrides)
        job = source.job()
    folder, shown = None if out is None else Path(out), Progress(progress, comm.rank == 0)
    return ImpedanceRun(comm, job, source.has_protocol, shown, extensions, folder, force).spectra()


def fit(
    source: Source,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    force: bool = False,
    progress: bool = False,
    comm: MPI.Comm | None = None,
) -> Fit:
    """Fit a case's numbers to measured tests, as a TOML file or a dictionary with the same keys asks.

    `overrides` replaces keys of that file, such as `{"tests[2].role": "check"}`. The others are those of `run`.
    """
    from fxhomog.fitting.fitting import Fitting
    from fxhomog.fitting.setting_up import set_up

    comm = MPI.COMM_WORLD if comm is None else comm
    if resume and (out is None or force):
        raise InputError("resume needs the folder of an earlier fit, and cannot be combined with force")
    folder = None if out is None else Path(out)
    return Fitting(comm, set_up(comm, source, overrides), folder, resume, force, progress).run(export_bpx)


def homogenise(
    unit_cell: Source,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    error_bars: bool = False,
    subvolumes: bool = False,
    correctors: bool = False,
    blocking: bool = False,
    sizes: bool = False,
    profile: int = 0,
    seeds: int = 1,
    force: bool = False,
    comm: MPI.Comm | None = None,
) -> EffectiveProperties:
    """The effective properties of a unit cell or an image, given as a TOML file or as a dictionary.

    `error_bars` adds bounds for an image, or a refinement for a mesh. `subvolumes` studies whether an image is
    representative. `correctors` writes their fields into `out`. For an image, `blocking` adds its tortuosity as an
    electrode, `sizes` those of its particles, and `profile` the properties of that many slices along x. With `seeds`,
    the properties are the means over that many of a random microstructure.
    """
    from fxhomog.simulation.unit_cell import homogenise_into

    comm = MPI.COMM_WORLD if comm is None else comm
    if isinstance(profile, bool) or not isinstance(profile, Integral) or profile < 0:
        raise InputError(f"profile must be a number of slices, not {profile!r:.60}")
    if correctors and out is None:
        raise InputError("correctors are written as files, so they need `out`")
    with together(comm):
        cell, source = load(UnitCell, unit_cell, overrides)
    folder = None if out is None else Path(out)
    studies = Studies(error_bars, subvolumes, blocking, sizes, int(profile))
    return homogenise_into(comm, cell, source, folder, studies, seeds, correctors, force)


def check(case: Source, *, overrides: Mapping[str, Any] | None = None, comm: MPI.Comm | None = None) -> dict[str, Any]:
    """Validate a case without solving. Returns what would run, with estimates of its size, and any warnings."""
    from fxhomog.simulation.preview import describe, job_to_look_at

    comm = MPI.COMM_WORLD if comm is None else comm
    available = machine(comm)
    return from_root(comm, lambda: describe(*job_to_look_at(case, overrides), available))


def mesh(
    source: Source, out: str | Path, *, overrides: Mapping[str, Any] | None = None, comm: MPI.Comm | None = None
) -> list[Path]:
    """Write the meshes of a case or a unit cell, and a picture of each. Returns the files."""
    from fxhomog.inputs.text import read_toml
    from fxhomog.simulation.preview import job_to_look_at, write_case_meshes, write_unit_cell_mesh

    comm = MPI.COMM_WORLD if comm is None else comm
    with together(comm):
        is_unit_cell = "unit_cell" in (source if isinstance(source, Mapping) else read_toml(Path(source)))
    if is_unit_cell:
        paths = from_root(comm, lambda: write_unit_cell_mesh(*load(UnitCell, source, overrides), Path(out)))
    else:
        with together(comm):
            job, _ = job_to_look_at(source, overrides)
        paths = write_case_meshes(comm, job, Path(out))

    def draw() -> list[Path]:
        from fxhomog.output.pictures.meshes import mesh_picture

        return [mesh_picture(path) for path in paths]

    return paths + from_root(comm, draw)


def export_bpx(
    case: Source,
    file: str | Path,
    *,
    overrides: Mapping[str, Any] | None = None,
    force: bool = False,
    comm: MPI.Comm | None = None,
) -> None:
    """Write the case's parameters as a BPX file, with all that its design and its microstructures change."""
    from fxhomog.output.bpx_export import as_bpx, check_uniform, warn_of_what_is_left_out
    from fxhomog.output.folder import write_json
    from fxhomog.simulation.designing import plain_layers, solved_design

    comm = MPI.COMM_WORLD if comm is None else comm
    if from_root(comm, Path(file).exists) and not force:
        raise bad_input(file, "", "already exists; choose another name, or replace it with --force")
    job = read_job(comm, case, overrides)
    if job.case.lab_cell:
        raise job.error(job.case.lab_key, "has no place in BPX; export the case without it, as a full cell")
    design = solved_design(comm, job)
    check_uniform(design)
    # A key that does nothing in this case's own run may well do something in the file.
    job.warnings[:] = [message for message in job.warnings if ": is ignored, because" not in message]
    warn_of_what_is_left_out(job)
    data = as_bpx(plain_layers(comm, job, design))
    on_root(comm, lambda: write_json(Path(file), data))
    Progress(False, comm.rank == 0).warn(job.warnings)
