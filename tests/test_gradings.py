"""A law of the place in the wrong coordinate gets a warning, or shows in the values that are told of it."""

import numpy as np
import pytest
from support import case, write

import fxhomog
from fxhomog.cli import main

BOX = {"kind": "box", "width": 1e-3, "height": 2e-3}
OFFSET = {"porosity": "0.25 + 0.03 * x / 75.6e-6", "bruggeman": 1.5}


def flat(**tables):
    return [message for message in fxhomog.check(case(**tables))["warnings"] if "hardly varies" in message]


@pytest.mark.parametrize(
    ("layer", "key", "law", "where"),
    [
        ("negative", "porosity", "0.2 + 0.05 * x", "x runs from 0 to 8.52e-05"),
        ("separator", "porosity", lambda x, y, z: 0.4 + 0.1 * x, "x runs from 8.52e-05 to 9.72e-05"),
        ("positive", "active_fraction", lambda x: np.where(x < 0.5, 0.6, 0.5), "x runs from 9.72e-05 to 0.0001728"),
        ("positive", "particle_radius", "5e-6 + 1e-6 * z", "z runs from 0 to 0.002"),
    ],
)
def test_a_grading_that_hardly_varies_is_told_its_coordinate_s_range(layer, key, law, where):
    [warning] = flat(geometry=BOX, **{layer: {key: law}})
    assert f"{layer}.{key}: " in warning and where in warning


def test_a_grading_that_is_meant_gets_no_warning():
    assert not flat(negative={"porosity": "0.2 + 0.05 * x / 85.2e-6"})
    assert not flat(negative={"porosity": "0.2 + 0 * x"})
    coats = [{"thickness": 40e-6}, {"thickness": 45e-6}]
    assert not flat(negative={"porosity": "0.2 + 500 * max(x - 50e-6, 0)", "sublayers": coats})


def test_an_offset_shows_in_check_and_in_the_summary(tmp_path, capsys):
    tables = case("Rest for 1 s", positive=OFFSET)
    assert main(["check", str(write(tmp_path / "case.toml", tables))]) == 0
    line = "positive.porosity is from 0.2886 to 0.3186: 0.2886 at the separator, 0.3186 at the collector"
    assert line in capsys.readouterr().out.splitlines()
    first = 0.25 + 0.03 * 97.2 / 75.6
    expected = {"lowest": first, "highest": first + 0.03, "at_separator": first, "at_collector": first + 0.03}
    assert fxhomog.run(tables).summary["layers"]["positive"]["gradings"] == {"porosity": pytest.approx(expected)}


def test_only_a_grading_along_x_alone_has_values_on_its_faces():
    layers = {"negative": {"porosity": "0.25 - x / 852e-6"}, "positive": {"porosity": "0.3 + 10 * y"}}
    found = fxhomog.check(case(geometry=BOX, **layers))["gradings"]
    assert found["negative"]["porosity"]["at_collector"] == pytest.approx(0.25)
    assert found["negative"]["porosity"]["at_separator"] == pytest.approx(0.15)
    assert found["positive"]["porosity"] == pytest.approx({"lowest": 0.3, "highest": 0.31})
