"""The command `sweep`."""

from argparse import Namespace

from mpi4py import MPI

import fxhomog
from fxhomog.cli.common import overrides, say
from fxhomog.errors import bad_input
from fxhomog.inputs.sweep_points import Point, parse_axis, points_of, read_points
from fxhomog.numerics.parallel import together
from fxhomog.output.sweeps import PICTURE, TABLE


def _points(arguments: Namespace) -> list[Point]:
    """Each of the file's, at each point of the grid."""
    if not (arguments.vary or arguments.points):
        raise bad_input("sweep", "", "give --vary KEY=VALUES, or --points FILE.toml")
    axes = list(map(parse_axis, arguments.vary))
    listed = read_points(arguments.points) if arguments.points else [{}]
    keys = [key for key, _ in axes]
    for key in keys:
        if keys.count(key) > 1 or any(key in point for point in listed):
            raise bad_input("--vary", key, "is varied twice; give all its values in one place")
    return [one | other for one in listed for other in (points_of(dict(axes)) if axes else [{}])]


def sweep(arguments: Namespace) -> int:
    with together(MPI.COMM_WORLD):
        points = _points(arguments)
    options = {name: getattr(arguments, name) for name in ("ranks_per_point", "keep_runs", "resume", "force")}
    found = fxhomog.sweep(
        arguments.source, points, arguments.out, overrides=overrides(arguments), progress=not arguments.quiet, **options
    )
    ran = len(points) - len(found.failures)
    if not arguments.quiet:
        say(f"{ran} of {len(points)} points ran", *(arguments.out / name for name in (TABLE, PICTURE)[: 1 + bool(ran)]))
    return 0 if ran else 1
