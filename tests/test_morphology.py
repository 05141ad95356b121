"""Volume fractions and areas, measured with no cell problem solved."""

from mpi4py import MPI

import numpy as np
import pytest

import fxhomog
from fxhomog.homogenisation.morphology import measure
from fxhomog.homogenisation.properties import from_dict
from fxhomog.inputs.schema import load
from fxhomog.inputs.unit_cell import UnitCell

MICROPOROUS = {"porosity": 0.5, "transport_efficiency": 0.1}


def measured(content):
    return measure(MPI.COMM_SELF, *load(UnitCell, content))


def radius(found):
    return 3 * found.volume_fractions["active"] / found.active_area_per_volume


def coated_sphere(voxels):
    """Of this radius, with a coat one voxel thick on three quarters of it."""
    offsets = np.indices((2 * voxels + 6,) * 3) - voxels - 2.5
    distance = np.linalg.norm(offsets, axis=0)
    labels = np.where(distance < voxels, 1, 2 * ((distance < voxels + 1) & (offsets[1] < voxels / 2)))
    phases = {"electrolyte": {"label": 0}, "active": {"label": 1}, "binder": {"label": 2, **MICROPOROUS}}
    return {"unit_cell": {"kind": "image", "data": labels, "voxel_size": 3e-7}, "phases": phases}


BRIDGED = {
    "unit_cell": {"kind": "spheres", "size": 1e-5, "radius": 4e-6, "binder": {"radius": 2e-6}},
    "phases": {"binder": MICROPOROUS},
    "mesh": {"elements": 5},
}


def test_a_coat_of_binder_leaves_a_grain_its_radius():
    found = measured(coated_sphere(12))
    assert radius(found) == pytest.approx(12 * 3e-7, rel=0.02)
    assert found.bare_area_per_volume == pytest.approx(found.active_area_per_volume / 4, rel=0.1)
    assert found.surface_area_per_volume == pytest.approx(found.active_area_per_volume * (1 + 0.5 * 3) / 4, rel=0.02)


def test_bridges_of_binder_leave_a_meshed_sphere_its_radius():
    found = measured(BRIDGED)
    assert radius(found) == pytest.approx(4e-6, rel=0.01)
    caps = 6 * (1 - np.sqrt(1 - (2 / 4) ** 2)) / 2
    assert found.surface_area_per_volume == pytest.approx((1 - 0.5 * caps) * found.active_area_per_volume, rel=0.01)


@pytest.mark.parametrize("kind", ["gyroid", "laminate"])
def test_with_two_phases_the_whole_surface_reacts(kind):
    found = measured({"unit_cell": {"kind": kind, "size": 1e-5, "solid_fraction": 0.4}, "mesh": {"elements": 3}})
    assert found.active_area_per_volume == found.surface_area_per_volume > 0


def test_measuring_gives_what_homogenising_does_and_older_files_open():
    solved = fxhomog.homogenise(coated_sphere(4))
    assert all(getattr(solved, name) == value for name, value in vars(measured(coated_sphere(4))).items())
    older = {key: value for key, value in solved.to_dict().items() if key not in ("active_area_per_volume", "warnings")}
    assert from_dict(older).active_area_per_volume is None
    assert from_dict(older).warnings == []
