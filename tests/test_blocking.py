"""The transmission line on an image's voxels."""

import numpy as np
import pytest
from support import case
from test_images import blobs

import fxhomog

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def image(solid, voxel=1e-6, boundary="mirror"):
    return {"unit_cell": {"kind": "image", "data": solid.astype(np.uint8), "voxel_size": voxel, "boundary": boundary}}


def as_electrode(*arguments, **keys):
    return fxhomog.homogenise(image(*arguments, **keys), blocking=True)


def slits(length=60, width=6, wall=4):
    solid = np.ones((length, width + wall, 3), dtype=bool)
    solid[:, wall // 2 : wall // 2 + width] = False
    return solid


@pytest.mark.parametrize("voxel", [1e-6, [1e-6, 3e-6, 2e-6]])
def test_straight_pores_have_a_tortuosity_of_one_but_for_the_way_to_their_walls(voxel):
    sideways = (24 * np.broadcast_to(voxel, 3)[1] / 600e-6) ** 2 / 4
    assert np.subtract(as_electrode(slits(600, 24), voxel).electrode_tortuosity, 1) == pytest.approx(sideways, rel=0.2)
    assert as_electrode(slits(240, 2), voxel).electrode_tortuosity == pytest.approx([1, 1], abs=2e-4)


def test_blind_pores_count_here_and_not_in_b():
    solid = slits(200, 2)
    solid[-1] = True
    found = as_electrode(solid)
    assert found.tortuosity[0] is None
    assert found.electrode_tortuosity == [pytest.approx(1, rel=0.02), None]
    assert "end blindly" in str(found.notes) and "no pore of the image opens" in str(found.notes)


def test_two_widths_in_a_row_give_the_line_s_integral_from_either_side():
    solid = np.ones((600, 6, 1), dtype=bool)
    solid[:300, 1:5] = solid[300:, 2:4] = False
    # The wall is even, so the current falls linearly, and the first half has 7/8 of its square's integral.
    exact = [3 * (7 / 8 / first + 1 / 8 / second) for first, second in ((4, 2), (2, 4))]
    assert as_electrode(solid).electrode_tortuosity == pytest.approx(exact, rel=0.01)


def test_a_periodic_image_may_be_shifted_sideways():
    solid = blobs(3, (16, 12, 10)) > 0
    first, second = (as_electrode(one, boundary="periodic") for one in (solid, np.roll(solid, (5, 3), (1, 2))))
    assert second.electrode_tortuosity == pytest.approx(first.electrode_tortuosity, rel=1e-4)


@pytest.mark.parametrize(("side", "end"), [("positive", 0), ("negative", 1)])
def test_a_case_reports_its_image_s_voxels_beside_b(side, end):
    solid = np.ones((80, 8, 2), dtype=bool)
    solid[:40, 2:6] = solid[40:, 3:5] = False
    alone = as_electrode(solid)
    electrode = {
        "microstructure": image(solid),
        "thickness": 8e-5,
        "double_layer_capacitance": 0.2,
        "conductivity": 1e5,
    }
    content = case("Rest for 1 s", mesh={side: 30}, impedance={"frequencies": 1.0, "blocking": True})
    spectra = fxhomog.impedance(content | {side: electrode, "symmetric_cell": {"electrode": side}})
    found = spectra.summary["spectra"][0]["tortuosity"][side]
    assert found["voxels"] == pytest.approx(alone.electrode_tortuosity[end], rel=1e-4)
    assert [found["through"], found["transmission_line"]] == pytest.approx([alone.tortuosity[0]] * 2, rel=2e-3)
    assert ("less than B", "more than B")[end] in str(found["notes"])
