"""The life of a tabless 4680 cell that is cooled at its side, or at its base."""

from compare import FREEZING, SMALL, compare

cycle = ["Discharge at 1C until 2.8 V", "Charge at 1C until 4.2 V", "Hold at 4.2 V until C/10"]
case = {
    "parameters": "lg-m50",
    "design": {"area": "geometry", "fill": 0.85},
    "ageing": "okane-2022",
    # Twenty times the built-in growth, which alone would take thousands of cycles to show.
    "negative": {"sei": {"diffusivity": 5e-21}},
    "protocol": {"repeat": 6 if SMALL else 1000, "steps": cycle},
    "life": {"skip_cycles": True, "end_of_life": 0.8} | ({} if SMALL else {"reference_every": 500}),
    "battery": {
        "kind": "cylinder",
        "preset": "4680",
        "can": {"thickness": 5e-4},
        "zones": 2 if SMALL else 10,
        "elements": 50 if SMALL else 2000,
    },
    "mesh": {"negative": 3, "separator": 1, "positive": 3}
    if SMALL
    else {"negative": 16, "separator": 3, "positive": 16},
    "solver": {"tolerance": 1e-2 if SMALL else 1e-4},
    "output": {"period": 120},
}
cases = {
    surface: case
    | {"thermal": {"model": "battery", "heat_transfer_coefficient": {surface: 300}, "heat_of_mixing": True}}
    for surface in ("side", "base")
}


def describe(result):
    zones = result.fields("battery")
    film = 1e9 * zones["sei_thickness"][zones["zone"] >= 0]
    return (
        f"{result.summary['ageing']['state_of_health']:.1%} SOH after {result['cycle'][-1]} cycles, "
        f"hot spot {result.cycles['temperature_max_K'].max() - FREEZING:.1f} °C, "
        f"SEI from {film.min():.0f} to {film.max():.0f} nm"
    )


compare("life_4680", cases, describe, ["sei_thickness"] + ([] if SMALL else ["dead_lithium", "active_fraction"]))
