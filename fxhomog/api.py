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
from fxhomog.numerics.parallel import from_root, machine, together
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
    """Simulate a case through its protocol.

    Args:
        case: The path of a case's TOML file, or a dictionary with the same keys.
        out: The folder for the results. Without it, nothing is written.
        overrides: Values that replace those of the case, by dotted key, such as `{"initial.soc": 0.5}`.
        resume: Continue the run in `out` from its last checkpoint.
        force: Replace earlier results in `out`.
        progress: Print the progress.
        error_bars: Repeat the run with a finer mesh and time step, and put how far the results moved into the
            summary's `error_bars`.
        extensions: The script's own physics: instances of the classes of `fxhomog.physics`.
        comm: The ranks that make this call together; by default all.

    Returns:
        The time series, the cycles and the summary. A run that stops at a cut-off returns too, and
            `summary["status"]` says so.

    Raises:
        InputError: The case cannot be used, or `out` holds results and neither `resume` nor `force` is given.
        SolveError: The solver could not go on. The rows so far stay in `out`.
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
    """Run a case, with the derivatives of its time series and its summary by some of its numbers.

    Args:
        case: The path of a case's TOML file, or a dictionary with the same keys.
        parameters: The numbers' dotted keys, such as `["negative.thickness"]`. A number that is 0 needs a typical
            size, so this may also map each key to one. By default, the main numbers of the layers and the cooling.
        out: The folder for the results. Without it, nothing is written.
        overrides: Values that replace those of the case, by dotted key, such as `{"initial.soc": 0.5}`.
        force: Replace earlier results in `out`.
        progress: Print the progress.
        extensions: The script's own physics: instances of the classes of `fxhomog.physics`.
        comm: The ranks that make this call together; by default all.

    Returns:
        The run's result, with its derivatives and their ranking.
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
    """Run a case at many points, each of which overrides some keys.

    Args:
        case: The path of a case's TOML file, or a dictionary with the same keys.
        values: A list of values for each dotted key, of which every combination is run; or a list of points, each a
            dictionary of overrides.
        out: The folder for the results. Without it, nothing is written.
        overrides: Values for all the points, by dotted key. A point's own win.
        ranks_per_point: How many ranks share one run.
        keep_runs: Also write each point's whole results, in `out/points/`.
        resume: Run only the points that are missing from `out`, that failed, or that have changed.
        force: Replace earlier results in `out`.
        progress: Print the progress.
        extensions: The script's own physics: instances of the classes of `fxhomog.physics`.
        comm: The ranks that make this call together; by default all.

    Returns:
        A table with a row for each point. A point that fails is in its `failures`, and does not end the sweep.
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
    """Solve the spectra that a case's `[impedance]` asks for.

    They are taken at the end of its protocol, or at its initial state if it has none.

    Args:
        case: The path of a case's TOML file, or a dictionary with the same keys.
        out: The folder for the results. Without it, nothing is written.
        overrides: Values that replace those of the case, by dotted key, such as `{"initial.soc": 0.5}`.
        force: Replace earlier results in `out`.
        progress: Print the progress.
        extensions: The script's own physics: instances of the classes of `fxhomog.physics`.
        comm: The ranks that make this call together; by default all.

    Returns:
        The whole cell's impedance in Ω at each frequency, for each state that was asked for.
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
    """Change some of a case's numbers until the model matches measured tests.

    Args:
        source: The path of a fit's TOML file, or a dictionary with the same keys: `case`, `tests` and `parameters`.
        out: The folder for the results. Without it, nothing is written.
        overrides: Values that replace those of the fit's file, such as `{"tests[2].role": "check"}`. Keys of its case
            begin with `overrides.`.
        resume: Continue the fit in `out` from its best points.
        force: Replace earlier results in `out`.
        progress: Print the progress.
        comm: The ranks that make this call together; by default all.

    Returns:
        The fitted values, their standard errors, and each test's curves and errors.
    """
    from fxhomog.fitting.fitting import Fitting
    from fxhomog.fitting.setting_up import set_up

    comm = MPI.COMM_WORLD if comm is None else comm
    if resume and (out is None or force):
        raise InputError("resume needs the folder of an earlier fit, and cannot be combined with force")
    folder = None if out is None else Path(out)
    return Fitting(comm, set_up(comm, source, overrides), folder, resume, force, progress).run()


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
    """Compute the effective properties of a unit cell or an image.

    Args:
        unit_cell: The path of a unit cell's TOML file, or a dictionary with the same keys.
        out: The folder for `effective.json`. Without it, nothing is written.
        overrides: Values that replace those of the unit cell, by dotted key, such as `{"mesh.elements": 6}`.
        error_bars: Add lower and upper bounds for an image, or the change on a finer mesh.
        subvolumes: Solve parts of an image too, to tell whether it is large enough to be representative.
        correctors: Write the correctors into `out`, as fields.
        blocking: Add an image's tortuosity as an electrode in a blocking electrolyte would show it.
        sizes: Find an image's particles, and add their D10, D50 and D90.
        profile: Add the properties of this many slices of an image along x.
        seeds: Give the means over this many seeds of a random microstructure.
        force: Replace earlier results in `out`.
        comm: The ranks that make this call together; by default all.

    Returns:
        The tensors, the porosity and the areas. A layer of a case takes them as its `microstructure`.
            Each of their `warnings` is also raised as a Python warning.
    """
    from fxhomog.simulation.unit_cell import homogenise_into

    comm = MPI.COMM_WORLD if comm is None else comm
    folder = None if out is None else Path(out)
    studies = Studies(error_bars, subvolumes, blocking, sizes, profile)
    found = homogenise_into(comm, unit_cell, overrides, folder, studies, seeds, correctors, force)
    name = "input" if isinstance(unit_cell, Mapping) else unit_cell
    Progress(False, comm.rank == 0).warn([f"{name}: {cause}" for cause in found.warnings])
    return found


def check(case: Source, *, overrides: Mapping[str, Any] | None = None, comm: MPI.Comm | None = None) -> dict[str, Any]:
    """Validate a case, and describe it without solving. With no protocol, the estimates are for 1C.

    Args:
        case: The path of a case's TOML file, or a dictionary with the same keys.
        overrides: Values that replace those of the case, by dotted key, such as `{"initial.soc": 0.5}`.
        comm: The ranks that make this call together; by default all.

    Returns:
        What would run. `design` has the capacity, the energy and N/P; `steps` the protocol; `nodes`, `unknowns` and
            `memory_bytes` estimates of the size; and `warnings` all that looks doubtful. The other keys are `title`,
            `gradings`, `model`, `geometry`, `thermal`, `unit_cells_to_solve` and `dimensionless_groups`.

    Raises:
        InputError: The case cannot be used.
    """
    from fxhomog.simulation.preview import describe, job_to_look_at

    comm = MPI.COMM_WORLD if comm is None else comm
    available = machine(comm)
    return from_root(comm, lambda: describe(*job_to_look_at(case, overrides), available))


def mesh(
    source: Source, out: str | Path, *, overrides: Mapping[str, Any] | None = None, comm: MPI.Comm | None = None
) -> list[Path]:
    """Write the meshes of a case or a unit cell, and a picture of each.

    Args:
        source: The path of a case's or a unit cell's TOML file, or a dictionary with the same keys.
        out: The folder to write into.
        overrides: Values that replace those of the source, by dotted key.
        comm: The ranks that make this call together; by default all.

    Returns:
        The files that were written.
    """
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
    """Write a case's parameters as a BPX file, with all that its design and its microstructures change.

    Each key that the standard cannot hold gets a warning. The case needs no protocol.

    Args:
        case: The path of a case's TOML file, or a dictionary with the same keys.
        file: The JSON file to write.
        overrides: Values that replace those of the case, by dotted key, such as `{"initial.soc": 0.5}`.
        force: Replace the file if it exists.
        comm: The ranks that make this call together; by default all.

    Raises:
        InputError: The file exists, or the case has sublayers or gradings, or is a half or a symmetric cell.
    """
    from fxhomog.simulation.exporting import write_bpx
    from fxhomog.simulation.requests import CaseSource

    comm = MPI.COMM_WORLD if comm is None else comm
    if from_root(comm, Path(file).exists) and not force:
        raise bad_input(file, "", "already exists; choose another name, or replace it with --force")
    with together(comm):
        source = CaseSource.of(case, overrides)
    found = write_bpx(comm, source, Path(file))
    Progress(False, comm.rank == 0).warn(found.of_case + found.of_file)
