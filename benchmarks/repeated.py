"""Time what fits and lives repeat: small cells beside PyBaMM, and what each parameter adds to a run's sensitivities.

repeated.py [--peer PYTHON] [--cycles N] [peer | sensitivities ...]
"""

import argparse
import json
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

from common import HERE, header, row, timed

import fxhomog

M50 = {"parameters": "lg-m50"}
BPX = Path(fxhomog.__file__).parent / "inputs" / "data" / "lg-m50.json"
AGEING = HERE.parent / "tests" / "references" / "ageing-cycles.toml"
AGEING_CYCLES = 10
CYCLE = ["Discharge at 1C until 2.8 V", "Charge at 1C until 4.2 V", "Hold at 4.2 V until C/10"]
DISCHARGE = M50 | {"protocol": ["Discharge at 1C until 2.5 V"], "output": {"period": 10}}
DIFFUSIVITIES = [3.3e-14 * (1 + k / 20) for k in range(12)]  # m²/s, in the negative electrode
KEYS = [
    *(f"{side}.{key}" for side in ("negative", "positive") for key in ("diffusivity", "reaction_rate_constant")),
    *("electrolyte.conductivity", "electrolyte.diffusivity"),
]
FITTED = DISCHARGE | {
    "negative": {"radius_spread": 0.3, "diffusivity": "3e-14 * exp(1 - 2 * x)"},
    "positive": {"radius_spread": 0.3, "diffusivity": "4e-15 * exp(2 * (x - 0.6)**2)"},
    "thermal": {"model": "lumped", "heat_transfer_coefficient": 15, "heat_of_mixing": True},
}
POUCH = DISCHARGE | {
    "geometry": {"kind": "pouch", "width": 0.1, "height": 0.15},
    "mesh": {"negative": 10, "separator": 3, "positive": 10, "width": 8, "height": 10},
    "thermal": {"model": "cell", "heat_transfer_coefficient": {"faces": 0.5, "edges": 10, "tabs": 1000}},
}


def seconds(work: Callable[..., object], *arguments: object, **options: object) -> float:
    start = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - start


def against_peer(python: str, cycles: int) -> None:
    """The first two rows leave out each side's imports, and the third is of whole processes."""

    def peer(*arguments: object) -> tuple[float, float]:
        """The seconds that it gives for its work, and those of its process."""
        timing = timed([python, HERE / "repeated_peer.py", BPX, *arguments], 600)
        return float(timing.output.split()[-1]), timing.seconds

    def compare(work: str, ours: float, theirs: float) -> None:
        row(work, f"{ours:.3g} s", f"{theirs:.3g} s", f"{theirs / ours:.2f}")

    header("work", "fxhomog", "PyBaMM", "times as fast")
    times = [seconds(fxhomog.run, DISCHARGE, overrides={"negative.diffusivity": value}) for value in DIFFUSIVITIES]
    compare(
        "1C again, with a new diffusivity", statistics.median(times[1:]), peer("again", json.dumps(DIFFUSIVITIES))[0]
    )

    cycling = M50 | {"protocol": [{"repeat": cycles, "steps": CYCLE}], "output": {"period": 60}}
    compare(f"{cycles} CC-CV cycles", seconds(fxhomog.run, cycling), peer("cycles", json.dumps(CYCLE), cycles)[0])

    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fxhomog", "run", AGEING, "--out", folder, "--force"]
        command.append(f"--set=protocol[1].repeat={AGEING_CYCLES}")
        ours = min(timed(command, 600).seconds for _ in range(2))  # the first may have to compile
    compare(f"{AGEING_CYCLES} cycles with every ageing mechanism", ours, peer("ageing", AGEING, AGEING_CYCLES)[1])


def sensitivities() -> None:
    header("cell", "a run", f"with {len(KEYS)} parameters", "each adds")
    for name, case, count in (
        ("1D", DISCHARGE, 5),
        ("1D with sizes, D(x) and heat", FITTED, 3),
        ("3D pouch", POUCH, 1),
    ):
        fxhomog.sensitivities(case | {"protocol": ["Rest for 1 s"]}, KEYS[:1])  # it compiles
        alone = min(seconds(fxhomog.run, case) for _ in range(count))
        led = min(seconds(fxhomog.sensitivities, case, KEYS) for _ in range(count))
        row(name, f"{alone:.3g} s", f"{led:.3g} s", f"{(led / alone - 1) / len(KEYS):.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["peer", "sensitivities"])
    parser.add_argument("--peer", default=sys.executable, help="a Python that has PyBaMM")
    parser.add_argument("--cycles", type=int, default=100)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if "peer" in given.parts:
        against_peer(given.peer, given.cycles)
    if "sensitivities" in given.parts:
        sensitivities()
