"""What version 1 of the formats stored must open in every later release."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import pyvista
from support import command, gap

import fxhomog

STORED = Path(__file__).with_name("format_1")


def test_a_stored_result_opens_whole_and_its_case_still_gives_it(tmp_path):
    result = fxhomog.load_result(STORED / "finished")
    assert (result.summary["format_version"], result.summary["status"]) == (1, "completed")
    assert gap(result, fxhomog.run(STORED / "case.toml")) < 1e-4
    assert result.fields("battery")["temperature"].max() == pytest.approx(result["temperature_max_K"][-1], abs=1e-3)
    assert result.fields("particle_1_1").n_points and result.fields("cell", 0).n_cells
    assert all(path.exists() for path in fxhomog.plot(STORED / "finished", out=tmp_path, fields=["temperature"]))


def unbroken(path):
    """The storing release's run of a case, from start to end."""
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.mark.parametrize(
    ("name", "case", "ranks", "series"),
    [("killed", "case.toml", 1, "finished/timeseries.csv"), ("killed-pouch", "pouch.toml", 2, "pouch.csv")],
)
def test_a_stored_checkpoint_resumes(tmp_path, name, case, ranks, series):
    shutil.copytree(STORED / name, tmp_path / "out")
    assert "resumed at" in command("run", STORED / case, "--out", tmp_path / "out", "--resume", ranks=ranks).stdout
    assert gap(fxhomog.load_result(tmp_path / "out"), unbroken(STORED / series)) < 1e-4


@pytest.mark.parametrize("folder", sorted((STORED / "resumed").iterdir()), ids=lambda folder: folder.name)
def test_a_stored_run_ends_as_it_would_have_in_its_own_release(tmp_path, folder):
    shutil.copytree(folder / "killed", tmp_path / "out")
    result, whole = fxhomog.run(folder / "case.toml", tmp_path / "out", resume=True), unbroken(folder / "unbroken.csv")
    assert gap(result, whole) < 1e-4 and gap(result, whole, "temperature_K") < 0.01
    assert abs(result.summary["lithium_error"]) < 1e-6


def test_a_stored_run_keeps_its_own_lithium_through_a_second_resumption(tmp_path):
    folder = STORED / "resumed" / "thicker"
    shutil.copytree(folder / "killed", tmp_path / "out")
    first = fxhomog.run(folder / "case.toml", tmp_path / "out", resume=True)
    longer = {"protocol": [*first.summary["input"]["protocol"], "Rest for 10 seconds"]}
    second = fxhomog.run(folder / "case.toml", tmp_path / "out", resume=True, overrides=longer)
    assert abs(second.summary["lithium_error"]) < 1e-6 and len(second.summary["steps"]) == 3
    assert "keeps the mesh, the lithium and the cooling" in " ".join(second.summary["warnings"])
    assert gap(first, fxhomog.run(folder / "case.toml")) > 5e-3


def test_stored_properties_open_whole_and_their_unit_cell_still_gives_them():
    stored = fxhomog.load_properties(STORED / "unit-cell")
    assert stored.K == pytest.approx(fxhomog.homogenise(STORED / "unit-cell.toml").K, abs=1e-4)
    assert (np.diag(stored.error_bars["B"]["upper"]) > np.diag(stored.B)).all()
    assert pyvista.read(STORED / "unit-cell" / "correctors.pvti")["corrector_B"].shape == (512, 3)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(fxhomog.InputError, match="format_version: is 99.*upgrade"):
        fxhomog.load_result(tmp_path)
