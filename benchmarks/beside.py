"""Time this checkout beside another one, in turns, so that both meet the same machine.

    python benchmarks/beside.py OTHER_CHECKOUT [WORK ...]

Each checkout runs its own copy of a case, with caches of its own. All the work takes about 5 minutes on 2 cores.
"""

import argparse
import statistics
import tempfile
from pathlib import Path
from typing import NamedTuple

from common import HERE, header, ours, row


class Work(NamedTuple):
    case: str
    ranks: int
    repeats: int
    warm: bool = True


WORK = {
    "line": Work("tests/references/m50-1c.toml", ranks=1, repeats=11),
    "box": Work("tests/references/m50-graded-3d.toml", ranks=2, repeats=5),
    "pouch": Work("benchmarks/cases/pouch.toml", ranks=2, repeats=1),
    "cold": Work("tests/references/m50-graded-3d.toml", ranks=2, repeats=1, warm=False),
}


def seconds(checkout: Path, work: Work, cache: str, *flags: str) -> float:
    environment = {"PYTHONPATH": str(checkout), "FXHOMOG_CACHE": cache, "XDG_CACHE_HOME": cache}
    return ours(work.ranks, "run", checkout / work.case, *flags, **environment).seconds


def medians(checkouts: list[Path], work: Work) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        sides = [(checkout, f"{folder}/{index}") for index, checkout in enumerate(checkouts)]
        if work.warm:
            for checkout, cache in sides:
                seconds(checkout, work, cache, "protocol=Discharge at 1C for 1 s")
        rounds = [[seconds(checkout, work, cache) for checkout, cache in sides] for _ in range(work.repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("other", type=Path)
parser.add_argument("work", nargs="*", choices=list(WORK), metavar="WORK", help=", ".join(WORK))
arguments = parser.parse_args()

header("work", "the other checkout", "this one", "change")
for name in arguments.work or WORK:
    theirs, mine = medians([arguments.other.resolve(), HERE.parent], WORK[name])
    row(name, f"{theirs:.2f} s", f"{mine:.2f} s", f"{mine / theirs - 1:+.1%}")
