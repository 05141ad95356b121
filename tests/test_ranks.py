"""One rank and several give the same answer, also where some of them own nothing."""

import sys

import numpy as np
import pytest
import pyvista
from support import PHASES, POUCH, ROOT, case, column, finish, gap, mean, plan, start, write
from test_geometries import sandwich
from test_images import blobs

import fxhomog

SHORT = "Discharge at 2C for 20 s"
FOILS = {"negative_tabs": [1.0], "positive_tabs": [0.3]}
THIN = {"negative": 3, "separator": 1, "positive": 3}
# Where ranks outnumber free cores, each parallel LU takes very long. So the cases with many time steps do without.
WITHOUT_LU = {"linear": "iterative", "petsc": {"ksp_rtol": 1e-6}}
# Each time step waits for all ranks many times. Cases with the default multigrid would then differ with the ranks.
FEW_STEPS = {"tolerance": 1e-2}
TAB = {"edge": "top", "width": 0.01, "resistance": 1e-3}
COOLANT = {"surface": "bottom", "flow": 1e-3, "inlet_temperature": 285.0, "heat_transfer_coefficient": 1e3, "path": "x"}
CASES = {
    "line": case([SHORT, "Hold at 4 V for 5 s"], thermal={"model": "lumped"}),  # one rank owns all of it
    "pouch": case(SHORT, geometry=POUCH | {"overhang": 0.002}, mesh=plan(6), thermal={"model": "cell"}),
    "limits": case(
        "Charge at 3C limited by 30 mV margin and 25.5 °C for 8 s",
        initial={"soc": 0.2},
        geometry=POUCH,
        mesh=THIN | plan(2),
        thermal={"model": "cell"},
        solver=WITHOUT_LU,
    ),
    "ageing": case(
        {"repeat": 6, "steps": ["Discharge at 1C for 1 s", "Charge at 1C for 1 s"]},
        ageing="okane-2022",
        negative={"sei": {"diffusivity": 1e-17}},
        initial={"soc": 0.5},
        life={"skip_cycles": True, "skip_tolerance": 0.2},
        geometry=POUCH,
        mesh=THIN | plan(2),
        thermal={"model": "cell", "heat_of_mixing": True},
        terminals={"resistance": 0.01},
        solver=WITHOUT_LU | FEW_STEPS,
    ),
    "prescribed": case(
        SHORT, geometry=POUCH | {"kind": "box"}, mesh=plan(1), terminals={"current_density": "1 + y"}, solver=FEW_STEPS
    ),
    "battery": case(
        SHORT,
        thermal={"model": "battery", "surface_temperature": {"base": 290.0}},
        battery={"kind": "cylinder", "preset": "18650", "elements": 300, "zones": 5, "can": {}, "foils": FOILS},
        solver=FEW_STEPS,
    ),
    "pore-scale": column(2, "pore-scale", protocol=SHORT),  # ranks that own one electrode, or neither
    "resolved": column(
        2,
        "homogenised",
        protocol=SHORT,
        geometry=POUCH | {"kind": "box"},
        mesh=THIN | plan(2),
        solver=FEW_STEPS,
    ),
    "half-cell": case(
        "Discharge at 1C for 5 s",
        half_cell={"working": "positive"},
        geometry=POUCH,
        mesh=THIN | plan(2),
        solver=WITHOUT_LU | FEW_STEPS,
    ),
    "module": case(
        ["Charge at 2C for 10 s", "Hold at 8.4 V for 5 s"],
        initial={"soc": 0.4},
        thermal={"model": "lumped"},
        terminals={"resistance": 0.002},
        module={"series": 2, "parallel": 2, "busbar_resistance": 0.002}
        | {"cells": {"3": {"relative_capacity": 0.5, "lost_lithium": 0.1}}},
    ),
    "batteries": case(
        "Discharge at 2C for 5 s",
        mesh=THIN,
        module={"series": 2, "neighbour_conductance": 0.5},
        battery={"kind": "pouch", "thickness": 0.007, "width": 0.045, "height": 0.061, "elements": 8, "zones": 2}
        | {"negative_tab": TAB | {"centre": 0.01}, "positive_tab": TAB | {"centre": 0.035}},
        thermal={"model": "battery", "coolant": COOLANT, "probes": {"core": [0.01, 0.02, 0.005]}},
        solver=FEW_STEPS,
    ),
}
LAYERS = {side: {"double_layer_capacitance": 0.2} for side in ("negative", "positive")}
WAVES = LAYERS | {"parameters": "lg-m50", "impedance": {"frequencies": [0.01, 100.0]}, "initial": {"soc": 0.5}}
SPECTRA = {
    "pouch-waves": WAVES | {"geometry": POUCH, "mesh": THIN | plan(3), "solver": {"linear": "iterative"}},
    "battery-waves": WAVES | {"mesh": THIN, "thermal": {"model": "battery"}, "battery": CASES["battery"]["battery"]},
}
UNIT_CELLS = ("spheres", "image-mirror", "image-periodic", "image-thin")
# All run on one rank and on two. In these, a third rank owns no elements, or makes an odd split that matters.
ON_THREE = {"line", "ageing", "pore-scale", "resolved", *UNIT_CELLS}


def with_ranks(names):
    return [(name, ranks) for name in names for ranks in (2, 3) if ranks == 2 or name in ON_THREE]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    tetrahedra = case(SHORT, geometry=sandwich(folder / "cell.geo", "tetrahedra"), solver={"linear": "iterative"})
    contents = CASES | SPECTRA | {"tetrahedra": tetrahedra}
    spheres = {"kind": "spheres", "size": 1e-5, "solid_fraction": 0.6}
    contents["spheres"] = {"unit_cell": spheres, "phases": PHASES, "mesh": {"elements": 4}}
    for name, shape in zip(UNIT_CELLS[1:], [(14, 9, 8), (14, 9, 8), (2, 9, 8)], strict=True):
        np.save(folder / f"{name}.npy", blobs(4, shape))
        boundary = "mirror" if "mirror" in name else "periodic"
        contents[name] = {
            "unit_cell": {"kind": "image", "file": f"{name}.npy", "voxel_size": 1e-6, "boundary": boundary}
        }
    files = [write(folder / f"{name}.toml", content) for name, content in contents.items()]
    for ranks in (1, 2, 3):
        chosen = [file for file in files if ranks < 3 or file.stem in ON_THREE]
        script = ROOT / "tests" / "on_ranks.py"
        finish(start(sys.executable, script, folder / str(ranks), *chosen, ranks=ranks), limit=240)
    return folder


@pytest.mark.parametrize(("name", "ranks"), with_ranks([*CASES, "tetrahedra"]))
def test_a_run_is_the_same_on_any_number_of_ranks(folders, name, ranks):
    one, many = (fxhomog.load_result(folders / str(n) / name) for n in (1, ranks))
    assert (many.summary["ranks"], many.summary["unknowns"]) == (ranks, one.summary["unknowns"])
    assert gap(one, many) < 1e-5 and gap(one, many, "temperature_max_K") < 1e-3
    if name == "limits":  # the short step has met each of them
        assert set(many.summary["steps"][0]["ruled_s"]) == {"current", "margin", "temperature"}
    if name in ("module", "batteries"):
        assert gap(one, many, "cell_2_current_A") < 1e-4 and gap(one, many, "cell_2_temperature_K") < 1e-3
    if name == "module":  # the hold is reached, and the weak cell rules it
        assert "cell voltage" in many.summary["steps"][1]["ruled_s"]
    if name == "batteries":
        assert gap(one, many, "temperature_core_K") < 1e-3 and gap(one, many, "coolant_outlet_K") < 1e-3
    if name == "ageing":
        assert many.summary["ageing"] == pytest.approx(one.summary["ageing"], rel=1e-4)
        assert len(many.summary["steps"]) < 12
    first, second = one.fields(), many.fields()
    assert first.n_cells == second.n_cells
    for field in ("electrolyte_concentration", "surface_stoichiometry", "heat_ohmic_electrolyte"):
        assert mean(second, field) == pytest.approx(mean(first, field), rel=1e-3)


@pytest.mark.parametrize("name", SPECTRA)
def test_a_spectrum_is_the_same_on_any_number_of_ranks(folders, name):
    one, two = (fxhomog.load_spectra(folders / str(n) / name) for n in (1, 2))
    assert two.impedance == pytest.approx(one.impedance, rel=1e-5)


@pytest.mark.parametrize(("name", "ranks"), with_ranks(UNIT_CELLS))
def test_a_unit_cell_is_the_same_on_any_number_of_ranks(folders, name, ranks):
    one, many = (fxhomog.load_properties(folders / str(n) / name) for n in (1, ranks))
    assert many.B == pytest.approx(one.B, abs=1e-5)
    assert (many.notes, many.surface_area_per_volume) == (one.notes, pytest.approx(one.surface_area_per_volume))
    if one.error_bars:
        assert many.error_bars["B"]["upper"] == pytest.approx(np.array(one.error_bars["B"]["upper"]), abs=1e-5)
    first, second = (pyvista.read(next((folders / str(n) / name).glob("correctors.pvt?"))) for n in (1, ranks))
    assert np.array_equal(np.bincount(first["phase"]), np.bincount(second["phase"]))
