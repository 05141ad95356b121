"""A tabless 4680 cell, cooled at its side or at its base."""

from compare import SMALL, compare, heat

battery = {
    "kind": "cylinder",
    "preset": "4680",
    "can": {"thickness": 5e-4},
    "foils": {"negative_tabs": "tabless", "positive_tabs": "tabless"},
    "zones": 4 if SMALL else 80,
    "elements": 200 if SMALL else 12000,
}
case = {
    "parameters": "lg-m50",
    "design": {"area": "geometry", "fill": 0.85},  # the LG M50's electrodes, as many as the larger can takes
    "protocol": ["Discharge at 1.5C until 2.5 V", "Rest for 20 minutes"],
    "battery": battery,
}
cases = {
    surface: case | {"thermal": {"model": "battery", "heat_transfer_coefficient": {surface: 1000}}}
    for surface in ("side", "base")
}
compare("cooling_4680", cases, heat)
