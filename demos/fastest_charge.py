"""The fastest charge from 10% to 80% that plates nowhere in a tabbed pouch cell, beside what a 1D model promises.

Each is one step, in which the tightest of four limits rules. Then the pouch is given the 1D model's current.
"""

from compare import SMALL, compare

import fxhomog

CHARGE = "Charge at 4C limited by 0 mV margin, 4.2 V and 50 °C until 80% SOC"
WIDTH, HEIGHT, LAYERS = 0.1, 0.5, 20
shared = {
    "parameters": "ecker-2015",
    "protocol": CHARGE,
    "initial": {"soc": 0.1, "temperature": 298.15},
    "negative_collector": {},
    "positive_collector": {},
    "thermal": {"model": "cell", "ambient_temperature": 298.15, "heat_transfer_coefficient": {"faces": 0.5}},
    "output": {"period": 20} if SMALL else {"period": 2, "field_period": 30},
}
through = {"negative": 4, "positive": 4} if SMALL else {"negative": 12, "positive": 12}
line = shared | {"design": {"area": WIDTH * HEIGHT * LAYERS}, "mesh": through}
pouch = shared | {
    "design": {"layers": LAYERS},
    "geometry": {
        "kind": "pouch",
        "width": WIDTH,
        "height": HEIGHT,
        "negative_tab": {"edge": "top", "centre": 0.025, "width": 0.02},
        "positive_tab": {"edge": "top", "centre": 0.075, "width": 0.02},
    },
    "mesh": through | ({"width": 2, "height": 3} if SMALL else {}),
}
promised = fxhomog.run(line)
replayed = pouch | {
    "protocol": {"time": promised["time_s"], "current": promised["current_A"]},
    "design": pouch["design"] | {"upper_cutoff": 4.4, "capacity": "computed"},
}


def describe(result):
    ruled = result.summary["steps"][0].get("ruled_s", {})
    return (
        f"{result['state_of_charge'][-1]:.0%} after {result['time_s'][-1] / 60:.1f} min, "
        f"least margin {1e3 * result['plating_margin_V'].min():.1f} mV, "
        f"hot spot {result['temperature_max_K'].max() - 273.15:.1f} °C"
        + "".join(f"; the {limit} ruled for {seconds:.0f} s" for limit, seconds in ruled.items())
    )


cases = {"pouch": pouch, "1d": line} | ({} if SMALL else {"pouch_at_the_1d_current": replayed})
compare("fastest_charge", cases, describe, ["plating_margin"])
