"""36 frequencies, as whole processes: in 1D beside PyBaMM's EISSimulation, and in a tabbed pouch on 2 ranks.

python benchmarks/impedance.py [PYTHON_WITH_PYBAMM]
"""

import statistics
import sys

from common import HERE, cost, header, ours, row, timed

CASE = HERE.parent / "tests" / "references" / "impedance-m50.toml"
M50 = HERE.parent / "fxhomog" / "inputs" / "data" / "lg-m50.json"
POUCH = ("geometry.kind=pouch", "geometry.width=0.1", "geometry.height=0.15")
TRIALS = 5

peer = [sys.argv[1] if len(sys.argv) > 1 else sys.executable, HERE / "pybamm_side.py", M50, "impedance"]
header("work", "fxhomog", "PyBaMM")
pairs = [(ours(1, "impedance", CASE).seconds, timed(peer, 300).seconds) for _ in range(1 + TRIALS)][1:]
row("1D, 1 rank", *(f"{statistics.median(times):.1f} s" for times in zip(*pairs, strict=True)))
ours(2, "impedance", CASE, *POUCH, "mesh.width=4", "mesh.height=4", "impedance.frequencies=1")  # compiles
for plan in ((), ("mesh.width=32", "mesh.height=36")):
    timing = ours(2, "impedance", CASE, *POUCH, *plan)
    iterations = timing.summary["spectra"][0]["solver"]["krylov_iterations"] / 36
    row(f"pouch, {timing.summary['unknowns']:,} unknowns, {iterations:.0f} iterations a frequency", cost(timing), "")
