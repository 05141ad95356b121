"""How steps control the cell, and how they end."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import POUCH, case, gap, plan, warned

import fxhomog
from fxhomog.numerics.denoising import Noise, denoised

HALF = {"initial": {"soc": 0.5}}


def test_each_control_holds_and_each_end_is_located():
    steps = [
        "Discharge at 15 W until 3.7 V",
        "Discharge at 2 Ohm for 1 minute",
        "Charge at 2500 mA for 1 hour or until 4.1 V",
        "Hold at 4.1 V until C/4",
        "Rest for 25 seconds",
    ]
    result = fxhomog.run(case(steps))
    V, current = ([result[name][result["step"] == k] for k in range(1, 6)] for name in ("voltage_V", "current_A"))
    assert V[0] * current[0] == pytest.approx(15, rel=1e-4)
    assert V[1] / current[1] == pytest.approx(2, rel=1e-4)
    assert current[2] == pytest.approx(-2.5)
    assert V[3] == pytest.approx(4.1)
    assert [V[0][-1], V[2][-1], current[3][-1]] == pytest.approx([3.7, 4.1, -1.25], abs=1e-8)
    assert result["step_time_s"][result["step"] == 5].tolist() == pytest.approx([0, 10, 20, 25])
    assert result["capacity_Ah"][-1] == pytest.approx(np.trapezoid(result["current_A"], result["time_s"]) / 3600, 1e-3)


def test_a_hold_may_start_with_a_jump_across_a_double_layer():
    content = case(["Rest for 1 hour", "Hold at 4.1 V for 10 s"], parameters="ecker-2015", initial={"soc": 0.5})
    plain, layered = (fxhomog.run(content | {"negative": {"double_layer_capacitance": c}}) for c in (0.0, 0.2))
    assert layered["current_A"].min() < 2 * plain["current_A"].min()
    assert layered["current_A"][-1] == pytest.approx(plain["current_A"][-1], rel=2e-3)


def test_a_cut_off_ends_the_run_unless_the_step_names_it_or_one_beyond():
    low = {"initial": {"soc": 0.05}}
    stopped = fxhomog.run(case(["Discharge at 1C for 1 hour", "Rest for 1 s"], **low))
    assert "lower cut-off" in stopped.summary["status"]
    assert (stopped["step"].max(), stopped["voltage_V"][-1]) == (1, pytest.approx(2.5))
    beyond = fxhomog.run(case(["Discharge at 1C until 2.3 V", "Rest for 1 s"], **low))
    assert (beyond.summary["status"], beyond["voltage_V"].min()) == ("completed", pytest.approx(2.3))


def test_a_step_that_has_already_ended_is_skipped_with_a_warning():
    with pytest.warns(UserWarning, match="step 1.*skipped"):
        result = fxhomog.run(case(["Charge at 1C until 4.0 V", "Discharge at 2C for 5 minutes"]))
    assert set(result["step"]) == {2}
    assert result["voltage_V"] == pytest.approx(fxhomog.run(case())["voltage_V"], abs=1e-6)


def test_a_temperature_ends_a_step_or_the_run():
    thermal = {"model": "lumped", "temperature_limit": 308.0}
    result = fxhomog.run(case(["Discharge at 2C until 30 °C", "Discharge at 2C", "Rest for 1 s"], thermal=thermal))
    assert [result["temperature_K"][result["step"] == k][-1] for k in (1, 2)] == pytest.approx([303.15, 308])
    assert "temperature limit" in result.summary["status"]


def test_repeats_and_a_trace_with_jumps_are_the_steps_written_out(tmp_path):
    pulse = ["Discharge at 10 A for 20 s", "Charge at 1 A for 20 s"]
    repeated = fxhomog.run(case([{"repeat": 2, "steps": pulse}], initial={"soc": 0.6}))
    assert gap(repeated, fxhomog.run(case(pulse * 2, initial={"soc": 0.6}))) == 0
    rows = zip([0, 20, 20, 40, 40, 60, 60, 80], [-10, -10, 1, 1] * 2, strict=True)
    (tmp_path / "pulses.csv").write_text("time,current\n" + "".join(f"{t},{i}\n" for t, i in rows))
    trace = fxhomog.run(case({"current": tmp_path / "pulses.csv", "discharge_sign": "negative"}, initial={"soc": 0.6}))
    for time in (10, 30, 50, 70, 80):
        first, second = (run["voltage_V"][np.isclose(run["time_s"], time)] for run in (trace, repeated))
        assert first == pytest.approx(second, abs=2e-5)


def test_a_trace_passes_its_own_charge(tmp_path):
    time, current = np.arange(60.0), np.random.default_rng(0).uniform(-5, 10, 60)
    np.savetxt(tmp_path / "drive.csv", np.column_stack([time, current]), delimiter=",")
    result = fxhomog.run(case({"current": tmp_path / "drive.csv"}, initial={"soc": 0.6}, output={"period": 0.5}))
    assert result["current_A"] == pytest.approx(np.interp(result["time_s"], time, current), abs=1e-6)
    assert result["capacity_Ah"][-1] == pytest.approx(np.trapezoid(current, time) / 3600, abs=5e-4)


@pytest.mark.parametrize(("quantity", "counter"), [("current", "capacity_Ah"), ("power", "energy_Wh")])
@pytest.mark.parametrize(("spacing", "rows"), [(0.1, 1), (1, 10), (60, 1)])
def test_a_train_of_short_pulses_passes_its_own_charge(quantity, counter, spacing, rows):
    values = 2.0 * (np.arange(301) % 100 >= 50) * (np.arange(301) % 100 < 50 + rows)
    result = fxhomog.run(case({quantity: values, "time": spacing * np.arange(301)}, initial={"soc": 0.5}))
    assert 3600 * result[counter][-1] == pytest.approx(spacing * values.sum(), rel=4e-3)
    assert result.cycles["charge_Ah"] == 0


def test_a_run_with_jumps_has_no_error_against_its_own_export(tmp_path):
    result = fxhomog.run(case({"repeat": 2, "steps": ["Discharge at 2C for 10 s", "Rest for 20 s"]}))
    result.to_bdf(tmp_path / "own.csv")
    assert "0.0 mV RMS" in fxhomog.plot_curves(result, measured=tmp_path / "own.csv").axes[0].lines[-1].get_label()


def test_a_limit_that_may_be_meant_in_degrees_gets_a_warning():
    assert warned("protocol[1]", "takes 35C as a current", protocol="Charge at 30 W limited by 35 C until 80% SOC")


def test_the_period_does_not_limit_the_time_step():
    counts = [fxhomog.run(case(output={"period": period})).summary["solver"]["time_steps"] for period in (0.1, 100)]
    assert counts[0] == counts[1] < 100


@pytest.mark.parametrize(("verb", "temperature"), [("Discharge", 263.15), ("Charge", 263.15), ("Discharge", 318.15)])
@pytest.mark.parametrize("parameters", ["lg-m50", "ecker-2015"])
def test_a_run_at_10c_reaches_a_cut_off(parameters, verb, temperature):
    initial = {"soc": float(verb == "Discharge"), "temperature": temperature}
    summary = fxhomog.run({"parameters": parameters, "protocol": f"{verb} at 10C", "initial": initial}).summary
    assert "cut-off" in summary["status"]
    assert abs(summary["lithium_error"]) < 1e-6


@pytest.mark.parametrize(
    ("step", "column", "value"),
    [
        ("Discharge at 1C until < 3.4 V", "voltage_V", 3.4),
        ("Discharge at 1C for 1 hour until > 0.25 V margin", "plating_margin_V", 0.25),
        ("Hold at 4 V until < 0.5 A", "current_A", -0.5),
        ("Hold at 4 V until > -0.5 A", "current_A", -0.5),
        ("Hold at 4 V until 60% SOC", "state_of_charge", 0.6),
        ("Charge at 4 V until 200mC", "current_A", -1),
        ("Hold at -1 A for 1 minute", "current_A", -1),
        ("Hold at 3 W until 100 mAh", "capacity_Ah", 0.1),
        ("Charge at 2000 mOhm until 2 Wh", "energy_Wh", -2),
        ("Discharge at 20 W until > 1.2C", "current_A", 6),
        ("Charge at 1C until 4.3 V or SOC 70%", "state_of_charge", 0.7),
        ("Charge at 2C until -10 mV plating margin", "plating_margin_V", -0.01),
        ({"power": [[0, 20], [3000, 20]], "until": "3.5 V"}, "current_A", 20 / 3.5),
        ({"time": [5, 105], "voltage": [3.75, 3.85], "until": ["1 Ah", "3.8 V"]}, "time_s", 50),
        ({"time": [0, 9, 900], "current": [-1, 5, 5], "until": "3.5 V or 4.1 V"}, "voltage_V", 3.5),
    ],
    ids=str,
)
def test_a_step_ends_where_its_wording_says(step, column, value):
    assert fxhomog.run(case(step, initial={"soc": 0.5}))[column][-1] == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("Discharge at 1C until 80 SOC", "80% SOC"),
        ("Charge at 1C until 20 V margin", "did you mean mV"),
        ("Discharge at 1 MOhm for 1 s", "milli or mega"),
        ("Rest until 1 Ah", "can never end"),
        ("Charge at 1C limited by 4.2 V", "can never end"),
        ("Hold at 4.2 V limited by 1C until C/20", "begins with Charge or Discharge"),
        ("Discharge at 1C limited by 20 mV margin until 3 V", "only a charge"),
        ("Charge at 1C limited by 2C for 1 s", "twice"),
        ("Charge at 1C limited by 40 °C for 1 s", "isothermal"),
        ("Charge at 1C limited by 80% SOC for 1 s", "until 80% SOC"),
        ("Rest for 1 s at 25 K ambient", "Celsius"),
        ({"time": [0, 2, 1], "current": [1, 1, 1]}, "goes back at entry 3"),
        ({"time": [0, 1], "current": [1, 1, 1]}, "equally long"),
        ({"time": [0, 1], "current": [1, np.nan]}, "entry 2 is not a finite"),
        ({"current": [1, 1, 1]}, "give `time`"),
        ({"time": [0, 1], "power": [5e3, 5e3]}, "if it is in mW"),
        ({"time": [0, 1], "voltage": [3700, 3700]}, "far above"),
        ({"time": [0, 1], "current": [1, 1], "power": [1, 1]}, "exactly one"),
        ({"time": [0, 1], "current": [1, 1], "time_column": "t"}, "does not apply"),
        ([[["Rest for 1 s"]]], "list within"),
    ],
    ids=str,
)
def test_a_step_that_makes_no_sense_is_refused(step, words):
    with pytest.raises(fxhomog.InputError, match=f"protocol.*{words}"):
        fxhomog.check(case(step))


@pytest.mark.parametrize(
    ("step", "words"),
    [("Charge at -1 A for 1 s", "is a discharge"), ("Hold at 4 V for 1 s or until 4.1 V", "can never end at 4.1 V")],
)
def test_odd_wording_that_pybamm_takes_gets_a_warning(step, words):
    assert warned("protocol[1]", words, protocol=step)


def test_the_ends_of_a_trace_are_in_the_designed_cell_s_c_rates():
    step = {"time": [0, 100], "current": [0, 10], "until": "1C"}
    assert fxhomog.run(case(step, design={"capacity": 2.0}))["time_s"][-1] == pytest.approx(20)


def test_a_voltage_trace_draws_the_current_that_made_it():
    time = np.linspace(0, 60, 241)
    driven = fxhomog.run(case({"time": time, "current": 5 * np.sin(time / 10)}, output={"period": 0.25}, **HALF))
    held = fxhomog.run(case({"time": time, "voltage": driven["voltage_V"]}, output={"period": 0.25}, **HALF))
    assert gap(driven, held, "current_A") < 0.01


@pytest.mark.parametrize("noise", [1e-3, 0.03])
def test_noise_costs_no_time_steps_and_a_pulse_within_it_stays(noise):
    time = np.arange(0, 600, 0.05)
    clean = np.where(time < 300, 5, -2 * np.exp((300 - time) / 100)) + 1.0 * (np.abs(time - 100) < 0.08)
    current = clean + np.random.default_rng(1).normal(0, noise, len(time))
    noisy, exact = (fxhomog.run(case({"time": time, "current": i}, **HALF)) for i in (current, clean))
    assert noisy.summary["solver"]["time_steps"] < len(time) / 20
    assert noisy["capacity_Ah"][-1] == pytest.approx(np.trapezoid(current, time) / 3600, abs=5e-4)
    assert noisy["current_A"][10] == pytest.approx(6, abs=4 * noise)
    assert gap(noisy, exact) < 2e-4 + 0.08 * noise


def test_noise_that_matters_is_reported_and_can_be_followed():
    time = np.arange(100.0)
    trace = {"time": time, "current": 5 + np.random.default_rng(2).normal(0, 0.1, len(time))}
    with pytest.warns(UserWarning, match="A RMS as noise"):
        fxhomog.run(case(trace))
    followed = fxhomog.run(case(trace | {"smooth": False}, output={"period": 1}))
    assert followed["current_A"] == pytest.approx(trace["current"], abs=1e-6)


@given(st.integers(0, 2**32), st.floats(0, 0.2), st.integers(2, 400))
@settings(max_examples=40)
def test_denoising_keeps_the_integral_the_ends_and_the_order(seed, spread, count):
    random = np.random.default_rng(seed)
    time = np.cumsum(random.choice([0, 0.1, 1], count, p=[0.02, 0.2, 0.78]))
    signal = np.array([time, np.sign(np.sin(time / 40)) + random.normal(0, spread, count)])
    found = denoised(signal, Noise(1e-5, 1e-3, 0.1, 0.1))
    assert np.trapezoid(found[1], found[0]) == pytest.approx(np.trapezoid(signal[1], signal[0]), abs=1e-9)
    assert np.array_equal(found[:, [0, -1]], signal[:, [0, -1]]) and (np.diff(found[0]) >= 0).all()


def test_a_step_s_ambient_holds_for_that_step_alone():
    design = {"volume": 2e-5, "surface_area": 0.005, "density": 2000.0, "specific_heat_capacity": 1000.0}
    thermal = {"model": "lumped", "heat_transfer_coefficient": 20, "ambient_temperature": 300.0}
    protocol = ["Rest for 400 s at 0 °C ambient", {"ambient_temperature": 320.0, "steps": "Rest for 400 s"}]
    result = fxhomog.run(case([*protocol, "Rest for 400 s"], design=design, thermal=thermal))
    temperature = 298.15
    for step, ambient in enumerate((273.15, 320, 300), 1):
        temperature = ambient + (temperature - ambient) / np.e
        assert result["temperature_K"][result["step"] == step][-1] == pytest.approx(temperature, abs=0.03)


@pytest.mark.parametrize("model", ["cell", "battery"])
def test_a_step_s_ambient_is_that_of_the_case_in_every_thermal_model(model):
    tables = {"battery": {"kind": "cylinder", "preset": "18650", "elements": 50, "zones": 1}} if model != "cell" else {}
    thermal = {"model": model, "heat_transfer_coefficient": 20}
    own = fxhomog.run(case("Discharge at 1C for 1 min in 280 K ambient", thermal=thermal, **tables))
    whole = fxhomog.run(case("Discharge at 1C for 1 min", thermal=thermal | {"ambient_temperature": 280.0}, **tables))
    assert gap(own, whole, "temperature_K") < 1e-6 < 298.15 - own["temperature_K"][-1]


def test_an_isothermal_cell_is_at_its_step_s_ambient_and_an_insulated_one_says_that_it_is_not():
    cold = fxhomog.run(case("Discharge at 2C for 5 minutes at 0 °C ambient"))
    assert gap(cold, fxhomog.run(case(initial={"temperature": 273.15}))) < 1e-5
    with pytest.warns(UserWarning, match="does not feel its ambient"):
        fxhomog.run(case("Rest for 1 s at 0 °C ambient", thermal={"model": "lumped", "heat_transfer_coefficient": 0}))


def test_a_run_whose_steps_are_all_skipped_says_so_and_has_the_cell_at_rest(tmp_path):
    with pytest.warns(UserWarning) as caught:
        fxhomog.run(case("Charge at 1C until 4 V"), tmp_path)
    result = fxhomog.load_result(tmp_path)
    assert "every step was skipped" in str(caught[-1].message)
    assert result["current_A"].tolist() == [0] and result.field_times().tolist() == [0]
    assert result["voltage_V"] == pytest.approx(result.summary["design"]["initial_voltage_V"])


def test_an_external_short_runs_and_is_called_rough():
    mesh = {"negative": 10, "positive": 10}
    with pytest.warns(UserWarning, match="as rough"):
        result = fxhomog.run(case("Discharge at 20 mOhm for 30 s or until 1 mV", mesh=mesh))
    assert (result["time_s"][-1], abs(result.summary["lithium_error"]) < 1e-6) == (30, True)


def test_a_hold_after_a_jump_runs_with_a_double_layer_in_3d():
    layer = {"double_layer_capacitance": 0.2}
    tables = {"negative": layer, "positive": layer, "geometry": POUCH, "mesh": plan(2), "initial": {"soc": 0.05}}
    content = case(["Discharge at 2C until 2.5 V", "Hold at 4.2 V for 1 s"], solver={"linear": "iterative"}, **tables)
    plain = content | {"negative": {}, "positive": {}}
    assert fxhomog.run(content)["current_A"][-1] == pytest.approx(fxhomog.run(plain)["current_A"][-1], rel=0.02)


@pytest.mark.parametrize(
    ("step", "advice"),
    [
        ("Discharge at 2 kW for 1 s", "lower the step's power"),
        ("Discharge at 1 Ohm for 1 s", "raise the step's resistance"),
        ("Hold at 4 V for 1 s", "bound the current"),
        ({"time": [0, 1], "current": [1, 1]}, "the trace's unit and sign"),
    ],
    ids=str,
)
def test_the_advice_after_a_failure_fits_the_step(monkeypatch, step, advice):
    monkeypatch.setattr("fxhomog.numerics.bdf.Bdf.advance", lambda *_: False)
    with pytest.raises(fxhomog.SolveError, match=advice):
        fxhomog.run(case(step))
