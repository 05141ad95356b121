"""Skipped cycles against every cycle, and a battery's whole life.

python benchmarks/life.py skipping              # 200 cycles with and without, for three ways to age
mpirun -n 2 python benchmarks/life.py battery   # a 21700 with 24 zones, for 1000 cycles
"""

import sys
import time

from mpi4py import MPI

import fxhomog

DISCHARGE = "Discharge at 1C until 2.5 V"
CHARGE = ["Charge at 0.5C until 4.2 V", "Hold at 4.2 V until C/20"]
COOLED = {"model": "lumped", "heat_transfer_coefficient": 20}
BASE = {"parameters": "lg-m50", "ageing": "okane-2022", "thermal": COOLED, "output": {"period": 600}}
WAYS = {
    "built-in values": ([DISCHARGE, *CHARGE], {}),
    "a fast film, charged first": (
        [*CHARGE, DISCHARGE],
        {"negative": {"sei": {"diffusivity": 2.5e-20}}, "initial": {"soc": 0}},
    ),
    "cold fast charges": (
        [DISCHARGE, "Charge at 1.5C until 4.2 V", "Hold at 4.2 V until C/10"],
        {
            "negative": {"plating": {"dead_rate": 2e-5}, "active_loss": {"rate": 3e-6}},
            "initial": {"temperature": 278.15},
        },
    ),
}


def timed(case):
    fxhomog.run(case | {"protocol": "Rest for 1 s", "life": {}})  # so that nothing is compiled while the clock runs
    start = time.perf_counter()
    return fxhomog.run(case), time.perf_counter() - start


def skipping():
    print("| ageing | capacity lost, % | error in that, % | cycles run | time, s | times faster |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, (steps, tables) in WAYS.items():
        case = BASE | {"protocol": {"repeat": 200, "steps": steps}} | tables
        (every, slow), (skipped, fast) = (timed(case | {"life": {"skip_cycles": skip}}) for skip in (False, True))
        lost, found = (1 - result.summary["ageing"]["state_of_health"] for result in (every, skipped))
        count = len(skipped.summary["steps"]) // len(steps)
        row = (
            f"{100 * lost:.2f} | {100 * (found / lost - 1):+.2f} | {count} | {slow:.0f}, {fast:.1f} | {slow / fast:.1f}"
        )
        print(f"| {name} | {row} |", flush=True)


def battery():
    result, seconds = timed(
        BASE
        | {
            "protocol": {"repeat": 1000, "steps": [DISCHARGE, *CHARGE]},
            "thermal": {"model": "battery", "heat_transfer_coefficient": {"side": 20, "base": 200}},
            "battery": {"kind": "cylinder", "preset": "21700", "zones": 24},
            "life": {"skip_cycles": True},
        }
    )
    if MPI.COMM_WORLD.rank == 0:
        summary = result.summary
        print(
            f"{summary['status']} in {seconds:.0f} s on {summary['ranks']} rank(s): "
            f"{summary['battery']['zones']} zones, {len(result.cycles['cycle'])} cycles run, "
            f"{summary['ageing']['state_of_health']:.2%} SOH, lithium error {summary['lithium_error']:.0e}"
        )


{"skipping": skipping, "battery": battery}[sys.argv[1]]()
