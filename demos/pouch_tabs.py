"""A 60 Ah pouch of 30 double-sided layers charges at 2C, with its tabs on one edge or on opposite edges."""

from compare import SMALL, compare, heat

battery = {"kind": "pouch", "thickness": 0.0113, "width": 0.08, "height": 0.2568}
battery |= {"zones": 3, "elements": 30} if SMALL else {"zones": 48}
weld = {"resistance": 1e-4, "thermal_resistance": 4}
layouts = {
    "one edge": (("top", 0.02, 0.025), ("top", 0.06, 0.025)),
    "opposite edges": (("bottom", 0.04, 0.05), ("top", 0.04, 0.05)),
}
case = {
    "parameters": "lg-m50",
    "protocol": ["Charge at 2C until 4.2 V"],
    "design": {"layers": 60},
    "initial": {"soc": 0.05},
    "thermal": {
        "model": "battery",
        "heat_transfer_coefficient": {"back": 200, "front": 5, "edges": 5},
        "surface_temperature": {"tabs": 298.15},
    },
}
cases = {}
for name, places in layouts.items():
    negative, positive = ({"edge": edge, "centre": centre, "width": width} | weld for edge, centre, width in places)
    cases[name] = case | {"battery": battery | {"negative_tab": negative, "positive_tab": positive}}


def describe(result):
    foils = 1e3 * result.summary["battery"]["foil_resistance_Ohm"]
    margin = 1e3 * result["plating_margin_V"].min()
    return f"foils and welds {foils:.2f} mΩ, least plating margin {margin:.0f} mV, {heat(result)}"


compare("pouch_tabs", cases, describe, fields=["temperature", "foil_drop", "plating_margin"])
