"""A report's figures are the run's, it says what is alarming, and it works in a browser with no network."""

import json
import re
import shutil
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import IDEAL, M50, POUCH, case, plan, write

import fxhomog
from fxhomog.cli import main
from fxhomog.output.alarms import alarms
from fxhomog.output.outcome import outcome
from fxhomog.output.report.charts import kept_rows
from fxhomog.output.report.differences import differences

HOSTILE = (
    '</title></script><script>window.hit=1</script><img src=x onerror="window.hit=1">'
    '<a href="javascript:window.hit=1">a</a><!-- $\\frac{$ %{x} &amp; \u2028'
)
FOLDER = '<img src=x onerror="window.hit=1"> <b>$a_{$ &lt; %{y}'
FLAGS = (
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
    *("--no-first-run", "--enable-unsafe-swiftshader"),
)


class Read(HTMLParser):
    """A page's tags, and the text that a reader sees."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += "" if self.cdata_elem in ("script", "style") else f"{data}\n"


def figures(result):
    return {line.label: line for line in outcome(result)}


def number(line):
    return float(re.match(r"[−\d.]+", line.value)[0].replace("−", "-"))


def test_the_outcome_of_a_cycle_at_level_potentials():
    """With level potentials the cell is a source of 3.9 V behind a loss, which is the same both ways."""
    steps = ["Discharge at 0.5 A for 1 hour", "Charge at 0.5 A for 1 hour"]
    result = fxhomog.run(case(steps, terminals={"resistance": 0.2}, **IDEAL))
    loss = 3.9 - result["voltage_V"][result["step"] == 1].mean()
    found = figures(result)
    assert number(found["Discharged"]) == number(found["Charged"]) == 0.5
    assert number(found["Energy discharged"]) == pytest.approx(0.5 * (3.9 - loss), rel=1e-3)
    assert number(found["Energy efficiency"]) == pytest.approx(100 * (3.9 - loss) / (3.9 + loss), abs=0.1)
    assert found["Peak temperature"].value == "25.0 °C" and found["Temperature spread"].value == "not solved"
    assert alarms(result) == []

    steps[1] = "Charge at 0.5 A for 57 minutes"
    short = figures(fxhomog.run(case(steps, terminals={"resistance": 0.2}, **IDEAL)))["Energy efficiency"]
    assert number(short) == pytest.approx(number(found["Energy efficiency"]), abs=0.1) and "95.0%" in short.detail
    steps[1] = "Charge at 0.5 A for 30 minutes"
    assert figures(fxhomog.run(case(steps, **IDEAL)))["Energy efficiency"].value == "not defined"


def test_extremes_between_two_rows_have_their_own_values_times_and_places():
    pulse = {"time": [0, 100, 101, 400, 401, 600], "current": [0, 0, -10, -10, 0, 0]}
    tables = {"initial": {"soc": 0.2}, "thermal": {"model": "cell", "heat_transfer_coefficient": {"faces": 2}}}
    fine, coarse = (fxhomog.run(case(pulse, output={"period": period}, **tables)) for period in (0.5, 600))
    assert coarse["plating_margin_V"].min() > 0 and len(coarse["time_s"]) == 2
    found = figures(coarse)
    assert number(found["Least plating margin"]) == pytest.approx(1e3 * fine["plating_margin_V"].min(), abs=1)
    assert found["Least plating margin"].detail == "at 6.67 min, next to the separator"
    assert number(found["Peak temperature"]) == pytest.approx(fine["temperature_max_K"].max() - 273.15, abs=0.1)
    assert coarse.summary["extremes"]["voltage_max_V"]["value"] == pytest.approx(fine["voltage_V"].max(), abs=1e-3)
    assert alarms(coarse)[0].startswith("Lithium can plate")


def test_the_least_salt_is_that_of_the_fields_and_outlasts_a_checkpoint(tmp_path):
    steps = ["Discharge at 2C for 2 minutes", "Rest for 5 minutes"]
    result = fxhomog.run(case(steps), tmp_path)
    salt = result.fields(time=120)["electrolyte_concentration"]
    least = result.summary["extremes"]["electrolyte_concentration_min"]
    assert [least["value"], least["time_s"], least["step"]] == pytest.approx([salt.min(), 120, 1], rel=1e-5)
    assert least["place_m"] == pytest.approx(result.fields().points[salt.argmin()])
    longer = fxhomog.run(case([*steps, "Rest for 1 minute"]), tmp_path, resume=True)
    assert longer.summary["extremes"]["electrolyte_concentration_min"] == least


def test_a_module_s_extremes_name_their_cell_and_a_script_s_change_loses_none():
    module = {"series": 3, "cells": {"2": {"soc": 0.6}, "3": {"soc": 0.3}}}
    sim = fxhomog.Simulation(case(module=module, initial={"soc": 0.5}, terminals={"resistance": 0.01}))
    sim.advance(30, current=-5)
    highest = sim["cell_2_voltage_V"]
    sim.set({"terminals.resistance": 0.005})
    sim.advance(30, current=1)
    extremes = sim.result.summary["extremes"]
    assert [extremes[f"voltage_{end}_V"]["cell"] for end in ("max", "min")] == [2, 3]
    assert [extremes["voltage_max_V"][key] for key in ("value", "time_s")] == pytest.approx([highest, 30])


def test_several_cycles_give_their_totals_and_the_last_whole_one():
    cycle = ["Discharge at 1C for 6 minutes", "Charge at 1C for 6 minutes"]
    found = figures(fxhomog.run(case([*cycle, *cycle, "Discharge at 1C for 72 s"], initial={"soc": 0.4})))
    assert [found[label].value for label in ("Discharged", "Last cycle's discharge")] == ["1.100 A h", "0.5000 A h"]


LUMPED = {"model": "lumped", "heat_transfer_coefficient": 1}
ALARMING = {
    "Lithium can plate: .* next to the separator.* does not model": case("Charge at 2C", initial={"soc": 0.2}),
    r"The cell reaches \d+\.\d °C": case("Discharge at 2C", thermal=LUMPED),
    "stopped at the lower cut-off.* later steps did not run": case(["Discharge at 2C", "Rest for 1 minute"]),
    r"lower cut-off, 2.5 V, in step 1 \(Discharge at 2C for 1 hour\)\.": case("Discharge at 2C for 1 hour"),
    "stopped at the temperature limit": case("Discharge at 2C", thermal=LUMPED | {"temperature_limit": 310}),
    "reaches 4.300 V .* above the cut-off of 4.2 V": case("Charge at C/5 until 4.3 V", initial={"soc": 0.9}),
    r"Cell 1 passes \d+% more": case(module={"parallel": 2, "cells": {"2": {"resistance": 0.1}}}),
    "runs out of salt: .* x = 1\\d\\d µm": case("Discharge at 4C"),
    "as cold as −20.0 °C": case("Rest for 1 s", initial={"temperature": 253.15}),
    "No step ran": case("Discharge at 1C until 4.3 V"),
    r"upper cut-off, 4.2 V, in step 1": case({"time": [0, 900], "current": [-2, -2]}, initial={"soc": 0.9}),
    "out of balance": case(module={"series": 2, "cells": {"2": {"soc": 0.8}}}),
}


@pytest.mark.parametrize("sentence", ALARMING)
def test_what_is_alarming_gets_a_sentence(sentence):
    assert re.search(sentence, "\n".join(alarms(fxhomog.run(ALARMING[sentence]))))


@pytest.mark.parametrize("protocol", ["Discharge at 1C", "Charge at 3C limited by 0 mV margin and 4.2 V until 70% SOC"])
def test_a_sound_run_raises_no_alarm(protocol):
    assert alarms(fxhomog.run(case(protocol, initial={"soc": 0.3}))) == []


def test_the_command_prints_the_outcome_and_its_alarms(tmp_path, capsys):
    file = write(tmp_path / "case.toml", case("Charge at 2C", initial={"soc": 0.2}))
    assert main(["run", str(file), "--out", str(tmp_path)]) == 0
    assert re.search(
        r"least plating margin +−\d+\.\d mV +at .*\n(.*\n)*alarm: Lithium can plate", capsys.readouterr().out
    )


def test_a_run_that_has_not_finished_says_so_first(tmp_path):
    result = fxhomog.run(case("Discharge at 4C", output={"field_period": 20}), tmp_path)
    (tmp_path / "summary.json").write_text(json.dumps(result.summary | {"status": "running", "steps": []}))
    (tmp_path / "cycles.csv").unlink()
    text = Read(fxhomog.plot(tmp_path)[-1].read_text()).text
    assert text.index("has not finished") < text.index("runs out of salt") < text.index("The cell\nAt equilibrium")
    assert f"{result['capacity_Ah'][-1]:#.4g} A h" in text
    empty = replace(result, series={name: values[:0] for name, values in result.series.items()}, cycles={})
    assert "img" not in Read(empty._repr_html_()).tags


def test_a_graded_layer_is_shown_by_its_range(tmp_path):
    graded = {"porosity": {"x": [0, 85.2e-6], "y": [0.15, 0.25]}, "particle_radius": "4e-6 + 2e-6 * x / 85.2e-6"}
    fxhomog.run(case({"repeat": 2, "steps": ["Rest for 1 s"]}, negative=graded, output={"fields": False}), tmp_path)
    text = Read(fxhomog.plot(tmp_path)[-1].read_text()).text
    assert "15.0% to 25.0%\n4 µm to 6 µm" in text and "2 × (Rest for 1 s)" in text


def test_inputs_differ_by_their_dotted_keys():
    first = {"a": {"b": 1, "same": 0.1 + 0.2}, "steps": ["x", "y"], "trace": [0.0] * 99, "can": {}}
    second = {"a": {"b": 2, "same": 0.3, "c": [1, 2]}, "steps": ["x"], "trace": [0.0] * 98 + [1.0]}
    rows = {key: values for key, *values in differences([first, second])}
    assert len(set(rows.pop("trace"))) == 2
    assert rows == {
        "a.b": ["1", "2"],
        "a.c": ["not given", "[1, 2]"],
        "steps[2]": ["y", "not given"],
        "can": ["{}", "not given"],
    }


@given(st.integers(1, 3000), st.integers(0, 99))
def test_a_thinned_curve_keeps_its_ends_its_peaks_and_its_gap(count, seed):
    random = np.random.default_rng(seed)
    values = random.standard_normal(count + 1)
    values[gap := random.integers(count + 1)] = np.nan
    rows = kept_rows(values, most=200)
    assert len(rows) <= 400 and {0, count, gap, np.nanargmin(values), np.nanargmax(values)} <= set(rows)


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    """A pouch at a fast charge, whose title and folder would do harm as markup, beside a slower cell in 1D."""
    folder = tmp_path_factory.mktemp("report")
    data = json.loads(M50.read_text())
    data["Header"]["Title"] = HOSTILE
    (folder / "set.json").write_text(json.dumps(data))
    shared = {"parameters": str(folder / "set.json"), "initial": {"soc": 0.2}, "thermal": {"model": "cell"}}
    shared["output"] = {"period": 10, "field_period": 120}
    pouch = case("Charge at 2C for 6 minutes", geometry=POUCH, mesh=plan(3)) | shared
    first = fxhomog.run(pouch, folder / FOLDER)
    other = fxhomog.run(case("Charge at C/2 for 6 minutes") | shared, folder / "slow")
    return first, fxhomog.plot(first.folder, other.folder, fields=["plating_margin", "temperature"])[-1]


def test_the_report_opens_with_the_outcome_and_ends_with_the_solver(compared):
    result, report = compared
    page = Read(report.read_text())
    margin = f"{1e3 * result['plating_margin_V'].min():.1f} mV".replace("-", "−")
    order = [HOSTILE, "Energy efficiency", margin, "Lithium can plate", "geometry.kind", "W h/kg", "The solver's facts"]
    places = [page.text.index(words) for words in (*order, "unknowns", "lithium error")]
    assert places == sorted(places)
    assert "protocol[1]\nCharge at 2C for 6 minutes\nCharge at C/2 for 6 minutes" in page.text


def test_results_show_themselves_in_a_notebook(compared):
    spectra = fxhomog.impedance({"parameters": "lg-m50", "impedance": {"frequencies": [1, 10, 100]}})
    sweep = fxhomog.sweep(case(), {"protocol": ["Discharge at 1C for 1 minute", HOSTILE]})
    ranked = fxhomog.sensitivities(case(), ["negative.thickness"])
    for result, words in ((compared[0], "Lithium can plate"), (spectra, "at 100 Hz"), (sweep, HOSTILE), (ranked, "")):
        shown = Read(result._repr_html_())
        assert words in shown.text and "img" in shown.tags and not shown.tags & {"script", "a", "title"}
    assert fxhomog.plot_curves(compared[0])._repr_png_().startswith(b"\x89PNG")
    plates = {"kind": "image", "data": np.arange(64).reshape(4, 4, 4) % 4 // 3, "voxel_size": 1e-6}
    assert "porosity\n75.00%" in Read(fxhomog.homogenise({"unit_cell": plates})._repr_html_()).text


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("it needs Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


def middle_of(page, selector):
    page.locator(selector).scroll_into_view_if_needed()
    box = page.locator(selector).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, x, y, right, down):
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=3)
    page.mouse.up()


def test_in_a_browser_it_loads_nothing_keeps_text_as_text_and_answers_the_mouse(browser, compared, tmp_path):
    result, report = compared
    page, faults, requests = browser.new_context(offline=True).new_page(), [], []
    page.set_default_timeout(90_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(shutil.copy(report, tmp_path / "alone.html").as_uri())
    page.wait_for_selector("body[data-drawn]")

    def of(element, path):
        return page.evaluate(f"document.getElementById('{element}').{path}")

    assert page.title().startswith(FOLDER) and HOSTILE in page.text_content("header")
    assert page.locator("#chart-0 .legendtext").all_text_contents() == [FOLDER, "slow"]
    assert np.array(of("chart-0", "data[0].y.join()").split(","), float) == pytest.approx(result["voltage_V"], abs=1e-6)
    assert not page.locator("[data-title*='Share'], [data-title*='Cloud']").count()

    x, y = middle_of(page, "#chart-0 .nsewdrag")
    box, axis = page.locator("#chart-0 .nsewdrag").bounding_box(), of("chart-0", "layout.yaxis.range")
    volts = np.interp(180, result["time_s"], result["voltage_V"])
    page.mouse.move(x, box["y"] + box["height"] * (axis[1] - volts) / (axis[1] - axis[0]))
    hover = page.wait_for_selector("#chart-0 .hovertext").text_content()
    assert f"{volts:.5g} V at 180 s" in hover and FOLDER in hover
    drag(page, x, y, 60, 0)
    page.wait_for_selector("#chart-1 .xtick:has-text('200')")
    start, end = of("chart-0", "layout.xaxis.range")
    assert start == pytest.approx(180, abs=5) and end < 300 and of("chart-1", "layout.xaxis.range") == [start, end]

    def lowest_margin():
        return of("body", "data[0].intensity.reduce((a, b) => Math.min(a, b))")

    assert lowest_margin() == pytest.approx(1e3 * result["plating_margin_V"].min(), abs=0.3)
    assert re.search(r": 85.2 µm × 60 mm × 200 mm; x is stretched .* at x = 85.2 µm", page.text_content("#caption"))
    eye = of("body", "_fullLayout.scene.camera.eye")
    drag(page, *middle_of(page, "#body"), 80, 0)
    turned = of("body", "_fullLayout.scene.camera.eye")
    assert abs(turned["x"] - eye["x"]) > 0.05
    page.locator("#time").fill("1")
    assert page.text_content("#when") == "2 min"
    assert lowest_margin() == pytest.approx(1e3 * np.interp(120, result["time_s"], result["plating_margin_V"]), abs=0.3)
    assert of("body", "_fullLayout.scene.camera.eye") == pytest.approx(turned, abs=1e-3)
    page.select_option("#view", index=1)
    assert lowest_margin() == pytest.approx(result["temperature_min_K"][-1] - 273.15, abs=0.05)

    assert not faults and page.evaluate("window.hit") is None
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [page.url]
    assert not page.locator("a:not([href^='#part-'])[href], img:not([src^='data:'])").count()


def test_without_scripts_the_curves_are_pictures(browser, compared):
    page = browser.new_context(offline=True, java_script_enabled=False).new_page()
    page.goto(compared[1].as_uri())
    assert page.is_visible("img[alt='curves']") and not page.is_visible("#body")
