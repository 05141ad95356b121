"""Count the MPI traffic of a time step on 2 to 32 ranks, and estimate from it what 1,000 ranks would do.

Counts do not depend on the machine, so the ranks may outnumber its cores. Each rank needs about 200 MB.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import scaling_model
from common import BIN, HERE, header, row, timed

LEAD_IN = 25  # time steps before those that are counted, since a run's first are short and easy
STEPS = 5
NO_FIELDS = {"output.fields": False}
THIN = NO_FIELDS | {"mesh.negative": 6, "mesh.separator": 2, "mesh.positive": 6, "solver.linear": "iterative"}
COARSE = NO_FIELDS | {"battery.elements": 1000}
# The small ones run on one rank alone, for the cost of a time step that no number of ranks can share.
CASES = {
    "pouch": ("pouch.toml", THIN | {"mesh.width": 31, "mesh.height": 31}),
    "module": ("module.toml", COARSE | {"module.series": 4, "module.parallel": 8}),
    "small pouch": ("pouch.toml", THIN | {"mesh.width": 5, "mesh.height": 5}),
    "small module": (
        "module.toml",
        NO_FIELDS | {"battery.elements": 50, "battery.zones": 2, "module.series": 2, "module.parallel": 1},
    ),
}
COUNTED = ("pouch", "module")
TRAFFIC = ("messages", "exchanges", "bytes", "reductions", "reduced_bytes", "gathers", "gathered_bytes", "others")
WORK = ("newton_iterations", "krylov_iterations")


def tool(name: str) -> Path | str:
    return BIN / name if (BIN / name).exists() else name


def launch(work: Path, ranks: int, names: list[str], steps: int, is_lead_in: bool = False) -> dict[str, list[dict]]:
    """For each case, what each rank counted. All but the lead-in go on from a copy of its checkpoint."""
    runs = []
    for name in names:
        case, overrides = CASES[name]
        folder = work / name if is_lead_in else shutil.copytree(work / name, work / f"{name} on {ranks}")
        runs.append({"case": str(HERE / "cases" / case), "folder": str(folder), "overrides": overrides, "steps": steps})
    plan = work / "plan.json"
    plan.write_text(json.dumps(runs))
    rank = ["env", f"LD_PRELOAD={work / 'count_mpi.so'}", sys.executable, "-m", "mpi4py", HERE / "counted_run.py", plan]
    yielding = {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1", "MPIR_CVAR_POLLS_BEFORE_YIELD": "1"}
    if timed([tool("mpirun"), "-n", ranks, *rank], 400, **yielding).stopped:
        sys.exit(f"{ranks} ranks did not finish in time")
    return dict(zip(names, json.loads(plan.with_suffix(".counts").read_text()), strict=True))


def busiest(by_rank: list[dict], phase: str) -> dict[str, float]:
    """The largest of each count over the ranks: in one time step, or in the whole set-up."""
    steps = STEPS if phase == "steps" else 1
    found = {key: max(rank[phase][key] for rank in by_rank) / steps for key in (*TRAFFIC, *WORK, "seconds")}
    found["neighbours"] = max(rank[phase]["neighbours"] for rank in by_rank)
    return found | {"unknowns": by_rank[0]["steps"]["unknowns"], "ranks": len(by_rank)}


def show_counts(name: str, counts: dict[int, dict], phase: str) -> None:
    keys = ("neighbours", *TRAFFIC, *WORK) if phase == "steps" else TRAFFIC
    header(f"{name}, {phase}: ranks", *(key.replace("_", " ") for key in keys))
    for ranks, by_case in counts.items():
        found = busiest(by_case[name], phase)
        row(ranks, *(f"{found[key]:,.{int(key in WORK)}f}" for key in keys))


def show_sites(name: str, by_rank: list[dict]) -> None:
    header(f"{name}: the caller of collectives", "in a time step")
    for site, count in sorted(by_rank[0]["steps"]["sites"].items(), key=lambda item: -item[1]):
        row(site, f"{count / STEPS:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, nargs="+", default=[2, 4, 8, 16, 32])
    parser.add_argument("--sites", action="store_true", help="list the functions that call collectives")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        compiler = [tool("mpicc"), "-O2", "-shared", "-fPIC"]
        subprocess.run([*compiler, HERE / "count_mpi.c", "-o", work / "count_mpi.so"], check=True)
        launch(work, 1, list(CASES), LEAD_IN, is_lead_in=True)
        alone = {name: busiest(found, "steps") for name, found in launch(work, 1, list(CASES), STEPS).items()}
        with suppress(OSError):  # so that a rank that yields sleeps for long enough to let the others work
            Path("/proc/self/timerslack_ns").write_text("500000")
        counts = {ranks: launch(work, ranks, list(COUNTED), STEPS) for ranks in sorted(arguments.ranks)}
    for name in COUNTED:
        most = counts[max(counts)][name]
        show_counts(name, counts, "steps")
        show_counts(name, counts, "set-up")
        if arguments.sites:
            show_sites(name, most)
        scaling_model.show(name, alone[f"small {name}"], alone[name], busiest(most, "steps"))


if __name__ == "__main__":
    main()
