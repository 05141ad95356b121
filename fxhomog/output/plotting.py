"""The public functions that draw results."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fxhomog.errors import InputError, bad_input
from fxhomog.output import fit as fits
from fxhomog.output import sweeps
from fxhomog.output.folder import EFFECTIVE, REPORT, SPECTRA_SUMMARY, read_versioned
from fxhomog.output.outcome import Headline
from fxhomog.output.pictures import curves
from fxhomog.output.pictures.drawing import figure_of, save
from fxhomog.output.pictures.fit import draw_fit
from fxhomog.output.pictures.spectra import measured_curve, spectra_board, spectra_figure
from fxhomog.output.pictures.sweep import sweep_board, varying_figures
from fxhomog.output.report import studies
from fxhomog.output.result import Result, load_result
from fxhomog.output.spectra import Spectra, load_spectra
from fxhomog.output.units import Quantity, temperature_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = "pictures"

type Folders = Mapping[str, Path]


def _overlay(result: Result, measured: str | Path | None, *choices: str | None) -> curves.Overlay | None:
    if not measured and any(choices):
        raise InputError("time_column, voltage_column and sheet describe a measured file, and none is given")
    return curves.voltage_error(result, Path(measured), *choices) if measured else None


def plot_curves(
    results: Result | Mapping[str, Result],
    *,
    measured: str | Path | None = None,
    time_column: str | None = None,
    voltage_column: str | None = None,
    sheet: str | None = None,
    kelvin: bool = False,
) -> "Figure":
    """Draw the voltage, the current, the temperature, the heat and the plating margin.

    Args:
        results: One run, or several by the names that the legend should have.
        measured: A cycler's file, whose voltage is overlaid with its RMS distance from the first run.
        time_column: The time's column in that file, as for `read_test`.
        voltage_column: The voltage's column in it.
        sheet: Its sheet, if it is a workbook.
        kelvin: Show temperatures in K, and not in °C.

    Returns:
        A Matplotlib figure, to change or to save with `savefig`.
    """
    runs = {"simulated": results} if isinstance(results, Result) else {str(k): run for k, run in results.items()}
    overlay = _overlay(next(iter(runs.values())), measured, time_column, voltage_column, sheet)
    return figure_of(curves.curves(runs, temperature_in(kelvin), overlay))


def plot_spectra(
    spectra: Spectra | Mapping[str, Spectra], *, measured: str | Path | None = None, kelvin: bool = False
) -> "Figure":
    """Draw Nyquist and Bode plots.

    Args:
        spectra: One result of `impedance`, or several by the names that the legend should have.
        measured: A file with a spectrum, which is overlaid with its RMS distance from the first.
        kelvin: Name temperatures in K, and not in °C.

    Returns:
        A Matplotlib figure, to change or to save with `savefig`.
    """
    runs = {"simulated": spectra} if isinstance(spectra, Spectra) else {str(k): one for k, one in spectra.items()}
    curve = measured_curve(next(iter(runs.values())), Path(measured))[0] if measured else None
    return spectra_figure(runs, curve, temperature_in(kelvin))


def _plot_spectra(
    folders: Folders, out: Path, temperature: Quantity, measured: str | Path | None, sheet: str | None
) -> list[Path]:
    runs = {name: load_spectra(folder) for name, folder in folders.items()}
    curve, extra = None, []
    if measured:
        curve, error = measured_curve(next(iter(runs.values())), Path(measured), sheet)
        extra.append(f"The first spectrum's RMS error against {Path(measured).name} is {error:.1%}.")
    drawn = save(spectra_figure(runs, curve, temperature), out / PICTURES / "impedance.png")
    board = spectra_board(runs, curve, temperature)
    return [drawn, studies.write_spectra_report(out / REPORT, runs, board, drawn, temperature, extra)]


def _plot_unit_cells(folders: Folders, out: Path, show: bool) -> list[Path]:
    """Only the first is drawn."""
    from fxhomog.output.pictures.meshes import unit_cell_picture

    contents = {name: read_versioned(folder / EFFECTIVE) for name, folder in folders.items()}
    name, folder = next(iter(folders.items()))
    fields = next(folder.glob("correctors.pvt?"), None)
    phases = list(contents[name]["volume_fractions"])
    drawn = [unit_cell_picture(fields, phases, out / PICTURES / "unit_cell.png", show)] if fields else []
    if not drawn:
        warnings.warn(f"{folder}: has no fields to draw; homogenise with --correctors for a picture", stacklevel=3)
    return [*drawn, studies.write_unit_cell_report(out / REPORT, contents, drawn)]


def plot_fit(fit: fits.Fit, out: Path, temperature: Quantity) -> list[Path]:
    drawn = draw_fit(fit, out / PICTURES, temperature)
    return [*drawn, studies.write_fit_report(out / REPORT, fit, drawn)]


def _plot_sweep(name: str, folder: Path, out: Path, temperature: Quantity) -> list[Path]:
    sweep = sweeps.load_sweep(folder)
    if not any(one["curves"] for one in sweep.outcomes):
        raise bad_input(folder, "", "holds a sweep of which no point has run")
    board, figures = sweep_board(sweep, temperature), varying_figures(sweep, temperature)
    drawn = save(figure_of(board), out / sweeps.PICTURE)
    return [drawn, studies.write_sweep_report(out / REPORT, name, sweep, board, drawn, figures)]


def _plot_study(folders: Folders, out: Path, temperature: Quantity) -> list[Path]:
    """A fit or a sweep."""
    (name, folder), *others = folders.items()
    if others:
        raise bad_input(folder, "", "holds a fit or a sweep, which is drawn on its own; leave out the other folders")
    if (folder / sweeps.INDEX).exists():
        return _plot_sweep(name, folder, out, temperature)
    return plot_fit(fits.load_fit(folder), out, temperature)


def _named(paths: Sequence[Path]) -> dict[str, Path]:
    """By their own names, or else by their paths."""
    names = [path.resolve().name for path in paths]
    return dict(zip(names if len(set(names)) == len(names) else map(str, paths), paths, strict=True))


def plot(
    *folders: str | Path,
    out: str | Path | None = None,
    measured: str | Path | None = None,
    time_column: str | None = None,
    voltage_column: str | None = None,
    sheet: str | None = None,
    fields: Sequence[str] = (),
    time: float | None = None,
    animate: bool = False,
    show: bool = False,
    kelvin: bool = False,
) -> list[Path]:
    """Write the pictures of a results folder, and its report as one HTML file. Under MPI, call it on one rank.

    Args:
        *folders: The folder of a run, spectra, a unit cell, a fit or a sweep. Several of the first three kinds are
            compared.
        out: Where to write. By default it is the first folder.
        measured: A file with a voltage or a spectrum, which is overlaid with its RMS distance from the first folder.
        time_column: The time's column in that file, as for `read_test`.
        voltage_column: The voltage's column in it.
        sheet: Its sheet, if it is a workbook.
        fields: The fields to draw, in the place of the usual ones.
        time: The time in seconds at which to draw them. By default each has its most telling one.
        animate: Also write each field's picture over time, as a GIF.
        show: Also open a window.
        kelvin: Show temperatures in K, and not in °C.

    Returns:
        The pictures' files, and last the report.
    """
    from fxhomog.output.pictures.gallery import Gallery
    from fxhomog.output.pictures.rendering import show_image
    from fxhomog.output.report.runs import write_run_report

    if not folders:
        raise InputError("plot needs a results folder")
    first, named, temperature = Path(folders[0]), _named(list(map(Path, folders))), temperature_in(kelvin)
    target = Path(out or first)
    fields = [fields] if isinstance(fields, str) else fields
    chooses_fields = bool(fields or animate or time is not None or time_column or voltage_column)
    if (first / EFFECTIVE).exists():
        if chooses_fields or measured:
            warnings.warn(f"{first}: holds a unit cell, so fields, times and measurements are ignored", stacklevel=2)
        return _plot_unit_cells(named, target, show)
    if (first / SPECTRA_SUMMARY).exists():
        if chooses_fields:
            raise bad_input(first, "", "holds spectra, which have no fields, times or voltages to choose")
        paths = _plot_spectra(named, target, temperature, measured, sheet)
    elif (first / sweeps.INDEX).exists() or (first / fits.SUMMARY).exists():
        if chooses_fields or measured or sheet:
            raise bad_input(first, "", "holds a fit or a sweep, which has no fields, times or measurements to choose")
        paths = _plot_study(named, target, temperature)
    else:
        runs = {name: load_result(folder) for name, folder in named.items()}
        overlay = _overlay(next(iter(runs.values())), measured, time_column, voltage_column, sheet)
        gallery = Gallery(runs, target / PICTURES, temperature, fields, time)
        gallery.draw_curves(overlay)
        gallery.draw_maps(animate)
        extra = [Headline("RMS error", f"{1e3 * overlay.error:.1f} mV", f"against {overlay.name}")] if overlay else []
        report = write_run_report(target / REPORT, gallery, extra)
        if show:
            gallery.show()
        return [*gallery.paths, report]
    if show:
        show_image(paths[0])
    return paths
