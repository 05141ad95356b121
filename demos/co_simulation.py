"""A fast charge under the script's own controller, which holds the cell clear of plating and of overheating."""

import sys

import fxhomog

MOST_CURRENT = 15.0  # A
SAFE_MARGIN = 0.02  # V, of the negative electrode above lithium's potential
HOTTEST = 318.0  # K
CHILLER_ON = 308.0  # K
GAIN = 60.0  # A, added at each call for each volt of room
VOLTS_PER_KELVIN = 0.005  # weighs the room in temperature against that in plating

interval, charge = (4.0, 1.0) if "--small" in sys.argv else (1.0, 3.0)
case = {
    "parameters": "lg-m50",
    "protocol": f"Charge at {MOST_CURRENT} A",  # it only sizes the mesh
    "initial": {"soc": 0.1},
    "thermal": {"model": "lumped", "heat_transfer_coefficient": 10},
}
sim = fxhomog.Simulation(case)

current = 5.0
is_chilled = False
while -sim["capacity_Ah"] < charge and sim.advance(interval, current=-current):
    room = min(sim["plating_margin_V"] - SAFE_MARGIN, VOLTS_PER_KELVIN * (HOTTEST - sim["temperature_K"]))
    current = min(max(current + GAIN * room, 0.0), MOST_CURRENT)
    if sim["temperature_K"] > CHILLER_ON and not is_chilled:
        sim.set({"thermal.heat_transfer_coefficient": 30})
        is_chilled = True
charged = sim.time
sim.step("Rest for 5 minutes")

result = sim.result
if sim.comm.rank == 0:
    print(f"{-sim['capacity_Ah']:.2f} A h in {charged / 60:.1f} minutes")
    print(f"least plating margin {1e3 * result['plating_margin_V'].min():.0f} mV")
    print(f"hottest {result['temperature_K'].max() - 273.15:.1f} °C")
    fxhomog.plot_curves(result).savefig("co_simulation.png")
