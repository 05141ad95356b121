"""What the commands share."""

from argparse import Namespace
from typing import Any

from mpi4py import MPI

from fxhomog.inputs.schema import parse_setting


def say(*lines: object) -> None:
    """Print from one rank."""
    if MPI.COMM_WORLD.rank == 0:
        print(*lines, sep="\n", flush=True)


def overrides(arguments: Namespace) -> dict[str, Any]:
    """The keys and values of the `--set` flags."""
    return dict(map(parse_setting, arguments.set))
