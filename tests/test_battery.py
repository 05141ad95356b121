"""Battery-level heat against analytic temperatures, a stack solved directly, and a pouch strip."""

import numpy as np
import pytest
from support import AREA, IDEAL, case, gap

import fxhomog

THICKNESS = {"negative_collector": 6, "negative": 85.2, "separator": 12, "positive": 75.6, "positive_collector": 8}
K = {"negative_collector": 401, "negative": 1.7, "separator": 0.16, "positive": 2.1, "positive_collector": 237}
STACK = {"kind": "pouch", "thickness": 0.01, "width": 0.04, "height": 0.06}
CYLINDER = {"kind": "cylinder", "preset": "21700"}


def battery(shape, protocol="Discharge at 2C for 10 minutes", cooling=None, **tables):
    return case(protocol, battery=shape, thermal={"model": "battery", **(cooling or {})}, **tables)


def steady(folder, shape, **cooling):
    """The field, its rise and the heat per volume, of a battery that stores so little heat that it is steady."""
    overrides = {f"{name}.volumetric_heat_capacity": 1e3 for name in THICKNESS}
    result = fxhomog.run(battery(shape | {"zones": 1}, cooling=cooling, **IDEAL), folder, overrides=overrides)
    grid = result.fields("battery")
    return (
        grid,
        np.array(grid["temperature"], float) - 298.15,
        result["heat_W"][-1] / result.summary["battery"]["volume"],
    )


def test_k_batt_is_the_harmonic_and_the_arithmetic_mean():
    layers = {name: {"volumetric_heat_capacity": 1e6 * (k + 1)} for k, name in enumerate(K)}
    found = fxhomog.run(battery(STACK | {"elements": 27}, "Rest for 1 s", **layers)).summary["battery"]
    k, weights = np.array(list(K.values())), list(THICKNESS.values())
    across, along = 1 / np.average(1 / k, weights=weights), np.average(k, weights=weights)
    assert found["K_batt"] == pytest.approx(np.diag([across, along, along]), abs=1e-8)
    assert found["volumetric_heat_capacity"] == pytest.approx(np.average(1e6 * np.arange(1, 6), weights=weights))


def test_k_batt_sees_grooves():
    box, grooves = {"kind": "box", "width": 5e-5, "height": 5e-5}, {"pitch": 1e-4, "width": 4e-5, "depth": 85.2e-6}
    content = battery(STACK | {"elements": 27, "zones": 1}, "Rest for 1 s", geometry=box, negative={"grooves": grooves})
    found = np.diag(fxhomog.run(content).summary["battery"]["K_batt"])
    k, weights = np.array(list((K | {"negative": 0.6 * 1.7 + 0.4 * 0.2}).values())), list(THICKNESS.values())
    assert found[2] == pytest.approx(np.average(k, weights=weights))  # along the grooves
    assert found[0] < 1 / np.average(1 / k, weights=weights) and found[1] < found[2]


def test_an_anisotropic_box_has_its_analytic_temperature(tmp_path):
    k, sides = np.array([1.0, 20, 30]), np.array([0.01, 0.04, 0.06])
    held = dict.fromkeys(("faces", "edges", "tabs"), 298.15)
    grid, rise, q = steady(tmp_path, STACK | {"thermal_conductivity": k, "elements": 8000}, surface_temperature=held)
    n = np.arange(1, 40, 2)
    waves = [np.sin(np.pi * np.outer(x, n) / side) / n for x, side in zip(grid.points.T, sides, strict=True)]
    rates = sum(np.ix_(*(c * (np.pi * n / side) ** 2 for c, side in zip(k, sides, strict=True))))
    exact = 64 * q / np.pi**3 * np.einsum("pa,pb,pc,abc->p", *waves, 1 / rates, optimize=True)
    assert rise == pytest.approx(exact, abs=0.01 * exact.max())


def test_a_hollow_cylinder_conducts_across_its_turns_and_along_its_axis(tmp_path):
    shape, inner, outer = CYLINDER | {"thermal_conductivity": [0.8, 25, 30]}, 0.002, 0.0105
    grid, rise, q = steady(tmp_path / "side", shape, heat_transfer_coefficient={"side": 500})
    r = np.hypot(*grid.points.T[:2])
    r *= outer / r.max()  # the polygon has the circle's area
    exact = q * ((outer**2 - inner**2) / (2 * outer * 500) + (outer**2 - r**2 + 2 * inner**2 * np.log(r / outer)) / 3.2)
    assert rise == pytest.approx(exact, abs=0.015 * exact.max())
    grid, rise, q = steady(
        tmp_path / "base",
        shape,
        surface_temperature={"base": 298.15},
        heat_flux={"top": 800},
        heat_transfer_coefficient=0,
    )
    z = grid.points[:, 2]
    assert rise == pytest.approx((q * z * (0.07 - z / 2) + 800 * z) / 30, abs=2e-3 * rise.max())


def test_a_flattened_winding_conducts_across_its_flat_sides(tmp_path):
    shape = {"kind": "prismatic", "thickness": 0.01, "width": 0.2, "height": 0.02, "thermal_conductivity": [1, 5, 5]}
    grid, rise, q = steady(tmp_path, shape, surface_temperature={"side": 298.15}, heat_transfer_coefficient=0)
    middle = np.abs(grid.points[:, 1]) < 0.03
    x = np.abs(grid.points[middle, 0])
    assert rise[middle] == pytest.approx(q * ((x.max() - x.min()) ** 2 - (x - x.min()) ** 2) / 2, abs=0.01 * rise.max())


def test_a_plate_in_a_user_s_mesh_conducts_heat_and_makes_none(tmp_path):
    (tmp_path / "block.geo").write_text("""SetFactory("OpenCASCADE");
        Box(1) = {0, 0, 0, 30, 30, 20}; Box(2) = {0, 0, -5, 30, 30, 5}; Coherence; Mesh.MeshSizeMax = 3;
        Physical Volume("active") = {1}; Physical Volume("pad") = {2};
        Physical Surface("coolant") = Surface In BoundingBox{-1, -1, -6, 31, 31, -4};\n""")
    shape = {"kind": "mesh", "file": tmp_path / "block.geo", "scale": 1e-3, "layers": "z"}
    shape |= {
        "thermal_conductivity": [2, 4, 4],
        "parts": {"pad": {"thermal_conductivity": 3, "volumetric_heat_capacity": 1e3}},
    }
    grid, rise, q = steady(
        tmp_path / "out", shape, surface_temperature={"coolant": 298.15}, heat_transfer_coefficient=0
    )
    z = grid.points[:, 2]
    exact = q * 0.02 * (z.clip(max=0) + 0.005) / 3 + q * z.clip(0) * (0.02 - z / 2) / 2
    assert rise == pytest.approx(exact, abs=0.02 * exact.max())


def test_warm_zones_carry_more_current_and_the_charge_evens_out_at_rest(tmp_path):
    shape = CYLINDER | {
        "can": {},
        "plate": {},
        "elements": 800,
        "foils": {"negative_tabs": "tabless", "positive_tabs": "tabless"},
    }
    cooling = {"heat_transfer_coefficient": {"base": 3000}, "ambient_temperature": "283.15 + 15 * min(t / 3000, 1)"}
    protocol = ["Discharge at 30 W for 10 minutes", "Hold at 3.7 V for 1 minute", "Rest for 2 hours"]
    result = fxhomog.run(battery(shape, protocol, cooling, output={"field_period": 300}), tmp_path)
    early, late, rested = (
        grid.extract_cells(grid["zone"] >= 0) for grid in (result.fields("battery", t) for t in (300, 600, None))
    )
    assert np.corrcoef(early.point_data_to_cell_data()["temperature"], early["current_share"])[0, 1] > 0.8
    assert np.average(early["current_share"], weights=early.compute_cell_sizes()["Volume"]) == pytest.approx(1, 1e-4)
    assert np.ptp(rested["state_of_charge"]) < 0.1 * np.ptp(late["state_of_charge"])
    assert late["plating_margin"].min() == pytest.approx(result["plating_margin_V"][result["step"] == 1][-1], abs=2e-4)
    assert result["hot_spot_z_m"][result["step"] == 1][-1] > 0.06
    balance = result.summary["energy_balance"]
    assert abs(balance["error"]) < 1e-3
    assert balance["lost_J"] == pytest.approx(np.trapezoid(result["heat_lost_W"], result["time_s"]), rel=5e-3)


def test_results_converge_as_zones_are_added():
    shape, cooling = STACK | {"elements": 150, "thermal_conductivity": 0.5}, {"surface_temperature": {"back": 278.0}}
    *runs, finest = (fxhomog.run(battery(shape | {"zones": n}, cooling=cooling)) for n in (1, 2, 4, "elements"))
    gaps = [gap(run, finest) for run in runs]
    print("gaps:", np.round(gaps, 6).tolist())
    assert gaps[0] > 2 * gaps[1] > 4 * gaps[2]
    assert finest.summary["battery"]["zones"] > 100


def test_a_zone_may_be_a_3d_cell():
    shape, box = STACK | {"elements": 64, "zones": 3}, {"kind": "box", "width": 1e-3, "height": 1e-3}
    cooling = {"heat_transfer_coefficient": {"back": 200}}
    lines, boxes = (
        fxhomog.run(battery(shape, cooling=cooling, **tables))
        for tables in ({}, {"geometry": box, "mesh": {"width": 3, "height": 3}})
    )
    assert gap(lines, boxes) < 5e-5 and gap(lines, boxes, "temperature_max_K") < 0.01


def test_the_battery_model_approaches_a_stack_of_more_and_more_layers():
    """Conductivities scale with the square of the stack's thickness, so ε is the only group that changes."""
    gaps = []
    for pairs in (2, 4, 8):
        layers = {
            name: {"thermal_conductivity": 1e-4 * pairs**2 * k, "volumetric_heat_capacity": 2e6}
            for name, k in K.items()
        }
        cooling = {"heat_transfer_coefficient": {"faces": 2.0 * pairs}}
        direct = fxhomog.run(case(geometry={"pairs": pairs}, thermal={"model": "cell", **cooling}, **layers))
        side = np.sqrt(AREA / pairs)
        shape = {
            "kind": "pouch",
            "thickness": 186.8e-6 * pairs,
            "width": side,
            "height": side,
            "zones": 20,
            "elements": 15000,
        }
        gaps.append(
            gap(
                direct, fxhomog.run(battery(shape, "Discharge at 2C for 5 minutes", cooling, **layers)), "temperature_K"
            )
        )
    print("gaps:", np.round(gaps, 4), "at", direct["temperature_K"][-1])
    assert gaps[0] > 2 * gaps[1] > 4 * gaps[2]


@pytest.mark.parametrize(("tab", "edge"), [(1.0, "top"), (0.0, "bottom")])
def test_the_foils_of_a_winding_are_a_pouch_strip(tab, edge):
    height, protocol = 0.065, "Discharge at 1.5C for 30 minutes"
    foils = {"negative_tabs": [1.0], "positive_tabs": [tab]}
    shape = CYLINDER | {"height": height, "foils": foils, "zones": 40, "thermal_conductivity": 1e5}
    wound = fxhomog.run(battery(shape, protocol, {"surface_temperature": {"side": 298.15}}))
    tabs = {
        f"{side}_tab": {"edge": e, "centre": height / 2, "width": height}
        for side, e in (("negative", "top"), ("positive", edge))
    }
    strip = {"kind": "pouch", "width": height, "height": AREA / (2 * height), **tabs}
    flat = fxhomog.run(case(protocol, geometry=strip, mesh={"width": 1, "height": 30}))
    print("gap:", gap(wound, flat))
    assert gap(wound, flat) < 2e-3 < 0.1 * gap(flat, fxhomog.run(case(protocol)))
    assert wound["heat_W"] == pytest.approx(flat["heat_W"], rel=0.01)
