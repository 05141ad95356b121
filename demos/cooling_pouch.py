"""A pouch stack, cooled through its tabs or through one face."""

from compare import SMALL, compare, heat

battery = {"kind": "pouch", "thickness": 0.007, "width": 0.045, "height": 0.061}
battery |= {"zones": 4, "elements": 100} if SMALL else {"zones": 150, "elements": 8000}
case = {"parameters": "lg-m50", "protocol": ["Discharge at 2C until 2.5 V", "Rest for 20 minutes"], "battery": battery}
case["design"] = {"layers": 37}  # as many as fit in the thickness
cases = {
    name: case
    | {"thermal": {"model": "battery", "heat_transfer_coefficient": 5, "surface_temperature": {surface: 293.15}}}
    for name, surface in (("tabs", "tabs"), ("face", "back"))
}
compare("cooling_pouch", cases, heat)
