"""The command `fit`."""

from argparse import Namespace
from collections.abc import Sequence

import fxhomog
from fxhomog.cli.common import overrides, say


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def fit(arguments: Namespace) -> None:
    options = {"resume": arguments.resume, "force": arguments.force, "progress": not arguments.quiet}
    found = fxhomog.fit(arguments.source, arguments.out, overrides=overrides(arguments), **options)
    if not arguments.quiet:
        ending = f"{found.summary['status']}, in {found.summary['seconds']:.1f} s; the results are in {arguments.out}"
        say("", *_aligned(found.number_rows()), "", *_aligned(found.test_rows()), "", ending)
