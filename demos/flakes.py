"""Graphite flakes against spheres of the same area and volume, in discharge and in relaxation."""

from compare import SMALL, compare

flakes = {
    "unit_cell": {"kind": "flakes", "size": [6e-6, 22e-6, 22e-6], "extent": [5.6e-6, 21.5e-6, 21.5e-6]},
    "mesh": {"elements": 3 if SMALL else 8},
}
negative = {
    "microstructure": flakes,
    "thickness": 9.2e-5,
    "conductivity": 215,
    "transport_efficiency": 0.125,
    "diffusivity": 1e-14,
}
case = {"parameters": "lg-m50", "protocol": ["Discharge at 1C until 2.5 V", "Rest for 1 hour"]}
case["design"] = {"lithium": "positive"}
# Lithium moves along graphite's planes, and hardly across them. The factors have a mean of one.
anisotropy = {"diffusivity_anisotropy": [0.1, 1.45, 1.45]}
cases = {
    "flakes": case
    | {"negative": negative | anisotropy | {"particle": "resolved"}, "output": {"particles": [[8e-5, 0, 0]]}},
    "isotropic flakes": case | {"negative": negative | {"particle": "resolved"}},
    "spheres": case | {"negative": negative},
}


def describe(result):
    rest = result["voltage_V"][result["step"] == 2]
    return f"{result['capacity_Ah'][-1]:.3f} A h, and the voltage relaxes to {rest[-1]:.3f} V"


compare("flakes", cases, describe)
