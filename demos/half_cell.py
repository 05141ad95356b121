"""From an image of an electrode to what a lab measures on it: rate capability, a spectrum, and its tortuosity."""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from compare import SMALL
from matplotlib.figure import Figure
from scipy import ndimage

import fxhomog

OUT = Path("results/half_cell")
RATES = (0.2, 3) if SMALL else (0.1, 0.5, 1, 2, 3, 5)

# A stand-in for a tomogram of a coating 64 µm thick. For a real one, give `file` in place of `data`.
noise = np.random.default_rng(0).standard_normal((32, 24, 24) if SMALL else (128, 96, 96))
grains = ndimage.gaussian_filter(noise, (1.5, 2, 2) if SMALL else (3, 4, 4))
image = {"kind": "image", "data": grains < np.quantile(grains, 0.68), "voxel_size": 6.4e-5 / len(noise)}
electrode = {"microstructure": {"unit_cell": image}, "thickness": 6.4e-5, "conductivity": 20}
coin = {
    "parameters": "lg-m50",
    "positive": electrode | {"double_layer_capacitance": 0.2},
    "separator": {"thickness": 2.5e-5},
    "design": {"area": 1.54e-4, "capacity": "computed"},
}
foil = {"working": "positive", "exchange_current_density": 20, "double_layer_capacitance": 0.05}
half_cell = coin | {"half_cell": foil, "reference_electrode": {}}

runs = {}
for rate in RATES:
    test = {"protocol": f"Discharge at {rate}C until 3 V", "output": {"breakdown": True, "fields": False}}
    runs[rate] = fxhomog.run(half_cell | test, OUT / f"{rate}C", force=True)
band = {"frequencies": {"lowest": 1e-3, "highest": 1e5, "per_decade": 2 if SMALL else 8}}
fxhomog.impedance(half_cell | {"initial": {"soc": 0.5}, "impedance": band}, OUT / "spectrum", force=True)
twins = coin | {"symmetric_cell": {"electrode": "positive"}, "electrolyte": {"conductivity": 0.035}}
band = {"frequencies": band["frequencies"] | {"lowest": 0.1}, "blocking": True}
blocked = fxhomog.impedance(twins | {"impedance": band}, OUT / "blocking", force=True)

if MPI.COMM_WORLD.rank == 0:
    figure = Figure(figsize=(10, 4), layout="constrained")
    curves, capability = figure.subplots(1, 2)
    for rate, result in runs.items():
        curves.plot(result["capacity_mAh_per_cm2"], result["voltage_V"], label=f"{rate}C")
        print(f"{rate}C: {result['capacity_mAh_per_cm2'][-1]:.2f} mA h/cm²")
    capability.semilogx(RATES, [result["capacity_mAh_per_cm2"][-1] for result in runs.values()], "o-")
    curves.set(xlabel="Capacity (mA h/cm²)", ylabel="Voltage against lithium (V)")
    capability.set(xlabel="Rate (C)", ylabel="Capacity down to 3 V (mA h/cm²)", ylim=(0, None))
    capability.set_xticks(RATES, map(str, RATES))
    figure.legend(loc="outside upper left", ncols=len(RATES), frameon=False)
    figure.savefig(OUT / "rate_capability.png", dpi=110)
    found = blocked.summary["spectra"][0]["tortuosity"]["positive"]
    print(
        f"tortuosity: {found['through']:.2f} from B, {found['voxels']:.2f} on the voxels", *found["notes"], sep="\n  "
    )
    pictures = [path for name in ("3C", "spectrum", "blocking") for path in fxhomog.plot(OUT / name)]
    print(OUT / "rate_capability.png", *pictures, sep="\n")
