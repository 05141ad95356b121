"""An estimate of a time step on many ranks, from the counts of scaling.py. docs/clusters.md states the model."""

import math
import time
from dataclasses import dataclass

from common import header, row

NETWORKS = {"fast": (2e-6, 1e10), "slow": (25e-6, 1e9)}  # the latency in s, and bytes in a second
LEVELS = 4  # of multigrid in the counted runs
COARSENING = 8  # of the columns, from one level to the next
COUNTED_CELLS = 32
GROUPS = 12  # in each battery
PARALLEL = 10
RANKS = (32, 250, 1000)


@dataclass(frozen=True)
class Scenario:
    label: str
    unknowns: float
    ranks: int
    cells: int = 0  # if it is a module


def scenarios(name: str, counted_unknowns: float) -> list[Scenario]:
    """Strong scaling, and then weak."""
    if name == "pouch":
        strong = [Scenario("10 M unknowns", 1e7, ranks) for ranks in RANKS]
        return strong + [Scenario("100,000 unknowns on each rank", 1e5 * ranks, ranks) for ranks in RANKS]
    in_one = counted_unknowns / COUNTED_CELLS
    strong = [Scenario("100 batteries", 100 * in_one, ranks, 100) for ranks in RANKS]
    return strong + [Scenario("a battery on each rank", ranks * in_one, ranks, ranks) for ranks in RANKS]


def circuit_seconds(cells: int) -> float:
    """Measured: one Newton iteration of the circuit of about that many batteries, which every rank repeats."""
    from mpi4py import MPI

    import numpy as np

    from fxhomog.cell.network import ModuleCircuit, Network
    from fxhomog.cell.terminals import Zones
    from fxhomog.inputs.module import Module
    from fxhomog.numerics.program import Program, load_programs

    module = Module(series=cells // PARALLEL, parallel=PARALLEL, busbar_resistance=2e-4)
    group = np.arange(module.count * GROUPS)
    ohms = np.tile(1e-3 * (1 + np.eye(GROUPS)), (module.count, 1, 1))
    zones = Zones(np.full(len(group), 1 / GROUPS), group, ohms, group // GROUPS)
    network = Network(module, np.zeros(module.count), np.zeros(module.count), (2.5, 4.2))
    load_programs(MPI.COMM_SELF)
    circuit = ModuleCircuit(MPI.COMM_SELF, zones, group, network, 5.0 * PARALLEL)
    corner = circuit.corner()
    slopes = np.full(len(group), -3.0)
    solving = corner.solving(np.ones(len(group)), circuit.residual, np.zeros(circuit.size))
    iteration = Program([*circuit.residual_tasks(), *corner.factoring(slopes), *solving])
    seconds = []
    for _ in range(5):
        start = time.process_time()
        iteration.run()
        seconds.append(time.process_time() - start)
    return min(seconds)


def network_seconds(counted: dict, scenario: Scenario, latency: float, bandwidth: float) -> float:
    """No message overlaps another, or any work."""
    growth = scenario.unknowns / counted["unknowns"]
    more_ranks = scenario.ranks / counted["ranks"]
    more_levels = 1 + max(math.log(growth, COARSENING), 0) / LEVELS
    collectives = counted["reductions"] + counted["gathers"] + counted["others"]
    waits = more_levels * (counted["messages"] + counted["exchanges"]) + 2 * math.log2(scenario.ranks) * collectives
    to_neighbours = counted["bytes"] * math.sqrt(growth / more_ranks)  # as the edge of a rank's part of the plan
    reduced = 2 * counted["reduced_bytes"] * (growth if scenario.cells else 1)
    return latency * waits + (to_neighbours + reduced + counted["gathered_bytes"] * more_ranks) / bandwidth


def show(name: str, small: dict, alone: dict, counted: dict) -> None:
    """From a time step of a tiny case and of the counted one on one rank, and that of the busiest of many ranks."""
    per_unknown = alone["seconds"] / alone["unknowns"]
    print(f"\nOn one rank, the {name} has {alone['unknowns']:,} unknowns, at {1e6 * per_unknown:.2f} µs each.")
    print(f"A time step with {small['unknowns']:,} unknowns takes {1e3 * small['seconds']:.1f} ms.")
    by_network = (f"{network}: {column}" for network in NETWORKS for column in ("network, ms", "efficiency"))
    header(f"ESTIMATE for the {name}", "ranks", "shared work, ms", "repeated work, ms", *by_network)
    for scenario in scenarios(name, alone["unknowns"]):
        shared = per_unknown * scenario.unknowns / scenario.ranks
        repeated = small["seconds"]
        if scenario.cells:
            repeated += counted["newton_iterations"] * circuit_seconds(scenario.cells)
        columns = []
        for network in NETWORKS.values():
            waiting = network_seconds(counted, scenario, *network)
            columns += [f"{1e3 * waiting:.0f}", f"{shared / (shared + repeated + waiting):.0%}"]
        row(scenario.label, scenario.ranks, f"{1e3 * shared:.1f}", f"{1e3 * repeated:.1f}", *columns)
