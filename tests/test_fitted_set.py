"""The set "lg-m50-fitted", and the resistance that a set may carry."""

import json

import numpy as np
import pytest

import fxhomog
from fxhomog.inputs.bpx_file import read_bpx
from fxhomog.inputs.parameter_source import BUILT_IN

SET = BUILT_IN["lg-m50-fitted"]
RESISTANCE = json.loads(SET.read_text())["Parameterisation"]["User-defined"]["fxhomog"]["terminals"]["resistance"]
HEAT = {"model": "lumped", "heat_of_mixing": True}  # as in the starters, whose compiled kernels then serve here too
CELL = {"parameters": "lg-m50-fitted", "thermal": HEAT}
PULSE = CELL | {"protocol": "Discharge at 5 A for 1 s"}


def test_it_is_a_physical_cell_and_gets_no_warning():
    checked = fxhomog.check(PULSE | {"ageing": "okane-2022"})
    design = checked["design"]
    assert not checked["warnings"]
    assert (design["empty_voltage_V"], design["full_voltage_V"]) == pytest.approx((2.5, 4.2), abs=1e-4)
    assert 4.9 < design["capacity_Ah"] < 5.2
    assert 1.05 < design["np_ratio"] < 1.25
    cell = read_bpx(SET)[0]
    assert 800 < cell.specific_heat_capacity < 1200
    x = np.linspace(0.02, 0.98, 200)
    for side in ("negative", "positive"):
        (kind,) = cell.layers[side].populations
        assert np.diff(kind.ocp(x, 298.15)).max() < 1e-4
        assert np.abs(kind.entropic_change(x, 298.15)).max() < 5e-4
        assert 1e-15 < kind.diffusivity(x, 298.15).min() <= kind.diffusivity(x, 298.15).max() < 1e-13
        for law, point in ((kind.diffusivity, (x,)), (kind.exchange_current_density, (x, 1000.0))):
            energy = law.activation_energy + 8.314 * np.log(law(*point, 300.0) / law(*point, 280.0)) / (
                1 / 280 - 1 / 300
            )
            assert 1e4 < np.min(energy) <= np.max(energy) < 1.01e5


# From W. D. Widanage's rate tests (Simscape-Battery-Library, MIT licence): the current, the first voltage and
# temperature, and then the A h to 2.5 V and the temperature's rise.
@pytest.mark.parametrize(
    ("amperes", "voltage", "celsius", "capacity", "rise"),
    [(0.5, 4.1316, -0.5, 4.430, 2.0), (10, 4.1335, -0.3, 4.561, 42.1), (10, 4.1794, 24.6, 4.860, 32.9)],
)
def test_it_gives_the_measured_capacity_and_heat(amperes, voltage, celsius, capacity, rise):
    kelvin = celsius + 273.15
    thermal = HEAT | {"ambient_temperature": kelvin}
    start = {"voltage": voltage, "temperature": kelvin}
    run = fxhomog.run(
        CELL | {"protocol": f"Discharge at {amperes} A until 2.5 V", "initial": start, "thermal": thermal}
    )
    assert run["capacity_Ah"][-1] == pytest.approx(capacity, rel=0.015)
    assert run["temperature_K"][-1] - kelvin == pytest.approx(rise, abs=1.5)


def test_its_export_is_the_same_cell(tmp_path):
    case = CELL | {"protocol": "Discharge at 1C until 3 V", "initial": {"soc": 0.3, "temperature": 278.15}}
    with pytest.warns(UserWarning) as caught:
        fxhomog.export_bpx(case, tmp_path / "cell.json")
    assert any("terminals.resistance" in str(one.message) for one in caught)
    again = fxhomog.run(case | {"parameters": tmp_path / "cell.json"})
    assert again["voltage_V"] == pytest.approx(fxhomog.run(case)["voltage_V"], abs=1e-6)


@pytest.mark.parametrize(("keys", "share"), [({}, 1), ({"design.area": 2 * 0.1027}, 0.5)])
def test_a_set_s_resistance_follows_the_area_and_yields_to_the_case_s(keys, share):
    own = fxhomog.run(PULSE, overrides=keys)
    without = fxhomog.run(PULSE, overrides=keys | {"terminals.resistance": 0})
    assert without["voltage_V"][-1] - own["voltage_V"][-1] == pytest.approx(5 * share * RESISTANCE, rel=1e-3)
    assert own.summary["input"]["terminals"]["resistance"] == pytest.approx(share * RESISTANCE)


def test_a_set_s_resistance_has_a_derivative():
    found = fxhomog.sensitivities(PULSE, ["terminals.resistance"])
    assert found.series["terminals.resistance"]["voltage_V"][-1] == pytest.approx(-5, rel=1e-3)


def test_a_set_s_resistance_is_left_out_where_its_foils_do_not_belong():
    pouch = {"geometry": {"kind": "pouch", "width": 0.1, "height": 0.1}, "design": {"layers": 10}}
    (warning,) = fxhomog.check(PULSE | pouch)["warnings"]
    assert "terminals.resistance" in warning and "left out" in warning
    assert not fxhomog.check(PULSE | pouch | {"terminals": {"resistance": 0}})["warnings"]
    half = fxhomog.run(PULSE | {"half_cell": {"working": "positive", "exchange_current_density": 20}, "thermal": {}})
    assert half.summary["input"]["terminals"]["resistance"] == 0


def test_a_fast_charge_is_told_that_no_charge_was_measured():
    fast, slow = (fxhomog.check(PULSE | {"protocol": f"Charge at {rate} until 4.2 V"}) for rate in ("2C", "C/2"))
    assert "fitted to discharges alone" in str(fast["warnings"]) and not slow["warnings"]
