"""A large pouch battery and a module, as whole processes on 2 ranks.

python benchmarks/batteries.py
"""

from common import HERE, cost, header, ours, row

WORK = {"a 60 Ah pouch of 30 layers at 2C": "pouch-60ah", "a 4s6p module of 21700s on a cold plate": "module"}

header("work", "zones", "battery's nodes", "time and memory", "energy error")
for label, name in WORK.items():
    case = HERE / "cases" / f"{name}.toml"
    ours(2, "run", case, 'protocol=["Rest for 1 s"]', "battery.elements=50")  # compiles
    timing = ours(2, "run", case)
    battery = timing.summary["battery"]
    row(
        label,
        battery["zones"],
        f"{battery['nodes']:,}",
        cost(timing),
        f"{timing.summary['energy_balance']['error']:.0e}",
    )
