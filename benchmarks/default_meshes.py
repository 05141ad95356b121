"""The error of the default meshes: python benchmarks/default_meshes.py [WORD ...] runs the cases with such a word.

Each feature is studied on the cheapest geometry that shows it, against the same case with the counts that are under
study multiplied by FINER. The other directions keep a few elements in both runs.
"""

import sys
import warnings
from unittest.mock import patch

import numpy as np
from common import header, row

import fxhomog
from fxhomog.geometry.spacing import Axis

FINER = 3
LAYERS = {"negative": 4, "separator": 1, "positive": 4}
CHARGE = {"protocol": "Charge at 2C until 4.2 V", "initial": {"soc": 0.05}}
COLUMN = {"geometry": {"kind": "box", "width": 1e-3, "height": 1e-3}, "mesh": {"width": 1, "height": 1}}


def discharge(rate):
    return {"protocol": f"Discharge at {rate}C until 2.5 V"}


def tabs(negative, positive):
    keys = ("edge", "centre", "width")
    return {
        "negative_tab": dict(zip(keys, negative, strict=True)),
        "positive_tab": dict(zip(keys, positive, strict=True)),
    }


def overhang(size, width=0.05, rate=1):
    """A strip so long that its two ends do not count."""
    pouch = {"kind": "pouch", "width": width, "height": 10, "overhang": size, **tabs(("left", 5, 10), ("right", 5, 10))}
    return discharge(rate) | {"geometry": pouch, "mesh": LAYERS | {"height": 1}}


def sheet(width, height, negative, positive):
    pouch = {"kind": "pouch", "width": width, "height": height, **tabs(negative, positive)}
    return {
        "protocol": "Discharge at 2C for 0.1 s",
        "geometry": pouch,
        "mesh": {"negative": 1, "separator": 1, "positive": 1},
    }


def grooves(pitch, width, depth):
    box = {"kind": "box", "width": pitch / 2, "height": pitch / 2}
    cut = {"grooves": {"pitch": pitch, "width": width, "depth": depth}}
    return {"geometry": box, "negative": cut, "mesh": {"height": 1}}


def holes(pitch, diameter, depth):
    box = {"kind": "box", "width": pitch / 2, "height": pitch / 2}
    cut = {"holes": {"pitch": pitch, "diameter": diameter, "depth": depth}}
    return {"geometry": box, "negative": cut, "mesh": LAYERS}


def thick(factor):
    return {"negative": {"thickness": 85.2e-6 * factor}, "positive": {"thickness": 75.6e-6 * factor}}


def along_x(porosity):
    return COLUMN | discharge(1.5) | {"negative": {"porosity": porosity, "bruggeman": 1.5}}


def along_y(porosity, width):
    box = {"kind": "box", "width": width, "height": width}
    negative = {"porosity": porosity, "bruggeman": 1.5}
    return discharge(1.5) | {"geometry": box, "mesh": LAYERS | {"height": 1}, "negative": negative}


SKIN = [{"thickness": 82.2e-6}, {"thickness": 3e-6, "transport_efficiency": 0.01, "particle_radius": 1e-6}]
STEP_IN_X = "0.65 - 0.1 * tanh((x - 31e-6) / 1e-12)"
STEP_IN_Y = "0.65 - 0.1 * tanh((y - 0.0033) / 1e-12)"
DIP_IN_X = "5e-6 - 4e-6 * exp(-((x - 120e-6) / 2e-6) ** 2)"
CASES = {
    **{f"layers in 3D, {rate}C": COLUMN | discharge(rate) for rate in (1, 1.75, 2, 2.15, 2.5, 3)},
    "layers in 3D, 3C charge": COLUMN | CHARGE | {"protocol": "Charge at 3C until 4.2 V"},
    "layers in 3D, twice as thick, 1C": COLUMN | discharge(1) | thick(2),
    "layers in 3D, four times as thick, 1C": COLUMN | discharge(1) | thick(4),
    "layers in 1D, 3C": discharge(3),
    "sublayer of 3 µm, tight, 1.5C": COLUMN | discharge(1.5) | {"negative": {"sublayers": SKIN}},
    "porosity step in x": along_x("0.2 - 0.05 * tanh((x - 61e-6) / 1e-12)"),
    "porosity dip in x, 1 µm": along_x("0.25 - 0.2 * exp(-((x - 70e-6) / 1e-6) ** 2)"),
    "active fraction step in x": COLUMN | discharge(1) | {"negative": {"active_fraction": STEP_IN_X}},
    "radius dip in x, 2 µm": COLUMN | discharge(1) | {"positive": {"particle_radius": DIP_IN_X}},
    "active fraction step in y, 10 mm box": along_y(0.25, 0.01) | {"negative": {"active_fraction": STEP_IN_Y}},
    "porosity step in y, 10 mm box": along_y("0.18 + 0.07 * tanh((y - 0.0033) / 1e-12)", 0.01),
    "porosity tanh in y, 0.5 mm box": along_y("0.18 + 0.07 * tanh((y - 2e-4) / 5e-6)", 5e-4),
    "porosity dip in y, 10 mm box": along_y("0.25 - 0.18 * exp(-((y - 0.0044) / 3e-4) ** 2)", 0.01),
    **{f"overhang {1e3 * size:g} mm, 50 mm strip, 1C": overhang(size) for size in (1e-4, 1e-3, 5e-3)},
    "overhang 5 mm, 50 mm strip, C/5": overhang(5e-3, rate=0.2),
    "overhang 1 mm, 50 mm strip, 2C": overhang(1e-3, rate=2),
    "overhang 1 mm, 10 mm strip, 1C": overhang(1e-3, 0.01),
    "overhang 2 mm, 200 mm strip, 1C": overhang(2e-3, 0.2),
    "tabs of 14 mm, 85 × 101 mm": sheet(0.085, 0.101, ("top", 0.02, 0.014), ("top", 0.065, 0.014)),
    "tabs of 2 mm, 100 × 150 mm": sheet(0.1, 0.15, ("top", 0.03, 0.002), ("left", 0.04, 0.002)),
    "tabs of 5 mm, 300 × 300 mm": sheet(0.3, 0.3, ("bottom", 0.1, 0.005), ("right", 0.2, 0.005)),
    "tabs of 40 mm, 600 × 100 mm": sheet(0.6, 0.1, ("left", 0.05, 0.04), ("right", 0.05, 0.04)),
    "grooves 20 of 100 µm, 2C": grooves(1e-4, 2e-5, 6e-5) | discharge(2),
    "grooves 10 of 1000 µm, 2C": grooves(1e-3, 1e-5, 8e-5) | discharge(2),
    "grooves 200 of 2000 µm, 1C": grooves(2e-3, 2e-4, 7e-5) | discharge(1),
    "grooves 3 µm deep, 2C charge": grooves(1e-4, 3e-5, 3e-6) | CHARGE,
    "holes 30 of 100 µm, 2C": holes(1e-4, 3e-5, 7e-5) | discharge(2),
    "holes 20 of 400 µm, 2C": holes(4e-4, 2e-5, 8e-5) | discharge(2),
    "holes 300 of 1000 µm, 1C": holes(1e-3, 3e-4, 8e-5) | discharge(1),
}


def default_axis(ends, plain, features=(), given=None, refinement=1.0, fewest=1):
    """An axis that is refined only if its count is a default."""
    return Axis(ends, plain, features, given, 1.0 if given else refinement, fewest)


def run(case, refinement):
    mesh = case.get("mesh", {}) | {"refinement": refinement, "particle": 4}
    settings = {"parameters": "lg-m50", "output": {"period": 5}, "solver": {"tolerance": 2e-5}}
    content = settings | case | {"mesh": mesh}
    with patch("fxhomog.geometry.depth.Axis", default_axis), patch("fxhomog.geometry.sheet.Axis", default_axis):
        return fxhomog.run(content), fxhomog.check(content)["nodes"]


def main(words):
    warnings.simplefilter("ignore")
    header("case", "nodes", "RMS, mV", "largest, mV", "capacity, %", "Krylov per Newton")
    for name, case in CASES.items():
        if not words or any(word in name for word in words):
            default, nodes = run(case, 1)
            fine, _ = run(case, FINER)
            rows = min(len(default["time_s"]), len(fine["time_s"])) - 1  # the last is at the cut-off
            # What is left on the finer mesh is added, at second order.
            scale = 1 / (1 - FINER**-2)
            error = 1e3 * scale * (default["voltage_V"][:rows] - fine["voltage_V"][:rows])
            capacity = 100 * scale * abs(default["capacity_Ah"][-1] / fine["capacity_Ah"][-1] - 1)
            solver = default.summary["solver"]
            iterations = solver["krylov_iterations"] / solver["newton_iterations"]
            figures = (np.sqrt(np.mean(error**2)), np.abs(error).max(), capacity)
            row(name, nodes, *(f"{value:.2f}" for value in figures), f"{iterations:.1f}")


if __name__ == "__main__":
    main(sys.argv[1:])
