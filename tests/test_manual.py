"""Each page of the manual is followed from an empty folder, block by block, as a reader would follow it.

| block | what is done with it |
| --- | --- |
| one whose paragraph says "Save ... as `NAME`" | it is saved |
| `python`, `sh` | it runs, in this process and so on one rank |
| `text` | its lines must be among those that the examples before it have printed |
| any other `toml` | it is checked, as a part of a case, a unit cell or a fit |
| `bash` | it cannot run here; only the flags of its `fxhomog` commands are checked |
"""

import dataclasses
import inspect
import json
import re
import shlex
import tomllib
from decimal import Decimal
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from support import ROOT

import fxhomog
import fxhomog.physics
from fxhomog.cli import main
from fxhomog.cli.parser import STARTERS, parse

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")
# Added to the tutorial's two 3D runs, in the place of a demo's --small.
SMALLER = {
    "pouch.toml": "--set solver.tolerance=1e-2 --set mesh.width=6 --set mesh.height=6",
    "battery.toml": "--set solver.tolerance=1e-2 --set battery.elements=300 --set battery.zones=4",
}


@dataclasses.dataclass
class Block:
    language: str
    text: str
    file: str | None  # that the reader is told to save it as


def blocks(page):
    text = page.read_text()
    for found in BLOCK.finditer(text):
        paragraph = text[: found.start()].rstrip().rpartition("\n\n")[2]
        saved = re.search(r"\b[Ss]ave\s[^`]*as\s`([^`]+)`", paragraph)
        yield Block(found[1], found[2], saved and saved[1])


def commands(script):
    """The words of each command, without a launcher."""
    for line in script.replace("\\\n", " ").splitlines():
        if words := shlex.split(line, comments=True):
            yield words[3:] if words[0] == "mpirun" else words


def run_commands(script):
    for program, *arguments in commands(script):
        assert program == "fxhomog", "a `sh` block holds only fxhomog's commands"
        if arguments[0] == "run":
            arguments += SMALLER.get(arguments[1], "").split()
        assert main(arguments) == 0, arguments


def as_case(text):
    """A part of a case, completed as the manual's first page says."""
    content = tomllib.loads(text)
    needed = {"parameters": "lg-m50", "protocol": "Discharge at 1C for 5 minutes"}
    return tomllib.loads("".join(f'{key} = "{value}"\n' for key, value in needed.items() if key not in content) + text)


def check_toml(text):
    content = tomllib.loads(text)
    kind = "fit" if "tests" in content else "unit-cell" if "unit_cell" in content else "case"
    if kind == "case":
        content = as_case(text)
    files = re.findall(r'"file": "([^"]+)"', json.dumps(content))
    if kind == "fit" or not all(Path(file).exists() for file in files):  # only the schema can check the reader's own
        jsonschema.validate(content, json.loads((DOCS / f"{kind}.schema.json").read_text()))
    elif kind == "unit-cell":
        assert fxhomog.homogenise(content | {"mesh": {"elements": 3}}).porosity
    else:
        found = fxhomog.check(content)
        assert found["unknowns"]
        assert not [warning for warning in found["warnings"] if "is ignored" in warning]


def is_alike(quoted, printed):
    """Whether two lines have the same words, and numbers within 1% or within one in the last quoted digit."""
    ours, theirs = (NUMBER.split(" ".join(line.split())) for line in (quoted, printed))
    if ours[::2] != theirs[::2]:
        return False
    last_digits = [1.01 * 10.0 ** Decimal(number).as_tuple().exponent * ("." in number) for number in ours[1::2]]
    expected, found = np.array([ours[1::2], theirs[1::2]], dtype=float)
    return bool((np.abs(found - expected) <= np.maximum(0.01 * np.abs(expected), last_digits)).all())


def follow(page, capsys):
    """Returns the names that the page's Python has defined."""
    names = {"__name__": "__main__"}
    for block in blocks(page):
        if block.file:
            Path(block.file).write_text(block.text)
        elif block.language == "python":
            exec(compile(block.text, page.name, "exec"), names)
        elif block.language == "sh":
            run_commands(block.text)
        elif block.language == "toml":
            check_toml(block.text)
        elif block.language == "text":
            printed = capsys.readouterr().out
            for quoted in filter(None, block.text.splitlines()):
                assert any(is_alike(quoted, line) for line in printed.splitlines()), f"{quoted}\nis not in\n{printed}"
        elif block.language == "json":
            assert json.loads(block.text)
        else:
            assert block.language == "bash"
            for program, *arguments in commands(block.text):
                assert program != "fxhomog" or parse(arguments)
    return names


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


FOLLOWED_BELOW = {DOCS / "tutorial.md", DOCS / "from-pybamm.md", DOCS / "tasks" / "fit.md"}


@pytest.mark.parametrize("page", [p for p in PAGES if any(blocks(p)) and p not in FOLLOWED_BELOW], ids=name_of)
def test_a_page_can_be_followed(page, capsys):
    """`follow` holds the assertions: each example must succeed, and print what the page quotes."""
    follow(page, capsys)


def test_the_tutorial_leaves_its_reports(capsys):
    follow(DOCS / "tutorial.md", capsys)
    assert {path.parent.name for path in Path().rglob("report.html")} >= {"cell", "pouch", "battery"}


def test_the_fit_s_starter_finds_the_numbers_that_made_its_tests(capsys):
    truth = follow(DOCS / "tasks" / "fit.md", capsys)["truth"]
    assert Path("fit.toml").read_text() == STARTERS["fit"].read_text()
    found = fxhomog.load_fit("results/fit")
    assert found.values == pytest.approx(truth, rel=0.02, abs=0)
    [warning] = found.summary["warnings"]
    assert "fitted.bpx.json: this concerns that file alone" in warning
    assert "thermal.heat_of_mixing" in warning and "terminals.resistance" in warning


def test_the_page_for_pybamm_s_users_pairs_like_with_like(capsys):
    page = DOCS / "from-pybamm.md"
    names = follow(page, capsys)
    solution, result = names["solution"], names["result"]
    results = page.read_text().partition("## Results")[2].partition("\n## ")[0]
    pairs = re.findall(r"^\| `([^`]+)` \| `(\w+)` \|$", results, re.MULTILINE)
    assert len(pairs) > 5
    for variable, column in pairs:
        expected = float(solution[variable](1000.0))
        assert np.interp(1000.0, result["time_s"], result[column]) == pytest.approx(expected, rel=0.02), variable
    at_separator = solution["Negative electrode surface potential difference at separator interface [V]"]
    assert result["plating_margin_V"].min() == pytest.approx(at_separator.entries.min(), abs=2e-3)
    for variable in re.findall(r"`([^`]+ \[[^`]+\])`", results):
        assert variable in solution.all_models[0].variables


def test_the_page_for_pybamm_s_users_names_its_real_options():
    import pybamm

    possible = pybamm.BatteryModelOptions({"heat of mixing": "true"}).possible_options
    named = re.findall(r'`"([^"`]+)": "([^"`]+)"`', (DOCS / "from-pybamm.md").read_text())
    assert len(named) > 10
    for option, value in named:
        assert value in possible[option]


def test_pybamm_s_defaults_differ_from_ours_as_the_page_says():
    import pybamm

    model = pybamm.lithium_ion.DFN()
    assert [model.default_var_pts[key] for key in ("x_n", "x_s", "x_p", "r_n", "r_p")] == [20, 20, 20, 6, 6]
    assert model.options["heat of mixing"] == "true"
    assert model.options["SEI porosity change"] == model.options["lithium plating porosity change"] == "false"

    values = pybamm.ParameterValues("Chen2020")
    steps = ["Rest for 1 minute", "Discharge at 1C for 2 hours"]
    solution = pybamm.Simulation(model, parameter_values=values, experiment=pybamm.Experiment(steps)).solve()
    result = fxhomog.run({"parameters": values, "protocol": steps})
    assert [solution["Voltage [V]"].entries[-1], result["voltage_V"][-1]] == pytest.approx([1.5, 2.5], abs=1e-3)
    assert solution["Total heating [W]"].entries[-1] == 0 < result["heat_W"][-1]
    assert [len(solution.cycles), result["cycle"][-1]] == [2, 1]
    assert "heat_mixing_W" not in result.series


def test_a_quoted_line_must_have_the_printed_numbers():
    assert is_alike("capacity  5.11 A h, 3 steps", " capacity 5.107 A h, 3 steps")
    assert not is_alike("capacity 5.21 A h, 3 steps", "capacity 5.107 A h, 3 steps")
    assert not is_alike("capacity 5.11 A h, 4 steps", "capacity 5.107 A h, 3 steps")
    assert not is_alike("energy 5.11 A h, 3 steps", "capacity 5.107 A h, 3 steps")


def test_links_lead_to_files():
    """`make docs` checks the anchors too, but does not read the README."""
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", BLOCK.sub("", page.read_text())):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_commands_page_names_each_starter():
    [row] = re.findall(r"^\| `init KIND`.*", (DOCS / "commands.md").read_text(), re.MULTILINE)
    assert set(re.findall(r"`([a-z-]+)`", row)) == set(STARTERS)


@pytest.mark.parametrize("page", [ROOT / "README.md", DOCS / "install.md"], ids=name_of)
def test_a_page_lists_the_system_packages_that_the_image_installs(page):
    lines = (ROOT / "scripts" / "system-packages.txt").read_text().splitlines()
    assert {line.split()[0] for line in lines if line[0] != "#"} < set(page.read_text().split())


@pytest.mark.parametrize("module", [fxhomog, fxhomog.physics], ids=lambda module: module.__name__)
def test_each_public_name_is_in_the_api_reference_with_a_docstring(module):
    page = (DOCS / "api.md").read_text()
    for name in module.__all__:
        if name == "__version__":
            assert "`fxhomog.__version__`" in page
            continue
        assert f"\n::: {module.__name__}.{name}\n" in page
        public = getattr(module, name)
        assert public.__doc__ and not public.__doc__.startswith(f"{name}("), name  # as a dataclass writes its own
        for method, member in vars(public).items() if inspect.isclass(public) else ():
            assert method.startswith("_") or not inspect.isfunction(member) or member.__doc__, (name, method)


def test_a_docstring_that_lists_arguments_lists_them_all():
    described = [getattr(fxhomog, name) for name in fxhomog.__all__ if name != "__version__"]
    described = [public for public in described if "Args:" in public.__doc__]
    assert fxhomog.run in described
    for public in described:
        section = inspect.getdoc(public).partition("Args:\n")[2].partition("\n\n")[0]
        listed = re.findall(r"^    \**(\w+):", section, re.MULTILINE)
        assert listed == list(inspect.signature(public).parameters), public.__name__
