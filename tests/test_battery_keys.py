"""Each key of a battery changes the result, or says that it does not."""

import pytest
from support import case

import fxhomog
from fxhomog.inputs.job import load_job
from fxhomog.simulation.idle_battery_keys import battery_warnings

POUCH = {"kind": "pouch", "thickness": 0.01, "width": 0.04, "height": 0.06, "elements": 27}
ROUND = {"kind": "cylinder", "preset": "21700", "elements": 100}
FOILS = ROUND | {"foils": {"negative_tabs": [0.2, 1.0], "positive_tabs": "tabless"}}


def battery(shape, cooling=None, **tables):
    thermal = {"model": "battery", "heat_transfer_coefficient": 0} | (cooling or {})
    return case("Discharge at 2C for 4 minutes", battery=shape, thermal=thermal, **tables)


def with_factor(law):
    collectors = dict.fromkeys(("negative_collector", "positive_collector"), {"conductivity_factor": law})
    return fxhomog.run(battery(FOILS | {"zones": 4, "thermal_conductivity": 1e3}, **collectors))


def test_the_foils_follow_their_collectors_factor_of_temperature():
    plain, halved, warming = map(with_factor, (1, 0.5, "1 / (1 + (T - 298.15) / 10)"))
    assert halved["heat_foils_W"] == pytest.approx(2 * plain["heat_foils_W"], rel=0.02)
    resistance = 1 + (warming["temperature_K"] - 298.15) / 10
    assert resistance[-1] > 2
    assert warming["heat_foils_W"] == pytest.approx(resistance * plain["heat_foils_W"], rel=0.03)
    # The circuit sees that resistance too.
    assert plain["voltage_V"][0] - halved["voltage_V"][0] == pytest.approx(plain["heat_foils_W"][0] / 10, rel=0.03)
    assert abs(warming.summary["energy_balance"]["error"]) < 1e-3


def test_a_factor_that_turns_negative_in_the_foils_is_refused():
    with pytest.raises(fxhomog.InputError, match="negative_collector.conductivity_factor: must be positive"):
        with_factor("(300 - T) / abs(300 - T)")


@pytest.mark.parametrize(
    ("content", "key"),
    [
        (battery(POUCH | {"tab_width": 0.005}), "battery.tab_width"),
        (battery(POUCH | {"tab_width": 0.005}, {"heat_transfer_coefficient": {"tabs": 50}}), None),
        (battery(POUCH | {"tab_width": 0.005}, {"heat_transfer_coefficient": {"edges": 50}}), None),
        (battery(FOILS), None),
        (battery(FOILS | {"zones": 1}), "battery.zones"),
        (battery(FOILS | {"zones": 3}), None),
        (battery(FOILS, geometry={"kind": "pouch", "width": 0.1, "height": 0.1}), "battery.foils"),
        (battery(ROUND | {"diameter": 0.02, "height": 0.05, "mandrel_diameter": 0.003}), "battery.preset"),
        (battery(ROUND, separator={"thermal_conductivity_factor": 2}), None),
        (battery(ROUND, separator={"thermal_conductivity_factor": "T / 300"}), "separator.thermal_conductivity_factor"),
        (
            battery(ROUND | {"thermal_conductivity": 1}, negative={"thermal_conductivity": 2}),
            "negative.thermal_conductivity",
        ),
        (battery({"kind": "mesh", "file": __file__, "elements": 100}), "battery.elements"),
        (battery({"kind": "mesh", "file": __file__, "layers": "z", "thermal_conductivity": 1}), "battery.layers"),
    ],
)
def test_a_key_that_does_nothing_is_pointed_out(content, key):
    job = load_job(content)
    job.warnings.clear()
    battery_warnings(job)
    assert [warning.split(": ")[1] for warning in job.warnings] == ([key] if key else [])


def test_zones_that_the_cooling_does_not_need_are_pointed_out():
    summary = fxhomog.run(battery(POUCH | {"zones": 5}) | {"protocol": "Rest for 1 s"}).summary
    assert summary["battery"]["zones"] == 1
    assert any("battery.zones: only one is used" in warning for warning in summary["warnings"])
