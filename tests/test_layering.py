"""Imports point down the list in docs/architecture.md, and the public names are the promised ones."""

import ast

import pytest
from support import ROOT

import fxhomog

ORDER = (
    "cli api fitting simulation output design porescale battery cell particles physics homogenisation geometry"
    " inputs numerics"
)
LAYERS = [*ORDER.split(), "errors", "constants"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def files_of(layer):
    return [*(ROOT / "fxhomog" / layer).rglob("*.py"), *(ROOT / "fxhomog").glob(f"{layer}.py")]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    used = {name.split(".")[1] for path in files_of(layer) for name in imports(path) if name.startswith("fxhomog.")}
    assert files_of(layer) and used <= set(LAYERS[LAYERS.index(layer) :])


def test_inputs_need_no_fenicsx():
    used = {name.split(".")[0] for path in files_of("inputs") for name in imports(path)}
    assert not used & {"dolfinx", "ufl", "basix", "petsc4py", "mpi4py", "gmsh"}


def test_the_public_names_are_kept():
    promised = "EffectiveProperties InputError Result Simulation SolveError __version__ check export_bpx homogenise"
    promised += " load_properties load_result mesh plot plot_curves run"
    promised += " Correctors correctors read_test Spectra impedance load_spectra plot_spectra"
    promised += " Sensitivities sensitivities load_sensitivities Sweep sweep load_sweep"
    promised += " fit Fit load_fit"
    assert set(fxhomog.__all__) == set(promised.split())
    assert all(getattr(fxhomog, name) for name in fxhomog.__all__)


def test_petsc_starts_in_one_place():
    naming = [path for path in (ROOT / "fxhomog").rglob("*.py") if "petsc4py" in path.read_text()]
    assert [path.name for path in naming if "petsc4py" in imports(path)] == ["petsc.py"]
