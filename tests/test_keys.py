"""Walk the schema: under each geometry and thermal model, every key changes the result, or is refused, or warns."""

import copy
import json
import typing
import warnings
from functools import cache
from itertools import product

import numpy as np
import pytest
from support import M50, PHASES

import fxhomog
from fxhomog.inputs.ageing import BUILT_IN_AGEING, ActiveLoss, Hysteresis, Plating, Sei
from fxhomog.inputs.case import Case
from fxhomog.inputs.schema import Table
from fxhomog.inputs.stored import Stored
from fxhomog.inputs.unit_cell import UnitCell

SLABS = """
SetFactory("OpenCASCADE"); e = 1e-3;
Rectangle(1) = {0, 0, 0, 50, 50}; Rotate{{0, 1, 0}, {0, 0, 0}, -Pi / 2}{Surface{1};}
Transfinite Curve{:} = 2; Transfinite Surface{1}; Recombine Surface{1};
a[] = Extrude{85, 0, 0}{Surface{1}; Layers{2}; Recombine;};
b[] = Extrude{12, 0, 0}{Surface{a[0]}; Layers{1}; Recombine;};
c[] = Extrude{76, 0, 0}{Surface{b[0]}; Layers{2}; Recombine;};
Physical Volume("negative") = {a[1]}; Physical Volume("separator") = {b[1]}; Physical Volume("positive") = {c[1]};
Physical Surface("negative_terminal") = {1}; Physical Surface("positive_terminal") = {c[0]};
"""
BRICK = """
SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 7, 45, 61}; Box(2) = {7, 0, 0, 2, 45, 61}; Coherence;
Physical Volume("active") = {1}; Physical Volume("lid") = {2}; Physical Surface("back") = {1}; Mesh.MeshSizeMin = 40;
Physical Surface("left") = {3}; Physical Surface("right") = {4}; Physical Surface("top") = {6};
"""
GYROID = {"unit_cell": {"kind": "gyroid", "size": 2e-5, "solid_fraction": 0.7, "resolution": 8}, "phases": PHASES}
BLOCKS = {"unit_cell": {"kind": "blocks", "size": 1e-5, "extent": [9e-6, 8e-6, 7e-6]}, "mesh": {"elements": 2}}
GEOMETRIES = {
    "through-cell": {"kind": "through-cell"},
    "box": {"kind": "box", "width": 5e-5, "height": 5e-5},
    "pouch": {"kind": "pouch", "width": 0.06, "height": 0.1},
    "mesh": {"kind": "mesh", "file": "slabs.geo", "scale": 1e-6},
}
STACK = {"kind": "pouch", "thickness": 0.007, "width": 0.045, "height": 0.061}
BATTERIES = {
    "pouch": STACK,
    "cylinder": {"kind": "cylinder", "preset": "21700"},
    "prismatic": STACK | {"kind": "prismatic"},
    "mesh": {"kind": "mesh", "file": "brick.geo", "scale": 1e-3, "parts": {"lid": PHASES["electrolyte"]}},
}
MODELS = ("isothermal", "lumped", "cell", "battery")
TAB = {"edge": "top", "centre": 0.02, "width": 0.01}
HOLES = {"pitch": 1e-4, "diameter": 4e-5, "depth": 4e-5}
GROOVES = {"pitch": 1e-4, "width": 2e-5, "depth": 4e-5}
WALL = {"thickness": 4e-4, "thermal_conductivity": 1.0, "volumetric_heat_capacity": 2e6}

# A value for each key, by the end of its dotted name. The longest end wins.
VALUES = {
    "constants": {"k": 2.0},
    "design.area": 0.08,
    "fill": 0.9,
    "design.layers": 9,
    "capacity": 4.5,
    "lithium": 7.0,
    "lost_lithium": 0.05,
    "lower_cutoff": 4.1,
    "upper_cutoff": 3.6,
    "reference_temperature": 290.0,
    "volume": 3e-5,
    "surface_area": 0.01,
    "density": 2000.0,
    "specific_heat_capacity": 900.0,
    "soc": 0.6,
    "voltage": 3.9,
    "temperature": 280.0,
    "model": "pore-scale",
    "parameters": "ecker-2015",
    "protocol": "Rest for 1 s",
    "current_density": "1 + 1e4 * y",
    "tolerance": 1e-3,
    "linear": "iterative",
    "petsc": {"mg_levels_ksp_max_it": 3},
    "period": 0.25,
    "fields": False,
    "field_period": 0.3,
    "particles": [[0, 0, 0]],
    "checkpoint_interval": 0,
    "refinement": 2,
    "mesh.negative": 3,
    "mesh.separator": 2,
    "mesh.positive": 3,
    "mesh.width": 9,
    "mesh.height": 3,
    "mesh.particle": 5,
    "pairs": 2,
    "geometry.width": 0.08,
    "geometry.height": 0.08,
    "overhang": 1e-3,
    "geometry.area": 2e-9,
    "geometry.scale": 1.1e-6,
    "battery.scale": 1.1e-3,
    "edge": "bottom",
    "centre": 0.03,
    "tab.width": 0.02,
    "ambient_temperature": 330.0,
    "heat_transfer_coefficient": 500.0,
    "temperature_limit": 290.0,
    "surface_temperature": {"SURFACE": 330.0},
    "heat_flux": {"SURFACE": 1e4},
    "theory": "dilute",
    "initial_concentration": 1200.0,
    "cation_diffusivity": 2e-10,
    "anion_diffusivity": 2e-10,
    "electrolyte.diffusivity": 1e-10,
    "transference_number": 0.4,
    "thermodynamic_factor": 2.0,
    "thickness": 7e-5,
    "collector.thickness": 2e-5,
    "conductivity": 0.5,
    "conductivity_factor": "T / 3000",
    "thermal_conductivity": 0.01,
    "thermal_conductivity_factor": "T / 30000",
    "volumetric_heat_capacity": 1e6,
    "microstructure": GYROID,
    "orientation": "yzx",
    "porosity": "0.2 + 100 * y",
    "bruggeman": 2.5,
    "transport_efficiency": 0.05,
    "tortuosity": 5.0,
    "active_fraction": 0.6,
    "surface_area_per_volume": 3e5,
    "particle_radius": 3e-6,
    "maximum_concentration": 4e4,
    "minimum_stoichiometry": 0.1,
    "maximum_stoichiometry": 0.8,
    "lost_material": 0.1,
    "diffusivity": 1e-15,
    "entropic_change": 1e-4,
    "negative.ocp": "0.3 - 0.2 * x",
    "ocp": "4.5 - x",
    "reaction_rate_constant": 2e-5,
    "diffusivity_activation_energy": 3e4,
    "conductivity_activation_energy": 3e4,
    "reaction_rate_constant_activation_energy": 6e4,
    "exchange_current_density": "2 * (c / 1000) ** 0.3 * x * (1 - x)",
    "transfer_coefficient": 0.3,
    "particle": "resolved",
    "double_layer_capacitance": 0.2,
    "particle_tolerance": 0.3,
    "diffusivity_anisotropy": [0.1, 1, 1],
    "pitch": 5e-5,
    "holes.diameter": 6e-5,
    "depth": 2e-5,
    "grooves.width": 4e-5,
    "direction": "y",
    "battery.thickness": 0.008,
    "battery.width": 0.05,
    "battery.height": 0.05,
    "tab_width": 0.005,
    "battery.diameter": 0.025,
    "mandrel_diameter": 0.002,
    "mandrel_thickness": 1e-3,
    "preset": "18650",
    "zones": 1,
    "elements": 300,
    "normal": [1, 1, 0],
    "axis": "x",
    "axis_point": [1, 0, 0],
    "battery.layers": "y",
    "zone_tolerance": 0.05,
    "emissivity": 0.9,
    "can.thickness": 2e-4,
    "plate.thickness": 1e-3,
    "thermal.model": "lumped",
    "heat_of_mixing": True,
    "resistance": 0.01,
    "checkpoint": ".",
    "ageing": "okane-2022",
    "sei": {"growth": "solvent", "diffusivity": 1e-20, "concentration": 2e3}
    | {"initial_thickness": 1e-7, "molar_volume": 1e-4, "resistivity": 1e5},
    "plating": {"rate_constant": 1e-7, "transfer_coefficient": 0.5},
    "active_loss": {"law": "1e-3 * x"},
    "hysteresis": {"lithiation": "1 - x", "delithiation": "1.1 - x", "decay": 10.0},
    "skip_cycles": True,
    "skip_tolerance": 0.1,
    "end_of_life": 0.9,
    "reference_every": 5,
    "reference_rate": 1.0,
    "life.reference_temperature": 280.0,
    "breakdown": True,
    "radius_spread": 0.1,
    "sizes": 2,
    "slices": 2,
    "working": "negative",
    "symmetric_cell.electrode": "negative",
    "half_cell.exchange_current_density": 5.0,
    "symmetric_cell.exchange_current_density": 5.0,
    "activation_energy": 5e4,
    "place": [8.7e-5, 1e-5, 1e-5],
    "frequencies": [1.0],
    "lowest": 0.1,
    "highest": 10.0,
    "per_decade": 1,
    "blocking": True,
    "inductance": 1e-7,
}
# What a key needs beside it, by a part of its dotted name. The run to compare with has that too.
CONTEXT = {
    "holes": HOLES,
    "grooves": GROOVES,
    "negative_tab": TAB,
    "positive_tab": TAB | {"centre": 0.045},
    "half_cell": {"working": "positive", "exchange_current_density": 20.0},
    "symmetric_cell": {"electrode": "lithium", "exchange_current_density": 20.0},
    "can": WALL,
    "plate": WALL,
}
# Some keys rightly change nothing in a uniform cell that is discharged.
UNEVEN = {"separator": {"porosity": "0.4 + 0.2 * tanh(2e4 * y) * tanh(1e4 * z)", "bruggeman": 1.5}}
OCCASIONS = {
    "design.upper_cutoff": {"protocol": "Charge at 2C for 1 s", "initial": {"soc": 0.5}},
    **dict.fromkeys(("geometry.width", "geometry.height", "direction"), UNEVEN),
}
# These choose between the set-ups themselves, or only name things. The tests of those features cover them.
NOT_WALKED = {"format_version", "kind", "file", "names", "thermal.model"}
# Each of these counts as one key in the walk. What is inside does not depend on the set-up, and is tried in one.
MECHANISMS = {"sei": Sei, "plating": Plating, "active_loss": ActiveLoss, "hysteresis": Hysteresis}
# Every set-up tries the keys of these tables. The others take turns, and still meet each geometry and each model.
EVERYWHERE = ("thermal.", "geometry.", "terminals.")
# Where the case names an entry of a table, the walk takes this one.
ENTRIES = {"cells": "1", "patches": "spot", "probes": "core", "parts": "lid"}


def tables_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return [annotation] if annotation not in (UnitCell, Stored) else []
    return [table for argument in typing.get_args(annotation) for table in tables_in(argument)]


def keys_of(table, prefix=""):
    """Dotted keys, each with the `kind` that its table has."""
    for name, field in table.model_fields.items():
        inner = [] if name in ("protocol", *MECHANISMS) else dict.fromkeys(tables_in(field.annotation))
        if not inner and not {name, prefix + name} & NOT_WALKED:
            yield prefix + name, None
        for part in inner:
            kinds = typing.get_args(part.model_fields["kind"].annotation) if "kind" in part.model_fields else [None]
            yield from ((key, kind or kinds[0]) for key, kind in keys_of(part, f"{prefix}{name}."))


def value_of(key):
    parts = [
        part for part in key.replace("_collector", ".collector").split(".") if part not in ("sublayers", "materials")
    ]
    parts = ["tab" if part.endswith("_tab") else part for part in parts]
    return next(VALUES[end] for k in range(len(parts)) if (end := ".".join(parts[k:])) in VALUES)


def with_key(content, key, value):
    """The case without the key but with what it needs, and the case with it."""
    content = copy.deepcopy(content)
    *parents, leaf = key.split(".")
    if "materials" in parents:
        content["parameters"] = "blend.json"
    table = content
    for name in parents:
        if name == "sublayers":
            table = table.setdefault(name, [{"thickness": 4e-5}, {"thickness": 4e-5}])[0]
        elif name == "materials" or name in ENTRIES:
            table = table.setdefault(name, {}).setdefault(ENTRIES.get(name, "A"), {})
        elif name == "contact_resistance" and parents[0] == "thermal":
            table = table[name]["back"]
        else:
            table = table.setdefault(name, copy.copy(CONTEXT.get(name, {})))
    if leaf in ("cation_diffusivity", "anion_diffusivity"):
        table |= {"theory": "dilute", "cation_diffusivity": 1e-10, "anion_diffusivity": 3e-10}
    if leaf in ("orientation", "particle"):
        table |= {"microstructure": BLOCKS} if parents != ["mesh"] else {}
    before = copy.deepcopy(content)
    table[leaf] = value
    return before, content


def outcome(content, folder=None):
    """The numbers that a run gives, the files that it writes, and its warnings."""
    with warnings.catch_warnings(action="ignore"):
        result = fxhomog.run(content, folder, force=True)
    design = result.summary["design"]
    ratings = [design[key] for key in ("capacity_Ah", "energy_Wh", "energy_Wh_per_L", "energy_Wh_per_kg")]
    columns = [result[name] for name in ("time_s", "voltage_V", "current_A", "heat_W")]
    columns += [values for name, values in result.series.items() if name.endswith(("_potential_V", "_solid_V"))]
    columns += [values - 298.15 for name, values in result.series.items() if name.endswith(("core_K", "outlet_K"))]
    rises = [result[name] - 298.15 for name in ("temperature_K", "temperature_max_K")]
    written = sorted(path.name for path in folder.rglob("*")) if folder else []
    ratings = [rating or 0.0 for rating in ratings]
    ratings.append(result.summary["unknowns"])  # a finer mesh or a further pair may well give the same cell
    return np.concatenate([ratings, *columns, *rises]), written, result.summary["warnings"]


@cache
def outcome_before(text, folder):
    return outcome(json.loads(text), folder)


def is_named(key, messages):
    """Whether a message is about the key, or about a table that it is in."""
    parts = key.replace("sublayers", "sublayers[1]").replace("materials", "materials.A").split(".")
    names = [f": {'.'.join(parts[:k])}: " for k in range(1, len(parts) + 1)] + [f": {key}."]
    return any(name in message for message in messages for name in names)


def is_same(numbers, others):
    return numbers.shape == others.shape and np.allclose(numbers, others, rtol=1e-9, atol=1e-10)


def does_something(content, key, folder):
    surface = "back" if content["thermal"]["model"] == "battery" else "negative_face"
    if content["thermal"]["model"] == "cell" and content["geometry"]["kind"] == "mesh":
        surface = "negative_terminal"
    before, after = with_key(content, key, json.loads(json.dumps(value_of(key)).replace("SURFACE", surface)))
    for case in (before, after):
        case |= OCCASIONS.get(key.split(".")[-1] if key.endswith("direction") else key, {})
    folder = folder / "out" if key.startswith("output") else None
    try:
        numbers, written, messages = outcome(after, folder)
    except fxhomog.InputError:
        return True
    old_numbers, old_written, old_messages = outcome_before(json.dumps(before), folder)
    if written != old_written or not is_same(numbers, old_numbers):
        return True
    return is_named(key, [m for m in messages if "ignored" in m or m not in old_messages])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    (folder / "slabs.geo").write_text(SLABS)
    (folder / "brick.geo").write_text(BRICK)
    data = json.loads(M50.read_text())
    for side in ("Negative", "Positive"):
        electrode = data["Parameterisation"][f"{side} electrode"]
        shared = ("Thickness [m]", "Porosity", "Transport efficiency", "Conductivity [S.m-1]")
        particle = {key: electrode.pop(key) for key in list(electrode) if key not in shared}
        particle["Surface area per unit volume [m-1]"] /= 2.5
        electrode["Particle"] = {"A": particle, "B": particle}
    (folder / "blend.json").write_text(json.dumps(data))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield folder


def set_up(geometry, model, battery="pouch"):
    content = {
        "parameters": "lg-m50",
        "protocol": "Discharge at 2C for 1 s",
        "initial": {"temperature": 300.0} if model != "isothermal" else {},
        "geometry": GEOMETRIES[geometry],
        "mesh": {"negative": 2, "separator": 1, "positive": 2, "width": 1, "height": 1, "particle": 3},
        "thermal": {"model": model},
        "solver": {"tolerance": 1e-2},
        "output": {"period": 0.5},
    }
    if model == "battery":
        content["battery"] = BATTERIES[battery] | {"elements": 8, "zones": 2}
    return content


def on_battery(kind, thermal=None, **keys):
    content = set_up("through-cell", "battery", kind)
    content["thermal"] |= {"heat_transfer_coefficient": 100.0} | (thermal or {})
    content["battery"] |= keys
    return content


def under(prefix, **values):
    return {f"{prefix}.{key}": value for key, value in values.items()}


def of_tabs(pattern, **values):
    return under(pattern.format("negative"), **values) | under(pattern.format("positive"), **values)


def own_set_ups():
    """Some keys mean something only beside many others. Yields cases that have those, and the keys' new values."""
    pad, other_pad = {"thickness": 1e-3, "thermal_conductivity": 1.0}, {"thickness": 2e-3, "thermal_conductivity": 3.0}
    weld, cold_tabs = {"resistance": 0.01, "thermal_resistance": 5.0}, {"surface_temperature": {"tabs": 280.0}}
    stream = {"flow": 1e-3, "inlet_temperature": 280.0}

    lumps = set_up("through-cell", "lumped") | {"terminals": {"resistance": 0.002}}
    lumps["initial"] |= {"soc": 0.5}
    lumps["thermal"] |= {"coolant": stream | {"conductance": 5.0}, "probes": {"core": {"cell": 1}}}
    lumps["module"] = {"series": 2, "parallel": 3, "busbar_resistance": 0.002, "neighbour_conductance": 10.0}
    lumps["module"] |= {"spread": {"capacity": 0.1}}
    module = under("module", series=3, parallel=2, wiring="strings", busbar_terminals="opposite-ends", rows=1)
    module |= under("module", busbar_resistance=0.01, link_resistance=0.01, contact_resistance=0.01)
    module |= under("module.spread", capacity=0.2, resistance=0.5, lost_lithium=0.05, soc=0.05, seed=1)
    module |= under("module.cells", relative_capacity=0.5, resistance=0.01, contact_resistance=0.01, soc=0.6)
    module |= under("module.cells", lost_lithium=0.1, lost_negative=0.1, lost_positive=0.1)
    module |= {"module.neighbour_conductance": 1.0, "thermal.coolant.conductance": 1.0, "thermal.probes.cell": 6}
    yield "module", lumps, module

    # The gap only moves the batteries, so that a patch at a fixed place covers less of them.
    strip = {"patches": {"spot": {"surface": "top", "x": [0.0, 0.012]}}, "heat_flux": {"spot": 1e4}}
    yield "gap", on_battery("pouch", strip) | {"module": {"series": 2}}, {"module.gap": 0.002}

    cooling = {
        "coolant": stream | {"surface": "back", "heat_transfer_coefficient": 1e3, "path": "y"},
        "contact_resistance": {"back": pad},
        "patches": {"spot": {"surface": "top", "y": [0.0, 0.03]}},
        "heat_flux": {"spot": 1e4},
        "probes": {"core": {"at": [0.0, 0.01, 0.01]}},
    }
    keys = under("thermal.coolant", surface="front", flow=2e-3, specific_heat_capacity=4200.0, path="-y")
    keys |= under("thermal.coolant", inlet_temperature=290.0, heat_transfer_coefficient=500.0)
    keys |= under("thermal.patches", surface="front", x=[0.0, 0.003], y=[0.0, 0.02], angle=[0, 60])
    keys |= under("thermal.contact_resistance", **other_pad) | {"thermal.probes.at": [0.007, 0.02, 0.05]}
    yield "cooling", on_battery("pouch", cooling), keys
    strip = {"patches": {"spot": {"surface": "front", "z": [0.0, 0.03]}}, "heat_flux": {"spot": 1e4}}
    yield "patch", on_battery("pouch", strip), {"thermal.patches.z": [0.0, 0.02]}

    tabs = {"negative_tab": TAB | {"centre": 0.01}, "positive_tab": TAB | {"centre": 0.035}}
    keys = of_tabs("battery.{}_tab", edge="bottom", centre=0.022, width=0.005, **weld)
    keys |= under("battery.plate.contact_resistance", **other_pad)
    yield "stack", on_battery("pouch", cold_tabs, plate=WALL | {"contact_resistance": pad}, **tabs), keys

    strips = {"negative_tabs": {"place": 0.9}, "positive_tabs": {"place": 0.1}}
    keys = of_tabs("battery.foils.{}_tabs", place=0.5, width=0.05, **weld)
    keys |= under("battery.can.contact_resistance", **other_pad)
    yield "strips", on_battery("cylinder", cold_tabs, foils=strips, can={"contact_resistance": pad}), keys

    edge = {"edge": "top", "width": 0.005}
    edges = {"negative_tabs": edge | {"centre": -0.012}, "positive_tabs": edge | {"centre": 0.012}}
    walls = {wall: dict(pad) for wall in ("side", "top", "base")}
    keys = of_tabs("battery.foils.{}_tabs", edge="base", centre=0.0, half="front")
    for wall in walls:
        keys |= under(f"battery.can.contact_resistance.{wall}", **other_pad)
    yield "edges", on_battery("prismatic", foils=edges, can={"contact_resistance": walls}), keys

    tabs = {"negative_tab": {"surface": "left"}, "positive_tab": {"surface": "right"}}
    parts = {"lid": PHASES["electrolyte"] | {"contact_resistance": pad}}
    keys = of_tabs("battery.{}_tab", surface="top", **weld) | under("battery.parts.contact_resistance", **other_pad)
    yield "surfaces", on_battery("mesh", parts=parts, **tabs), keys


OWN_SET_UPS = {name: (content, values) for name, content, values in own_set_ups()}
TRIED_APART = {key for _, values in OWN_SET_UPS.values() for key in values}
KEYS = [(key, kind) for key, kind in dict.fromkeys(keys_of(Case)) if key not in TRIED_APART]
SET_UPS = list(product(GEOMETRIES, MODELS))


def like_keys(geometry):
    """The keys of a geometry, with those that stand in several like tables under one name."""
    alike = {}
    for key, kind in KEYS:
        first, leaf = key.split(".")[0], key.split(".")[-1]
        if kind in (None, geometry) and first != "battery":
            is_electrode = first in ("negative", "positive") and not {"holes", "grooves"} & set(key.split("."))
            alike.setdefault(leaf if is_electrode else key.replace("negative", "positive"), []).append(key)
    return alike


TAKE_TURNS = [name for name in like_keys("box") if not name.startswith(EVERYWHERE)]


def keys_for(geometry, model):
    """A set-up tries at most one of like keys, and each is tried somewhere."""
    turn, chosen = SET_UPS.index((geometry, model)), []
    row, column = divmod(turn, len(MODELS))
    for name, keys in like_keys(geometry).items():
        if name in TAKE_TURNS:
            # A diagonal of the set-ups has each geometry and each model once. Over four like keys need a further one.
            diagonal = (row + column + TAKE_TURNS.index(name)) % len(MODELS)
            if (first := diagonal * len(GEOMETRIES)) < len(keys):
                chosen.append(keys[(first + row) % len(keys)])
        else:
            chosen.append(keys[(turn + row) % len(keys)])
    return chosen


def test_every_key_has_a_value_and_is_tried():
    tried = {key for pair in SET_UPS for key in keys_for(*pair)}
    assert {key for key, _ in KEYS if not key.startswith("battery")} == tried
    assert all(value_of(key) is not None for key, _ in KEYS)
    assert TRIED_APART <= {key for key, _ in keys_of(Case)}


def test_keys_that_take_turns_meet_each_geometry_and_each_model():
    alike, tried = like_keys("box"), {pair: set(keys_for(*pair)) for pair in SET_UPS}
    for name in TAKE_TURNS:
        met = {part for pair in SET_UPS if tried[pair] & set(alike[name]) for part in pair}
        assert met == {*GEOMETRIES, *MODELS}, name


@pytest.mark.parametrize(("geometry", "model"), SET_UPS)
def test_each_key_does_something(folder, geometry, model):
    content = set_up(geometry, model)
    assert " ".join(key for key in keys_for(geometry, model) if not does_something(content, key, folder)) == ""


@pytest.mark.parametrize("battery", BATTERIES)
def test_each_key_of_a_battery_does_something(folder, battery):
    content = set_up("through-cell", "battery", battery)
    keys = [key for key, kind in KEYS if key.startswith("battery") and kind == battery]
    assert " ".join(key for key in keys if not does_something(content, key, folder)) == ""
    unused = content | {"thermal": {"model": "lumped"}}
    assert is_named("battery", outcome(unused)[2])


@pytest.mark.parametrize("name", OWN_SET_UPS)
def test_each_key_with_a_set_up_of_its_own_changes_the_result(folder, name):
    content, values = OWN_SET_UPS[name]
    before = outcome(content)[0]
    after = {key: outcome(with_key(content, key, value)[1])[0] for key, value in values.items()}
    assert " ".join(key for key, numbers in after.items() if is_same(numbers, before)) == ""


@pytest.mark.parametrize("name", MECHANISMS)
def test_each_key_of_a_mechanism_does_something(name):
    given = {
        "sei": {"growth": "mixed", "diffusivity": 1e-17, "rate_constant": 1e-11, "potential": 0.4}
        | {"transfer_coefficient": 0.5, "lithium_per_molecule": 1.0, "exchange_current_density": 1e-6},
        "plating": {"rate_constant": 1e-7, "dead_rate": 0.1},
        "active_loss": {"rate": 1.0},
        "hysteresis": {
            "lithiation": "0.2 - 0.15 * x",
            "delithiation": "0.3 - 0.15 * x",
            "decay": 50.0,
            "initial": -0.5,
        },
    }[name]
    values = BUILT_IN_AGEING["okane-2022"]["negative"].get(name, {}) | given
    others = {"growth": "solvent", "law": "1e-3 * x", "dead_law": "x"}
    others |= {"lithiation": "0.19 - 0.15 * x", "delithiation": "0.31 - 0.15 * x"}
    content = set_up("through-cell", "isothermal") | {"initial": {"temperature": 310.0}}
    numbers, _, _ = outcome(content | {"negative": {name: values}})
    for key in MECHANISMS[name].model_fields:
        changed, _, messages = outcome(
            content | {"negative": {name: values | {key: others.get(key) or 0.8 * values[key]}}}
        )
        assert not np.allclose(changed, numbers, rtol=1e-10, atol=0) or f"{name}.{key}: is ignored" in str(messages), (
            key
        )
