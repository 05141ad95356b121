"""A fit's folder: each start's best point while it runs, and the fitted cell and the results at its end."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fxhomog.constants import FORMAT_VERSION
from fxhomog.errors import InputError, SolveError, bad_input
from fxhomog.fitting.cell import UNNAMED, Cell, with_paths
from fxhomog.fitting.comparison import Comparison, Prediction
from fxhomog.fitting.search import Start
from fxhomog.fitting.setting_up import Setup
from fxhomog.numerics.atomic import PARTIAL, write_atomically
from fxhomog.numerics.parallel import from_root
from fxhomog.output import folder as files
from fxhomog.output.fit import BPX, CASE, CURVES, STARTS, SUMMARY, Fit, write_fit
from fxhomog.output.folder import REPORT
from fxhomog.output.toml import as_toml
from fxhomog.simulation.exporting import write_bpx

NUMBER = re.compile(r"-?\d[\d.,]*(?:e[-+]?\d+)?")
OURS = {
    ".": "|".join(map(re.escape, (SUMMARY, CASE, BPX, REPORT))),
    CURVES: r"test_\d+\.csv",
    "pictures": r"(test_\d+|correlations)\.png",
    STARTS: r"start_\d+\.json",
}


def _ours(folder: Path) -> list[Path]:
    return [path for part, name in OURS.items() for path in (folder / part).glob("*") if re.fullmatch(name, path.name)]


def check_free(folder: Path, setup: Setup, may_replace: bool) -> None:
    """Refuse a folder that holds results, unless they may be replaced, and one whose results the fit starts from."""
    files.check_free(folder, may_replace)
    ours = [path.resolve() for path in _ours(folder)]
    inputs = [setup.file.case, setup.design.job.case.parameters, *(test.path for test in setup.tests)]
    for path in (path for path in inputs if isinstance(path, Path) and path.resolve() in ours):
        raise bad_input(path, "", "is read by this fit, and would be replaced by its results; choose another folder")
    if ours and not may_replace:
        advice = "choose another folder, replace them with --force, or continue them with --resume"
        raise bad_input(folder, "", f"already holds results; {advice}")


def clear(folder: Path, keep_starts: bool) -> None:
    """Make the folder, and remove an earlier fit from it. Other files stay."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        partial = [path for part in OURS for path in (folder / part).glob(f".*{PARTIAL}")]
        for path in (*partial, *(path for path in _ours(folder) if not (keep_starts and path.parent.name == STARTS))):
            path.unlink()
    except OSError as error:
        raise bad_input(folder, "", f"cannot be used for the results: {error.strerror}") from None


def save_start(folder: Path, identity: Mapping[str, str], start: Start) -> None:
    content = {"format_version": FORMAT_VERSION, "identity": identity, "start": asdict(start)}
    files.write_json(folder / STARTS / f"start_{start.number}.json", content, durable=True)


def saved_starts(folder: Path, identity: Mapping[str, str], name: str) -> dict[int, Start]:
    """By their numbers. There are none if the fit ended before its first point."""
    found = {}
    for path in (path for path in _ours(folder) if path.parent.name == STARTS):
        content = files.read_versioned(path)
        try:
            start, saved = Start(**content["start"]), dict(content["identity"])
        except (KeyError, TypeError, ValueError):
            raise bad_input(path, "", "is damaged; remove it to begin that start again") from None
        for part in (part for part, value in identity.items() if saved.get(part) != value):
            raise bad_input(name, part, f"is not as in the fit in {folder}, so that cannot be resumed; use --force")
        found[start.number] = start
    return found


def model_warnings(cell: Cell, predictions: Mapping[Comparison, Prediction]) -> list[str]:
    """Those that differ only in their numbers stand once, with the tests that have them unless all do."""
    by_key: dict[tuple[str, ...], tuple[str, list[str]]] = {}
    for test, prediction in predictions.items():
        for message in prediction.warnings:
            wording = (message,) if message.startswith(str(test.path)) else tuple(NUMBER.split(message))
            by_key.setdefault(wording, (cell.told(message), []))[1].append(test.name)
    return [
        message if len(names) >= len(predictions) else f"{message} (in {', '.join(names)})"
        for message, names in by_key.values()
    ]


def writable(overrides: Mapping[str, Any], doubts: list[str]) -> dict[str, Any]:
    """Without Python's callables and factors on them, each of which adds to the `doubts`."""
    found = {}
    for key, value in overrides.items():
        try:
            found[key] = json.loads(json.dumps(files.plain(value)))
        except (TypeError, ValueError):
            doubts.append(f"{key} is left out of the result's overrides, because it holds an object of Python's")
    return found


def _write_case(folder: Path, cell: Cell) -> list[str]:
    content = with_paths(cell.content(), Path(), lambda path: Path(os.path.relpath(path, folder.resolve())).as_posix())
    try:
        text = as_toml(content)
    except ValueError as error:
        return [f"{folder / CASE} is not written, because {error}"]
    write_atomically(folder / CASE, f"# The case with its fitted values. {SUMMARY} has their errors.\n{text}".encode())
    return []


def write_cell(comm: MPI.Comm, folder: Path, cell: Cell) -> list[str]:
    """The fitted case and its BPX file. Returns warnings of what they cannot hold. Collective."""
    found = from_root(comm, lambda: _write_case(folder, cell))
    path = folder / BPX
    try:
        lacks = comm.bcast(write_bpx(comm, cell.source, path).of_file)
    except (InputError, SolveError) as error:
        return [*found, f"{path} is not written, which does not affect the fit: {cell.told(error)}"]
    if not lacks:
        return found
    own = f"{cell.source.source}: " if isinstance(cell.source.source, str | Path) else UNNAMED
    causes = "; ".join(message.removeprefix(own) for message in lacks)
    return [*found, f"{path}: this concerns that file alone, and not the fit or {CASE}: {causes}"]


def write_results(fit: Fit, folder: Path) -> None:
    from fxhomog.output.plotting import plot_fit
    from fxhomog.output.units import CELSIUS

    write_fit(fit, folder)
    plot_fit(fit, folder, CELSIUS)
