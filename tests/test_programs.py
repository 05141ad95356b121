"""Chains of kernels, and the solvers that are made of them, against NumPy and PETSc."""

from mpi4py import MPI

import numpy as np
import pytest
from support import case

import fxhomog
from fxhomog.numerics.bdf import FEW, Bdf
from fxhomog.numerics.corner import DenseCorner
from fxhomog.numerics.kernel import Kernel, Part
from fxhomog.numerics.program import Program, copying, load_programs, multiplying
from fxhomog.numerics.state import StateLayout
from fxhomog.numerics.tridiagonal import GroupBorder, Lines, LineSolver

TINY = {"negative": 4, "separator": 1, "positive": 9, "particle": 5}


def test_a_program_runs_its_tasks_in_order_on_the_vectors_of_each_call():
    load_programs(MPI.COMM_SELF)
    kept = np.zeros(2)
    tasks = [copying(Part(0, 1, (2,)), kept), lambda *_: kept.sum(), multiplying(np.array([2.0, 3.0]), kept)]
    program = Program([*tasks, copying(kept, Part(1, 2, (2,)))])
    for first in (np.arange(3.0), np.array([0.0, 5.0, 7.0])):
        second = np.zeros(4)
        assert program.run(first, second) == first[1:].sum()
        assert second.tolist() == [0, 0, 2 * first[1], 3 * first[2]]
    with pytest.raises(ValueError, match="too small"):
        program.run(first, np.zeros(3))


def test_lines_with_a_border_and_fixed_unknowns_are_solved_as_their_dense_matrix():
    random, group, width, size = np.random.default_rng(0), np.array([0, 0, 0, 1, 1]), 3, 4
    nodes = len(group)
    free = (random.uniform(size=(nodes, width)) < 0.8) * 1.0
    blocks, places = random.normal(size=(3 * nodes, width, width)), np.arange(3 * nodes, dtype=np.int32).reshape(-1, 3)
    blocks[1::3] += 9 * np.eye(width)
    places[[0, 3], 0] = places[[2, 4], 2] = -1
    column, row, rhs = random.normal(size=(3, nodes, width)) * free
    by_unknown, by_measure = np.eye(size)[::-1].copy(), random.normal(size=(size, 3))  # its rows must be exchanged
    by_measure[0] = 0
    border = GroupBorder(group, column, row, random.normal(size=2), DenseCorner(MPI.COMM_SELF, by_unknown, by_measure))

    matrix = np.zeros((nodes, width, nodes, width))
    for node, side in np.argwhere(places >= 0):
        matrix[node, :, node + side - 1] = blocks[places[node, side]]
    matrix = matrix.reshape(free.size, -1) * np.outer(free, free) + np.diag(1 - free.ravel())
    member = np.eye(size)[np.repeat(group, width)]
    corner = by_unknown + by_measure[:, :2] @ (border.own[:, None] * np.eye(2, size))
    rows = by_measure[:, :2] @ (member[:, :2].T * row.ravel())
    whole = np.block([[matrix, member * column.reshape(-1, 1)], [rows, corner]])

    solver = LineSolver(MPI.COMM_SELF, Lines(blocks, places, free), border)
    border_rhs, x, values = random.normal(size=size), np.zeros_like(rhs), np.zeros(size)
    Program([*solver.factoring, *solver.solving(rhs, border_rhs, x, values, np.zeros(1))]).run()
    assert whole @ np.append(x, values) == pytest.approx(np.append(rhs, border_rhs), abs=1e-12)


@pytest.mark.parametrize("count", [1, FEW, FEW + 1])
def test_the_history_interpolates_a_cubic_exactly_at_few_times_and_at_many(count):
    layout = StateLayout(MPI.COMM_SELF)
    layout.add("powers", 0.0 ** np.arange(4))
    stepper = Bdf(layout)
    for time in (0.3, 1.0, 1.2, 2.0):
        stepper.push(time, time ** np.arange(4), 3)
    times = np.linspace(1.3, 2, count)
    for part in (slice(1, 4), np.arange(1, 4)):
        assert stepper.at(times, part) == pytest.approx(times[:, None] ** np.arange(1, 4), 1e-12)


def test_dense_particles_and_petsc_s_factors_give_what_the_plain_ones_do():
    """The numbers of sites leave some lanes empty."""
    content = case(
        "Discharge at 2C for 2 minutes", mesh=TINY, thermal={"model": "lumped", "heat_transfer_coefficient": 5}
    )
    plain = fxhomog.run(content, overrides={"negative.diffusivity": 2e-14, "positive.diffusivity": 5e-15})
    dense = {"negative.diffusivity": "2e-14 * (1 + 1e-12 * x)", "positive.diffusivity": "5e-15 * (1 + 1e-12 * x)"}
    other = fxhomog.run(content, overrides=dense | {"solver.petsc": {"pc_type": "lu"}})
    assert other["voltage_V"] == pytest.approx(plain["voltage_V"], abs=1e-8)


def test_the_lanes_exponential_and_logarithm_are_the_library_s(tmp_path):
    source = tmp_path / "both.c"
    source.write_text(
        '#include "elementary.h"\n'
        "double both(long n, const double x[n], double y[2][n]) {\n"
        "    for (long k = 0; k < n; k++) y[0][k] = lane_exp(x[k]), y[1][k] = lane_log(x[k]);\n"
        "    return 0;\n"
        "}\n"
    )
    edges = [0, 1, 1 + 1e-12, 1 - 1e-12, 5e-324, 1e-310, np.inf, -np.inf, np.nan, 800, -800]
    x = np.concatenate([edges, np.random.default_rng(0).uniform(-700, 700, 500), np.geomspace(1e-300, 1e300, 500)])
    y = np.zeros((2, len(x)))
    Kernel(source, "both", n=len(x), x=x, y=y)()
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(y, [np.exp(x), np.log(x)], rtol=1e-15)
