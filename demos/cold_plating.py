"""Where a pouch cell plates lithium in cold fast charges: by its cooled tabs, or along its overhanging edges."""

from compare import SMALL, compare

cycle = ["Charge at 1.5C until 4.2 V", "Hold at 4.2 V until C/2"]
case = {
    "parameters": "lg-m50",
    "ageing": "okane-2022",
    # It ends with a charge, since most of the plated lithium strips again in a discharge.
    "protocol": cycle if SMALL else [*cycle, "Discharge at 1C until 3 V", *cycle],
    "design": {"layers": 20, "lithium": "positive"},
    "initial": {"soc": 0.1, "temperature": 273.15},
    "geometry": {
        "kind": "pouch",
        "width": 0.1,
        "height": 0.2,
        "overhang": 0.001,
        "negative_tab": {"edge": "top", "centre": 0.025, "width": 0.025},
        "positive_tab": {"edge": "top", "centre": 0.075, "width": 0.025},
    },
    "mesh": {"negative": 3, "positive": 3, "width": 2, "height": 2}
    if SMALL
    else {"negative": 8, "separator": 2, "positive": 5},
    "thermal": {"model": "cell", "heat_transfer_coefficient": {"faces": 0.5, "edges": 10, "tabs": 20000}},
    "solver": {"tolerance": 1e-2 if SMALL else 3e-4},
}


def describe(result):
    fields, ageing = result.fields(), result.summary["ageing"]
    worst = fields["plated_lithium"].argmax()
    place = ", ".join(f"{1e3 * x:.3g}" for x in fields.points[worst])
    return (
        f"{ageing['plated_Ah']:.3f} A h plated and {ageing['dead_lithium_Ah']:.4f} A h dead; "
        f"most is at ({place}) mm, {fields['plated_lithium'][worst]:.0f} mol/m³"
    )


compare(
    "cold_plating", {"pouch": case}, describe, ["plated_lithium"] + ([] if SMALL else ["dead_lithium", "temperature"])
)
