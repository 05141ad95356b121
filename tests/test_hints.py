"""A refused name or number gets a hint in the field's own terms, which can be followed; or else none."""

import json
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import M50, POUCH, ROOT, case

import fxhomog
from fxhomog.cli.parser import parse
from fxhomog.inputs.case import Case
from fxhomog.inputs.fit import FitFile
from fxhomog.inputs.hints import vocabulary
from fxhomog.inputs.hints.keys import key_hint
from fxhomog.inputs.hints.names import listed, nearest
from fxhomog.inputs.job import load_job
from fxhomog.inputs.schema import load
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.output.result import Result
from fxhomog.physics import Reaction
from fxhomog.simulation.numbers import in_case

SCHEMAS = {
    name: json.loads((ROOT / "docs" / f"{name}.schema.json").read_text()) for name in ("case", "unit-cell", "fit")
}
PHRASES = [phrase for term in vocabulary.KEYS for phrase in listed(term.phrases)]
TABLES = ["", "negative", "separator", "electrolyte", "thermal", "design", "initial", "output"]
CELL = {"unit_cell": {"kind": "spheres", "size": 1e-5, "solid_fraction": 0.6}}
FIT = {"case": {}, "tests": [{"file": __file__}], "parameters": {"negative.diffusivity": {}}}
PIECES = [*" _.,[]()%°µ-*^19exT", "um", "negative", "in", "1e999", "np."]
QUICK = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def said(overrides):
    """The error, or else the warnings."""
    try:
        return "\n".join(fxhomog.check(case(), overrides=overrides)["warnings"])
    except fxhomog.InputError as error:
        return str(error)


def accept(overrides):
    return fxhomog.check(case(), overrides=overrides)


def named(message):
    """The keys or values that a hint names."""
    found = re.search(r"(?:did you mean|may belong at) ([^?]*)", message)
    return re.findall(r"'([^']+)'", found[1]) if found else []


def forms(node, schema):
    """The tables that a node of a JSON Schema allows, also as the entries of a list."""
    if not isinstance(node, dict):
        return []
    if "$ref" in node:
        return forms(schema["$defs"][node["$ref"].rpartition("/")[2]], schema)
    inner = [*node.get("anyOf", []), *node.get("oneOf", []), node.get("items")]
    return [node, *(form for branch in inner for form in forms(branch, schema))]


def exists(key, schema):
    nodes = [schema]
    for part in re.sub(r"\[\d+\]", "", key).split("."):
        tables = [form for node in nodes for form in forms(node, schema)]
        nodes = [t.get("additionalProperties") if part == "NAME" else t.get("properties", {}).get(part) for t in tables]
    return any(nodes)


@pytest.mark.parametrize(
    ("typed", "value", "ours"),
    [
        ("anode", {"thickness": 9e-5}, "negative"),
        ("Positive_Electrode", {"thickness": 7e-5}, "positive"),
        ("experiment", ["Rest for 1 s"], "protocol"),
        ("c_rate", "Discharge at 1C for 1 hour", "protocol"),
        ("aging", "okane-2022", "ageing"),
        ("thermal.htc", 10.0, "heat_transfer_coefficient"),
        ("h", 10.0, "thermal.heat_transfer_coefficient"),
        ("temperature", 300.0, "initial.temperature thermal.ambient_temperature"),
        ("thermal.temperature", 300.0, "initial.temperature ambient_temperature"),
        ("initial.SOC", 0.5, "soc"),
        ("initial_soc", 0.5, "initial.soc"),
        ("negative.radius", 5e-6, "particle_radius"),
        ("porosity", 0.2, "negative.porosity separator.porosity positive.porosity"),
        ("separator.tortuosity_factor", 3.0, "tortuosity"),
        ("separator.MacMullin", 0.1, "transport_efficiency"),
        ("design.voltage_max", 4.2, "upper_cutoff"),
        ("electrolyte.concentration", 1200.0, "initial_concentration"),
        ("thermal.cp", 1000.0, "design.specific_heat_capacity"),
        ("thermal.emissivty", 0.5, "emissivity"),
        ("Negative electrode thickness [m]", 9e-5, "negative.thickness"),
        ("Negative electrode Bruggeman coefficient (electrolyte)", 1.5, "negative.bruggeman"),
        ("Negative electrode Bruggeman coefficient (electrode)", 100.0, "negative.conductivity"),
        ("Maximum concentration in positive electrode [mol.m-3]", 6e4, "positive.maximum_concentration"),
        ("Initial concentration in negative electrode [mol.m-3]", 0.5, "initial.soc"),
        ("Negative current collector thickness [m]", 6e-6, "negative_collector.thickness"),
        ("Lower voltage cut-off [V]", 2.6, "design.lower_cutoff"),
    ],
)
def test_a_key_in_the_field_s_words_leads_to_ours(typed, value, ours):
    hinted = named(said({typed: value}))
    assert hinted == ours.split()
    table = "" if "[" in typed else typed.rpartition(".")[0]
    for key in hinted:
        assert accept({f"{table}.{key}" if table and "." not in key else key: value})["steps"]


@pytest.mark.parametrize("typed", ["banana", "initial.soh", "design.mass", "negative.diffusivity_max", "name"])
def test_a_key_that_is_like_none_gets_the_list(typed):
    assert "unknown key; the known ones are" in said({typed: 1})


def test_a_hint_tells_how_the_meanings_differ():
    assert "1 over the MacMullin number" in said({"separator.macmullin": 8})
    assert "'thickness' or 'active_fraction'? An electrode's loading" in said({"positive.mass_loading": 20})
    assert """'battery.diameter' (with kind = "cylinder")""" in said({"geometry": POUCH | {"diameter": 0.02}})
    assert "is missing; give 'through-cell', 'box', 'pouch' or 'mesh'" in said({"geometry.width": 0.1})


def test_a_key_of_another_kind_is_not_sent_to_where_it_stands():
    assert 'preset: unknown key; only kind = "cylinder" has it' in said(
        {"battery": {"kind": "pouch", "preset": "4680"}}
    )
    assert 'only kind = "pouch" has it' in said({"geometry": {"kind": "through-cell", "overhang": 1e-3}})


def test_a_bare_image_or_mesh_is_told_how_to_become_a_microstructure(tmp_path):
    for name, words in {"scan.tif": "fxhomog homogenise", "grains.msh": 'kind = "mesh"'}.items():
        (tmp_path / name).write_bytes(b"II*\0")
        assert words in said({"positive.microstructure": tmp_path / name})
    assert "has no effective.json" in said({"positive.microstructure": tmp_path})
    assert '"data": array' in said({"positive.microstructure": np.ones((2, 2, 2))})


@pytest.mark.parametrize("millivolts", [10, 0])
def test_a_limit_of_millivolts_may_be_a_margin(millivolts):
    step = f"Charge at 1C limited by {millivolts} mV, 4.2 V for 1 s"
    assert f'did you mean "{millivolts} mV margin"?' in said({"protocol": step})


def test_an_extension_s_class_is_to_be_called():
    with pytest.raises(fxhomog.InputError, match=r"is a class; call it .* Reaction\(\.\.\.\)"):
        fxhomog.run(case(), extensions=[Reaction])


def test_a_key_below_a_table_s_header_is_sent_to_the_top():
    with pytest.raises(fxhomog.InputError, match="initial.protocol: .* 'protocol' .at the top of the file"):
        load(Case, {"parameters": "lg-m50", "initial": {"protocol": "Rest for 1 s"}})


def test_the_vocabulary_names_only_keys_that_exist():
    for name in {name for term in vocabulary.KEYS for name in listed(term.names)}:
        tables = [(table, schema) for schema in SCHEMAS.values() for table in (schema, *schema["$defs"].values())]
        assert any(exists(name, schema | {"properties": table.get("properties", {})}) for table, schema in tables), name


@QUICK
@given(st.sampled_from(TABLES), st.sampled_from(PHRASES), st.sampled_from(["", "_um", " [K]"]))
def test_every_hinted_key_exists_where_the_hint_puts_it(table, phrase, unit):
    typed = ".".join(filter(None, [table, phrase.replace(" ", "_").title() + unit]))
    with pytest.raises(fxhomog.InputError, match="unknown key") as caught:
        load(Case, case(), {typed: 1.0})
    assert named(str(caught.value)) or "the known ones are" in str(caught.value)
    for key in named(str(caught.value)):
        assert exists(key, SCHEMAS["case"]) or exists(f"{table}.{key}", SCHEMAS["case"])


@QUICK
@given(
    st.lists(st.sampled_from(PIECES), max_size=6).map("".join),
    st.sampled_from(["thermal.model", "negative.thickness", "negative.ocp", "geometry"]),
)
def test_any_text_gets_a_message_or_is_accepted(text, key):
    assert key_hint(Case, (), Case, text)
    assert nearest(text, ["voltage_V", "_"])
    with suppress(fxhomog.InputError):
        load(Case, case(), {key: text})


@pytest.mark.parametrize(
    ("schema", "content", "overrides", "ours"),
    [
        (UnitCell, CELL, {"unit_cell.porosity": 0.4}, "solid_fraction"),
        (UnitCell, CELL, {"unit_cell.elements": 4}, "mesh.elements"),
        (UnitCell, CELL, {"unit_cell.kind": "fibers"}, "fibres"),
        (UnitCell, CELL, {"conductivity": 1.0}, "phases.NAME.conductivity"),
        (FitFile, FIT, {"experiments": []}, "tests"),
        (FitFile, FIT, {"soc": 1.0}, "tests[1].soc"),
        (FitFile, FIT, {"negative.thickness": 1e-4}, "overrides"),
        (FitFile, FIT, {"parameters": {"negative": {"diffusivity": {"min": 1, "max": 2}}}}, "lowest"),
        (Case, case(), {"thermal.model": "x-full"}, "cell"),
        (Case, case(), {"model": "DFN"}, "homogenised"),
        (Case, case(), {"half_cell.working": "Cathode"}, "positive"),
        (Case, case(), {"battery.kind": "cylindrical"}, "cylinder"),
        (Case, case(), {"parameters": "Chen2020"}, "lg-m50 pybamm:Chen2020"),
        (Case, case(), {"protocol": {"cycles": 2, "steps": ["Rest for 1 s"]}}, "repeat"),
        (Case, case(), {"model": "SPM"}, ""),
    ],
)
def test_values_and_the_other_files_have_hints_too(schema, content, overrides, ours):
    with pytest.raises(fxhomog.InputError) as caught:
        load(schema, content, overrides)
    assert named(str(caught.value)) == ours.split()


@pytest.mark.parametrize(
    ("key", "value"), [("geometry.kind", "18650"), ("geometry", 21700), ("thermal", "lumped"), ("model", "half cell")]
)
def test_a_value_that_other_keys_stand_for_leads_to_them(key, value):
    hinted = dict(re.findall(r'([\w.]+) = "([^"]+)"', said({key: value})))
    assert hinted and load(Case, case(), hinted)


@pytest.mark.parametrize(
    ("key", "value", "unit", "ours"),
    [
        ("negative.thickness", 0.085, "millimetres", 8.5e-5),
        ("negative.thickness", 85, "micrometres", 8.5e-5),
        ("negative.thickness", 0.0085, "centimetres", 8.5e-5),
        ("separator.thickness", 0.0085, "millimetres", 8.5e-6),
        ("separator.thickness", 0.0025, "centimetres", 2.5e-5),
        ("positive.particle_radius", 200, "nanometres", 2e-7),
        ("positive.particle_radius", 0.005, "millimetres", 5e-6),
        ("initial.temperature", 25, "Celsius", 298.15),
        ("separator.porosity", 30, "a percentage", 0.3),
        ("electrolyte.initial_concentration", 1.0, "mol/L", 1000),
        ("electrolyte.diffusivity", 2e-5, "cm²/s", 2e-9),
        ("electrolyte.conductivity", 10, "mS/cm", 1),
        ("electrolyte.conductivity", 0.01, "S/cm", 1),
        ("design.capacity", 5000, "mA h", 5),
        ("design.area", 1027, "cm²", 0.1027),
        ("design.upper_cutoff", 4200, "mV", 4.2),
        ("terminals.resistance", 5, "mΩ", 0.005),
        ("negative.diffusivity_activation_energy", 35, "kJ/mol", 35000),
        ("negative.diffusivity_activation_energy", 0.4, "eV", 38594.1),
        ("negative.double_layer_capacitance", 20, "µF/cm²", 0.2),
    ],
)
def test_the_unit_that_makes_a_number_typical_is_named(key, value, unit, ours):
    [(meant, number)] = re.findall(r"if (?:you meant )?([^,;]+), write ([-+.\de]+)", said({key: value}))
    assert (meant, float(number)) == (unit, ours)
    assert not any("you meant" in warning for warning in accept({key: float(number)})["warnings"])


def test_two_units_are_named_if_both_fit_and_none_if_none_does():
    both = "if you meant millimetres, write 0.065; if centimetres, write 0.65"
    assert said({"geometry": POUCH | {"width": 65}}).endswith(both)
    assert said({"negative.thickness": 5000}).endswith("is more than 0.005 m")
    assert said({"initial.temperature": 1000}).endswith("is outside 200 to 500 K")
    assert "cm²/s, multiply it by 0.0001" in said({"negative.diffusivity": "3e-10 * (1 + x)"})


@pytest.mark.parametrize(
    ("key", "value", "ours"),
    [
        ("negative.thickness", "85 um", 8.5e-5),
        ("negative.particle_radius", "5µm", 5e-6),
        ("initial.temperature", "25 C", 298.15),
        ("thermal.ambient_temperature", "77 °F", 298.15),
        ("initial.soc", "80%", 0.8),
        ("initial.soc", "0,5", 0.5),
        ("electrolyte.initial_concentration", "1 M", 1000),
        ("electrolyte.initial_concentration", "900 mM", 900),
        ("electrolyte.conductivity", "10 mS.cm-1", 1),
        ("negative.diffusivity", "1e-10[cm^2/s]", 1e-14),
        ("negative.thickness_um", 85, 8.5e-5),
        ("output.period_min", 2, 120),
        ("Initial temperature [°C]", 25, 298.15),
        ("terminals.resistance", "5 MOhm", None),
        ("negative.thickness", "85 mV", None),
    ],
)
def test_a_unit_that_is_written_out_is_converted_in_the_error(key, value, ours):
    with pytest.raises(fxhomog.InputError) as caught:
        load(Case, case(), {key: value})
    found = re.search(r"write (\S+)$", str(caught.value))
    assert (found and float(found[1])) == ours


@pytest.mark.parametrize(
    ("key", "law", "words"),
    [
        ("electrolyte.conductivity", "c_e / 1000", "did you mean x? Here x is the salt concentration in mol/m³"),
        ("negative.ocp", "1 - sto", "did you mean x? Here x is the stoichiometry"),
        ("negative.ocp", "1 - soc", "not the cell's state of charge"),
        ("negative.diffusivity", "1e-18 * c", "over maximum_concentration"),
        ("negative.diffusivity", "1e-16 * temp", "did you mean T?"),
        ("negative.diffusivity", "1e-16 * c_e", "'c_e'. Here x is the stoichiometry; T is"),
        ("negative.exchange_current_density", "sqrt(c_e)", "did you mean c?"),
        ("negative.porosity", "0.2 + theta", "'theta'. Here x is the position in m through the cell"),
        ("thermal.ambient_temperature", "298 + time", "did you mean t? Here t is the time in s"),
        ("electrolyte.conductivity", "x^2", "as **, not ^. Here x is the salt"),
        ("negative.ocp", "np.exp(-x)", "for np.exp, write exp"),
        ("negative.ocp", "-ln(x)", "for ln, write log"),
        ("negative.ocp", "1 - 2x", "write a product with *"),
    ],
)
def test_an_expression_is_told_its_own_variables(key, law, words):
    assert words in said({key: law})


@pytest.mark.parametrize(
    ("section", "key", "value", "words"),
    [
        ("Negative electrode", "Thickness [m]", 0.0085, "m; if you meant centimetres, write 8.5e-05"),
        ("Electrolyte", "Conductivity [S.m-1]", "c / 1000", "Here x is the salt concentration"),
        ("Positive electrode", "OCP [V]", "4 - sto", "Here x is the stoichiometry"),
    ],
)
def test_a_bpx_file_gets_the_same_hints(section, key, value, words):
    content = json.loads(M50.read_text())
    content["Parameterisation"][section][key] = value
    assert words in said({"parameters": content})


@pytest.mark.parametrize(
    ("typed", "ours"),
    [
        ("Discharge 1C to 2.5 V", "Discharge at 1C until 2.5 V"),
        ("CC dischrage @ 5 amps for 1 minute", "Discharge at 5 A for 1 minute"),
        ("1C discharge for 1 h", "Discharge at 1C for 1 h"),
        ("Discharge to 3 V at C/2", "Discharge at C/2 until 3 V"),
        ("CV at 4.2 V till C/20", "Hold at 4.2 V until C/20"),
        ("Wait 10 min", "Rest for 10 min"),
        ("Dance", None),
    ],
)
def test_a_step_is_reworded_only_into_one_that_is_accepted(typed, ours):
    found = re.search(r'did you mean "(.*)"', said({"protocol": typed}))
    assert (found and found[1]) == ours
    assert ours is None or accept({"protocol": ours})["steps"] == [ours]


@pytest.mark.parametrize(
    ("typed", "ours"),
    [
        ("Voltage [V]", "voltage_V"),
        ("Terminal voltage [V]", "voltage_V"),
        ("Time [h]", "time_s"),
        ("SOC", "state_of_charge"),
        ("Volume-averaged cell temperature [K]", "temperature_K"),
        ("max_temperature", "temperature_max_K"),
        ("temperature_min_K", ""),
        ("cell_2_voltage_V", ""),
        ("soh", ""),
    ],
)
def test_a_column_is_found_by_its_usual_names(typed, ours):
    columns = ["time_s", "voltage_V", "state_of_charge", "temperature_K", "temperature_max_K", "cell_1_voltage_V"]
    with pytest.raises(KeyError) as caught:
        Result(dict.fromkeys(columns), {})[typed]
    assert named(caught.value.args[0]) == ours.split()


def test_a_sensitivity_s_key_gets_the_hints_of_a_case():
    with pytest.raises(fxhomog.InputError, match="did you mean 'thermal.heat_transfer_coefficient'"):
        in_case(load_job(case()), "htc")


@pytest.mark.parametrize(
    ("line", "ours"),
    [
        ("simulate a.toml", "run"),
        ("homogenize a.toml", "homogenise"),
        ("init 18650", "battery"),
        ("run a.toml --out b --overwrite", "--force"),
        ("check a.toml initial.soc=1", "--set initial.soc=1"),
    ],
)
def test_a_command_is_found_by_its_usual_names(capsys, line, ours):
    with pytest.raises(SystemExit, match="2"):
        parse(line.split())
    assert named(capsys.readouterr().err) == [ours]
