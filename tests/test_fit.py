"""Fits recover known numbers from made-up data, and say truly how well."""

import json
import re
import sys
import tomllib

import jsonschema
import numpy as np
import pytest
from support import ROOT, case, finish, start, write

import fxhomog
from fxhomog.cli import main
from fxhomog.fitting.relaxation import recent_load
from fxhomog.fitting.rows import rows_of
from fxhomog.fitting.search import Descent
from fxhomog.fitting.series import SeriesComparison
from fxhomog.fitting.uncertainty import uncertainty
from fxhomog.inputs.fit import FitFile
from fxhomog.inputs.job import load_job
from fxhomog.inputs.schema import fingerprint

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CELL = {"parameters": "lg-m50", "mesh": {"negative": 4, "separator": 1, "positive": 4, "particle": 5}}
WARM = CELL | {"thermal": {"model": "lumped"}, "constants": {"slope": 0.0}}
WARM |= {"positive": {"diffusivity": "4e-15 * exp(slope * (x - 0.5))"}}
TRUTH = {"constants.slope": 2.0, "thermal.heat_transfer_coefficient": 25.0, "terminals.resistance": 4e-3}
FREE = {
    "constants.slope": {"start": 1.0, "lowest": -6, "highest": 6},
    "thermal.heat_transfer_coefficient": {"start": 20},
    "terminals.resistance": {"start": 3e-3, "lowest": 1e-4, "highest": 0.1},
}
RESISTANCE = {"terminals.resistance": FREE["terminals.resistance"]}
PULSE = ["Rest for 20 s", "Discharge at C/2 for 60 s"]


def measured(path, cell, truth, protocol, seed=0, noise=1.0, period=10, **initial):
    """A cycler's file, with white noise of 1 mV and 0.05 K times `noise`."""
    keys = truth | {"protocol": protocol, "output.period": period}
    keys |= {f"initial.{key}": value for key, value in ({"soc": 0.9} | initial).items()}
    if "temperature" in initial:
        keys["thermal.ambient_temperature"] = initial["temperature"]
    run = fxhomog.run(cell, overrides=keys)
    random = np.random.default_rng(seed)
    columns = {"Time [s]": run["time_s"], "Current [A]": run["current_A"].round(9)}
    columns["Voltage [V]"] = random.normal(run["voltage_V"], 1e-3 * noise)
    for name in (name for name in run.series if re.fullmatch(r"temperature(_skin|_core)?_K", name)):
        columns[f"{name.removesuffix('_K')} [K]"] = random.normal(run[name], 0.05 * noise)
    np.savetxt(path, np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns), comments="")
    return {"file": str(path)}


def warns(fit, words):
    return any(words in text for text in fit.summary["warnings"])


def misses(fit, truth):
    """In standard errors."""
    return np.array([(fit.values[key] - value) / fit.standard_errors[key] for key, value in truth.items()])


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    (folder / "data").mkdir()
    loads = {
        "warm": ("1.5C for 15 minutes", 308.0),
        "cold": ("1C for 20 minutes", 278.0),
        "<b>": ("2C for 200 s", 295.0),
    }
    for seed, (name, (load, kelvin)) in enumerate(loads.items()):
        protocol = ["Rest for 10 s", f"Discharge at {load}"]
        measured(folder / "data" / f"{name}.csv", WARM, TRUTH, protocol, seed, temperature=kelvin)
    (folder / "cell.json").write_bytes((ROOT / "fxhomog/inputs/data/lg-m50.json").read_bytes())
    write(folder / "cell.toml", WARM | {"parameters": "cell.json"})
    tests = [{"file": "warm.csv"}, {"file": "cold.csv"}, {"file": "<b>.csv", "role": "check"}]
    tests += [{"file": "lost.csv", "role": "skip"}]
    return write(folder / "fit.toml", {"case": "cell.toml", "folder": "data", "tests": tests, "parameters": FREE})


@pytest.fixture(scope="module")
def fitted(plan):
    assert main(["fit", str(plan), "--out", str(plan.parent / "out"), "--quiet"]) == 0
    return fxhomog.load_fit(plan.parent / "out")


@pytest.fixture(scope="module")
def pulse(tmp_path_factory):
    path = tmp_path_factory.mktemp("pulse") / "pulse.csv"
    test = measured(path, CELL, {"terminals.resistance": 4e-3}, PULSE, period=2)
    return {"case": CELL, "tests": [test], "parameters": RESISTANCE}


@pytest.fixture(scope="module")
def plain(pulse):
    return fxhomog.fit(pulse)


def test_known_numbers_are_recovered_within_their_standard_errors(fitted):
    assert fitted.summary["status"] == "converged"
    assert np.abs(misses(fitted, TRUTH)).max() < 3
    assert all(fitted.standard_errors[key] < 0.15 * value for key, value in TRUTH.items())
    assert not any(fitted.summary[key] for key in ("on_bounds", "not_told_apart", "undetermined", "without_effect"))
    checked = fitted.tests["<b>"]
    assert checked["role"] == "check" and checked["at_start"]["voltage_rms_V"] > 5e-3
    assert 7e-4 < checked["voltage_rms_V"] < 2.5e-3 and 0.035 < checked["temperature_rms_K"] < 0.1


def test_the_fitted_case_and_its_bpx_file_run_as_the_fit_did(fitted):
    assert fxhomog.check(fitted.folder / "fitted.toml")["steps"]
    curve = fitted.curves["cold"]
    first = {name: curve[f"measured_{name}"][0] for name in ("voltage_V", "temperature_K")}
    keys = {"protocol": "Discharge at 1C for 600 s", "initial.voltage": first["voltage_V"]}
    keys |= dict.fromkeys(("initial.temperature", "thermal.ambient_temperature"), first["temperature_K"])
    exported = CELL | {"parameters": fitted.folder / "fitted.bpx.json", "thermal": {"model": "lumped"}}
    exported |= {"terminals": {"resistance": fitted.values["terminals.resistance"]}}
    for cell in (fitted.folder / "fitted.toml", exported):
        voltage = fxhomog.run(cell, overrides=keys)["voltage_V"][-1]
        assert voltage == pytest.approx(np.interp(610, curve["time_s"], curve["model_voltage_V"]), abs=2e-3)
    *pictures, report = fxhomog.plot(fitted.folder, out=fitted.folder / "again")
    assert len(pictures) == 4 and report.read_text()[:9999] == (fitted.folder / "report.html").read_text()[:9999]
    for html in (report.read_text().partition("<script")[0], fitted._repr_html_()):
        assert "&lt;b&gt;" in html and "<b>" not in html and "<img" in html


def test_two_ranks_find_the_same_and_fail_together(pulse):
    two = pulse | {"tests": [*pulse["tests"], pulse["tests"][0] | {"name": "late", "compared": [50, 80]}]}
    script = f"""
import fxhomog, json
from mpi4py import MPI
try:
    fxhomog.fit({two!r}, overrides={{"tests[2].voltage": 9.0}})
except fxhomog.InputError as error:
    messages = MPI.COMM_WORLD.gather(str(error))
found = fxhomog.fit({two!r})
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps([messages, found.values, found.standard_errors]))
"""
    ranks = start(sys.executable, "-m", "mpi4py", "-c", script, ranks=2)
    alone = fxhomog.fit(two)
    messages, values, errors = json.loads(finish(ranks, limit=120).stdout)
    assert messages[0] == messages[1] and "late" in messages[0] and "initial.voltage" in messages[0]
    assert values == pytest.approx(alone.values, rel=1e-8) and errors == pytest.approx(alone.standard_errors, rel=1e-6)


@pytest.mark.parametrize(("decay", "lowest", "highest"), [(0.0, 0.88, 1.12), (0.95, 0.8, 1.25)])
def test_standard_errors_match_the_scatter_of_many_fits(decay, lowest, highest):
    random = np.random.default_rng(1)
    jacobian = np.polynomial.legendre.legvander(np.linspace(-1, 1, 400), 2)
    found, stated = [], []
    for _ in range(300):
        noise = np.convolve(random.normal(size=599), decay ** np.arange(200), "valid")
        found.append(np.linalg.lstsq(jacobian, noise)[0])
        stated.append(uncertainty([(jacobian, jacobian @ found[-1] - noise)], np.zeros((0, 3))).errors)
    ratios = np.sqrt(np.mean(np.square(stated), axis=0) / np.mean(np.square(found), axis=0))
    assert lowest < ratios.min() and ratios.max() < highest


def test_the_balance_comes_from_a_slow_discharge_though_the_first_trial_empties_early(tmp_path):
    truth = {"design.lithium": 7.3, "negative.active_fraction": 0.72, "positive.active_fraction": 0.63}
    protocol = ["Rest for 10 minutes", "Discharge at C/20 until 2.5 V"]
    test = measured(tmp_path / "slow.csv", CELL, truth, protocol, period=200, soc=1.0)
    free = {"design.lithium": {"start": 7.0, "lowest": 5, "highest": 9}}
    free |= {
        f"{side}.active_fraction": {"lowest": 0.5, "highest": top}
        for side, top in (("negative", 0.75), ("positive", 0.665))
    }
    content = {"case": CELL, "tests": [test], "parameters": free}
    stuck = fxhomog.fit(content | {"search": {"iterations": 0}})
    assert stuck.tests["slow"]["early_ends"] and any("only a penalty" in text for text in stuck.summary["warnings"])
    fit = fxhomog.fit(content)
    assert np.abs(misses(fit, truth)).max() < 3 and not fit.tests["slow"]["early_ends"]
    assert fit.values == pytest.approx(truth, rel=3e-3)


def test_a_spectrum_is_fitted_with_its_inductance(tmp_path):
    truth = {"negative.double_layer_capacitance": 0.3, "impedance.inductance": 2e-7}
    cell = CELL | {side: {"double_layer_capacitance": 0.1} for side in ("negative", "positive")}
    band = {"lowest": 0.1, "highest": 1e4, "per_decade": 3}
    state = {"initial.soc": 0.4, "initial.temperature": 283.0, "impedance.frequencies": band}
    made = fxhomog.impedance(cell, overrides=truth | state)
    parts = np.random.default_rng(0).normal([made["real_Ohm"], made["imaginary_Ohm"]], 0.005 * abs(made.impedance))
    np.savetxt(tmp_path / "eis.csv", np.vstack([made.frequencies, parts]).T, delimiter=",")
    test = {"file": tmp_path / "eis.csv", "kind": "impedance", "soc": 0.4, "temperature": 283.0}
    free = {"negative.double_layer_capacitance": {"start": 0.2}, "impedance.inductance": {"start": 1.5e-7}}
    fit = fxhomog.fit({"case": cell, "tests": [test], "parameters": free})
    assert np.abs(misses(fit, truth)).max() < 4 and fit.tests["eis"]["impedance_rms_share"] < 0.01


def test_numbers_without_effect_or_alike_or_on_a_bound_are_named(pulse):
    cell = CELL | {"constants": {"a": 1.0, "b": 1.0}, "negative": {"reaction_rate_constant": "7e-6 * a * b"}}
    free = {"constants.a": {"lowest": 0.01}, "constants.b": {"lowest": 0.01}, "separator.thermal_conductivity": {}}
    summary = fxhomog.fit(pulse | {"case": cell, "parameters": free, "search": {"iterations": 0}}).summary
    assert summary["not_told_apart"] == [["constants.a", "constants.b"]]
    assert summary["without_effect"] == ["separator.thermal_conductivity"]
    assert summary["standard_errors"]["separator.thermal_conductivity"] is None
    bounded = fxhomog.fit(pulse | {"parameters": {"terminals.resistance": {"lowest": 0, "highest": 1e-3}}})
    assert bounded.summary["on_bounds"] == {"terminals.resistance": "highest"}


def with_prior(prior, error):
    return {
        "parameters": {"terminals.resistance": {"lowest": 0, "highest": 0.01, "prior": prior, "prior_error": error}}
    }


def test_a_given_noise_level_is_taken_at_its_word_against_a_prior(pulse):
    """The voltage is linear in the resistance, so the answer is a weighted mean."""
    fit = fxhomog.fit(pulse | with_prior(2e-3, 2e-4) | {"voltage_noise": 0.01})
    weights = [100 * 2.5**2 * (1 + 60 / 80) / 2 / 0.01**2, 1 / 2e-4**2]
    assert fit.values["terminals.resistance"] == pytest.approx(np.average([4e-3, 2e-3], weights=weights), rel=0.03)


@pytest.mark.parametrize("distance", [1.5, 7.0])
def test_otherwise_a_prior_and_the_data_count_by_their_precisions_and_a_conflict_is_told(pulse, plain, distance):
    key = "terminals.resistance"
    value, error = plain.values[key], plain.standard_errors[key]
    apart = distance * np.hypot(error, 2 * error)
    fit = fxhomog.fit(pulse | with_prior(value + apart, 2 * error))
    assert fit.values[key] - value == pytest.approx(apart / 5, rel=0.2)
    if distance < 3:
        assert fit.standard_errors[key] == pytest.approx(error * np.sqrt(4 / 5), rel=0.1)
    assert fit.summary["against_priors"] == pytest.approx({key: distance} if distance > 3 else {}, rel=0.1)
    assert warns(fit, "and the data conflict") == (distance > 3)


def test_a_cell_of_the_wrong_size_is_told(plain, tmp_path):
    test = measured(tmp_path / "small.csv", CELL, {"design.area": 0.03}, ["Rest for 20 s", "Discharge at 2C for 600 s"])
    fit = fxhomog.fit({"case": CELL, "tests": [test], "parameters": RESISTANCE, "search": {"iterations": 3}})
    assert fit.tests["small"]["voltage_rms_V"] > 0.05
    assert warns(fit, "the fit misses small by") and warns(fit, "design.area")
    assert not warns(plain, "the fit misses")


def test_a_start_that_has_not_relaxed_is_told(pulse, plain, tmp_path):
    test = measured(tmp_path / "twice.csv", CELL, {}, ["Discharge at 2C for 60 s", *PULSE], period=2)
    fit = fxhomog.fit(pulse | {"tests": [test | {"window": [61, 140]}], "search": {"iterations": 0}})
    assert warns(fit, "under load 2 s before its window") and warns(fit, "opening rest drifts by +")
    assert not warns(plain, "relaxed")
    time = np.arange(4000.0)
    assert not recent_load(time, 1.0 * (time < 10), 200) and not recent_load(time, 1.0 * (time < 1000), 3000)


def test_a_number_fits_from_zero_an_idle_one_stays_and_the_overrides_are_whole(pulse, plain):
    own = {"mesh.negative": 4, "constants.idle": 1.0, "terminals.resistance": 0.0}
    free = {"terminals.resistance": {}, "constants.idle": {}}
    fit = fxhomog.fit(pulse | {"overrides": own, "parameters": free})
    assert fit.values == pytest.approx(plain.values | {"constants.idle": 1.0}, rel=2e-3)
    assert fit.values["constants.idle"] == pytest.approx(1.0, abs=1e-12)
    assert fit.summary["parameters"]["terminals.resistance"]["lowest"] == 0
    assert fit.overrides == own | fit.values and warns(fit, "is in overrides too")


def test_a_number_that_ran_off_is_not_called_idle(pulse):
    """No rate constant is large enough to make up for the resistance, which is too high."""
    free = {"negative.reaction_rate_constant": {"start": 1e-5}}
    fit = fxhomog.fit(
        pulse | {"overrides": {"terminals.resistance": 0.06}, "parameters": free, "search": {"tolerance": 1e-5}}
    )
    assert fit.summary["ran_off"] == list(free), (fit.values, fit.standard_errors)
    assert warns(fit, "give it bounds") and not warns(fit, "changes nothing")


def test_a_mere_comparison_names_a_hidden_key_and_does_not_judge_the_search(pulse):
    free = {"initial.soc": {}, "negative.conductivity": {}}
    fit = fxhomog.fit(pulse | {"parameters": free, "search": {"iterations": 0}}, overrides={"tests[1].soc": 0.9})
    assert fit.summary["status"] == "only compared" and warns(fit, "sets it by its own `soc`")
    assert not warns(fit, "not done") and not warns(fit, "say little")


def test_differences_serve_where_sensitivities_refuse_and_a_failed_trial_is_a_bad_point(pulse, plain, monkeypatch):
    predict = SeriesComparison.predict

    def failing(self, comm, cell):
        if 3.1e-3 < cell.source.overrides["terminals.resistance"] and not failures:
            failures.append(True)
            raise fxhomog.SolveError("no step")
        return predict(self, comm, cell)

    failures = []
    monkeypatch.delattr(SeriesComparison, "derivatives")
    monkeypatch.setattr(SeriesComparison, "predict", failing)
    fit = fxhomog.fit(pulse)
    assert fit.summary["starts"][0]["failed_trials"] == 1
    assert fit.values == pytest.approx(plain.values, rel=2e-3)
    assert fit.standard_errors == pytest.approx(plain.standard_errors, rel=0.05)


def test_starts_in_different_minima_are_told(pulse):
    cell = CELL | {"constants": {"a": 1.0}, "negative": {"reaction_rate_constant": "5e-7 + 1e-6 * a**2"}}
    content = {"case": cell, "parameters": {"constants.a": {"lowest": -4, "highest": 2.5}}, "search": {"starts": 2}}
    content["search"]["tolerance"] = 0.1
    content["parameters"]["separator.thermal_conductivity"] = {"start": 0.3}
    summary = fxhomog.fit(pulse | content).summary
    assert [one["values"]["separator.thermal_conductivity"] for one in summary["starts"]] == [0.3, 0.3]
    first, second = (one["values"]["constants.a"] for one in summary["starts"])
    assert first == pytest.approx(-second, rel=0.01) and any("another minimum" in text for text in summary["warnings"])


def test_a_fit_resumes_from_its_best_point_and_guards_its_folder(pulse, tmp_path, monkeypatch):
    def interrupted(self, point):
        if self._start.iterations:
            raise KeyboardInterrupt
        return jacobian(self, point)

    jacobian = Descent._jacobian
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Descent, "_jacobian", interrupted)
        fxhomog.fit(pulse, tmp_path)
    saved = json.loads((tmp_path / "starts" / "start_1.json").read_text())["start"]
    with pytest.raises(fxhomog.InputError, match="--resume"):
        fxhomog.fit(pulse, tmp_path)
    with pytest.raises(fxhomog.InputError, match="tests: is not as in the fit"):
        fxhomog.fit(pulse, tmp_path, resume=True, overrides={"voltage_noise": 0.02})
    held = fxhomog.fit(pulse, tmp_path, resume=True, overrides={"search.iterations": 1})
    assert held.summary["cost"] == pytest.approx(saved["cost"]) and held.summary["status"] == "out of iterations"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"tests[1].window": [30, 100]}, "tests[1]: .*first row is under load"),
        ({"tests[1].file": "absent.csv"}, "tests[1].file: absent.csv does not exist"),
        ({"tests[1].role": "check"}, "tests: none has role"),
        ({"tests[1].band": [1, 2]}, "tests[1].band: does not apply"),
        ({"tests[1].probe": "can", "overrides.thermal.model": "lumped"}, "has no probe 'can'"),
        ({"parameters.negative.difusivity": {}}, "did you mean 'diffusivity'"),
        ({"parameters.terminals.resistance.start": 1}, "outside its bounds"),
        ({"parameters.electrolyte.diffusivity": {"prior": 2e-10, "prior_error": 1e-10}}, "prior, 2e-10, is no likely"),
        ({"parameters.electrolyte.diffusivity": {"start": 1, "prior_error": 1e-10}}, "prior_error, 1e-10, is no"),
        ({"parameters.constants.k.start": 1}, 'parameters."constants.k": has no value'),
        ({"parameters.negative.porosity.start": 1.5}, "pulse cannot be run from the starting values"),
    ],
)
def test_a_slip_is_refused_by_its_key(pulse, change, words):
    with pytest.raises(fxhomog.InputError, match=words.replace("[", r"\[")):
        fxhomog.fit(pulse, overrides=change)


def test_a_dense_log_counts_no_more_than_a_sparse_one_and_a_lagging_row_is_left_out():
    means = []
    for count in (100, 20_000):
        time = np.concatenate([np.linspace(0, 600, count), np.linspace(600.03, 1200, 100)])
        rows = rows_of(time, np.where(time <= 600, 5.0, 0.0), settling=0.2)
        assert rows.stretches == [(0, count - 1), (count, count + 99)] and not rows.is_comparable[count]
        picked = rows.thinned(np.flatnonzero(rows.is_comparable), 500)
        means.append(np.average(time[picked], weights=rows.shares(picked)[1]))
    assert means == pytest.approx([450, 450], rel=0.01)


def test_a_constant_is_its_number_in_every_law_and_in_its_identity():
    laws = {"negative.diffusivity": "1.e-14 * exp(-e**2 * x)", "negative.active_fraction": "0.5 + 100 * e * x"}
    laws["thermal.ambient_temperature"] = "300 + e * t / 1000"
    jobs = [load_job(case(constants={"e": value, "idle": 1}), laws) for value in (-2, 3)]
    assert jobs[0].case.negative.diffusivity(0.5) == pytest.approx(1e-14 * np.exp(-2), abs=0)
    assert jobs[0].case.negative.active_fraction(1e-4) == pytest.approx(0.48) and jobs[1].ambient(1000) == 303
    assert len({fingerprint(job.case.negative.diffusivity) for job in jobs}) == 2
    assert jobs[0].warnings == ["input: constants.idle: is ignored, because no expression has it"]
    for name in ("T", "exp", "pi", "2a", "lambda"):
        with pytest.raises(fxhomog.InputError, match=f"constants.{name}: "):
            load_job(case(constants={name: 1.0}))


def test_the_published_schema_is_current_and_accepts_a_fit(plan):
    schema = json.loads((ROOT / "docs" / "fit.schema.json").read_text())
    assert {key: value for key, value in schema.items() if key != "$schema"} == FitFile.model_json_schema()
    jsonschema.validate(tomllib.loads(plan.read_text()), schema)
