"""Print the speed targets with what is measured for each: whole processes, on warm caches, beside PyBaMM.

    python benchmarks/speed.py [--peer PYTHON] [--bpx FILE.json --trace FILE.csv] [PART ...]

PYTHON has `pybamm[bpx] scikit-fem meshio`. The trace has times and currents, negative on discharge, under one header;
without one, a seeded trace drives the LG M50. All the parts take about 20 minutes on 2 cores.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from common import HERE, Timing, cost, header, median, ours, row, timed

M50 = HERE.parent / "fxhomog" / "inputs" / "data" / "lg-m50.json"
LINE, BOX = (HERE.parent / "tests" / "references" / f"m50-{name}.toml" for name in ("1c", "graded-3d"))
POUCH, CYLINDER, RESOLVED = (HERE / "cases" / f"{name}.toml" for name in ("pouch", "21700", "resolved"))


def plan(width: int, height: int) -> list[str]:
    return [f"mesh.width={width}", f"mesh.height={height}"]


def krylov(timing: Timing) -> str:
    return f"{timing.summary['solver']['krylov_iterations'] / timing.summary['solver']['newton_iterations']:.1f}"


def size(timing: Timing) -> str:
    return f"{timing.summary['unknowns'] / 1e6:.2f} M unknowns"


def against_peer(work: str, target: str, mine: Timing, *details, limit: float = 1800, count: int = 1) -> None:
    if not arguments.peer:
        row(work, target, cost(mine), "no --peer", "")
        return
    peer = median(lambda: timed([arguments.peer, HERE / "pybamm_side.py", *details], limit), count)
    if not peer.stopped:  # both must have done the same work
        duration = sum(step["duration_s"] for step in mine.summary["steps"])
        assert abs(float(peer.output.partition("END")[2].split()[0]) / duration - 1) < 0.01, peer.output
    ratios = f"{peer.seconds / mine.seconds:.1f}× faster, {mine.memory / peer.memory:.2f} of the memory"
    row(work, target, cost(mine), f"PyBaMM: {cost(peer)}", "over " * peer.stopped + ratios)


def peers() -> None:
    small = median(lambda: ours(2, "run", BOX))
    against_peer("graded box, 12 × 12, 2 ranks", "10× faster, half the memory", small, M50, "box", 12)
    large = median(lambda: ours(2, "run", BOX, *plan(24, 24)))
    against_peer("the same, 24 × 24", "30× faster", large, M50, "box", 24, limit=35 * large.seconds)
    against_peer(
        "1C and a rest, 1D, 1 rank", "no slower", median(lambda: ours(1, "run", LINE)), M50, "discharge", count=3
    )
    with tempfile.TemporaryDirectory() as folder:
        trace, bpx = arguments.trace or Path(folder) / "trace.csv", arguments.bpx or M50
        if not arguments.trace:
            current = np.convolve(np.random.default_rng(0).normal(-1.5, 6, 8005), np.ones(5) / 5, "valid")
            np.savetxt(trace, np.c_[:8001, -np.abs(current)[:8001] * 0.7], delimiter=",", header="time,current")
        step = f"protocol={{ current = '{trace.resolve()}', discharge_sign = 'negative', duration = 8000 }}"
        mine = median(lambda: ours(1, "run", LINE, f"parameters='{bpx.resolve()}'", step))
        against_peer("drive cycle of 8000 s, 1D, 1 rank", "no slower", mine, bpx, "trace", trace, 8000)


def pouch() -> None:
    two, one = (ours(ranks, "run", POUCH) for ranks in (2, 1))
    row(f"pouch with heat, {size(two)}, 1C", "90 s", cost(two), "", "")
    row(
        "the same, 2 ranks against 1",
        "1.7× faster",
        cost(two),
        f"1 rank: {cost(one)}",
        f"{one.seconds / two.seconds:.2f}×",
    )


def scaling() -> None:
    for name, file, plans in (("box", BOX, [(24, 24), (78, 78)]), ("pouch", POUCH, [(20, 22), (66, 71)])):
        small, large = (ours(2, "run", file, *plan(*sides)) for sides in plans)
        ratios = f"{large.seconds / small.seconds:.1f}× the time, {large.memory / small.memory:.1f}× the memory"
        counts = f"{krylov(small)} to {krylov(large)} Krylov iterations"
        target = "13× the time, 11× the memory"
        row(f"{name}, {size(large)}", target, cost(large), f"{size(small)}: {cost(small)}", f"{ratios}, {counts}")


def largest() -> None:
    run = ours(2, "run", POUCH, *plan(114, 126), "protocol=Discharge at 1C for 1 s")
    row(
        f"pouch with heat, {size(run)}",
        "10 steps in 12 GB",
        cost(run),
        "",
        f"{run.summary['solver']['time_steps']} steps",
    )


def cold() -> None:
    warm = ours(2, "run", BOX)
    with tempfile.TemporaryDirectory() as cache:
        first = ours(2, "run", BOX, FXHOMOG_CACHE=cache, XDG_CACHE_HOME=cache)
    row(
        "graded box, cold caches",
        "30 s more",
        cost(first),
        f"warm: {cost(warm)}",
        f"{first.seconds - warm.seconds:.1f} s more",
    )


def battery() -> None:
    run = median(lambda: ours(2, "run", CYLINDER))
    facts = run.summary["battery"]
    row(f"21700 at 2C, {facts['zones']} zones, {facts['nodes']:,} thermal nodes", "30 s", cost(run), "", "")


def resolved() -> None:
    with tempfile.TemporaryDirectory() as cache:
        ours(2, "run", LINE, FXHOMOG_CACHE=cache)  # the kernels, but not the unit cell or its particle
        line = ours(2, "run", RESOLVED, "geometry={}", "mesh={}", FXHOMOG_CACHE=cache)
    row("resolved spheres, 1D, with their unit cell", "60 s", cost(line), "", "")
    flakes = "{ unit_cell = { kind = 'flakes', size = [6e-6, 18e-6, 18e-6], extent = [5.2e-6, 17e-6, 17e-6] } }"
    for name, flags in (("spheres", []), ("flakes", [f"positive.microstructure={flakes}"])):
        ours(2, "run", RESOLVED, *flags, "protocol=Rest for 1 s")
        run, radial = (ours(2, "run", RESOLVED, *flags, f"positive.particle={kind}") for kind in ("resolved", "sphere"))
        basis = run.summary["layers"]["positive"]["resolved_particle"]
        outcome = f"{run.seconds / radial.seconds:.1f}×, with {basis['patches']} patches and {basis['modes']} modes"
        row(f"resolved {name} at 5,491 nodes", "10× the time", cost(run), f"radial: {cost(radial)}", outcome)


def ranks() -> None:
    short, tetrahedra = "protocol=Discharge at 1C for 1 minute", HERE.parent / "meshes" / "interdigitated.toml"
    for name, file, flags in (
        ("box", BOX, plan(24, 24)),
        ("pouch", POUCH, plan(20, 22)),
        ("tetrahedra", tetrahedra, []),
    ):
        counts = ", ".join(krylov(ours(count, "run", file, short, *flags)) for count in (1, 2, 4, 8))
        row(f"{name} on 1, 2, 4 and 8 ranks", "level counts", "", "", f"{counts} Krylov iterations")


PARTS = {part.__name__: part for part in (peers, pouch, scaling, largest, cold, battery, resolved, ranks)}
parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("parts", nargs="*", choices=list(PARTS), metavar="PART", help=", ".join(PARTS))
for option in ("--peer", "--bpx", "--trace"):
    parser.add_argument(option, type=Path)
arguments = parser.parse_args()

for warmed in (LINE, BOX, CYLINDER):
    ours(2, "run", warmed, "protocol=Rest for 1 s")
header("work", "target", "fxhomog", "compared with", "outcome")
for name in arguments.parts or PARTS:
    PARTS[name]()
