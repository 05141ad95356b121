"""The commands other than `run`, and the files that they write."""

import json
import os
import pty
import re
import sys
import tomllib
import warnings

import jsonschema
import numpy as np
import pytest
import pyvista
import tifffile
from PIL import Image
from support import BIN, PHASES, POUCH, ROOT, case, command, finish, gap, one_error, plan, start, write
from test_images import blobs, homogenise
from test_input_files import edited

import fxhomog
from fxhomog.cli import main
from fxhomog.cli.parser import STARTERS


def succeed(*arguments):
    assert main(list(map(str, arguments))) == 0


def is_a_picture(path):
    return len(np.unique(np.array(Image.open(path).convert("L")))) > 50


def test_help_loads_nothing_heavy():
    done = finish(start(sys.executable, "-X", "importtime", "-m", "fxhomog", "--help"))
    assert "homogenise" in done.stdout and not re.search("numpy|mpi4py|pydantic", done.stderr)


@pytest.mark.parametrize("kind", [kind for kind in STARTERS if kind != "fit"])  # test_manual.py fits with that one
def test_each_starter_runs(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    succeed("init", kind)
    assert main(["init", kind]) == 2
    if "unit_cell" in tomllib.loads((file := tmp_path / f"{kind}.toml").read_text()):
        tifffile.imwrite("electrode.tif", blobs(0, (8, 8, 8)).astype(np.uint8))
        succeed("homogenise", file, "--out", "out", "--set", "mesh.elements=4")
        assert 0 < fxhomog.load_properties("out").B[0, 0] < 1
    elif kind == "impedance":
        succeed("impedance", file, "--out", "out")
        assert (fxhomog.load_spectra("out")["real_Ohm"] > 0).all()
    else:
        succeed("run", file, "--out", "out", "--set", "protocol=Discharge at 1C for 0.01 s")
        assert fxhomog.load_result("out")["time_s"][-1] == pytest.approx(0.01)


@pytest.mark.parametrize("kind", ["case", "unit-cell"])
def test_the_published_schema_is_current_and_accepts_every_example(capsys, kind):
    succeed("schema", kind)
    schema = json.loads((ROOT / "docs" / f"{kind}.schema.json").read_text())
    assert json.loads(capsys.readouterr().out) == schema
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for folder in ("fxhomog", "meshes", "demos", "tests", "benchmarks"):
        for content in (tomllib.loads(path.read_text()) for path in (ROOT / folder).rglob("*.toml")):
            if "tests" not in content and ("unit_cell" in content) == (kind == "unit-cell"):
                validator.validate(content)
                assert not validator.is_valid(content | {"mesh": {"elemnts": 3}})


def test_check_tells_what_would_run(tmp_path, capsys):
    content = case(geometry=POUCH, mesh=plan(5), thermal={"model": "cell"})
    succeed("check", write(tmp_path / "case.toml", content))
    printed = capsys.readouterr().out
    assert "step 1: Discharge at 2C for 5 minutes" in printed and "GB of memory" in printed
    unknowns = fxhomog.run(content | {"protocol": "Rest for 1 s"}).summary["unknowns"]
    assert fxhomog.check(content)["unknowns"] == pytest.approx(unknowns, rel=0.3)


def test_an_image_needs_only_flags(tmp_path):
    image = blobs(2, (9, 10, 11))
    tifffile.imwrite(tmp_path / "scan.tif", np.where(image, 7, 3).astype(np.uint8))
    flags = "--voxel-size 2e-7 --phase electrolyte=3 --phase active=7 --axes zyx --crop 0:8 0:8 0:8 --boundary periodic"
    done = command("homogenise", tmp_path / "scan.tif", *flags.split(), "--error-bars", "--out", tmp_path, ranks=2)
    assert fxhomog.load_properties(tmp_path).B == pytest.approx(homogenise(image.T[:8, :8, :8], "periodic").B, abs=1e-5)
    assert done.stdout.count("tortuosity") == 1 and "upper" in done.stdout


def test_an_exported_bpx_file_is_valid_and_is_the_same_cell(tmp_path):
    import bpx

    cell = {"unit_cell": {"kind": "gyroid", "size": 2e-5, "solid_fraction": 0.665, "resolution": 16}, "phases": PHASES}
    content = case(positive={"microstructure": cell})
    succeed("export-bpx", write(tmp_path / "case.toml", content), "--out", tmp_path / "cell.json")
    with warnings.catch_warnings(action="ignore"):
        electrode = bpx.parse_bpx_file(tmp_path / "cell.json").parameterisation.positive_electrode
    assert electrode.transport_efficiency == pytest.approx(fxhomog.homogenise(cell).B[0, 0])
    assert gap(fxhomog.run(case(parameters=tmp_path / "cell.json")), fxhomog.run(content)) < 1e-7


def test_mesh_writes_and_pictures_a_geometry(tmp_path):
    shape = {"kind": "prismatic", "thickness": 0.02, "width": 0.1, "height": 0.08, "can": {}, "elements": 500}
    content = case(geometry=POUCH, mesh=plan(4), thermal={"model": "battery"}, battery=shape)
    command("mesh", write(tmp_path / "case.toml", content), "--out", tmp_path, ranks=2)
    succeed("mesh", ROOT / "meshes" / "spheres.toml", "--out", tmp_path, "--set", "mesh.elements=4")
    assert pyvista.read(tmp_path / "cell_mesh.pvtu").volume == pytest.approx(0.06 * 0.2 * 186.8e-6)
    assert all(is_a_picture(tmp_path / f"{name}_mesh.png") for name in ("cell", "battery", "unit_cell"))


def test_plot_draws_overlays_animates_and_keeps_text_as_text(tmp_path, capsys):
    content = edited(tmp_path, lambda data, _: data["Header"].update(Title="<script>alert(1)</script>"))
    content |= {"geometry": POUCH, "mesh": content["mesh"] | plan(3), "output": {"field_period": 150}}
    result, other = fxhomog.run(content, tmp_path / "$a_{"), fxhomog.run(case(), tmp_path / "$b^$")
    np.savetxt(tmp_path / "cycler.csv", np.c_[result["time_s"], result["voltage_V"] + 0.004], delimiter=",")
    flags = ("--measured", tmp_path / "cycler.csv", "--field", "overpotential", "--animate")
    succeed("plot", result.folder, other.folder, *flags)
    *pictures, report = capsys.readouterr().out.splitlines()
    assert len(pictures) == 4 and all(map(is_a_picture, pictures)) and Image.open(pictures[-1]).n_frames == 3
    html = (result.folder / "report.html").read_text()
    assert (
        report.endswith("report.html") and "4.0 mV" in html and "&lt;script&gt;" in html and "<script>alert" not in html
    )
    assert main(["plot", str(result.folder), "--show"]) == 2 and "needs a display" in capsys.readouterr().err


def test_results_load_as_arrays_a_data_frame_and_meshes(tmp_path):
    fresh, loaded = fxhomog.run(case(), tmp_path), fxhomog.load_result(tmp_path)
    columns = "time_s step step_time_s voltage_V current_A capacity_Ah temperature_K temperature_max_K heat_W"
    assert list(loaded.to_dataframe().columns[:9]) == columns.split()
    assert loaded.summary == fresh.summary and gap(loaded, fresh) < 1e-8
    assert pyvista.read(tmp_path / "cell.pvd")[0].n_cells == loaded.fields().n_cells == 14


def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(tmp_path):
    arguments = ("run", write(tmp_path / "case.toml", case(geometry=POUCH, mesh=plan(6))), "--out", tmp_path, "--force")
    assert not re.search(r"[\r\x1b]", command(*arguments).stdout)
    ours, theirs = pty.openpty()
    finish(start(BIN / "fxhomog", *arguments, stdout=theirs))
    assert re.search(r"\r\x1b\[K\[[#.]{20}\]", os.read(ours, 10**5).decode())


def test_info_and_run_notice_a_launcher_from_another_mpi(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{BIN}{os.pathsep}{os.environ['PATH']}")
    assert "dolfinx   0.11" in command("info").stdout
    (tmp_path / "mpirun").write_text('#!/bin/sh\nshift 2\nexport OMPI_COMM_WORLD_SIZE=2\n"$@"\n"$@"\n')
    (tmp_path / "mpirun").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert "belongs to another MPI" in command("info", status=1).stdout
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    assert "another MPI" in one_error(command("run", "case.toml", "--out", tmp_path, status=2))


def test_ranks_that_compile_at_once_do_not_collide(tmp_path, monkeypatch):
    monkeypatch.setenv("FXHOMOG_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "forms"))
    command("run", write(tmp_path / "case.toml", case()), "--out", tmp_path / "out", ranks=2)
    assert gap(fxhomog.load_result(tmp_path / "out"), fxhomog.run(case())) < 1e-7
    entries = {path.name: list(path.iterdir()) for path in (tmp_path / "cache" / "kernels").iterdir()}
    assert not entries.pop("building") and {len(copies) for copies in entries.values()} == {1}


def test_the_set_up_names_all_that_is_missing_in_one_message():
    environment = os.environ | {"CC": "no-such-compiler", "PYTHON": "no-such-python"}
    done = finish(start("bash", ROOT / "scripts" / "setup.sh", "--check", env=environment), status=1)
    assert done.stderr.count("error:") == 1 and "Python 3.12" in done.stderr and "install python3-dev" in done.stderr
    assert "a C compiler" in done.stderr


def test_error_bars_are_printed_and_stored_on_two_ranks(tmp_path):
    content = case(mesh={"negative": 2, "positive": 2}, thermal={"model": "lumped"})
    done = command("run", write(tmp_path / "case.toml", content), "--out", tmp_path / "out", "--error-bars", ranks=2)
    bars = fxhomog.load_result(tmp_path / "out").summary["error_bars"]
    assert f"{1e3 * bars['voltage_V']:.3g} mV" in done.stdout and "raise mesh.refinement" in done.stderr
    serial = fxhomog.run(content, error_bars=True).summary["error_bars"]
    for key in ("voltage_V", "temperature_max_K", "plating_margin_V"):
        assert bars[key] == pytest.approx(serial[key], rel=0.02) and bars[key] > 1e-3
