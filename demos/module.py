"""A 4s6p module of 21700s discharges on a cold plate, with a slow coolant and with a fast one."""

from compare import FREEZING, SMALL, compare

series, parallel = (2, 2) if SMALL else (4, 6)
battery = {"kind": "cylinder", "preset": "21700", "can": {}, "foils": {"negative_tabs": [1.0], "positive_tabs": [0.35]}}
case = {
    "parameters": "lg-m50",
    "protocol": ["Discharge at 1.5C until 2.5 V per cell"],
    "battery": battery | ({"zones": 2, "elements": 50} if SMALL else {}),
    "module": {
        "series": series,
        "parallel": parallel,
        "busbar_resistance": 2e-4,
        "link_resistance": 3e-4,
        "spread": {"capacity": 0.01, "seed": 1},
        "gap": 0.002,
        "neighbour_conductance": 0.05,
    },
}
plate = {"surface": "base", "inlet_temperature": 293.15, "heat_transfer_coefficient": 3000, "path": "serpentine"}
pad = {"thickness": 1e-3, "thermal_conductivity": 3}
thermal = {"model": "battery", "heat_transfer_coefficient": 3, "contact_resistance": {"base": pad}}
flows = {"slow": 0.001, "fast": 0.01}  # kg/s
cases = {name: case | {"thermal": thermal | {"coolant": plate | {"flow": flow}}} for name, flow in flows.items()}


def describe(result):
    last = [result[f"cell_{number}_temperature_K"][-1] - FREEZING for number in range(1, series * parallel + 1)]
    return (
        f"{result['energy_Wh'][-1]:.1f} W h; the cells end at {min(last):.1f} to {max(last):.1f} °C, "
        f"and the coolant leaves at {result['coolant_outlet_K'][-1] - FREEZING:.1f} °C"
    )


compare("module", cases, describe, fields=["temperature", "state_of_charge"])
