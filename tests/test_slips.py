"""Physical slips and sizes past the limits are refused before any mesh is made, with the file and the key."""

import os

import pytest
from support import POUCH, case, command, one_error, plan, write

import fxhomog
from fxhomog.cli import main
from fxhomog.geometry import plan as plans

BOX = {"kind": "box", "width": 1e-3, "height": 1e-3}
SLIPS = [
    ({"negative": {"thickness": 85.2}}, "negative.thickness", "if you meant micrometres, write 8.52e-05"),
    ({"geometry": POUCH | {"width": 65}}, "geometry.width", "millimetres"),
    ({"initial": {"temperature": 25}}, "initial.temperature", "if you meant Celsius, write 298.15"),
    ({"thermal": {"ambient_temperature": 25}}, "thermal.ambient_temperature", "Celsius"),
    ({"initial": {"soc": 80}}, "initial.soc", "percentage"),
    ({"positive": {"porosity": 33}}, "positive.porosity", "percentage"),
    ({"negative": {"porosity": 0.4}}, "negative.porosity", "sum to more than 1"),
    ({"geometry": BOX, "negative": {"porosity": "0.2 - 300 * y"}}, "negative.porosity", "must be positive"),
    ({"negative": {"conductivity": [[1, 1, 0], [0, 1, 0], [0, 0, 1]]}}, "negative.conductivity", "not symmetric"),
    ({"negative": {"conductivity": [1, -1, 1]}}, "negative.conductivity", "not positive definite"),
    (
        {"geometry": POUCH | {"positive_tab": {"edge": "top", "centre": 0.058, "width": 0.01}}},
        "geometry.positive_tab",
        "off the top edge",
    ),
    ({"negative": {"ocp": {"x": [0, 0.7, 0.5, 1], "y": [1, 0.3, 0.2, 0]}}}, "negative.ocp", "not sorted"),
    ({"protocol": ["Rest for 1 s", "Hold at 4.2 V"]}, "protocol[2]", "can never end"),
    ({"protocol": ["Discharge at 1C until 2 A"]}, "protocol[1]", "can never end"),
    ({"protocol": ["Rest until 300 K"]}, "protocol[1]", "isothermal"),
    ({"negative": {"porosty": 0.2}}, "negative.porosty", "did you mean 'porosity'?"),
    ({"geometry": {"kind": "puch"}}, "geometry.kind", "did you mean 'pouch'?"),
    ({"parameters": "lg-m51"}, "parameters", "the built-in sets are ecker-2015, lg-m50"),
    (
        {"geometry": POUCH, "thermal": {"model": "cell", "heat_transfer_coefficient": {"tab": 1}}},
        "thermal.heat_transfer_coefficient.tab",
        "did you mean 'tabs'?",
    ),
    (
        {"geometry": BOX, "negative": {"holes": {"pitch": 1e-3, "diameter": 1e-4, "depth": 1e-4}}},
        "negative.holes.depth",
        "more than the electrode's",
    ),
    ({"thermal": {"model": "battery"}}, "battery", "is missing"),
    ({"format_version": 2}, "format_version", "must be 1"),
    ({"negative": {"porosity": "9**9**9**9"}}, "negative.porosity", "inf"),
    ({"negative": {"porosity": "__import__('os').getpid()"}}, "negative.porosity", "may hold only"),
    ({"negative": {"porosity": "0.1" + " + 0" * 6000}}, "negative.porosity", "limit of 20000 characters"),
    ({"negative": {"porosity": "(" * 60 + "0.1" + ")" * 60}}, "negative.porosity", "limit of 50 brackets"),
    ({"geometry": BOX, "mesh": plan(100_000)}, "mesh", "GB of memory; the limits are"),
    ({"output": {"period": 1e-6}}, "output.period", "GB); the limit is 20,000,000"),
    ({"protocol": [{"repeat": 10**6, "steps": ["Rest for 1 s"]}]}, "protocol[1].repeat", "limit of 100,000 steps"),
]


@pytest.mark.parametrize("verb", ["run", "check"])
@pytest.mark.parametrize(("tables", "key", "cause"), SLIPS, ids=[f"{key}-{k}" for k, (_, key, _) in enumerate(SLIPS)])
def test_a_slip_is_named_before_meshing(tmp_path, capsys, monkeypatch, verb, tables, key, cause):
    monkeypatch.setattr(plans, "gmsh_model", None)
    file = write(tmp_path / "case.toml", case(**tables))
    assert main([verb, str(file), *["--out", str(tmp_path / "out")] * (verb == "run")]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith(f"error: {file}: {key}: ") and cause in line
    assert not (tmp_path / "out").exists()


def test_bad_input_gives_one_message_on_two_ranks(tmp_path):
    (tmp_path / "case.toml").write_text("parameters = lg-m50\n")
    done = command("run", tmp_path / "case.toml", "--out", tmp_path / "out", ranks=2, status=2)
    assert "case.toml: is not valid TOML" in one_error(done) and "line 1" in done.stderr


def test_a_job_that_is_too_large_for_the_machine_is_refused(monkeypatch):
    monkeypatch.setattr(os, "sysconf", lambda _: 1000)  # a thousand pages of a thousand bytes
    with pytest.raises(fxhomog.InputError, match="mesh: this needs .* GB of memory, and the machine has"):
        fxhomog.run(case())
    with pytest.raises(fxhomog.InputError, match="this image needs about .* GB, and the machine has"):
        fxhomog.homogenise({"unit_cell": {"kind": "gyroid", "size": 1e-5, "solid_fraction": 0.5}})


def test_an_image_past_the_limit_is_refused_with_its_memory(tmp_path, capsys):
    gyroid = {"kind": "gyroid", "size": 1e-5, "solid_fraction": 0.5, "resolution": 3000}
    assert main(["homogenise", str(write(tmp_path / "cell.toml", {"unit_cell": gyroid}))]) == 2
    assert "GB; the limit is 2,000,000,000 voxels" in capsys.readouterr().err


def test_a_heat_capacity_per_mass_is_told_from_one_per_volume():
    key = "volumetric_heat_capacity"
    cell = {"unit_cell": {"kind": "gyroid", "size": 1e-5, "solid_fraction": 0.6, "resolution": 8}}
    cell["phases"] = {"electrolyte": {key: 2e6}, "active": {key: 700}}
    tables = {
        "negative": {"sublayers": [{"thickness": 4e-5}, {"thickness": 4e-5, key: 1000}]},
        "separator": {key: 1000},
        "positive": {"microstructure": cell},
        "electrolyte": {key: 1200, "thermal_conductivity": 0.026},  # a gas
        "battery": {"kind": "cylinder", "preset": "18650", "can": {key: 500}},
        "design": {"specific_heat_capacity": 2e6},
    }
    told = fxhomog.check(case(**tables))["warnings"]
    per_mass = {message.split(": ")[1] for message in told if "if you meant J/(kg K), multiply it by" in message}
    places = ("negative.sublayers[2]", "separator", "battery.can")
    assert per_mass == {"positive.microstructure", *(f"{place}.{key}" for place in places)}
    assert any("design.specific_heat_capacity" in message and "divide it by" in message for message in told)
    with pytest.raises(fxhomog.InputError, match="not 385; if you meant J/.kg K., multiply it by the density"):
        fxhomog.check(case(negative_collector={key: 385}))
