"""Spectra against closed forms, and against sine waves in time."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from support import AREA, POUCH, F, R, blended, case, column, command, one_error, plan, write
from test_commands import is_a_picture
from test_geometries import sandwich

import fxhomog
from fxhomog.physics import Term

T = 298.15
LAYER = {"double_layer_capacitance": 0.2}
SALT = {"conductivity": 1.0, "diffusivity": 3e-10, "transference_number": 0.4, "thermodynamic_factor": 1.0}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def at_rest(frequencies, negative=(), positive=(), impedance=(), **tables):
    """A half-charged LG M50 with double layers, and no protocol."""
    content = case(initial={"soc": 0.5}, negative=LAYER | dict(negative), positive=LAYER | dict(positive))
    del content["protocol"], content["output"]
    mesh = {"mesh": content["mesh"] | tables.pop("mesh", {})}
    return content | mesh | {"impedance": {"frequencies": frequencies} | dict(impedance)} | tables


def by_default_mesh(content):
    return {key: value for key, value in content.items() if key != "mesh"}


def line(omega, admittance, ionic, electronic, length):
    """de Levie's transmission line with two rails, per area. `admittance` is per volume."""
    both = ionic + electronic
    depth = length * np.sqrt(both * admittance)
    ends = (2 * ionic * electronic / np.sinh(depth) + (ionic**2 + electronic**2) / np.tanh(depth)) / (both * depth)
    return length * (ionic * electronic / both + ends)


@pytest.mark.parametrize("conductivity", [1e6, 0.3])
def test_a_blocking_electrode_is_de_levie_s_line(conductivity):
    hertz = np.geomspace(1e-1, 1e5, 13)
    electrode = {"conductivity": conductivity, "tortuosity": 3.5, "surface_area_per_volume": 3e5, "thickness": 7e-5}
    content = at_rest(hertz, positive=electrode, impedance={"blocking": True}, electrolyte=SALT)
    spectra = fxhomog.impedance(by_default_mesh(content) | {"symmetric_cell": {"electrode": "positive"}})
    omega, ionic = 2 * np.pi * hertz, 3.5 / 0.335
    separator = 12e-6 / spectra.summary["layers"]["separator"]["B"][0][0]
    exact = (separator + 2 * line(omega, 1j * omega * 0.2 * 3e5, ionic, 1 / conductivity, 7e-5)) / AREA
    assert spectra.impedance == pytest.approx(exact, rel=7e-3)
    assert spectra["real_Ohm"] == pytest.approx(exact.real, rel=7e-3)

    found = spectra.summary["spectra"][0]["tortuosity"]["positive"]
    apparent = (ionic + 1 / conductivity) - 3 / (1 / ionic + conductivity)
    assert [found["through"], found["transmission_line"]] == pytest.approx([3.5, 0.335 * apparent], rel=2e-3)
    assert any("the solid has" in note for note in found["notes"]) == (conductivity < 1)


def test_two_foils_are_a_randles_circuit_with_a_finite_warburg_element():
    hertz = np.geomspace(1e-4, 1e5, 19)
    foils = {"electrode": "lithium", "exchange_current_density": 30.0, "double_layer_capacitance": 0.1}
    separator = {"thickness": 2.5e-4, "porosity": 0.9, "transport_efficiency": 0.7}
    content = {"parameters": "lg-m50", "symmetric_cell": foils, "separator": separator, "electrolyte": SALT}
    spectra = fxhomog.impedance(content | {"impedance": {"frequencies": hertz, "inductance": 1e-8}})
    s = 2j * np.pi * hertz
    depth = 1.25e-4 * np.sqrt(s * 0.9 / (0.7 * 3e-10))
    salt = 2 * R * T * 0.6**2 / (F**2 * 1000) * 2.5e-4 / (0.7 * 3e-10) * np.tanh(depth) / depth
    exact = (2.5e-4 / 0.7 + 2 / (30 * F / (R * T) + 0.1 * s) + salt) / AREA + 1e-8 * s
    assert spectra.impedance == pytest.approx(exact, rel=4e-3)


@pytest.mark.parametrize(("polynomials", "is_enough"), [(20, True), (6, False)])
def test_a_sphere_has_its_exact_impedance_at_any_frequency_or_says_that_it_has_not(polynomials, is_enough):
    """A thin electrode with fast kinetics has hardly another one."""
    hertz = np.geomspace(1e-6, 1e2, 25)
    thin = {"thickness": 1e-7, "ocp": "4.5 - x", "diffusivity": 1e-15, "double_layer_capacitance": 0.0}
    thin["exchange_current_density"] = 1e3
    content = at_rest(hertz, positive=thin, half_cell={"working": "positive"}, mesh={"particle": polynomials})
    spectra = fxhomog.impedance(content | {"reference_electrode": {"place": [9.72e-5, 0, 0]}})
    [kind] = spectra.summary["layers"]["positive"]["populations"]
    q = kind["radius"] * np.sqrt(2j * np.pi * hertz / 1e-15)
    exact = R * T / (F * 1e3) + kind["radius"] / (F * 63104 * 1e-15 * (q / np.tanh(q) - 1))
    ours = (spectra["working_real_Ohm"] + 1j * spectra["working_imaginary_Ohm"]) * AREA * kind["surface_area"] * 1e-7
    assert (np.abs(ours / exact - 1).max() < 0.01) == is_enough
    assert any("mesh.particle" in text for text in spectra.summary["warnings"]) != is_enough


@pytest.mark.parametrize("tables", [{}, {"parameters": blended()}, {"half_cell": {"working": "negative"}}])
def test_the_slowest_wave_sees_the_slope_of_the_open_circuit_voltage(tables):
    content = at_rest([1e-8], **tables)
    low, high = (fxhomog.check(content, overrides={"initial.soc": soc})["design"] for soc in (0.498, 0.502))
    farads = 3600 * 0.004 * low["capacity_Ah"] / abs(high["initial_voltage_V"] - low["initial_voltage_V"])
    assert -1 / (2e-8 * np.pi * fxhomog.impedance(content)["imaginary_Ohm"][0]) == pytest.approx(farads, rel=5e-3)


def in_time(content, hertz, amperes, before=(), offset=0.0, extensions=(), linear="auto"):
    """The impedance from a sine wave's last two periods, less what the cell does without the wave."""
    time = np.linspace(0, 4 / hertz, 4 * 48 + 1)
    wave = np.sin(2 * np.pi * hertz * time)
    plain = {key: value for key, value in content.items() if key != "impedance"}
    plain |= {"solver": {"tolerance": 3e-6, "linear": linear}, "output": {"period": time[1]}}
    voltages = []
    for size in (amperes, -amperes):
        trace = {"current": offset + size * wave, "time": time, "smooth": False}
        result = fxhomog.run(plain | {"protocol": [*before, trace]}, extensions=extensions)
        voltages.append(result["voltage_V"][-96:])
    phase = 2 * np.pi * hertz * time[-96:]
    columns = np.column_stack([np.sin(phase), np.cos(phase), np.ones(96), phase, phase**2])
    real, imaginary, *_ = np.linalg.lstsq(columns, (voltages[1] - voltages[0]) / (2 * amperes))[0]
    return real + 1j * imaginary


def test_a_3d_cell_answers_a_small_sine_wave_in_time_as_its_spectrum_says():
    graded = {"porosity": "0.18 + 0.5 * z", "bruggeman": 1.5, "active_fraction": 0.7}
    mesh = {"negative": 3, "separator": 1, "positive": 3, "particle": 10} | plan(2)
    quick = {"diffusivity": 1e-12}  # in time, a basis has no half space to go on with
    content = at_rest(
        [0.02, 8.0], negative=graded | quick, positive=quick, geometry=POUCH, mesh=mesh, terminals={"resistance": 0.003}
    )
    expected = [in_time(content, hertz, 0.3, linear="iterative") for hertz in (0.02, 8.0)]
    assert fxhomog.impedance(content).impedance == pytest.approx(expected, rel=3e-3)


def test_a_trace_as_fast_as_the_double_layer_is_followed_at_the_default_tolerance():
    time = 0.01 * np.arange(20)
    current = np.cumsum(np.random.default_rng(0).normal(0, 1.5, 20))
    content = case(negative=LAYER, positive=LAYER, initial={"soc": 0.5}, output={"period": 0.01})
    finer = np.linspace(0, time[-1], 191)
    traces = [{"current": np.interp(at, time, current), "time": at, "smooth": False} for at in (time, finer)]
    first, second = (fxhomog.run(content | {"protocol": trace})["voltage_V"] for trace in traces)
    assert first == pytest.approx(second, abs=4e-4)


def test_a_cell_with_states_and_a_script_s_term_answers_a_sine_wave_so_too():
    @dataclass
    class Leak(Term):
        def sources(self, at):
            return {"salt": -0.5 * (at.concentration - 1000) * at.v * at.dx("separator")}

    branches = {"lithiation": "0.3 - 0.3 * x", "delithiation": "0.36 - 0.3 * x", "decay": 50.0}
    negative = {"ocp": "0.33 - 0.3 * x", "hysteresis": branches, "sei": {"initial_thickness": 5e-8}}
    negative |= {"plating": {"rate_constant": 3e-8}, "active_loss": False}
    content = at_rest([0.01], negative=negative, ageing="okane-2022", mesh={"negative": 3, "positive": 3})
    before = ["Rest for 1 hour"]
    spectra = fxhomog.impedance(content | {"protocol": before}, extensions=[Leak()])
    assert spectra.impedance[0] == pytest.approx(in_time(content, 0.01, 0.05, before, extensions=[Leak()]), rel=3e-3)


def test_a_cell_under_load_whose_diffusivity_varies_answers_a_sine_wave_so_too():
    content = at_rest([1.0], positive={"diffusivity": "1e-15 * exp(3 * x)"}, mesh={"negative": 3, "positive": 3})
    before = ["Discharge at 5 A for 5 minutes"]
    spectra = fxhomog.impedance(content | {"protocol": [*before, "Discharge at 5 A for 4 s"]})
    assert spectra.impedance[0] == pytest.approx(in_time(content, 1.0, 0.1, before, offset=5.0), rel=3e-3)
    assert any("under 5 A" in text for text in spectra.summary["warnings"])


def test_a_uniform_cell_has_one_spectrum_in_every_geometry_and_solver():
    hertz = [1e-3, 0.3, 30.0, 3e3]
    content = at_rest(hertz, reference_electrode={})
    first = fxhomog.impedance(content)
    box = {"geometry": POUCH | {"kind": "box"}, "mesh": content["mesh"] | plan(5)}
    battery = {"kind": "cylinder", "preset": "21700", "elements": 200, "zones": 3}
    for tables in (
        box | {"solver": {"linear": "iterative"}, "thermal": {"model": "cell"}},
        box | {"terminals": {"current_density": 1.0}},
        {"battery": battery, "thermal": {"model": "battery", "heat_transfer_coefficient": 10}},
    ):
        other = fxhomog.impedance(content | tables)
        assert all(other[name] == pytest.approx(values, rel=1e-4) for name, values in first.table.items())
    for part in ("real", "imaginary"):
        assert first[f"negative_{part}_Ohm"] + first[f"positive_{part}_Ohm"] == pytest.approx(first[f"{part}_Ohm"])


def test_multigrid_on_tetrahedra_gives_what_lu_does(tmp_path):
    content = at_rest([1e-3, 1.0, 1e3], geometry=sandwich(tmp_path / "cell.geo", "tetrahedra"))
    direct, iterative = (fxhomog.impedance(content | {"solver": {"linear": kind}}) for kind in ("direct", "iterative"))
    assert iterative.impedance == pytest.approx(direct.impedance, rel=1e-5)


def test_a_winding_s_first_instant_is_its_spectrum_at_the_highest_frequency():
    battery = {"kind": "cylinder", "preset": "18650", "elements": 300, "zones": 5}
    battery["foils"] = {"negative_tabs": [1.0], "positive_tabs": [0.3]}
    content = at_rest([1e8], battery=battery, thermal={"model": "battery", "heat_transfer_coefficient": 10})
    pulse = fxhomog.run(content | {"protocol": "Discharge at 1 A for 0.001 s"})
    jump = pulse.summary["design"]["initial_voltage_V"] - pulse["voltage_V"][0]
    assert fxhomog.impedance(content)["real_Ohm"][0] == pytest.approx(jump, rel=5e-3)


def test_the_pore_scale_has_the_spectrum_of_its_homogenised_model():
    def spectrum(model):
        content = column(2, model, thermal={}, impedance={"frequencies": [1e-5, 1e-2, 1.0]}, protocol="Rest for 1 s")
        return fxhomog.impedance(
            content, overrides={f"{side}.double_layer_capacitance": 0.2 for side in ("negative", "positive")}
        )

    assert spectrum("pore-scale").impedance == pytest.approx(spectrum("homogenised").impedance, rel=0.05)


def test_a_sweep_has_the_spectra_of_cells_that_start_at_its_points():
    content = at_rest([1e-3, 10.0], parameters=blended(), positive={"entropic_change": 2e-4})
    content["thermal"] = {"model": "lumped", "heat_transfer_coefficient": 10}
    sweep = fxhomog.impedance(content, overrides={"impedance.soc": [0.1, 0.9], "impedance.temperature": [275, 310]})
    assert sweep["spectrum"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4]
    for one in sweep.split():
        initial = {"soc": one["state_of_charge"][0], "temperature": one["temperature_K"][0]}
        alone = fxhomog.impedance(content | {"initial": initial})
        assert one.impedance == pytest.approx(alone.impedance, rel=1e-4)
        assert one.summary["spectra"][0]["voltage_V"] == pytest.approx(
            alone.summary["spectra"][0]["voltage_V"], abs=1e-5
        )


def test_an_aged_cell_is_swept_as_if_it_were_cycled_there_and_left_to_rest(tmp_path):
    ageing = {"sei": {"diffusivity": 1e-17}, "plating": False, "active_loss": {"law": "2e-5"}}
    content = at_rest([1e-3, 10.0], negative=ageing, ageing="okane-2022", initial={"soc": 0.9})
    content["positive"]["active_loss"] = False
    aged = fxhomog.run(content | {"protocol": "Discharge at 1C for 30 minutes"}, tmp_path)
    assert aged.summary["ageing"]["state_of_health"] < 0.99
    still = {"initial": {"checkpoint": tmp_path}, "negative.sei.diffusivity": 0.0, "negative.active_loss.law": "0 * x"}
    swept = fxhomog.impedance(content, overrides=still | {"impedance.soc": 0.7})
    cycled = fxhomog.impedance(
        content, overrides=still | {"protocol": ["Charge at C/10 until 70% SOC", "Rest for 3 days"]}
    )
    assert swept.impedance == pytest.approx(cycled.impedance, rel=2e-3)
    assert swept["real_Ohm"][1] > 1.05 * fxhomog.impedance(content, overrides={"initial.soc": 0.7})["real_Ohm"][1]


def test_measuring_leaves_a_simulation_as_it_was():
    first, second = (fxhomog.Simulation(at_rest([1.0])) for _ in range(2))
    first.advance(30, current=5.0)
    second.advance(30, current=5.0)
    assert len(second.impedance([0.1, 1, 10], soc=0.2, temperature=280.0).impedance) == 3
    assert first.advance(30, current=5.0) and second.advance(30, current=5.0)
    assert second["voltage_V"] == pytest.approx(first["voltage_V"], abs=1e-9)


def test_a_coarse_mesh_is_pointed_out_with_about_its_true_error():
    content = at_rest([1.0, 1e3])
    coarse, fine = fxhomog.impedance(content), fxhomog.impedance(by_default_mesh(content))
    [warning] = coarse.summary["warnings"]
    error = np.abs(coarse.impedance / fine.impedance - 1)
    assert error[0] < 0.01 and "at 1e+03 Hz" in warning and not fine.summary["warnings"]
    assert float(warning.split("up to ")[1].split("%")[0]) / 100 == pytest.approx(error[1], rel=0.6)


def test_a_missing_double_layer_is_named():
    content = at_rest([1.0, 1e6], positive={"double_layer_capacitance": 0.0}, half_cell={"working": "positive"})
    found = [text.split(": ")[1] for text in fxhomog.impedance(content).summary["warnings"] if "semicircle" in text]
    assert found == ["half_cell.double_layer_capacitance", "positive.double_layer_capacitance"]
    with pytest.raises(fxhomog.InputError, match="double_layer_capacitance: is 0, so no current"):
        fxhomog.impedance(content, overrides={"impedance.blocking": True})


def test_the_command_writes_spectra_that_are_drawn_with_a_measured_one(tmp_path):
    content = at_rest({"lowest": 0.01, "highest": 100, "per_decade": 2}, impedance={"soc": [0.3, 0.6]})
    file, out = write(tmp_path / "case.toml", content), tmp_path / "out"
    command("impedance", file, "--out", out)
    assert "--force" in one_error(command("impedance", file, "--out", out, status=2))
    spectra = fxhomog.load_spectra(out)
    assert json.loads((out / "impedance.json").read_text())["format_version"] == 1
    rows = np.genfromtxt(out / "spectrum_2.csv", delimiter=",")  # as impedance.py's readCSV does
    assert rows[:, 0] == pytest.approx(np.geomspace(0.01, 100, 9))
    assert rows[:, 1] + 1j * rows[:, 2] == pytest.approx(spectra.split()[1].impedance)

    first = spectra.split()[0]
    table = np.column_stack([first.frequencies, 1100 * first["real_Ohm"], -1100 * first["imaginary_Ohm"]])
    np.savetxt(
        tmp_path / "lab.txt", table[::-1], delimiter="\t", header="freq/Hz\tRe(Z)/mOhm\t-Im(Z)/mOhm", comments=""
    )
    picture, report = fxhomog.plot(out, measured=tmp_path / "lab.txt")
    assert is_a_picture(picture) and "9.1%" in report.read_text()
    nyquist = fxhomog.plot_spectra(spectra).axes[0]
    assert nyquist.get_aspect() == 1 and "10 mHz" in [text.get_text() for text in nyquist.texts]


def test_a_checkpoint_takes_a_double_layer_and_its_clogged_pores_count_in_both_tortuosities(tmp_path):
    film = {"plating": False, "sei": {"diffusivity": 5e-20}, "conductivity": 1e4}
    cell = {"ageing": "okane-2022", "half_cell": {"working": "negative"}, "negative": film}
    aged = fxhomog.run(case("Rest for 30 days", initial={"soc": 0.5}, **cell), tmp_path)
    cell |= {"negative": film | LAYER, "half_cell": cell["half_cell"] | LAYER, "initial": {"checkpoint": tmp_path}}
    settings = {"frequencies": [1.0], "blocking": True}
    [point] = fxhomog.impedance(case("Rest for 1 s", impedance=settings, **cell)).summary["spectra"]
    found = point["tortuosity"]["negative"]
    assert found["porosity"] == pytest.approx(0.25 * aged["pores_left_min"][-1], rel=0.01) and found["porosity"] < 0.2
    assert [found["through"], found["transmission_line"]] == pytest.approx([found["porosity"] ** -0.5] * 2, rel=0.03)
    spectra = fxhomog.impedance(case("Rest for 1 s", impedance={"frequencies": [1.0]}, **cell))
    assert "a real film adds an arc of its own" in str(spectra.summary["warnings"])
