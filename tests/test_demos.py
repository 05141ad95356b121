"""Every demo runs at small size, and so does the code in the docs."""

import json
import os
import re
import runpy
import sys
import tomllib

import jsonschema
import pytest
from support import BIN, ROOT, case, finish, start
from test_commands import is_a_picture

import fxhomog

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# One for each way in which the demos begin. The others share this process, and so the seconds that imports take.
IN_A_NEW_PYTHON = {"dozen_lines", "own_kinetics", "own_reaction"}
# Added to the tutorial's two parallel runs, in the place of a demo's --small.
SMALLER = {
    "pouch.toml": "--set solver.tolerance=1e-2",
    "battery.toml": "--set solver.tolerance=1e-2 --set battery.elements=300 --set battery.zones=4",
}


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


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_in_a_page_runs(page):
    assert finish(start(sys.executable, "-c", "\n".join(blocks(page, "python")))).stdout


def test_the_tutorial_s_commands_run(tmp_path):
    script = "\n".join(blocks(ROOT / "docs" / "tutorial.md", "sh"))
    for name, overrides in SMALLER.items():
        script, count = re.subn(rf"fxhomog run {name}.*", rf"\g<0> {overrides}", script)
        assert count == 1
    finish(start("bash", "-ec", script), limit=300)
    assert list(tmp_path.rglob("report.html"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_s_links_lead_somewhere_and_its_toml_is_valid(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    for content in map(tomllib.loads, blocks(page, "toml")):
        if "tests" in content:
            jsonschema.validate(content, json.loads((ROOT / "docs" / "fit.schema.json").read_text()))
        elif '"file":' in json.dumps(content):  # the user's own, which the schema alone can check
            jsonschema.validate(
                content if "unit_cell" in content else case() | content,
                json.loads(
                    (ROOT / "docs" / f"{'unit-cell' if 'unit_cell' in content else 'case'}.schema.json").read_text()
                ),
            )
        elif "unit_cell" in content:
            assert fxhomog.homogenise(content | {"mesh": {"elements": 3}}).porosity
        else:
            assert fxhomog.check(case() | content)["unknowns"]


def test_the_readme_lists_the_system_packages_that_the_image_installs():
    lines = (ROOT / "scripts" / "system-packages.txt").read_text().splitlines()
    assert {line.split()[0] for line in lines if line[0] != "#"} < set((ROOT / "README.md").read_text().split())
