"""Pictures show the numbers that the run has, where it has them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from support import AREA, POUCH, case, command, plan, write

import fxhomog
from fxhomog.output.pictures.curves import voltage_over_charge
from fxhomog.output.pictures.cuts import cuts_of, unrolled
from fxhomog.output.pictures.cycles import cycles, differential_capacity, main_curves
from fxhomog.output.pictures.field_picture import Row, field_figure, scales_of
from fxhomog.output.pictures.pieces import Fields
from fxhomog.output.pictures.profiles import profiles
from fxhomog.output.pictures.rendering import FROM_POSITIVE, Camera, add_field
from fxhomog.output.pictures.scale import scale_for
from fxhomog.output.pictures.timing import telling_time
from fxhomog.output.units import CELSIUS, MARGIN, Quantity

TABS = {
    "negative_tab": {"edge": "top", "centre": 0.015, "width": 0.01},
    "positive_tab": {"edge": "right", "centre": 0.15, "width": 0.02},
}
CHARGED = case(
    ["Charge at 2C for 6 minutes", "Rest for 1 minute"],
    initial={"soc": 0.2},
    geometry=POUCH | TABS | {"overhang": 0.002},
    design={"layers": 4, "lithium": "positive"},
    mesh=plan(8) | {"negative": 4, "positive": 3, "separator": 1},
    solver={"tolerance": 3e-3},
)
SEPARATOR = (85.2e-6, 97.2e-6)


@pytest.fixture(scope="module")
def pouch(tmp_path_factory):
    return Fields(fxhomog.run(CHARGED, tmp_path_factory.mktemp("pouch")), CELSIUS)


def rows_of(fields, field):
    return [Row("", piece) for piece in fields.pieces("cell", field, telling_time(fields, "cell", field))]


def is_multiple(value, step):
    return value / step == pytest.approx(round(value / step), abs=1e-6)


@given(st.floats(-1e3, 1e3), st.floats(0, 1e3), st.integers(-9, 6))
def test_a_scale_covers_its_values_and_has_round_ticks(low, span, exponent):
    low, high = low * 10.0**exponent, (low + span) * 10.0**exponent
    if 0 < max(abs(low), abs(high)) < 1e-20:
        return
    scale = scale_for(Quantity("any"), low, high)
    assert scale.limits[0] - 1e-3 * scale.step <= low <= high <= scale.limits[1] + 1e-3 * scale.step
    gap = np.diff(scale.ticks).mean()
    assert f"{gap:.3e}"[:5] in ("1.000", "2.000", "4.000", "5.000") and 2 <= len(scale.ticks) <= 9
    read = [float(text.replace("−", "-")) for text in scale.tick_texts()]
    assert read == pytest.approx(scale.ticks, abs=1e-3 * gap) and all(is_multiple(tick, gap) for tick in read)


@given(st.floats(-300, 300), st.floats(0, 300))
def test_a_margin_is_red_below_zero_and_blue_above(low, span):
    scale = scale_for(MARGIN, low, low + span)
    redness = [to_rgb(colour)[0] - to_rgb(colour)[2] for colour in scale.colours]
    assert np.array_equal(np.sign(redness), -np.sign(scale.levels[1:] + scale.levels[:-1]))
    assert not (scale.levels[1:] * scale.levels[:-1] < 0).any()
    levels, colours = scale.bands(highest=1000)  # as in an overhang
    assert levels[-1] > 0 and to_rgb(colours[-1])[2] > to_rgb(colours[-1])[0]


def test_the_margin_s_map_lies_at_the_separator_and_has_the_run_s_least(pouch):
    [row] = rows_of(pouch, "plating_margin")
    result, (flat, section) = pouch.result, row.cuts
    worst = result["plating_margin_V"].argmin()
    assert row.piece.time == pytest.approx(result["time_s"][worst]) == 360
    assert flat.places[:, 0] == pytest.approx(SEPARATOR[0], rel=1e-4)
    assert flat.values.min() == pytest.approx(1e3 * result["plating_margin_V"][worst], abs=0.3)
    place = [result[f"plating_{axis}_m"][worst] for axis in "yz"]
    assert flat.points[row.piece.extreme_in(flat.values, flat.places)] == pytest.approx(place, abs=1e-5)
    assert [span.name for span in section.spans] == ["negative", "separator"]
    corners = {tab.side: [*tab.low, *tab.high] for tab in flat.tabs}
    assert corners["negative"][:3] == pytest.approx([0.01, 0.202, 0.02])
    assert corners["positive"][:2] + corners["positive"][3:] == pytest.approx([0.06, 0.14, 0.16])


def test_each_electrode_has_its_own_colours_and_the_overhang_does_not_take_them(pouch):
    negative, positive = rows = rows_of(pouch, "surface_stoichiometry")
    scales = scales_of(rows)
    assert scales[negative.scale_key()].limits != scales[positive.scale_key()].limits
    assert [row.piece.quantity.extreme for row in rows] == ["highest", "lowest"]  # a charge fills the negative one
    flat = negative.cuts[0]
    low, high = scales[negative.scale_key(flat)].limits
    assert flat.values.min() < low and high - low < 0.25 * np.ptp(flat.values)
    middle = np.linalg.norm(flat.points - (0.03, 0.1), axis=1).argmin()
    assert low <= flat.values[middle] <= high


def test_a_picture_marks_the_extreme_and_draws_the_contour_of_zero(pouch):
    [row] = rows_of(pouch, "plating_margin")
    assert row.piece.values.min() < 0 < row.piece.values.max()
    with Camera() as camera:
        figure = field_figure([row], scales_of([row]), camera)
    section = next(axes for axes in figure.axes if axes.get_xlabel() == "x (µm)")
    assert [list(one.levels) for one in section.collections if len(getattr(one, "levels", ())) == 1] == [[0]]
    [mark] = [text.get_text() for text in figure.axes[0].texts if text.get_text().endswith("mV")]
    assert float(mark.split()[0].replace("−", "-")) == pytest.approx(row.piece.values.min(), abs=0.1)


def test_light_does_not_change_a_3d_view_s_colours(pouch):
    [row] = rows_of(pouch, "electrolyte_concentration")
    scale = scales_of([row])[row.scale_key()]
    with Camera() as camera:
        add_field(camera.plotter, *row.piece.outside, scale)
        pixels = camera.take(FROM_POSITIVE).reshape(-1, 3)[::7].astype(float)
    pixels = pixels[(pixels < 255).any(axis=1)]
    distances = np.abs(pixels[:, None] - 255 * np.array(list(map(to_rgb, scale.colours)))).max(axis=2)
    assert (distances.min(axis=1) < 1.5).mean() > 0.9  # the rest are edges
    assert len(set(distances.argmin(axis=1))) > 0.7 * len(scale.colours)


def test_two_ranks_give_the_picture_of_one(pouch, tmp_path):
    command("run", write(tmp_path / "case.toml", CHARGED), "--out", tmp_path, ranks=2)
    [one], [two] = (rows_of(f, "plating_margin") for f in (pouch, Fields(fxhomog.load_result(tmp_path), CELSIUS)))
    assert two.cuts[0].values.min() == pytest.approx(one.cuts[0].values.min(), abs=0.3)
    surfaces = [row.piece.shape.surface for row in (one, two)]
    assert len({(len(surface.triangles), len(surface.edges)) for surface in surfaces}) == 1  # so there is no seam


def test_profiles_name_their_layers(pouch):
    chart = profiles(pouch).charts[0]
    assert [span.name for span in chart.spans] == ["collector", "negative", "separator", "positive", "collector"]
    assert chart.spans[2][1:] == pytest.approx(1e6 * np.array(SEPARATOR))
    assert np.nanmax(np.abs(chart.lines[0].y - 1000)) < 1e-3 and chart.lines[0].name == "0 s"


WINDINGS = {
    "cylinder": ({"diameter": 0.02, "mandrel_diameter": 0.004}, 0.0),
    "prismatic": ({"thickness": 0.02, "mandrel_thickness": 0.004, "width": 0.05}, 0.03),
}


@pytest.mark.parametrize("kind", WINDINGS)
def test_a_winding_unrolls_to_its_foil(tmp_path, kind):
    """The foil that is wound within a turn is in proportion to the area within it."""
    keys, straight = WINDINGS[kind]
    foils = {"negative_tabs": "tabless", "positive_tabs": [0.25]}
    battery = {"kind": kind, "height": 0.05, "elements": 300, "zones": 2, "foils": foils} | keys
    content = case("Discharge at 1C for 10 s", battery=battery, thermal={"model": "battery"})
    fields = Fields(fxhomog.run(content, tmp_path), CELSIUS)
    [piece] = fields.pieces("battery", "temperature", 10)
    x, y, z = piece.places.T
    distance = np.hypot(x, (np.abs(y) - straight / 2).clip(0))
    area = np.pi * distance**2 + 2 * straight * distance
    share = (area - area.min()) / np.ptp(area)
    flat = unrolled(replace(piece, values=share + 100 * z))
    length = AREA / (2 * 0.05)
    assert flat.points.max(axis=0) == pytest.approx([length, 0.05])
    assert flat.values == pytest.approx(flat.points @ (1 / length, 100), abs=1e-5)
    [strip] = [tab for tab in flat.tabs if tab.side == "positive"]
    assert (strip.low[0] + strip.high[0]) / 2 == pytest.approx(0.25 * length)

    [piece] = fields.pieces("battery", "state_of_charge", 10)
    flat = unrolled(replace(piece, values=piece.places[:, 2]))
    assert np.abs(flat.values - flat.places[:, 2]).max() < 0.2 * np.diff(np.unique(flat.points[:, 1])).max()
    if kind == "cylinder":
        [piece] = fields.pieces("battery", "temperature", 10)
        assert cuts_of(replace(piece, values=y))[1].values.max() == pytest.approx(y.max(), rel=1e-3)
    assert all(np.ptp(cut.points, axis=0).all() for cut in cuts_of(piece))

    del fields.result.summary["design"]  # as in a run of format 1
    flat = unrolled(piece)
    assert flat.axes[0].text(flat.points[:, 0].max()) == "100%"


CYCLE = [
    "Discharge at 1C for 10 minutes",
    "Charge at 1C for 10 s",
    "Discharge at 1C for 610 s",
    "Charge at 1C for 20 min",
]


@pytest.fixture(scope="module")
def cycled():
    thermal = {"model": "lumped", "heat_transfer_coefficient": 10}
    return fxhomog.run(case({"repeat": 13, "steps": CYCLE}, initial={"soc": 0.6}, thermal=thermal))


def test_each_charge_and_discharge_runs_from_the_left_and_a_pulse_starts_none(cycled):
    charge, voltage = voltage_over_charge(cycled, "capacity_Ah")
    ends = np.flatnonzero(np.isnan(charge))
    assert len(ends) == 26 and np.nanmin(charge) == 0
    assert charge[ends - 1] == pytest.approx(5 / 3, rel=1e-3)
    assert voltage[ends[0] - 1] == cycled["voltage_V"][cycled["step"] == 3][-1]  # and not the charge's first
    assert voltage[ends[0] - 1] < voltage[0] and voltage[ends[1] - 1] > voltage[ends[0] + 1]


def test_dq_dv_is_exact_for_a_known_curve():
    charge = np.linspace(0, 2, 40)
    volts, sizes = differential_capacity(-charge, 3 + charge / 2 + charge**2 / 4)
    assert sizes == pytest.approx(2 / np.sqrt(1 + 4 * (volts - 3)), rel=0.02)
    assert sizes.sum() * (volts[1] - volts[0]) == pytest.approx(2)


def test_many_cycles_give_curves_by_cycle_and_only_their_ends_over_time(cycled):
    voltage, slopes, discharged, *_ = cycles({"run": cycled}, CELSIUS).charts
    assert [line.name for line in voltage.lines][::11] == ["cycle 1", "cycle 13"]
    charge = next(line for line in slopes.lines if line.y.min() > 0)
    assert charge.y.sum() * (charge.x[1] - charge.x[0]) == pytest.approx(5 / 3, rel=1e-3)
    assert discharged.lines[0].y == pytest.approx(5 * 1210 / 3600, rel=1e-3)
    ends = main_curves({"run": cycled}, CELSIUS).charts[0].lines
    assert [(line.name, line.x[0]) for line in ends] == [("cycle 1", 0), ("cycle 13", 0)]


def test_temperatures_are_in_celsius_unless_kelvin_is_asked_for(cycled):
    for kelvin, label, start in ((False, "Temperature (°C)", 25), (True, "Temperature (K)", 298.15)):
        axes = fxhomog.plot_curves(cycled, kelvin=kelvin).axes[3]
        assert axes.get_ylabel() == label and axes.lines[0].get_ydata()[0] == pytest.approx(start)


@pytest.mark.parametrize("count", [1, 7])
def test_legends_cover_no_panel(cycled, count):
    figure = fxhomog.plot_curves({f"_a rather long name $ of run {k}" * 3: cycled for k in range(count)})
    FigureCanvasAgg(figure).draw()
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    assert legends
    for box in (legend.get_window_extent() for legend in legends):
        assert figure.bbox.contains(box.x0, box.y0) and figure.bbox.contains(box.x1, box.y1)
        assert not any(box.padded(-1).overlaps(axes.bbox) for axes in figure.axes)
