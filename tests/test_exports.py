"""Cyclers' exports give the test that was written into them, or a message with the cause."""

import gzip
import re
import subprocess
import sys
import warnings
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pandas
import pytest
from cyclers import CURRENT, LAYOUTS, START, STEPS, TIME, VOLTAGE, export, records, workbook
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

import fxhomog
from fxhomog.cli import main
from fxhomog.inputs.trace import read_trace

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FOLDER = ROOT / "tests" / "format_1" / "finished"
PLAIN = "Time (s),Current (A),Voltage (V)"
MACCOR = "Rec#\tStep\tTest (Sec)\tAmps\tVolts\tState"
MACCOR_ROW = "{n}\t{step}\t{t}\t{i:.3f}\t{v}\t{state}"
WITH_A_SENSOR = {"Maccor with days", "Maccor with no state", "Arbin", "Arbin with no units", "Neware in levels"}
WITH_A_SENSOR |= {
    "BioLogic",
    "Digatron",
    "Digatron with #",
    "Basytec",
    "Novonix",
    "PEC",
    "Battery Data Format",
    "PyBaMM",
}
STAMPED = "Data_Point,Date_Time,Test_Time(s),Current(A),Voltage(V)"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("exports") / "test.txt"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def is_the_test(test, rows=slice(None)):
    expected = np.array([TIME, CURRENT, VOLTAGE]).T[rows]
    return test[["time_s", "current_A", "voltage_V"]].to_numpy() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_test_with_no_warning(saved, name):
    path = saved(LAYOUTS[name])
    test = fxhomog.read_test(path)
    assert is_the_test(test) and name.startswith(test.attrs["maker"])
    assert ("temperature_K" in test) == (name in WITH_A_SENSOR)
    assert np.asarray(test.get("temperature_K", 298.15)) == pytest.approx(298.15)
    assert np.array_equal(read_trace(path, "current"), test[["time_s", "current_A"]].to_numpy().T)
    assert read_trace(path, "power")[1] == pytest.approx(np.multiply(CURRENT, VOLTAGE), abs=1e-3)
    assert read_trace(path, "voltage")[1] == pytest.approx(VOLTAGE, abs=1e-4)


def test_a_chinese_code_page_and_a_packed_file(saved):
    assert is_the_test(fxhomog.read_test(saved(LAYOUTS["Neware in Chinese"].encode("gbk"))))
    assert is_the_test(fxhomog.read_test(saved(gzip.compress(LAYOUTS["Battery Data Format"].encode()))))


def test_what_was_taken_is_said(saved):
    taken = fxhomog.read_test(saved(LAYOUTS["Maccor in minutes"])).attrs
    assert taken["columns"]["time_s"] == "TestTime" and taken["units"]["time_s"] == "min"
    assert taken["discharge_sign"] == "unsigned" and "'Md'" in taken["sign_reason"] and "DPT Time" in taken["notes"][0]
    taken = fxhomog.read_test(saved(LAYOUTS["Neware with a step's clock and no sign"])).attrs
    assert taken["rows_dropped"] == {"summaries": 3} and "adding up 3 step(s)" in taken["notes"][0]


@pytest.mark.parametrize(
    ("titles", "cells", "expected"),
    [
        ("Temp [F]", "77", {"temperature_K": 298.15}),
        ("T", "298.15", {"temperature_K": 298.15}),
        ("Temperature,Chamber temp (°C)", "25,40", {"temperature_K": 298.15, "ambient_temperature_K": 313.15}),
        ("Ambient_Temperature_C,Temperature setpoint", "40,40", {"ambient_temperature_K": 313.15}),
        ("Cell temperature (C),Temp 2 (C)", ",25", {"temperature_K": 298.15}),
        ("Temp 1,Temp 2", "-67,25", {"temperature_K": 298.15}),
        ("Temp 1,Temp 2", "0,25", {"temperature_K": 298.15}),
        ("Temp (deg C)", "-327.6", {}),
    ],
)
def test_temperatures_come_in_kelvin_and_the_chamber_is_not_the_cell(saved, titles, cells, expected):
    test = fxhomog.read_test(saved(export(f"{PLAIN},{titles}", "{t},{own},{v}," + cells)))
    assert test.iloc[-1, 3:].to_dict() == pytest.approx(expected) and is_the_test(test)


def test_a_gap_in_one_column_does_not_lose_the_others(saved):
    path = saved(f"{PLAIN},Temp (C)\n0,1,3.7,25\n10,1,#N/A,\n20,1,3.6,26\n")
    with pytest.warns(UserWarning, match="line 3: '#N/A' is not a number, in the column 'Voltage"):
        test = fxhomog.read_test(path)
    assert test.isna().sum().tolist() == [0, 0, 1, 1]
    assert read_trace(path, "current").tolist() == [[0, 10, 20], [1, 1, 1]]


REFUSED = [
    (export(STAMPED, "{n},{at},{ms},{i},{v}"), {}, "clocks disagree.*as if the unit were ms"),
    (export(STAMPED, "{n},{at},{t},{i},{v}"), {"time_unit": "min"}, "clocks disagree"),
    (export("Rec#,TestTime,Amps,Volts", "{n},{min},{i},{v}"), {}, "minutes or seconds"),
    (export(STAMPED, "{n},{at},{t},({size}),{v}"), {}, r"line 2: '\(0.0\)' is not a number"),
    (export(MACCOR, MACCOR_ROW).replace("\t300\t", "\tabout 300\t"), {}, "line 8: 'about 300' is not a number"),
    (export(PLAIN, "{t},{own},{mv}"), {}, "looks like millivolts"),
    (export(PLAIN, "{t},{own},{v}"), {"discharge_sign": "negative"}, "the voltage rises in discharge"),
    (export(PLAIN, "{t},{own},{v}"), {"discharge_sign": "minus"}, "must be 'positive' or 'negative'"),
    (export(PLAIN, "{t},{own},{v}"), {"temperature_column": "T9"}, "no column 'T9'"),
    (export(PLAIN, "{t},{own},{v}"), {"sheet": "record"}, "is not a workbook"),
    (export(PLAIN, "{s},{own},{v}"), {}, "line 5: the time goes back"),
    (export(MACCOR, MACCOR_ROW), {"discharge_sign": "positive"}, "by the column 'State', 'Amps' is negative"),
    (export(MACCOR, MACCOR_ROW, ("R", "C", "D")), {}, "'State' says, but then the voltage rises"),
    (export("Time,Current,State", "{t},{i},{state}", ("R", "D", "D")), {}, "line 16: the sign of 'Current' disagrees"),
    (LAYOUTS["Maccor in minutes"], {"discharge_sign": "positive"}, "leave it out"),
    ("Rec#,Test (Sec),Amps,Volts\n1,0,1,3.5\n2,900,1,4.1\n3,1800,1,3.4\n", {}, "as if it had no sign"),
    (export(PLAIN, "{t},{own},{v}") + "Time (s),Current (mA),Voltage (V)\n1400,1,3\n", {}, "line 27: a second header"),
    (export(STAMPED, "{n},{at},{t},{i},{v}") * 2, {}, "line 28: the time goes back, as if another test began"),
    (export("a,b,c", "{t},{own},{v}"), {}, "no header names.*the file has 'a', 'b', 'c'"),
    (b"BIO-LOGIC MODULAR FILE\x1a\0\0\0MODULE", {}, r"export it as text \(.mpt\)"),
    (b"NEWARE2024\0\0\0\1", {}, "binary Neware"),
    (b"\0\1\0\0Standard Jet DB\0\1", {}, "Arbin"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0\0\1", {}, "save it as .xlsx"),
    (b"PK\3\4 and no more", {}, "damaged workbook"),
]


@pytest.mark.parametrize(("content", "options", "cause"), REFUSED, ids=[cause for *_, cause in REFUSED])
def test_a_contradiction_is_refused_with_its_cause(saved, content, options, cause):
    with pytest.raises(fxhomog.InputError, match=f"test.txt: .*{cause}"):
        fxhomog.read_test(saved(content), **options)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (export(STAMPED, "{n},{at},{ms},{i},{v}"), {"time_unit": "ms"}),
        (export(STAMPED, "{n},{at},{ms},{i},{v}"), {"time_column": "Date_Time"}),
        (export("Rec#,TestTime,Amps,Volts", "{n},{min},{i},{v}"), {"time_column": "TestTime [min]"}),
        (export("Time,Amps,Volts", "{t},{own},{mv}"), {"voltage_column": "volts [mV]"}),
        (
            export("Time,I,U", "{t},{ma},{mv}"),
            {"current_unit": "mA", "voltage_unit": "mV", "discharge_sign": "negative"},
        ),
        (export("a,b,c", "{t},{own},{v}"), {"time_column": "a", "current_column": "b", "voltage_column": "c"}),
        (export("", "{v} {t} {own}"), {"time_column": "2", "current_column": "3", "voltage_column": "1"}),
        (export(PLAIN + ",What", "{t},{size},{v},{state}"), {"state_column": "What"}),
        (export("Step,Step Time (s),Current,Voltage", "{step},{s},{own},{v}"), {}),
        (export("Date;Time;Current;Voltage", "{at:%d.%m.%Y};{at:%H:%M:%S};{own};{v}"), {}),
        (export("Current（A）,Voltage（V）,Time", "{own},{v},{at:%m/%d/%y %I:%M %p}").strip(), {}),
        (export("t,I,U" + "".join(f",x{k}" for k in range(10, 50)), "{t},{own},{v}"), {}),
        (LAYOUTS["BioLogic with dates"].replace("03/14/", "03/04/").replace("03/15/", "03/05/"), {}),
        (export("# Time (s) Current (A) Voltage (V)", "{t} {own} {v}"), {}),
        (export(PLAIN + ",Note", '{t},{own},{v},"one\ntwo, three"'), {}),
        (export(PLAIN + ",Note", '{t},{own},{v},"5 inches'), {}),
        (export(PLAIN, '"{t},{own},{v}"', tail="End of test\n"), {}),
    ],
)
def test_options_and_other_forms_give_the_test(saved, content, options):
    assert is_the_test(fxhomog.read_test(saved(content), **options))


def test_a_second_header_may_have_a_preamble_and_another_order(saved):
    first = records(MACCOR_ROW)[:9]
    second = records("{n}\t{step}\t{t}\t{v}\t{i}\t{state}")[9:]
    lines = [MACCOR, *first, "Date of Test:\t03/14/2024", "Rec#\tStep\tTest (Sec)\tVolts\tAmps\tState", *second, ""]
    test = fxhomog.read_test(saved("\n".join(lines)))
    assert is_the_test(test) and test.attrs["rows_dropped"] == {"text": 1, "repeated headers": 1}


def test_a_clock_that_begins_again_is_joined_by_the_stamps(saved):
    lines = records("{n},{at},{t},{i},{v}")[:14] + [STAMPED] + records("{n},{at},{s},{i},{v}")[14:]
    later = [line.replace("2024-03-15 00:", "2024-03-15 02:") for line in lines[15:]]
    with pytest.warns(UserWarning, match="begins again 1 time.*line 17"):
        test = fxhomog.read_test(saved("\n".join([STAMPED, *lines[:15], *later, ""])))
    assert test["time_s"].tolist() == TIME[:14] + [time + 7200 for time in TIME[14:]]


def test_a_pause_is_told_of_and_summer_time_is_not(saved):
    text = export(STAMPED, "{n},{at},{t}.5,{i},{v}")
    assert is_the_test(fxhomog.read_test(saved(text.replace("-15 00:", "-15 01:"))))
    with pytest.warns(UserWarning, match="stood still for 18000 s"):
        assert is_the_test(fxhomog.read_test(saved(text.replace("-15 00:", "-15 05:"))))


def test_a_cycler_s_row_out_of_turn_is_left_out(saved):
    text = export(MACCOR, MACCOR_ROW).replace("\n7\t2\t300\t", "\n7\t2\t0\t")
    with pytest.warns(UserWarning, match="goes back in 1 row.*line 8"):
        assert is_the_test(fxhomog.read_test(saved(text)), np.arange(len(TIME)) != 6)


def test_a_voltage_against_the_default_sign_is_followed_aloud(saved):
    path = saved(export(PLAIN, "{t},{i},{v}"))
    said = []
    assert read_trace(path, "current", warn=said.append)[1].tolist() == CURRENT
    assert len(said) == 1 and "test.txt: the voltage shows that 'Current (A)' is negative" in said[0]
    assert read_trace(path, "current", discharge_sign="negative")[1].tolist() == CURRENT


@settings(max_examples=20)
@given(st.integers(0, 1000), st.sampled_from([1, 5, 40]), st.sampled_from([1, -1]), st.sampled_from([0, 0.5, 2]))
def test_the_voltage_shows_the_sign_of_a_rough_or_a_smooth_drive_cycle(saved, seed, smoothing, sign, mean):
    noise = np.random.default_rng(seed).normal(size=(2, 600))
    swings = np.convolve(np.convolve(noise[0], np.ones(smoothing), "same"), np.ones(smoothing), "same")
    current = mean + swings / swings.std()
    voltage = 4 - 0.03 * current - 1e-4 * np.cumsum(current) + 1e-4 * noise[1]
    rows = "".join(f"{t},{sign * i},{v}\n" for t, (i, v) in enumerate(zip(current, voltage, strict=True)))
    said = []
    assert np.array_equal(read_trace(saved(f"{PLAIN}\n{rows}"), "current", warn=said.append)[1], current)
    assert len(said) == (sign < 0)


def test_a_hold_an_easing_load_or_a_late_voltage_does_not_speak_against_the_sign(saved):
    hold = "0,-2,4.19\n30,-1.8,4.2\n60,-1.5,4.2\n"
    easing = "0,3,3.5\n600,1,3.6\n"
    late = "0,2,2.51\n20,0,2.5\n140,0,2.9\n"
    for rows in (hold, easing, late):
        test = fxhomog.read_test(saved(f"{PLAIN}\n{rows}"), discharge_sign="positive")
        assert test.attrs["sign_reason"].startswith("as given")


def test_a_power_takes_the_current_s_direction_and_is_checked_against_it(saved):
    path = saved(export(f"{MACCOR}\tPower (mW)", MACCOR_ROW + "\t{p}"))
    with pytest.warns(UserWarning, match="0.001 times the product"):
        assert np.sign(read_trace(path, "power")[1]).tolist() == np.sign(CURRENT).tolist()
    path = saved("Time / s,Power / kW\n0,-0.5\n9,1\n")
    assert read_trace(path, "power", discharge_sign="negative").tolist() == [[0, 9], [500, -1000]]


def test_traces_keep_the_bits_that_checkpoints_have_hashed(saved):
    text = "Time (min),Current (mA)\n0.1,123.456789012345678\n0.7,0\n"
    expected = np.array([[0, 60 * 0.7 - 60 * 0.1], [-(1e-3 * 123.456789012345678), -0.0]])
    assert read_trace(saved(text), "current", discharge_sign="negative").tobytes() == expected.tobytes()
    # The stamps were taken before "Run Time" was known. They stay, unless they are too coarse for the records.
    text = "Date and Time,Run Time (h),Current\n2024-03-14 09:00:00,0,1\n2024-03-14 09:02:00,0.0333,1\n"
    assert read_trace(saved(text), "current")[0].tolist() == [0, 120]
    text += "2024-03-14 09:02:00,0.0334,1\n"
    assert read_trace(saved(text), "current")[0] == pytest.approx([0, 119.88, 120.24])


def told(path, **options):
    """The test, and its warnings as one text."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        test = fxhomog.read_test(path, **options)
    return test, " ".join(test.attrs["warnings"])


def electrodes(titles, template, counter=0.12):
    rows = zip(TIME, CURRENT, VOLTAGE, strict=True)
    lines = [f"{t},{-i}," + template.format(we=v + counter, ce=counter, cell=v) for t, i, v in rows]
    return "\n".join([f"time/s,I/A,{titles}", *lines, ""])


@pytest.mark.parametrize("title", ["Ewe-Ece/V", "<Ewe-Ece>/V", "Ecell/V", "<Ecell>/V"])
def test_the_cell_s_voltage_comes_before_an_electrode_s(saved, title):
    test = fxhomog.read_test(saved(electrodes(f"Ewe/V,Ece/V,{title}", "{we},{ce},{cell}")))
    assert is_the_test(test) and "voltage_column may name another: 'Ewe/V', 'Ece/V'" in test.attrs["notes"]


def test_a_live_counter_electrode_is_subtracted_unless_a_column_is_named(saved):
    path = saved(electrodes("Ewe/V,Ece/V", "{we},{ce}"))
    test, said = told(path)
    assert is_the_test(test) and "'Ece/V' is live" in said
    assert read_trace(path, "voltage", column="Ewe/V")[1] == pytest.approx(np.add(VOLTAGE, 0.12))
    assert is_the_test(fxhomog.read_test(saved(electrodes("Ewe/V,Ece/V", "{we},{ce}", counter=0))))


def pulses(titles, currents, sign=1, interval=10, noise=0.0, lag=0):
    """Ten rows for each current, whose size alone is written, from a cell of 20 mΩ."""
    current = np.repeat(currents, 10)
    voltage = 3.7 - 0.02 * np.roll(current, lag) - 2e-4 * np.cumsum(current)
    voltage += noise * np.random.default_rng(0).normal(size=len(current))
    rows = enumerate(zip(current, voltage, strict=True))
    return "\n".join([titles, *(f"{interval * n},{sign * abs(i)},{v:.5f},{n}" for n, (i, v) in rows), ""])


@pytest.mark.parametrize("titles", [f"{PLAIN},Row", "Test_Time(s),Current(A),Voltage(V),Data_Point"])
@pytest.mark.parametrize(
    ("currents", "options"),
    [
        ([0, 5, 0, -3, 0], {}),
        ([0, 5, 0, -3, 0], {"sign": -1, "noise": 1e-3, "lag": 1}),
        ([0, 5, 0, -3, 0], {"interval": 300}),
        ([5, 0, -3], {}),
        ([0, 5, -3, 0], {}),
        ([0, 2, -2], {}),
        ([0, 1] * 30 + [0, -1], {}),
    ],
)
def test_the_voltage_s_jumps_show_that_a_current_has_no_sign(saved, titles, currents, options):
    path = saved(pulses(titles, currents, **options))
    with pytest.raises(fxhomog.InputError, match="as if it had no sign"):
        read_trace(path, "current")
    assert "as if it had no sign" in told(path, discharge_sign="positive")[1]


@pytest.mark.parametrize("options", [{}, {"noise": 0.01}, {"lag": 1}, {"lag": -1}, {"interval": 300}])
def test_pulses_of_one_direction_are_not_taken_for_both(saved, options):
    path = saved(pulses(f"{PLAIN},Row", [0, 5, 0, 0.5, 5, 2, 0, 1] * 20, **options))
    assert fxhomog.read_test(path)["current_A"].min() == 0


def test_a_state_column_is_found_by_its_words_and_a_label_is_not(saved):
    states = ("Rest", "CC Discharge", "CC-CV Charge")
    text = export(f"{PLAIN},Name,Mode,Action", "{t},{size},{v},charge test,CC,{state}", states)
    test = fxhomog.read_test(saved(text))
    assert is_the_test(test) and "'Action'" in test.attrs["sign_reason"]


def logged(title, times):
    return "\n".join([f"{title},Current (A)", *(f"{time},1" for time in times), ""])


def stamps(start, leap, form="%Y-%m-%d %H:%M:%S"):
    """Ten rows a minute apart, with a leap of so many hours after the fifth."""
    first = datetime.fromisoformat(start)
    return [f"{first + timedelta(minutes=n, hours=leap * (n >= 5)):{form}}" for n in range(10)]


@pytest.mark.parametrize(
    ("title", "times", "interval", "warning"),
    [
        ("Date Time", stamps("2024-03-31 01:55", 1), 60, "line 7: .* that hour is left out"),
        ("Date Time", stamps("2024-10-27 02:55", -1), 60, "line 7: .* that hour is added"),
        ("Time", stamps("2023-11-05 01:55", -1, "%d.%m.%Y %I:%M:%S %p"), 60, "that hour is added"),
        ("Date,Time", stamps("2024-03-31 01:55", 1, "%d.%m.%Y,%H:%M:%S"), 60, "that hour is left out"),
        ("timestamp", [1710420600000 + 500 * n for n in range(10)], 0.5, "Unix time in ms"),
        ("Time", stamps("2024-03-14 23:55", 0, "%H:%M:%S"), 60, "pass midnight 1 time.*line 7"),
        ("Time", stamps("2024-03-14 23:55", 0, "%I:%M:%S.000 %p"), 60, "pass midnight"),
        ("Time [hh:mm]", [f"{hour % 24}:30" for hour in range(20, 80)], 3600, "pass midnight 3 time"),
        ("Test Time", stamps("2024-03-14 00:00", 0, "%M:%S.0"), 60, "shows no hours"),
        ("Test Time", stamps("2024-03-14 00:55", 0, "%M:%S.0"), 60, "shows no hours"),
        ("Time [mm:ss]", ["59:00", "60:00", "61:00"], 60, "^$"),
        ("Time [d]", [45365.5 + n / 8640 for n in range(10)], 10, "^$"),
        ("Time", [45365.5, 45366.5, 45367.5], 1, "^$"),
        ("Total Time", stamps("2024-03-14 00:00", 0, '="%H:%M:%S.000"'), 60, "^$"),
        ("Total Time", stamps("2024-03-14 00:00", 0, '"=""%H:%M:%S"""'), 60, "^$"),
    ],
)
def test_each_form_of_a_clock_gives_even_rows(saved, title, times, interval, warning):
    said = []
    time = read_trace(saved(logged(title, times)), "current", warn=said.append)[0]
    assert time == pytest.approx(interval * np.arange(len(times))) and re.search(warning, " ".join(said))


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (stamps("2024-03-14 11:55", 1), 1),
        (stamps("2024-03-31 01:55", 1, "%Y-%m-%dT%H:%M:%SZ"), 1),
        (stamps("2024-03-31 01:55", 1, "%H:%M:%S"), 1),
        (stamps("2024-03-31 01:55", 5), 5),
    ],
)
def test_a_leap_that_may_be_real_is_counted_aloud(saved, times, hours):
    test, said = told(saved(logged("Time", times)))
    assert test["time_s"].iloc[-1] == 540 + 3600 * hours and "line 7, which counts as test time" in said


@pytest.mark.parametrize(
    ("title", "times", "advice"),
    [
        ("Time", [45365.5001, 45365.5002], r"count of days.*'Time \[d\]'"),
        ("Time", [20240314125000, 20240314125010], "too large for a time in seconds"),
        ("Time", ["10:30", "10:31"], r"'Time \[h:mm\]' or \[mm:ss\]"),
        ("Time", ["10:30.0", "10:99.0"], "line 3: '10:99.0' is not a time"),
        ("Time", ["20:00:00", "20:00:10", "06:00:00"], "if it passes midnight"),
        ("Time", ["50:00.0", "50:10.0", "10:00.0"], "if it passes an hour"),
        ("Step Time", ["59:40.0", "59:50.0", "00:00.0"], "may pass one here"),
        ("Time", stamps("2024-03-14 11:55", -1), "if summer time ends"),
    ],
)
def test_a_clock_in_doubt_is_refused_with_advice(saved, title, times, advice):
    with pytest.raises(fxhomog.InputError, match=advice):
        read_trace(saved(logged(title, times)), "current")


def test_stamps_are_not_said_to_agree_with_themselves(saved):
    notes = fxhomog.read_test(saved(LAYOUTS["Novonix"])).attrs["notes"]
    assert "'Run Time (h)' agrees with the stamps in 'Date and Time'" in notes


@pytest.mark.parametrize("first", [0, 25])
def test_a_sensor_that_logs_zero_is_told_of(saved, first):
    with pytest.warns(UserWarning, match="as an unplugged sensor"):
        fxhomog.read_test(saved(f"{PLAIN},Temp (C)\n0,1,3.7,{first}\n10,1,3.7,0\n"))


def arbin_rows(rows):
    titles = ["Data_Point", "Date_Time", "Test_Time(s)", "Current(A)", "Voltage(V)"]
    return [titles, *([n, START + timedelta(seconds=TIME[n]), TIME[n], -CURRENT[n], VOLTAGE[n]] for n in rows)]


def test_a_workbook_s_records_are_found_and_joined(tmp_path):
    sheets = {
        "Info": [["TEST REPORT"], ["Start_DateTime", START]],
        "Channel_1": arbin_rows(range(9)),
        "Channel_1_2": arbin_rows(range(9, 20)),
        "Rest of it": arbin_rows(range(20, 25))[1:],
        "Statistics_1": [["Cycle_Index", "Test_Time(s)", "Current(A)", "Voltage(V)"], *[[1, 720, 0, 3.6]] * 30],
    }
    test = fxhomog.read_test(workbook(tmp_path / "a.xlsx", sheets))
    assert is_the_test(test) and test.attrs["sheets"] == ["Channel_1", "Channel_1_2", "Rest of it"]


def test_two_channels_in_a_workbook_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", {"Channel_1": arbin_rows(range(9)), "Channel_2": arbin_rows(range(25))})
    with pytest.raises(fxhomog.InputError, match="sheet 'Channel_2', row 2: .*choose one with sheet"):
        fxhomog.read_test(path)
    with pytest.raises(fxhomog.InputError, match="its sheets are 'Channel_1', 'Channel_2'"):
        fxhomog.read_test(path, sheet="3")
    assert read_trace(path, "current", sheet="channel_2")[1].tolist() == CURRENT


def test_durations_in_a_workbook_go_on_past_a_day(tmp_path):
    hours = [0, 12.5, 24, 30, 24 * 58.5, 24 * 70]
    rows = [["Total Time", "Current(A)"], *([timedelta(hours=hour), 1] for hour in hours)]
    test = fxhomog.read_test(workbook(tmp_path / "a.xlsx", {"record": rows}))
    assert (test["time_s"] / 3600).tolist() == pytest.approx(hours)


@settings(max_examples=40)
@given(st.sampled_from([name for name in LAYOUTS if name != "PyBaMM"]), st.integers(2, 60))
def test_a_file_cut_anywhere_in_its_last_line_gives_no_wrong_number(saved, name, missing):
    lines = LAYOUTS[name].removesuffix("STARTTIMEOFFSET\tQUANT\t16.8\tStart Time Offset (s)\n").splitlines()
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        test = fxhomog.read_test(saved("\n".join([*lines[:-1], lines[-1][:-missing]])))
    assert len(test) >= len(STEPS) - 1 and is_the_test(test, slice(len(test)))


@settings(max_examples=50)
@given(
    st.sampled_from([name for name, text in LAYOUTS.items() if len(text) < 5000]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 40), st.text('\n\t,;":-.0 9eC#', max_size=3)), max_size=3),
)
def test_any_damage_gives_a_sorted_test_or_an_input_error(saved, name, edits):
    text = LAYOUTS[name]
    for share, length, insert in edits:
        place = int(share * len(text))
        text = text[:place] + insert + text[place + length :]
    with suppress(fxhomog.InputError), warnings.catch_warnings(action="ignore", category=UserWarning):
        time = fxhomog.read_test(saved(text))["time_s"]
        assert time.iloc[0] == 0 < time.iloc[-1] and time.is_monotonic_increasing


def test_the_command_says_what_it_took_and_writes_what_reads_the_same(saved, tmp_path, capsys):
    path = str(saved(LAYOUTS["Maccor in minutes"]))
    out = str(tmp_path / "clean.csv")
    assert main(["read", path, "--out", out]) == 0
    said = capsys.readouterr().out
    assert all(part in said for part in ("25 rows, from Maccor", "'TestTime' in min", "unsigned"))
    assert is_the_test(fxhomog.read_test(out))
    assert main(["read", path, "--out", out]) == main(["read", path, "--out", path, "--force"]) == 2
    assert main(["read", path, "--time-unit", "s"]) == 2 and "clocks disagree" in capsys.readouterr().err


def test_a_trace_needs_no_pandas_and_a_test_no_mpi(saved):
    code = f"""
import sys, fxhomog.cli.read, fxhomog.inputs.trace
fxhomog.inputs.trace.read_trace({str(saved(LAYOUTS["Arbin"]))!r}, "current")
print(sorted({{"pandas", "python_calamine", "mpi4py", "dolfinx"}} & set(sys.modules)), fxhomog.read_test.__name__)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60, check=True)
    assert done.stdout == "[] read_test\n"


def test_results_go_to_the_battery_data_format_and_back(tmp_path):
    result = fxhomog.load_result(FOLDER)
    out = tmp_path / "run.bdf.csv"
    assert main(["export-bdf", str(FOLDER), "--out", str(out)]) == 0
    test = fxhomog.read_test(out)
    assert test.attrs["maker"] == "Battery Data Format" and len(test.columns) == 4
    assert all(test[name].to_numpy() == pytest.approx(result[name], rel=1e-8) for name in test)
    with pytest.raises(fxhomog.InputError, match="already exists"):
        result.to_bdf(out)
    further = {"cycle": np.ones(len(test), dtype=int), "energy_Wh": 4 * result["capacity_Ah"]}
    fxhomog.Result(result.series | further, result.summary).to_bdf(out, force=True)
    last = pandas.read_csv(out).iloc[-1]
    assert last["Net Energy / Wh"] == pytest.approx(4 * last["Net Capacity / Ah"]) and last["Cycle Count / 1"] == 1
    assert last["Net Capacity / Ah"] == -result["capacity_Ah"][-1] < 0


def test_a_measured_voltage_is_overlaid_from_named_columns(saved):
    result = fxhomog.load_result(FOLDER)
    rows = "".join(f"{t / 60},{1e3 * v + 4}\n" for t, v in result.to_dataframe()[["time_s", "voltage_V"]][:4].values)
    figure = fxhomog.plot_curves(result, measured=saved("a,b\n" + rows), time_column="a [min]", voltage_column="b [mV]")
    assert figure.axes[0].get_legend_handles_labels()[1][-1] == "test.txt: 4.0 mV RMS"
