"""The columns of the time series, and where the driver finds them among a state's values."""

# Checkpoints store these in this order. The last two came with their version 3.
SMOOTH = (
    *("voltage_V", "current_A", "capacity_Ah", "temperature_K", "temperature_max_K", "heat_W"),
    *("heat_ohmic_solid_W", "heat_ohmic_electrolyte_W", "heat_irreversible_W", "heat_reversible_W"),
    *("heat_foils_W", "heat_lost_W", "heat_generated_J", "heat_lost_J", "temperature_min_K", "plating_margin_V"),
    *("state_of_charge", "energy_Wh"),
)
SINCE_VERSION_3 = SMOOTH[-2:]
PLACES = tuple(f"{what}_{axis}_m" for what in ("plating", "hot_spot") for axis in "xyz")  # they jump between nodes
COUNTERS = ("time_s", "step", "step_time_s", "cycle")
# In a file, those of the first release keep their positions.
COLUMNS = (*COUNTERS[:3], *SMOOTH[:-2], *PLACES, *SINCE_VERSION_3, "cycle")
# A laboratory's cell has these too, each from a column of the whole cell.
PER_AREA = {"current_mA_per_cm2": "current_A", "capacity_mAh_per_cm2": "capacity_Ah"}

VOLTAGE = SMOOTH.index("voltage_V")
CURRENT = SMOOTH.index("current_A")
CAPACITY = SMOOTH.index("capacity_Ah")
HOTTEST = SMOOTH.index("temperature_max_K")
GENERATED = SMOOTH.index("heat_generated_J")
LOST = SMOOTH.index("heat_lost_J")
MARGIN = SMOOTH.index("plating_margin_V")
SOC = SMOOTH.index("state_of_charge")
ENERGY = SMOOTH.index("energy_Wh")
