"""One function for each command."""

import json
from argparse import Namespace

from mpi4py import MPI

import fxhomog
from fxhomog.cli.common import overrides, say
from fxhomog.cli.fit import fit as fit
from fxhomog.cli.homogenise import homogenise as homogenise
from fxhomog.cli.parser import STARTERS
from fxhomog.cli.sweep import sweep as sweep
from fxhomog.errors import bad_input
from fxhomog.inputs import limits
from fxhomog.numerics.parallel import from_root
from fxhomog.output.alarms import alarms
from fxhomog.output.outcome import outcome
from fxhomog.output.rating import headlines
from fxhomog.output.spectra import tortuosity_lines


def run(arguments: Namespace) -> None:
    options = {"resume": arguments.resume, "force": arguments.force, "progress": not arguments.quiet}
    options["error_bars"] = arguments.error_bars
    result = fxhomog.run(arguments.source, arguments.out, overrides=overrides(arguments), **options)
    summary = result.summary
    if not arguments.quiet:
        say(*(f"  {line.label.lower():24}{line.value:14}{line.detail}".rstrip() for line in outcome(result)))
        say(*(f"alarm: {sentence}" for sentence in alarms(result)))
        say(f"{summary['status']}, in {sum(summary['timings'].values()):.1f} s; the results are in {arguments.out}")


def sensitivities(arguments: Namespace) -> None:
    from fxhomog.output.pictures.ranking import draw_ranking, ranking_lines

    options = {"force": arguments.force, "progress": not arguments.quiet, "overrides": overrides(arguments)}
    found = fxhomog.sensitivities(arguments.source, arguments.keys or None, arguments.out, **options)
    results = arguments.of or found.usual_results()
    say(*ranking_lines(found, results))
    say(from_root(MPI.COMM_WORLD, lambda: draw_ranking(found, results, arguments.out / "pictures" / "ranking.png")))


def impedance(arguments: Namespace) -> None:
    options = {"force": arguments.force, "progress": not arguments.quiet}
    summary = fxhomog.impedance(arguments.source, arguments.out, overrides=overrides(arguments), **options).summary
    if not arguments.quiet:
        solved = f"{len(summary['spectra'])} × {summary['frequencies']} frequencies"
        ending = f"{solved}, in {sum(summary['timings'].values()):.1f} s; the results are in {arguments.out}"
        say(*tortuosity_lines(summary), ending)


def _graded(key: str, span: dict[str, float]) -> str:
    faces = [f"{value:.4g} at the {name[3:]}" for name, value in span.items() if name.startswith("at_")]
    if ".sublayers" in key:  # whose faces need not touch either
        faces = [face.replace(" at ", " towards ") for face in faces]
    extent = f"{key} is from {span['lowest']:.4g} to {span['highest']:.4g}"
    return f"{extent}: {', '.join(faces)}" if faces else extent


def check(arguments: Namespace) -> None:
    found = fxhomog.check(arguments.source, overrides=overrides(arguments))
    steps, groups = found["steps"], found["dimensionless_groups"]
    say(f"{arguments.source} is valid: {found['title']}")
    say(*(f"  {label:17}{value}" for label, value in headlines(found["design"])))
    for layer, spans in found["gradings"].items():
        say(*(_graded(f"{layer}.{key}", span) for key, span in spans.items()))
    say(f"{found['model']} model, {found['geometry']} geometry, {found['thermal']} thermal model")
    for number, text in enumerate(steps[:20], 1):
        say(f"step {number}: {text}")
    if len(steps) > 20:
        say(f"and {len(steps) - 20} more steps")
    if not steps:
        say("no protocol, which `run` needs; the estimates are for 1C")
    if found["unit_cells_to_solve"]:
        say(f"{found['unit_cells_to_solve']} unit cell(s) will be homogenised first, and their tensors checked then")
    memory = limits.gigabytes(found["memory_bytes"])
    say(f"about {found['nodes']:,} nodes, {found['unknowns']:,} unknowns and {memory} of memory")
    say("δ: " + ", ".join(f"{name} {value:.3f}" for name, value in groups["delta"].items()))
    for warning in found["warnings"]:
        say(f"warning: {warning}")


def mesh(arguments: Namespace) -> None:
    say(*fxhomog.mesh(arguments.source, arguments.out, overrides=overrides(arguments)))


def export_bpx(arguments: Namespace) -> None:
    fxhomog.export_bpx(arguments.source, arguments.out, overrides=overrides(arguments), force=arguments.force)
    say(arguments.out)


def export_bdf(arguments: Namespace) -> None:
    from_root(
        MPI.COMM_WORLD, lambda: fxhomog.load_result(arguments.folder).to_bdf(arguments.out, force=arguments.force)
    )
    say(arguments.out)


def read(arguments: Namespace) -> None:
    from fxhomog.cli.read import read as account_of

    say(*from_root(MPI.COMM_WORLD, lambda: account_of(arguments)))


def plot(arguments: Namespace) -> None:
    names = ("out", "measured", "time_column", "voltage_column", "sheet", "time", "animate", "show", "kelvin")
    options = {name: getattr(arguments, name) for name in names}
    say(*from_root(MPI.COMM_WORLD, lambda: fxhomog.plot(*arguments.folders, fields=arguments.field, **options)))


def init(arguments: Namespace) -> None:
    file = arguments.file or STARTERS[arguments.kind].relative_to(STARTERS[arguments.kind].parent)

    def write() -> None:
        if file.exists() and not arguments.force:
            raise bad_input(file, "", "already exists; choose another name, or replace it with --force")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(STARTERS[arguments.kind].read_bytes())

    from_root(MPI.COMM_WORLD, write)
    say(file)


def schema(arguments: Namespace) -> None:
    from fxhomog.inputs.case import Case
    from fxhomog.inputs.fit import FitFile
    from fxhomog.inputs.schema import Table
    from fxhomog.inputs.unit_cell import UnitCell

    kinds: dict[str, type[Table]] = {"case": Case, "unit-cell": UnitCell, "fit": FitFile}
    content = kinds[arguments.kind].model_json_schema()
    say(json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **content}, indent=1))


def info(_: Namespace) -> int:
    from fxhomog.cli.stack import report

    lines, sound = from_root(MPI.COMM_WORLD, report)
    say(*lines)
    return 0 if sound else 1
