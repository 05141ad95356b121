"""A fit's file with all that it names read and checked."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fxhomog.design.description import Design
from fxhomog.errors import InputError, bad_input
from fxhomog.fitting.cell import Cell, with_paths
from fxhomog.fitting.comparison import Comparison
from fxhomog.fitting.series import SeriesComparison
from fxhomog.fitting.spectrum import SpectrumComparison
from fxhomog.fitting.unknowns import Unknown, unknowns_of
from fxhomog.inputs.fit import FitFile, Measurement
from fxhomog.inputs.quantities import path_in
from fxhomog.inputs.schema import Source, fingerprint, load
from fxhomog.numerics.parallel import together
from fxhomog.simulation.designing import solved_design


@dataclass(frozen=True)
class Setup:
    """`design` is the case's before the fit."""

    file: FitFile
    cell: Cell
    design: Design
    unknowns: list[Unknown]
    tests: list[Comparison]
    warnings: list[str]

    def identity(self) -> dict[str, str]:
        """Hashes of what a resumed fit must share with the first."""
        case = {key: value for key, value in self.design.job.case if key not in ("protocol", "output")}
        fitted = [test for test in self.tests if test.is_fitted]
        return {
            "case": fingerprint(case),
            "tests": fingerprint([[test.measured, test.weights, test.own] for test in fitted]),
            "noise": fingerprint([signal.is_noise_given for test in fitted for signal in test.signals]),
            "parameters": fingerprint(list(self.file.parameters.items())),
            "search.seed": str(self.file.search.seed),
        }


def _names(tables: Mapping[int, Measurement], source: str) -> dict[int, str]:
    """By default a test is called after its file."""
    names = {number: table.name or Path(table.file).stem for number, table in tables.items()}
    counts = Counter(names.values())
    for number, table in tables.items():
        if counts[names[number]] > 1 and not table.name:
            names[number] += f" ({number})"
        elif table.name and sum(other.name == table.name for other in tables.values()) > 1:
            raise bad_input(source, f"tests[{number}].name", "is also another test's")
    return names


def _tests(file: FitFile, cell: Cell, area: float, warnings: list[str]) -> list[Comparison]:
    tables = {number: table for number, table in enumerate(file.tests, 1) if table.role != "skip"}
    found: list[Comparison] = []
    for number, name in _names(tables, cell.name).items():
        table, key = tables[number], f"tests[{number}]"
        try:
            path = path_in(file.folder or cell.folder, table.file)
        except ValueError as error:
            raise bad_input(cell.name, f"{key}.file", str(error)) from None
        try:
            if table.kind == "impedance":
                found.append(SpectrumComparison(cell, table, name, path, file, area))
            else:
                found.append(SeriesComparison(cell, table, name, path, file))
        except InputError as error:
            raise bad_input(cell.name, key, cell.told(error).removeprefix(f"{cell.name}: ")) from None
        except ValueError as error:
            raise bad_input(cell.name, key, f"{path}: {error}") from None
        warnings += [f"{path}: {doubt}" for doubt in found[-1].warnings]
    return found


def set_up(comm: MPI.Comm, source: Source, overrides: Mapping[str, Any] | None) -> Setup:
    """Collective. Raises InputError on all ranks."""
    overrides = dict(overrides or {})
    if "folder" in overrides:  # unlike the file's own paths, an argument starts from where it is typed
        overrides["folder"] = with_paths(str(overrides["folder"]), Path(), key="file")
    with together(comm):
        file, name = load(FitFile, source, overrides, name="fit")
        cell = Cell.of(file, name, Path() if isinstance(source, Mapping) else Path(source).parent)
    try:
        with together(comm):
            job = cell.source.job()
        design = solved_design(comm, job)
    except InputError as error:
        raise InputError(cell.told(error)) from None
    warnings: list[str] = []
    with together(comm):
        unknowns = unknowns_of(design, cell.content(), file.parameters, name, warnings)
        tests = _tests(file, cell, design.size.area, warnings)
    for key in (key for key in file.parameters if key in file.overrides):
        cause = "is in overrides too, which does not hold it fixed: the fitted value takes that one's place"
        warnings.append(str(bad_input(name, f'parameters."{key}"', cause)))
    return Setup(file, cell, design, unknowns, tests, warnings)
