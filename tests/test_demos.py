"""Every demo runs at small size."""

import os
import runpy
import sys

import pytest
from support import BIN, ROOT, finish, start
from test_commands import is_a_picture

# One for each way in which the demos begin. The others share this process, and so the seconds that imports take.
IN_A_NEW_PYTHON = {"dozen_lines", "own_kinetics", "own_reaction"}


@pytest.fixture(autouse=True)
def as_a_user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{BIN}{os.pathsep}{os.environ['PATH']}")


def test_the_chain_demo_prints_where_its_pictures_are():
    printed = finish(start("bash", ROOT / "demos" / "chain" / "run.sh", "out", "--small")).stdout.split()
    pictures = [word for word in printed if word.endswith(".png")]
    assert {"out/cell/pictures/curves.png", "out/battery/pictures/battery_temperature.png"} < set(pictures)
    assert all(map(is_a_picture, pictures))


@pytest.mark.parametrize("name", sorted({path.stem for path in (ROOT / "demos").glob("*.py")} - {"compare"}))
def test_a_demo_leaves_pictures(tmp_path, monkeypatch, name):
    script = str(ROOT / "demos" / f"{name}.py")
    if name in IN_A_NEW_PYTHON:
        finish(start(sys.executable, script, "--small"))
    else:
        monkeypatch.syspath_prepend(ROOT / "demos")
        monkeypatch.setattr(sys, "argv", [script, "--small"])
        # It reads --small as it is imported, and tests that take a demo's classes have imported it without.
        monkeypatch.delitem(sys.modules, "compare", raising=False)
        assert runpy.run_path(script, run_name="__main__").get("SMALL", True)
    pictures = list(tmp_path.rglob("*.png"))
    assert pictures and all(map(is_a_picture, pictures))
