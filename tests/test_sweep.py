"""A sweep gives what its runs give one by one, on any number of ranks, whichever points fail or were done before."""

import csv
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from support import case, command, write
from test_commands import is_a_picture

import fxhomog
from fxhomog.inputs.sweep_points import parse_axis, read_points

CASE = case("Discharge at 2C for 1 minute", mesh={"negative": 3, "separator": 1, "positive": 3, "particle": 4})
GRID = {"negative.diffusivity": [1e-14, 3e-14], "terminals.resistance": np.array([0.0, 0.01, 0.02])}


def test_a_grid_has_each_run_s_own_figures():
    found = fxhomog.sweep(CASE, GRID)
    voltages = found["final_voltage_V"].reshape(2, 3)
    assert np.diff(voltages) == pytest.approx(-0.1, abs=1e-4)
    assert voltages[1, 2] == fxhomog.run(CASE, overrides=found.points[5])["voltage_V"][-1]
    assert found["discharge_Ah"] == pytest.approx(10 / 60)


def test_skipped_cycles_count_and_the_curves_keep_every_cycle_s_ends():
    steps = ["Discharge at 1C until 3 V", "Charge at 1C until 4.1 V"]
    content = CASE | {"protocol": {"repeat": 30, "steps": steps}, "ageing": "okane-2022"}
    found = fxhomog.sweep(content, {"life.skip_cycles": [True, False]})
    assert found["cycles"].tolist() == [30, 30]
    for column in ("discharge_Ah", "charge_Ah", "discharge_Wh", "charge_Wh"):
        assert found[column][0] == pytest.approx(found[column][1], rel=2e-3)
    skipping, voltage = (np.array(one["curves"]["voltage_V"]) for one in found.outcomes)
    assert (skipping < 3.001).sum() < 25 and (voltage < 3.001).sum() >= 30


def test_a_module_s_row_has_the_module_s_design():
    found = fxhomog.sweep(CASE, {"module.parallel": [1, 2]}, overrides={"module.series": 3})
    cell = fxhomog.check(CASE)["design"]
    assert found["design_capacity_Ah"] == pytest.approx(np.array([1, 2]) * cell["capacity_Ah"])
    assert found["design_energy_Wh"] == pytest.approx(np.array([3, 6]) * cell["energy_Wh"])


def test_a_file_s_tables_are_merged_but_for_a_protocol_and_a_quoted_key(tmp_path):
    file = tmp_path / "points.toml"
    file.write_text('[[points]]\na.b = { c = 1 }\n"d.e" = { f = 2 }\nprotocol = { repeat = 3 }\n')
    assert read_points(file) == [{"a.b.c": 1, "d.e": {"f": 2}, "protocol": {"repeat": 3}}]


def test_a_failed_point_does_not_end_it_and_a_mistyped_key_does():
    points = [{"initial.soc": 50}, {"protocol": "Discharge at 1e5 W for 1 s"}, {"initial.soc": 0.5}]
    with pytest.warns(UserWarning, match="point 1 failed: .*percentage"):
        found = fxhomog.sweep(CASE, points)
    assert list(found.failures) == [1, 2] and np.isfinite(found["duration_s"]).tolist() == [False, False, True]
    with pytest.raises(fxhomog.InputError, match="did you mean 'thickness'"):
        fxhomog.sweep(CASE, {"negative.thicknes": [5e-5, 6e-5]})


def test_it_resumes_with_only_what_is_missing_or_has_changed(tmp_path, monkeypatch):
    from fxhomog.simulation import sweeping

    first = fxhomog.sweep(CASE, {"initial.soc": [0.5, 0.6, 0.7]}, tmp_path, keep_runs=True)
    with pytest.raises(fxhomog.InputError, match="already holds a sweep"):
        fxhomog.sweep(CASE, {"initial.soc": [0.5]}, tmp_path)
    (tmp_path / "points" / "00002.json").unlink()
    assert fxhomog.load_sweep(tmp_path)["status"].tolist() == ["completed", "not run", "completed"]
    ran, outcome = [], sweeping.sweeps.outcome
    monkeypatch.setattr(sweeping.sweeps, "outcome", lambda result: ran.append(result.folder.name) or outcome(result))
    second = fxhomog.sweep(CASE, {"initial.soc": [0.5, 0.6, 0.8, 0.9]}, tmp_path, keep_runs=True, resume=True)
    assert ran == ["00002", "00003", "00004"]
    assert second["final_voltage_V"][:2] == pytest.approx(first["final_voltage_V"][:2], abs=1e-7)
    assert (np.diff(second["final_voltage_V"]) > 0).all()
    third = fxhomog.sweep(CASE, {"initial.soc": [0.4]}, tmp_path, resume=True)
    kept = fxhomog.load_result(tmp_path / "points" / "00001")
    assert kept["voltage_V"][-1] == pytest.approx(third["final_voltage_V"][0])


def test_a_scheduler_s_signal_ends_it_quietly_and_leaves_the_finished_points(tmp_path):
    words = ["sweep", write(tmp_path / "case.toml", CASE), "--vary=initial.soc=0.3:0.9:2000", "--out", tmp_path / "out"]
    with subprocess.Popen([sys.executable, "-m", "fxhomog", *words], stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (tmp_path / "out" / "points" / "00002.json").exists():
            time.sleep(0.05)
        process.terminate()
        assert "PETSC" not in process.communicate(timeout=60)[1]
    assert process.returncode == -signal.SIGTERM
    assert fxhomog.load_sweep(tmp_path / "out")["status"][:2].tolist() == ["completed"] * 2


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a=1:3:3", [1, 2, 3]),
        ("a=0.1:0.3:3", [0.1, 0.2, 0.3]),
        ("a=1e-15:1e-13:3:log", [1e-15, 1e-14, 1e-13]),
        ("a=1.5, 2", [1.5, 2]),
        ("a=[1.5, 2]", [1.5, 2]),
        ("a=max(1, x),2", ["max(1, x)", 2]),
        ("a=Rest for 1 s,Discharge at 1C", ["Rest for 1 s", "Discharge at 1C"]),
    ],
)
def test_an_axis_is_read_as_it_is_typed(text, values):
    assert repr(parse_axis(text)) == repr(("a", values))


def test_the_command_shares_the_points_between_two_ranks_and_keeps_text_as_text(tmp_path):
    (tmp_path / "points.toml").write_text('[[points]]\ninitial.soc = 0.5\n[[points]]\nprotocol = "=1+1"\n')
    flags = (
        "--points",
        tmp_path / "points.toml",
        "--vary",
        "terminals.resistance=0.0:0.02:3",
        "--out",
        tmp_path / "out",
    )
    assert "3 of 6 points ran" in command("sweep", write(tmp_path / "case.toml", CASE), *flags, ranks=2).stdout
    with (tmp_path / "out" / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    alone = fxhomog.run(CASE, overrides={"initial.soc": 0.5, "terminals.resistance": 0.01})
    assert float(rows[1]["final_voltage_V"]) == pytest.approx(alone["voltage_V"][-1], abs=1e-9)
    assert (rows[4]["protocol"], rows[4]["status"]) == ("'=1+1", "failed")
    assert is_a_picture(tmp_path / "out" / "sweep.png")
    assert "<td>failed</td>" in fxhomog.plot(tmp_path / "out")[-1].read_text()


def test_groups_of_ranks_take_the_points_of_a_3d_case(tmp_path):
    box = CASE | {"geometry": {"kind": "box", "width": 1e-3, "height": 1e-3}, "protocol": "Discharge at 1C for 1 s"}
    box["mesh"] = CASE["mesh"] | {"width": 2, "height": 2}
    flags = ("--vary", "initial.soc=0.4,0.6", "--ranks-per-point", 2, "--out", tmp_path / "out")
    command("sweep", write(tmp_path / "case.toml", box), *flags, ranks=2)
    alone = fxhomog.sweep(box, {"initial.soc": [0.4, 0.6]})
    assert fxhomog.load_sweep(tmp_path / "out")["final_voltage_V"] == pytest.approx(alone["final_voltage_V"], abs=1e-6)
