"""Runs that differ in one number share most of their set-up, and must not share anything else."""

import json
import warnings

import numpy as np
import pytest
from support import M50, case, gap

import fxhomog
from fxhomog.inputs.case import Solver
from fxhomog.inputs.schema import Table
from fxhomog.numerics.memo import Memo

SHORT = case("Discharge at 2C for 2 s", initial={"soc": 0.6, "temperature": 288.0})
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def anew(monkeypatch, content, overrides):
    """A run that takes nothing from the earlier ones."""
    with monkeypatch.context() as patch:
        patch.setattr(Memo, "find", lambda *_: None)
        return fxhomog.run(content, overrides=overrides)


@pytest.mark.parametrize(
    ("key", "first", "second", "others"),
    [
        ("negative.diffusivity", 3e-14, 1e-14, {}),
        ("negative.thickness", 80e-6, 90e-6, {}),
        ("negative.porosity", 0.25, 0.2, {"negative.bruggeman": 1.5}),
        ("separator.bruggeman", 1.5, 2.0, {}),
        ("positive.conductivity", 0.2, 0.1, {}),
        ("positive.reaction_rate_constant_activation_energy", 2e4, 4e4, {}),
        ("electrolyte.conductivity_activation_energy", 2e4, 4e4, {}),
        ("electrolyte.initial_concentration", 1000.0, 800.0, {}),
        ("electrolyte.transference_number", 0.3, 0.4, {}),
        ("electrolyte.thermodynamic_factor", "1 + x / 1000", "1 + x / 500", {}),
        ("design.reference_temperature", 298.0, 290.0, {}),
        ("negative.ocp", {"x": [0, 1], "y": [0.3, 0.1]}, {"x": [0, 1], "y": [0.3, 0.05]}, {}),
        ("negative.exchange_current_density", "2 * sqrt(x)", "3 * sqrt(x)", {}),
        ("negative.sei.resistivity", 2e5, 4e5, {"ageing": "okane-2022"}),
    ],
)
def test_a_run_with_one_change_is_the_one_that_remembers_nothing(monkeypatch, key, first, second, others):
    earlier = fxhomog.run(SHORT, overrides=others | {key: first})
    later = fxhomog.run(SHORT, overrides=others | {key: second})
    expected = anew(monkeypatch, SHORT, others | {key: second})
    assert gap(later, expected) < 1e-12 < 1e-7 < gap(later, earlier)
    assert later.summary["design"] == expected.summary["design"]


def test_a_parameter_file_is_read_again_when_it_has_changed(tmp_path):
    content, path = json.loads(M50.read_text()), tmp_path / "cell.json"
    for porosity in (0.41, 0.42):  # the file keeps its length
        content["Parameterisation"]["Separator"]["Porosity"] = porosity
        path.write_text(json.dumps(content))
        assert fxhomog.run(SHORT | {"parameters": path}).summary["layers"]["separator"]["porosity"] == porosity


def test_a_law_is_warned_of_in_each_run_and_under_its_own_key():
    for side in ("negative", "negative", "positive"):
        with warnings.catch_warnings(action="ignore"):
            found = fxhomog.run(SHORT, overrides={f"{side}.diffusivity": "1e-9 * (1 + x)"}).summary["warnings"]
        assert [f"{side}.diffusivity" in message for message in found if "unusual" in message] == [True]
    assert not any("unusual" in message for message in fxhomog.run(SHORT).summary["warnings"])


def test_a_callable_within_a_derived_law_is_sampled_again():
    factor = [1.0]
    content = SHORT | {"electrolyte": {"thermodynamic_factor": lambda x: factor[0] + 0 * x}}
    fxhomog.run(content)
    factor[0] = 3.0
    assert gap(fxhomog.run(content), fxhomog.run(SHORT, overrides={"electrolyte.thermodynamic_factor": 3.0})) < 1e-10


def test_two_simulations_at_once_keep_their_own_values():
    """Ageing changes the weights of the pores in place."""
    cases = [SHORT | {"ageing": "okane-2022", "negative": {"sei": {"resistivity": ohms}}} for ohms in (2e5, 2e6)]
    alone = [fxhomog.Simulation(content).run() for content in cases]
    together = [simulation.run() for simulation in [fxhomog.Simulation(content) for content in cases]]
    assert max(map(gap, alone, together)) < 1e-12 < 1e-4 < gap(*alone)


def test_the_balance_is_smooth_in_a_small_change():
    """The positive electrode gives the lithium, so both ends and the start are solved for."""
    content = case("Rest for 1 s", design={"lithium": "positive"}, initial={"voltage": 3.8})

    def design(change):
        facts = fxhomog.Simulation(content | {"negative": {"thickness": 90e-6 * (1 + change)}}).design
        return np.array([facts["capacity_Ah"], facts["initial_soc"]])

    below, middle, above = map(design, (-1e-7, 0, 1e-7))
    assert (np.abs(above - below) > 1e-11).all()
    assert above - middle == pytest.approx(middle - below, abs=1e-13)


@pytest.mark.parametrize("lithium", ["charged", "positive"])
@pytest.mark.parametrize("lowest", [0.0263458, 0.0264])  # the second is rounded, so that the two windows differ
def test_a_small_change_to_the_file_s_own_design_has_the_slope_of_a_larger_one(lithium, lowest):
    content = case("Rest for 1 s", design={"lithium": lithium}, initial={"soc": 0.5})

    def voltage(change):
        negative = {"thickness": 85.2e-6 * (1 + change), "minimum_stoichiometry": lowest}
        return fxhomog.Simulation(content | {"negative": negative}).design["initial_voltage_V"]

    slope = (voltage(2e-3) - voltage(-2e-3)) / 4e-3
    assert abs(slope) > 1e-3
    assert (voltage(1e-5) - voltage(0)) / 1e-5 == pytest.approx(slope, rel=0.02)


def kinds_of(table):
    return [kind for direct in table.__subclasses__() for kind in (direct, *kinds_of(direct))]


def test_a_table_that_is_left_out_is_an_empty_one():
    fields = [field for kind in kinds_of(Table) for field in kind.model_fields.values() if field.default_factory]
    tables = [default for field in fields if isinstance(default := field.default_factory(), Table)]
    assert {type(table) for table in tables} > {Solver}
    assert tables == [type(table)() for table in tables]
