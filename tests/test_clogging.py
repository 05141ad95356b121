"""A film that fills a unit cell's pores, against exact shapes and against the mesh solver."""

from mpi4py import MPI

import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

import fxhomog
from fxhomog.homogenisation import clogging, distance, sampled_image, sampled_mesh
from fxhomog.inputs.unit_cell import UnitCell

SIZE = 1e-5
RADIUS = 0.53  # over the size: the spheres overlap
THREE_PHASES = {"electrolyte": {"label": 0}, "active": {"label": 1}, "binder": {"label": 2}}


@pytest.fixture(autouse=True)
def coarse_grids(monkeypatch, tmp_path):
    """Far fewer samples than usual. Their tables are kept out of the cache, by a version of their own."""
    monkeypatch.setattr(sampled_mesh, "SAMPLES", 48**3)
    monkeypatch.setattr(sampled_image, "MOST_VOXELS", 48**3)
    monkeypatch.setattr(distance, "MOST_ALONG_A_SIDE", 128)
    monkeypatch.setattr(clogging, "CACHE_VERSION", tmp_path.name)


def table_of(description):
    return clogging.clogging_table(MPI.COMM_WORLD, UnitCell.model_validate(description), "cell.toml")


def image(voxels, boundary="periodic", voxel_size=1e-6, phases=None):
    keys = {"kind": "image", "data": voxels.astype(np.uint8), "voxel_size": voxel_size, "boundary": boundary}
    return {"unit_cell": keys, "phases": phases or {}}


def layers(*labels):
    """Four voxels of each label, along y."""
    return np.repeat(labels, 4).reshape(1, -1, 1)


def spheres(radius):
    return {"unit_cell": {"kind": "spheres", "size": SIZE, "radius": radius * SIZE}, "mesh": {"elements": 5}}


def sphere_voxels(*shape):
    x, y, z = np.ix_(*((np.arange(count) + 0.5) / count - 0.5 for count in shape))
    return x**2 + y**2 + z**2 < RADIUS**2


def lattice_porosity(radius):
    """Of simple cubic spheres, each less six caps."""
    return 1 - 4 / 3 * np.pi * radius**3 + 2 * np.pi * (radius - 0.5) ** 2 * (2 * radius + 0.5)


def lattice_area(radius):
    return 4 * np.pi * radius**2 - 12 * np.pi * radius * (radius - 0.5)


def transport_left(table, pores_left):
    """B_xx over the fresh one, interpolated as a cell would."""
    rows = np.flatnonzero(table.B[:, 0, 0])[::-1]
    return np.exp(PchipInterpolator(table.pores_left[rows], np.log(table.B[rows, 0, 0]))(pores_left)) / table.B[0, 0, 0]


def check_lattice(table, porosity_error, area_error, transport_error):
    radius = RADIUS + table.thickness / SIZE
    fresh = lattice_porosity(RADIUS)
    assert table.pores_left == pytest.approx(lattice_porosity(radius) / fresh, abs=porosity_error)
    assert table.area[:-1] == pytest.approx(lattice_area(radius[:-1]) / lattice_area(RADIUS), abs=area_error)
    # The throats close when the spheres reach the middles of the cube's edges.
    assert table.pores_left[-1] == pytest.approx(lattice_porosity(0.5**0.5) / fresh, abs=0.015)
    before = fxhomog.homogenise(spheres(RADIUS))
    for grown in (0.535, 0.58):
        after = fxhomog.homogenise(spheres(grown))
        found = transport_left(table, after.porosity / before.porosity)
        assert np.log(found) == pytest.approx(np.log(after.B[0, 0] / before.B[0, 0]), rel=transport_error)
    assert (np.diff(table.pores_left) < 0).all()
    assert not table.B[-1].any()


def test_a_film_on_spheres_gives_the_lattice_of_larger_spheres():
    table = table_of(spheres(RADIUS))
    check_lattice(table, porosity_error=0.003, area_error=0.03, transport_error=0.02)
    assert np.array_equal(table.B[0], fxhomog.homogenise(spheres(RADIUS)).B)
    assert not table.warnings


def test_an_image_of_spheres_in_long_voxels_has_no_staircase_in_its_table():
    shape = (20, 32, 48)
    table = table_of(image(sphere_voxels(*shape), "mirror", [SIZE / count for count in shape]))
    check_lattice(table, porosity_error=0.02, area_error=0.06, transport_error=0.05)


def test_a_laminate_conducts_in_proportion_to_its_pores_and_keeps_its_area():
    laminate = {"kind": "laminate", "size": SIZE, "solid_fraction": 0.6, "normal": (0, 1, 0)}
    table = table_of({"unit_cell": laminate, "mesh": {"elements": 2}})
    assert table.pores_left == pytest.approx(1 - table.thickness / (0.2 * SIZE), abs=1e-3)
    assert table.B == pytest.approx(0.4 * table.pores_left[:, None, None] * np.diag([1, 0, 1]), abs=1e-5)
    assert table.area[table.pores_left > 0.08] == pytest.approx(1, abs=1e-3)
    assert table.pores_left[-1] == 0


def test_square_rods_close_across_before_they_close_along():
    table = table_of(image(np.pad(np.ones((32, 32)), 16), voxel_size=SIZE / 64))
    across = table.B[:, 0, 0] > 0
    thickness = table.thickness[across] / SIZE
    # The film rounds the rods' corners.
    assert table.pores_left[across] == pytest.approx(1 - (2 * thickness + np.pi * thickness**2) / 0.75, abs=0.01)
    assert table.thickness[~across][0] == pytest.approx(SIZE / 4, rel=0.02)
    assert table.B[:, 2, 2] == pytest.approx(0.75 * table.pores_left, abs=1e-3)


def test_the_table_is_the_same_wherever_a_periodic_image_is_cut(monkeypatch):
    monkeypatch.setattr(sampled_image, "MOST_VOXELS", 24**3)
    noise = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((12, 12, 12)), 1.5, mode="wrap")
    voxels = (noise > np.quantile(noise, 0.55)).astype(int)
    voxels[:, :, :3] *= 2  # some of the solid is inert
    first = table_of(image(voxels, phases=THREE_PHASES))
    second = table_of(image(np.roll(voxels, (5, 9, 2), axis=(0, 1, 2)), phases=THREE_PHASES))
    assert second.pores_left == pytest.approx(first.pores_left, abs=2e-3)
    assert second.B == pytest.approx(first.B, abs=2e-3)
    assert second.area == pytest.approx(first.area, abs=0.02)


def test_a_sealed_pore_keeps_its_electrolyte_and_does_not_react():
    voxels = np.ones((12, 24, 12))
    voxels[:, :4] = 0
    voxels[3:9, 11:17, 3:9] = 0
    table = table_of(image(voxels))
    assert table.pores_left[-1] == pytest.approx(6**3 / (6**3 + 4 * 12**2), abs=0.01)
    assert table.area[table.pores_left > 0.4] == pytest.approx(1, abs=0.01)


def test_the_film_fills_a_microporous_binder_that_it_reaches():
    binder = {"binder": {"label": 2, "porosity": 0.5, "transport_efficiency": 0.2}}
    table = table_of(image(layers(1, 0, 2), "mirror", phases=THREE_PHASES | binder))
    in_pore = (4 - table.thickness / 1e-6).clip(0, 4)
    in_binder = (8 - table.thickness / 1e-6).clip(0, 4)
    assert table.pores_left == pytest.approx((in_pore + 0.5 * in_binder) / 6, abs=1e-3)
    assert table.B[:, 0, 0] == pytest.approx((in_pore + 0.2 * in_binder) / 12, abs=1e-3)


def test_the_film_goes_round_an_inert_wall():
    voxels = np.zeros((40, 12, 1))
    voxels[:, :2] = 1
    voxels[:30, 6:8] = 2  # the slit behind this wall opens only at its far end
    table = table_of(image(voxels, "mirror", phases=THREE_PHASES))
    assert table.thickness[-1] == pytest.approx(1e-6 * (6 + np.hypot(30, 4)), rel=0.02)


def test_pores_that_no_film_could_reach_give_a_warning():
    [warning] = table_of(image(layers(1, 0, 2, 0, 2), phases=THREE_PHASES)).warnings
    assert "inert solids part 50% of the connected pores" in warning


def test_a_fine_image_is_thinned_out_and_a_wide_one_is_cropped_with_a_warning(monkeypatch):
    monkeypatch.setattr(sampled_image, "MOST_VOXELS", 64**2)
    x, y = np.ix_(*[np.arange(128) - 63.5] * 2)
    disc = np.hypot(x, y) < 40
    whole = table_of(image(disc, "mirror"))
    assert not whole.warnings
    assert whole.thickness[-1] == pytest.approx(1e-6 * (64 * 2**0.5 - 40), rel=0.02)
    part = table_of(image(np.tile(disc[2::4, 2::4], (8, 8)), "mirror"))
    assert "mirrored block" in part.warnings[0]
    assert transport_left(part, 0.7) == pytest.approx(transport_left(whole, 0.7), rel=0.03)


def test_a_wall_that_the_grid_misses_gives_a_warning(monkeypatch):
    monkeypatch.setattr(sampled_image, "MOST_VOXELS", 64**2)
    voxels = np.zeros((128, 128))
    voxels[:, :16] = 1
    voxels[64] = 1
    assert "its B_xx is" in table_of(image(voxels)).warnings[0]


def test_pores_that_the_grid_barely_resolves_give_a_warning():
    [warning] = table_of(image(np.tile(layers(0, 1), (1, 16, 1)))).warnings
    assert "only 4 samples wide" in warning


@pytest.mark.parametrize(
    ("voxels", "cause"),
    [(layers(1, 2, 0, 2), "nowhere touches"), (np.pad(np.zeros((2, 2, 2)), 2, constant_values=1), "do not connect")],
)
def test_a_unit_cell_that_cannot_clog_is_refused(voxels, cause):
    with pytest.raises(fxhomog.InputError, match=f"cell.toml: unit_cell: .*{cause}"):
        table_of(image(voxels, phases=THREE_PHASES))


def test_the_second_table_comes_from_the_cache(monkeypatch):
    first = table_of(image(layers(0, 1)))
    monkeypatch.delattr(clogging, "_tabulate")
    second = table_of(image(layers(0, 1)))
    for name, column in vars(first).items():
        assert np.array_equal(getattr(second, name), column)
