"""Random packings, the limit on a unit cell's time, and the lines that long work logs."""

import logging
import sys
import time
import warnings
from argparse import Namespace
from itertools import product
from operator import methodcaller

import numpy as np
import pytest

import fxhomog
from fxhomog.cli import commands, launch
from fxhomog.geometry import contacts, unit_cells
from fxhomog.geometry.packing import is_dense, packed_spheres
from fxhomog.geometry.time_limit import Allowance
from fxhomog.homogenisation.connectivity import percolation
from fxhomog.inputs.unit_cell import Packing, UnitCell
from fxhomog.numerics import stages

PACKING = {"kind": "packing", "size": 3e-5}
BRIDGED = {"kind": "spheres", "size": 1e-5, "lattice": "bcc", "solid_fraction": 0.5, "binder": {"radius": 1e-6}}
SHIFTS = np.array(list(product((-1, 0, 1), repeat=3)))


def mesh(shape, **resolution):
    return unit_cells.mesh_unit_cell(UnitCell.model_validate({"unit_cell": shape, "mesh": resolution}), "cell.toml")


@pytest.mark.parametrize(
    ("count", "solid_fraction", "spread", "seed"),
    [(2, 0.65, 0, 0), (5, 0.65, 0.6, 1), (12, 0.6, 0, 2), (12, 0.65, 1, 3), (30, 0.62, 0.3, 4), (30, 0.7, 0, 5)],
)
def test_a_dense_packing_has_its_fraction_clear_necks_and_paths_across(count, solid_fraction, spread, seed):
    shape = Packing(**PACKING, count=count, solid_fraction=solid_fraction, spread=spread, seed=seed)
    centres, radii = packed_spheres(shape)
    assert is_dense(shape)

    points = np.random.default_rng(0).random((100_000, 3))
    inside = np.zeros(len(points), dtype=bool)
    for centre, radius in zip(centres, radii, strict=True):
        inside |= np.linalg.norm((points - centre + 0.5) % 1 - 0.5, axis=1) < radius
    assert inside.mean() == pytest.approx(solid_fraction, abs=5e-3)

    distances = np.linalg.norm(centres[None, :, None] + SHIFTS - centres[:, None, None], axis=-1)
    i, j, image = np.nonzero(distances)
    distance, smaller = distances[i, j, image], np.minimum(radii[i], radii[j])
    gap = distance - radii[i] - radii[j]
    touch = gap < 0
    to_neck = (distance**2 + radii[i] ** 2 - radii[j] ** 2) / (2 * distance)
    necks = np.sqrt((radii[i] ** 2 - to_neck**2)[touch]) / smaller[touch]
    assert (gap / smaller)[~touch].min() >= contacts.NARROWEST_GAP
    assert contacts.NARROWEST_NECK <= necks.min() <= necks.max() <= contacts.WIDEST_NECK
    assert np.linalg.matrix_rank(percolation(count, np.column_stack([i, j, SHIFTS[image]])[touch])[1]) == 3


def test_a_loose_packing_keeps_the_spheres_that_checkpoints_depend_on():
    shape = Packing(**PACKING, count=30, solid_fraction=0.55, spread=0.3, seed=1)
    centres, radii = packed_spheres(shape)
    assert not is_dense(shape)
    assert [*centres[-1], radii[-1]] == pytest.approx(
        [0.6425432746, 0.612998477, 0.52679656131, 0.16575098883], abs=1e-9
    )


@pytest.mark.parametrize("binder", [{}, {"binder": {"radius": 6e-6}}])
def test_a_dense_packing_conducts(binder):
    shape = PACKING | {"count": 2 if binder else 5, "solid_fraction": 0.65, "seed": 6} | binder
    phases = {"active": {"conductivity": 10}} | {name: {"conductivity": 10} for name in binder}
    found = fxhomog.homogenise({"unit_cell": shape, "phases": phases, "mesh": {"elements": 7}})
    assert found.volume_fractions["active"] == pytest.approx(0.65, abs=3e-3)
    assert np.linalg.eigvalsh(found.S)[0] > 0.1
    assert all(found.volume_fractions.values())


@pytest.mark.parametrize(
    ("shape", "elements", "key"),
    [
        (PACKING | {"count": 40, "solid_fraction": 0.5, "binder": {"radius": 2e-6}}, 10, "unit_cell.binder"),
        (PACKING | {"count": 40, "solid_fraction": 0.3, "binder": {"radius": 1e-6, "reach": 4e-5}}, 10, "binder.reach"),
        (PACKING | {"count": 3, "solid_fraction": 0.9}, 10, "unit_cell.solid_fraction"),
        (BRIDGED | {"lattice": "fcc", "binder": {"radius": 1e-6, "reach": 1.3e-5}}, 10, "unit_cell.binder"),
        (BRIDGED, 60, "mesh.elements"),
    ],
)
def test_what_would_take_too_long_is_refused_before_gmsh_starts(shape, elements, key, monkeypatch):
    monkeypatch.delattr(unit_cells, "mesh_solids")
    with pytest.raises(fxhomog.InputError, match=f'{key}: .*kind = "electrode"'):
        mesh(shape, elements=elements)


def test_gmsh_is_stopped_when_the_estimate_was_too_low(monkeypatch):
    monkeypatch.setenv(unit_cells.LIMIT_VARIABLE, "0.3")
    monkeypatch.setattr(unit_cells, "_check_effort", lambda *_: None)
    with pytest.raises(fxhomog.InputError, match='unit_cell.binder: Gmsh was stopped .*kind = "electrode"'):
        mesh(BRIDGED)


def test_a_limited_process_may_report_raise_or_crash():
    heard = []
    allowance = Allowance(5)
    allowance.call(methodcaller("__call__", "half way"), heard.append)
    assert heard == ["half way"]
    with pytest.raises(RuntimeError, match="has no len"):
        allowance.call(len, heard.append)
    with pytest.raises(RuntimeError, match="ended with the status 1"):
        allowance.call(sys.exit, heard.append)


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(stages, "SILENCE", 0.05)
    monkeypatch.setattr(stages, "INTERVAL", 0.1)
    monkeypatch.setattr(stages, "_TICKER", stages._Ticker())


@pytest.mark.parametrize(("seconds", "quiet", "lines"), [(0.5, False, True), (0.5, True, False), (0, False, False)])
def test_a_command_names_long_stages_on_standard_error(seconds, quiet, lines, monkeypatch, capsys, hurried):
    def command(_):
        with stages.stage("meshing 3 spheres") as progress:
            progress.detail = "joining"
            time.sleep(seconds)

    monkeypatch.setattr(commands, "mesh", command)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
    assert launch.launch(Namespace(command="mesh", quiet=quiet)) == 0
    printed = capsys.readouterr()
    assert not printed.out
    assert printed.err.count("meshing 3 spheres: joining (") >= 2 if lines else not printed.err


def test_many_short_stages_count_as_long_work(caplog, monkeypatch, hurried):
    monkeypatch.setattr(stages, "SILENCE", 60)
    with caplog.at_level(logging.INFO, "fxhomog"):
        for _ in range(30):
            with stages.stage("solving"):
                time.sleep(0.01)
    assert 0 < len(caplog.messages) < 30


def test_a_mesh_that_misses_the_solid_fraction_says_so():
    packing = {"kind": "packing", "size": 2e-5, "count": 8, "solid_fraction": 0.62}
    found = fxhomog.homogenise({"unit_cell": packing, "mesh": {"elements": 4, "order": 1}})
    assert found.porosity > 0.39 and "raise mesh.elements" in str(found.warnings)
