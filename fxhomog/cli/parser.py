"""The commands and their flags. This imports nothing heavy, so that help comes at once."""

import argparse
import os
import re
from pathlib import Path
from typing import NoReturn

from fxhomog.constants import VERSION
from fxhomog.inputs.hints.names import guess

STARTERS = {path.stem: path for path in sorted(Path(__file__).with_name("starters").glob("*.toml"))}
# The flags of `read`, which are the options of `read_test`.
READ_COLUMNS = ("time", "current", "voltage", "power", "temperature", "ambient_temperature", "state")
READ_UNITS = {"time": "min", "current": "mA", "voltage": "mV", "power": "kW", "temperature": "F"}
READ_OPTIONS = (
    *(f"{quantity}_column" for quantity in READ_COLUMNS),
    *(f"{quantity}_unit" for quantity in READ_UNITS),
    "sheet",
    "discharge_sign",
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if any(os.environ.get(name, "0") != "0" for name in ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")):
            raise SystemExit(2)
        super().error("; ".join(filter(None, [message, _choice_hint(message)])))


def _choice_hint(message: str) -> str:
    """For argparse's message about a command, a kind or a flag's value that it does not know."""
    if not (found := re.search(r"invalid choice: '(.*)' \(choose from (.*)\)", message)):
        return ""
    choices = found[2].replace("'", "").split(", ")
    if found[1].endswith(".toml"):
        return f"a {'command' if 'run' in choices else 'kind'} comes before the file"
    return guess(found[1], choices)


def _stray_hint(stray: str, command: argparse.ArgumentParser) -> str:
    flags = re.findall(r"--[\w-]+", command.format_usage())
    if stray.startswith("-"):
        return guess(stray.partition("=")[0], flags)
    return f"did you mean '--set {stray}'?" if "=" in stray and "--set" in flags else ""


def _add_columns(parser: argparse.ArgumentParser, title: str, *quantities: str) -> None:
    group = parser.add_argument_group(title)
    for quantity in quantities:
        group.add_argument(f"--{quantity.replace('_', '-')}-column", metavar="TITLE")
    group.add_argument("--sheet", metavar="NAME", help="of a workbook")


def _add_read_flags(read: argparse.ArgumentParser) -> None:
    read.add_argument("file", type=Path, metavar="FILE", help="text or .xlsx")
    read.add_argument("--out", type=Path, metavar="FILE.csv", help="write it in SI units; without it, only print")
    _add_columns(read, "where the usual titles do not serve", *READ_COLUMNS)
    group = read.add_argument_group("where the file does not tell, or tells wrongly")
    for quantity, example in READ_UNITS.items():
        group.add_argument(f"--{quantity}-unit", metavar="UNIT", help=f"such as {example}")
    group.add_argument("--discharge-sign", choices=("positive", "negative"), help="of the numbers in the file")


def parse(argv: list[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="fxhomog",
        description="A 3D multiscale battery simulator. For several cores: mpirun -n N fxhomog ...",
        epilog="Exit status: 0 when done, 2 for bad input, 1 when a solve fails.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fxhomog {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, purpose: str, source: str = "", out: str = "", force: bool = False
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if source:
            sub.add_argument("source", type=Path, metavar=source)
            sub.add_argument(
                "--set", action="append", default=[], metavar="KEY=VALUE", help="override a key: initial.soc=0.5"
            )
            sub.add_argument("--quiet", action="store_true", help="show no progress")
        if out:
            sub.add_argument("--out", type=Path, required=True, metavar=out, help="where to write")
        if force:
            sub.add_argument("--force", action="store_true", help="replace what is there")
        return sub

    run = command("run", "simulate a case", "CASE.toml", "DIR", force=True)
    run.add_argument("--resume", action="store_true", help="continue the run in DIR from its checkpoint")
    run.add_argument("--error-bars", action="store_true", help="repeat it more finely, and say how far it moves")

    ranked = command("sensitivities", "rank a case's numbers by their effect", "CASE.toml", "DIR", force=True)
    ranked.add_argument("keys", nargs="*", metavar="KEY", help="such as negative.thickness; default: the main ones")
    ranked.add_argument(
        "--of", action="append", default=[], metavar="RESULT", help='such as "max temperature_K" or design.energy_Wh'
    )

    sweep = command("sweep", "run a case at many points, for one table and one plot", "CASE.toml", "DIR", force=True)
    sweep.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=VALUES",
        help="a,b,c or LOW:HIGH:COUNT[:log]; one for each key",
    )
    sweep.add_argument("--points", type=Path, metavar="FILE.toml", help="a [[points]] table of keys for each point")
    sweep.add_argument("--ranks-per-point", type=int, default=1, metavar="N", help="for a 3D case; default: 1")
    sweep.add_argument("--keep-runs", action="store_true", help="write each point's whole results too")
    sweep.add_argument("--resume", action="store_true", help="run only the points that DIR lacks")

    command("impedance", "solve a case's impedance spectra", "CASE.toml", "DIR", force=True)

    fit = command("fit", "fit a case's numbers to measured tests", "FIT.toml", "DIR", force=True)
    fit.add_argument("--resume", action="store_true", help="continue the fit in DIR from its best points")

    cell = command("homogenise", "effective properties of a unit cell or an image", "CELL.toml|IMAGE", force=True)
    cell.add_argument("--out", type=Path, metavar="DIR", help="where to write effective.json; without it, only print")
    cell.add_argument("--error-bars", action="store_true", help="bounds for an image, a refinement for a mesh")
    cell.add_argument("--subvolumes", action="store_true", help="study whether an image is representative")
    cell.add_argument("--correctors", action="store_true", help="write the correctors as fields")
    cell.add_argument("--blocking", action="store_true", help="an image's tortuosity from the transmission line")
    cell.add_argument("--sizes", action="store_true", help="find an image's particles, and their D10, D50 and D90")
    cell.add_argument("--profile", type=int, default=0, metavar="N", help="also solve an image in N slices along x")
    cell.add_argument("--seeds", type=int, default=1, metavar="N", help="the mean and the scatter over N seeds")
    image = cell.add_argument_group("for an image, with no TOML file")
    image.add_argument(
        "--voxel-size", type=float, nargs="+", metavar="M", help="one side or three, in metres; default: the file's"
    )
    image.add_argument(
        "--phase",
        action="append",
        default=[],
        metavar="NAME=LABEL[,LABEL]",
        help="default: electrolyte=0, active=1 or 255",
    )
    image.add_argument("--boundary", choices=("mirror", "periodic"), help="default: mirror")
    image.add_argument("--axes", metavar="zyx", help="the axis that each array index runs along; default: xyz")
    image.add_argument("--crop", nargs="+", metavar="START:STOP", help="voxels to keep along x, y and z")

    command("check", "validate a case, and print what would run", "CASE.toml")
    command("mesh", "write and picture the geometry of a case or a unit cell", "FILE.toml", "DIR")
    command(
        "export-bpx",
        "write a case's parameters as BPX, with its microstructures' values",
        "CASE.toml",
        "FILE.json",
        force=True,
    )

    _add_read_flags(command("read", "say how a cycler's export is understood", force=True))
    bdf = command("export-bdf", "write a run's time series in the Battery Data Format", out="FILE.csv", force=True)
    bdf.add_argument("folder", type=Path, metavar="DIR")

    plot = command("plot", "pictures and a report of any results folder; several folders are compared")
    plot.add_argument("folders", type=Path, nargs="+", metavar="DIR")
    plot.add_argument("--out", type=Path, metavar="DIR", help="default: the first DIR")
    plot.add_argument(
        "--measured", type=Path, metavar="FILE", help="overlay a measured voltage or spectrum, with the RMS error"
    )
    plot.add_argument(
        "--field", action="append", default=[], metavar="NAME", help="the fields to view, in place of the usual ones"
    )
    plot.add_argument("--time", type=float, metavar="S", help="of the fields' pictures; default: the most telling one")
    plot.add_argument("--animate", action="store_true", help="also write each view over time as a GIF")
    plot.add_argument("--show", action="store_true", help="open an interactive window")
    plot.add_argument("--kelvin", action="store_true", help="show temperatures in K, and not in degrees Celsius")
    _add_columns(plot, "for the measured file", "time", "voltage")

    init = command("init", "write a commented starter file", force=True)
    init.add_argument("kind", choices=list(STARTERS))
    init.add_argument("file", type=Path, nargs="?", metavar="FILE.toml", help="default: KIND.toml")
    command("schema", "print the JSON Schema of a file, for editors").add_argument(
        "kind", choices=("case", "unit-cell", "fit")
    )
    command("info", "report the software stack, and check that mpirun matches it")
    arguments, strays = parser.parse_known_args(argv)
    if strays:
        hint = _stray_hint(strays[0], commands.choices[arguments.command])
        parser.error("; ".join(filter(None, [f"unrecognized arguments: {' '.join(strays)}", hint])))
    return arguments
