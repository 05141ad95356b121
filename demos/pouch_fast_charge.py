"""Where current, heat and the risk of plating sit in a large tabbed pouch cell at fast charge."""

from compare import SMALL, compare, plating

case = {
    "parameters": "lg-m50",
    "protocol": "Charge at 2C until 4.2 V",
    "design": {"layers": 20, "lithium": "positive"},
    "initial": {"soc": 0.1},
    "geometry": {
        "kind": "pouch",
        "width": 0.15,
        "height": 0.25,
        "overhang": 0.001,
        "negative_tab": {"edge": "top", "centre": 0.035, "width": 0.03},
        "positive_tab": {"edge": "top", "centre": 0.115, "width": 0.03},
    },
    "mesh": {"negative": 4, "positive": 4, "width": 3, "height": 3} if SMALL else {"negative": 12, "positive": 8},
    "thermal": {"model": "cell", "heat_transfer_coefficient": {"faces": 0.5, "edges": 10, "tabs": 1000}},
}
fields = ("temperature", "plating_margin", "surface_current_density", "heat_ohmic_solid")
compare("pouch_fast_charge", {"pouch": case}, plating, fields)
