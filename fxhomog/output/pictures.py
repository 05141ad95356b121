"""Choose and write the pictures of a results folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fxhomog.errors import InputError, bad_input
from fxhomog.inputs.quantities import nearest
from fxhomog.output import curves
from fxhomog.output.breakdown import breakdown
from fxhomog.output.folder import EFFECTIVE, SPECTRA_SUMMARY, read_versioned
from fxhomog.output.life_curves import life
from fxhomog.output.module_curves import cells
from fxhomog.output.report import write_report
from fxhomog.output.result import Result, load_result
from fxhomog.output.spectra import Spectra, load_spectra, tortuosity_lines
from fxhomog.output.spectrum_plots import measured_curve, spectra_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USUAL = {
    "cell": ("electrolyte_concentration", "surface_stoichiometry", "plating_margin", "temperature"),
    "battery": ("temperature", "current_share", "state_of_charge", "plating_margin"),
    "particle": ("stoichiometry",),
}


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
) -> "Figure":
    """A Matplotlib figure of one run, or of several by name. `measured` is read as by `read_test`."""
    runs = {"simulated": results} if isinstance(results, Result) else results
    return curves.curves(runs, _overlay(next(iter(runs.values())), measured, time_column, voltage_column, sheet))


def plot_spectra(spectra: Spectra | Mapping[str, Spectra], *, measured: str | Path | None = None) -> "Figure":
    """A Matplotlib figure with the Nyquist and Bode plots of one result of `impedance`, or of several by name."""
    runs = {"simulated": spectra} if isinstance(spectra, Spectra) else spectra
    return spectra_figure(runs, measured_curve(next(iter(runs.values())), Path(measured))[0] if measured else None)


def _plot_spectra(
    runs: Mapping[str, Spectra], out: Path, measured: str | Path | None, sheet: str | None, show: bool
) -> list[Path]:
    first, curve = next(iter(runs.values())), None
    extra = {"in a blocking electrolyte": "; ".join(lines)} if (lines := tortuosity_lines(first.summary)) else {}
    if measured:
        curve, error = measured_curve(first, Path(measured), sheet)
        extra[f"RMS error against {Path(measured).name}"] = f"{error:.1%}"
    picture = out / "pictures" / "impedance.png"
    picture.parent.mkdir(parents=True, exist_ok=True)
    curves.save(spectra_figure(runs, curve), picture)
    write_report(out / "report.html", first.summary, [picture], extra)
    if show:
        from fxhomog.output.views import show_image

        show_image(picture)
    return [picture, out / "report.html"]


def _telling_time(result: Result) -> float:
    """The last written time with a current: at rest there is little to see."""
    times, current = result.field_times(), np.abs(result["current_A"])
    # The first row at a time belongs to the step that ends there.
    flowing = current[np.searchsorted(result["time_s"], times - 1e-6).clip(max=len(current) - 1)] > 1e-3 * current.max()
    return float(times[flowing][-1] if flowing.any() else times[-1])


def _chosen(result: Result, fields: Sequence[str]) -> list[tuple[str, str]]:
    """Pairs of a 3D mesh and a field on it."""
    names = ["cell", *["battery"] * ("battery" in result.summary), *(p["name"] for p in result.summary["particles"])]
    meshes = {name: mesh for name in names if (mesh := result.fields(name)).get_cell(0).dimension == 3}
    known = sorted({field for mesh in meshes.values() for field in mesh.array_names})
    for field in (field for field in fields if field not in known):
        raise bad_input(
            result.folder, field, f"there is no such 3D field; {nearest(field, known) if known else 'this run is 1D'}"
        )
    further = (*curves.AGEING, *result.summary.get("states", ()))
    wanted = {name: fields or (*USUAL[name.partition("_")[0]], *further) for name in meshes}
    pairs = [(name, field) for name, mesh in meshes.items() for field in wanted[name] if field in mesh.array_names]
    uniform = ("cell", "temperature") if result.summary["input"]["thermal"]["model"] != "cell" and not fields else None
    return [pair for pair in pairs if pair != uniform]


def _field_pictures(
    result: Result, folder: Path, fields: Sequence[str], time: float | None, animate: bool, show: bool
) -> list[Path]:
    from fxhomog.output import views

    paths, time = [folder / "profiles.png"], _telling_time(result) if time is None else time
    curves.save(curves.profiles(result), paths[0])
    for name in (particle["name"] for particle in result.summary["particles"]):
        if result.fields(name).get_cell(0).dimension == 1:
            paths.append(folder / f"{name}.png")
            curves.save(curves.radial_profiles(result, name), paths[-1])
    shown = []
    for name, field in _chosen(result, fields):
        paths.append(folder / f"{name}_{field}.png")
        shown.append(views.field_view(result, name, field, time))
        views.draw(shown[-1:], paths[-1])
        if animate:
            times = result.field_times(name)
            paths.append(paths[-1].with_suffix(".gif"))
            views.animate(
                [views.field_view(result, name, field, t) for t in times[:: -(-len(times) // 100)]], paths[-1]
            )
    if show and shown:
        views.draw(shown[:3], None, show=True)
    elif show:
        views.show_image(folder / "curves.png")
    return paths


def _plot_unit_cell(folder: Path, out: Path, show: bool) -> list[Path]:
    from fxhomog.output import views

    content, fields = read_versioned(folder / EFFECTIVE), next(folder.glob("correctors.pvt?"), None)
    if fields is None:
        raise bad_input(folder, "", "has no fields to draw; homogenise again with --correctors")
    picture, names = out / "pictures" / "unit_cell.png", list(content["volume_fractions"])
    views.unit_cell_picture(fields, names, picture)
    write_report(out / "report.html", content, [picture], {})
    if show:
        views.unit_cell_picture(fields, names, None, show=True)
    return [picture, out / "report.html"]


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
) -> list[Path]:
    """Write the pictures and the HTML report of the first folder, with the others' curves overlaid. Returns the files.

    `fields` and `time` choose the 3D views, `animate` adds GIFs, and `show` opens a window. Call it on one rank.
    `measured` is a file with a spectrum, or with a voltage, whose columns and its sheet are chosen as for `read_test`.
    """
    if not folders:
        raise InputError("plot needs a results folder")
    paths = [Path(folder) for folder in folders]
    target = Path(out or paths[0])
    if (paths[0] / EFFECTIVE).exists():
        return _plot_unit_cell(paths[0], target, show)
    names = [path.resolve().name for path in paths]
    names = names if len(set(names)) == len(names) else list(map(str, paths))
    if (paths[0] / SPECTRA_SUMMARY).exists():
        if fields or animate or time is not None or time_column or voltage_column:
            raise bad_input(paths[0], "", "holds spectra, which have no fields, times or voltages to choose")
        return _plot_spectra(dict(zip(names, map(load_spectra, paths), strict=True)), target, measured, sheet, show)
    runs = dict(zip(names, map(load_result, paths), strict=True))
    first, extra = next(iter(runs.values())), dict[str, Any]()
    if overlay := _overlay(first, measured, time_column, voltage_column, sheet):
        extra[f"RMS error against {overlay.name}"] = f"{1e3 * overlay.error:.1f} mV"
    pictures = [target / "pictures" / "curves.png"]
    pictures[0].parent.mkdir(parents=True, exist_ok=True)
    curves.save(curves.curves(runs, overlay), pictures[0])
    if "cell_1_current_A" in first.series:
        pictures.append(pictures[0].with_name("cells.png"))
        curves.save(cells(first), pictures[-1])
    if "state_of_health" in first.cycles:
        pictures.append(pictures[0].with_name("life.png"))
        life(runs).savefig(pictures[-1], dpi=110)
    if "voltage_open_circuit_V" in first.series or any(name.endswith("_potential_V") for name in first.series):
        pictures.append(pictures[0].with_name("breakdown.png"))
        curves.save(breakdown(first), pictures[-1])
    if "states" in first.summary:
        pictures.append(pictures[0].with_name("states.png"))
        curves.save(curves.states(first), pictures[-1])
    if (paths[0] / "cell.pvd").exists() and len(first["time_s"]):
        pictures += _field_pictures(first, pictures[0].parent, fields, time, animate, show)
    write_report(target / "report.html", first.summary, pictures, extra)
    return [*pictures, target / "report.html"]
