"""A module's circuit, which is solved cell by cell, against the same equations as one dense matrix."""

from mpi4py import MPI

import numpy as np
import pytest

from fxhomog.cell.network import ModuleCircuit, Network
from fxhomog.cell.terminals import Control, Zones
from fxhomog.inputs.module import Module
from fxhomog.numerics.program import Program, load_programs


def unlike_cells(random, module):
    """Each has one to three groups, with resistances between them."""
    cell = np.repeat(np.arange(module.count), random.integers(1, 4, module.count))
    paths = 0.05 * random.random((module.count, 3, 3))
    zones = Zones(np.ones(len(cell)), np.arange(len(cell)), paths @ paths.swapaxes(1, 2), cell)
    network = Network(module, *0.01 * random.random((2, module.count)), (2.5, 4.2))
    return ModuleCircuit(MPI.COMM_SELF, zones, np.zeros(0, dtype=int), network, 5.0)


@pytest.mark.parametrize("wiring", ["blocks", "strings"])
@pytest.mark.parametrize("series", [2, 70])  # the cells' own matrix is dense, and sparse
def test_eliminating_each_cell_s_groups_solves_the_whole_circuit(wiring, series):
    load_programs(MPI.COMM_SELF)
    random = np.random.default_rng(series)
    circuit = unlike_cells(random, Module(series=series, parallel=4, wiring=wiring, busbar_resistance=1e-3))
    circuit.unknowns[:] = random.random(circuit.size)
    circuit.measures[:] = random.random(circuit.count + 2)
    slopes, measures = -10 * random.random((2, circuit.count))
    border = np.zeros(circuit.size)
    corner = circuit.corner()
    tasks = [*circuit.residual_tasks(), *corner.factoring(slopes), *corner.solving(measures, circuit.residual, border)]
    for mode in ("current", "voltage", "power"):
        circuit.hold(Control(mode, lambda _: 3.0), 0.0)
        Program(tasks).run()
        by_unknown, by_measure = circuit.matrices()
        rows = by_unknown @ circuit.unknowns + by_measure @ circuit.measures[:-1]
        assert circuit.residual[:-1] == pytest.approx(rows[:-1], abs=1e-12)
        by_unknown[:, : circuit.count] += by_measure[:, :-1] * slopes
        assert by_unknown @ border == pytest.approx(circuit.residual + by_measure[:, :-1] @ measures, abs=1e-9)
