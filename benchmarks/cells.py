"""Time three 3D cells as whole processes on 2 ranks, each beside its peer.

    python benchmarks/cells.py [--release CHECKOUT] [--peer PYTHON] [box | pouch | thin ...]

The box runs beside PyBaMM, in PYTHON or else in this one. The pouch and the thin mesh run beside CHECKOUT, which has
version 0.1. Every side first gets a short run, which compiles its kernels and its bytecode, as after an installation.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from common import HERE, Timing, cost, header, median, ours, row, timed

from fxhomog.geometry.gmsh_model import gmsh_model

M50 = HERE.parent / "fxhomog" / "inputs" / "data" / "lg-m50.json"
BOX = HERE.parent / "tests" / "references" / "m50-graded-3d.toml"
BRIEF = "protocol=Discharge at 1C for 0.01 s"
SMALL = ("mesh.width=6", "mesh.height=6")  # and still large enough for multigrid


def environment(side: str) -> dict[str, str]:
    """Each side has caches of its own."""
    caches = dict.fromkeys(("FXHOMOG_CACHE", "XDG_CACHE_HOME"), str(folder / side))
    return caches | {"PYTHONPYCACHEPREFIX": str(folder / "bytecode"), "PYTHONDONTWRITEBYTECODE": ""}


def run(checkout: Path, case: Path, *flags: str) -> Timing:
    side = "this" if checkout == HERE.parent else "release"
    return ours(2, "run", case, *flags, PYTHONPATH=str(checkout), **environment(side))


def duration(timing: Timing) -> float:
    return sum(step["duration_s"] for step in timing.summary["steps"])


def report(work: str, target: int, mine: Timing, name: str, theirs: Timing, their_duration: float) -> None:
    ratios = f"{theirs.seconds / mine.seconds:.1f}× faster, {mine.memory / theirs.memory:.2f} of the memory"
    work = f"{work}, {mine.summary['unknowns']:,} unknowns"
    row(
        work, cost(mine), f"{name}: {cost(theirs)}", ratios, f"{target}×", f"{duration(mine) / their_duration - 1:+.0e}"
    )


def box() -> None:
    def peer(elements: int) -> Timing:
        return timed([arguments.peer, HERE / "pybamm_side.py", M50, "box", elements], 1800, **environment("peer"))

    run(HERE.parent, BOX, BRIEF)
    peer(3)
    mine, theirs = median(partial(run, HERE.parent, BOX), 5), peer(12)
    report("graded box", 20, mine, "PyBaMM", theirs, float(theirs.output.partition("END")[2].split()[0]))


def beside_release(work: str, target: int, case: Path, flags: list[str], small: tuple[str, ...], count: int) -> None:
    sides = (HERE.parent, arguments.release.resolve())
    for checkout in sides:
        run(checkout, case, *flags, *small, BRIEF)
    mine, theirs = median(partial(run, sides[0], case, *flags), count), run(sides[1], case, *flags)
    report(work, target, mine, "version 0.1", theirs, duration(theirs))


def pouch() -> None:
    beside_release("tabbed pouch with heat", 2, HERE / "cases" / "pouch.toml", [], SMALL, count=1)


def thin() -> None:
    """Both sides read a finished mesh, since Gmsh's time is neither's."""
    mesh = folder / "thin.msh"
    with gmsh_model() as gmsh:
        gmsh.merge(str(HERE / "cases" / "thin.geo"))
        gmsh.model.mesh.generate(3)
        gmsh.write(str(mesh))
    beside_release("thin tetrahedra", 5, HERE / "cases" / "thin.toml", [f"geometry.file='{mesh}'"], (), count=3)


WORK = {work.__name__: work for work in (box, pouch, thin)}
parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("work", nargs="*", choices=list(WORK), metavar="WORK", help=", ".join(WORK))
parser.add_argument("--release", type=Path)
parser.add_argument("--peer", type=Path, default=Path(sys.executable))
arguments = parser.parse_args()
chosen = arguments.work or list(WORK)
if chosen != ["box"] and not arguments.release:
    parser.error("pouch and thin need --release")

header("work", "fxhomog", "compared with", "outcome", "target", "change in the discharge's length")
with TemporaryDirectory() as temporary:
    folder = Path(temporary)
    for name in chosen:
        WORK[name]()
