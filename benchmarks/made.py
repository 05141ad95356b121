"""Time the making of electrodes, and compare them with their data sheets: python benchmarks/made.py [RESOLUTION]"""

import sys
import time

import numpy as np
from common import header, row

from fxhomog.inputs.made.electrode import make_electrode
from fxhomog.inputs.schema import load
from fxhomog.inputs.unit_cell import UnitCell

SIZES = {"d10": 6e-6, "d50": 10e-6, "d90": 16e-6}
FLAKES = SIZES | {"shape": "flakes", "aspect_ratio": 4}
BLEND = {"graphite": FLAKES | {"share": 0.9, "orientation_spread": 30}, "silicon": {"share": 0.1, "d50": 3e-6}}
ELECTRODES = {
    "equal spheres, dense": {"d50": 9e-6, "porosity": 0.2},
    "spheres, loose": SIZES | {"porosity": 0.6},
    "spheres, necks": SIZES | {"porosity": 0.3, "binder": {"volume_fraction": 0.08}},
    "spheres, coating": SIZES | {"porosity": 0.3, "binder": {"volume_fraction": 0.12, "morphology": "coating"}},
    "ellipsoids": SIZES | {"porosity": 0.3, "shape": "ellipsoids", "aspect_ratio": 2},
    "flakes, pressed": FLAKES | {"porosity": 0.25, "uncalendered_porosity": 0.5},
    "graphite and silicon": {"porosity": 0.3, "materials": BLEND, "binder": {"volume_fraction": 0.05}},
}


def electrode(resolution: int, keys: dict) -> UnitCell:
    return load(UnitCell, {"unit_cell": {"kind": "electrode", "size": 8e-5, "resolution": resolution} | keys})[0]


make_electrode(electrode(16, {"d50": 2e-5, "porosity": 0.4}), "")  # compiles the kernels
header("electrode", "voxels", "particles", "CPU time", "error of the porosity", "of D10, D50, D90", "overlap")
for name, keys in ELECTRODES.items():
    cell = electrode(int(sys.argv[1]) if sys.argv[1:] else 256, keys)
    start = time.process_time()
    made = make_electrode(cell, name)
    seconds = time.process_time() - start
    errors = [
        [getattr(made.powders[phase], key) / (getattr(powder, key) or powder.d50) - 1 for key in SIZES]
        for phase, powder in cell.unit_cell.powders.items()
    ]
    row(
        name,
        " × ".join(map(str, made.phases.shape)),
        sum(powder.count for powder in made.powders.values()),
        f"{seconds:.1f} s",
        f"{abs(np.mean(made.phases == 0) / keys['porosity'] - 1):.2%}",
        ", ".join(f"{error:.2%}" for error in np.abs(errors).max(axis=0)),
        f"{made.overlap:.1%}",
    )
