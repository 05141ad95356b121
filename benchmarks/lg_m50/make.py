"""Fit "lg-m50-fitted" to eight measured discharges, write the set, and check it on tests that are left out.

mpirun -n 2 python benchmarks/lg_m50/make.py FOLDER [STAGE ...]      FOLDER has the files that fit.toml names

fit        runs fit.toml into results/lg-m50
write      turns that fit into fxhomog/inputs/data/lg-m50-fitted.json
compare    prints the set's errors, and draws docs/lg_m50.png
leave-out  fits again without some tests, and prints the errors on those
"""

import argparse
import json
import tomllib
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import fxhomog
from fxhomog.inputs.bpx_writing import rounded, seal

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SET = ROOT / "fxhomog" / "inputs" / "data" / "lg-m50-fitted.json"
FIT = tomllib.loads((HERE / "fit.toml").read_text())
TESTS = [Path(test["file"]).stem for test in FIT["tests"]]
LEFT_OUT = {
    "1C and 45 °C": ("0degC_1C", "45degC_0.5C"),
    "C/10": ("0degC_0.1C", "25degC_0.1C"),
    "2C": ("0degC_2C", "25degC_2C"),
    "25 °C": ("25degC_0.1C", "25degC_0.5C", "25degC_2C"),
}
HEADER = {
    "Title": "LG M50 21700 cell, NMC811 | graphite-SiOx, fitted to discharges from C/10 to 2C and from 0 to 45 degC",
    "Description": (
        "The output of fxhomog's benchmarks/lg_m50. The layers and the potentials start from Chen et al. 2020; the"
        " kinetics, the entropic changes and the layers' thermal values from O'Regan et al. 2022; the electrolyte from"
        " Nyman et al. 2008 and Landesfeind and Gasteiger 2019. Some of their numbers were then fitted to the voltage"
        " and the can's temperature in eight of W. D. Widanage's rate tests (MIT licence). No charge was fitted. The"
        " heat transfer coefficient is that of the tests' chamber. Stoichiometry limits solve OCV = 2.5 V and 4.2 V."
    ),
    "References": (
        "C.-H. Chen et al., J. Electrochem. Soc. 167 (2020) 080534; K. O'Regan et al., Electrochim. Acta 425 (2022)"
        " 140700; A. Nyman et al., Electrochim. Acta 53 (2008) 6356; J. Landesfeind and H. A. Gasteiger,"
        " J. Electrochem. Soc. 166 (2019) A3079; W. D. Widanage, github.com/WDWidanage/Simscape-Battery-Library"
    ),
}
CUTOFFS = (2.5, 4.2)
THINNING = 20  # of the table that other tools get for the negative diffusivity
ALONE = MPI.COMM_SELF


def _limits_at_cutoffs(data: dict[str, Any]) -> None:
    """The fit has moved the potentials, and with them the voltages at a state of charge of 0 and of 1."""
    case = {"parameters": data, "protocol": "Rest for 1 s"}
    designs = [fxhomog.check(case | {"initial": {"voltage": voltage}}, comm=ALONE)["design"] for voltage in CUTOFFS]
    main = data["Parameterisation"]
    for side in ("negative", "positive"):
        ends = designs[0]["stoichiometry_limits"][side][side]
        low, high = sorted(ends["empty"] + one["initial_soc"] * (ends["full"] - ends["empty"]) for one in designs)
        main[f"{side.title()} electrode"] |= {"Minimum stoichiometry": low, "Maximum stoichiometry": high}
    for percent, voltage in zip((0, 100), CUTOFFS, strict=True):
        main["User-defined"][f"Open-circuit voltage at {percent}% SOC [V]"] = voltage


def write(out: Path) -> None:
    """The fit's own export, with its credits and with round end voltages."""
    data = json.loads((out / "fitted.bpx.json").read_text())
    data["Header"] |= HEADER
    _limits_at_cutoffs(data)
    table = data["Parameterisation"]["Negative electrode"]["Diffusivity [m2.s-1]"]
    table |= {key: values[::THINNING] for key, values in table.items()}
    data = json.loads(json.dumps(data), parse_float=rounded)
    seal(data)
    SET.write_text(json.dumps(data, indent=2) + "\n")


def discharge(case: Any, file: Path, overrides: dict[str, Any] | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The measured and the modelled A h, V and °C, at 100 even times inside a test's discharge."""
    rows = np.loadtxt(file, delimiter=",", skiprows=1)
    time, current, voltage, celsius = rows[rows[:, 1] > 0.2].T
    ambient = rows[0, 3] + 273.15
    own = {
        "protocol": f"Discharge at {np.median(current)} A for {time[-1]} s or until 2 V",
        "initial": {"voltage": rows[0, 2], "temperature": ambient},
        "thermal.ambient_temperature": ambient,
    }
    run = fxhomog.run(case, overrides=(overrides or {}) | own, comm=ALONE)
    at = np.linspace(0, time[-1], 102)[1:-1]
    charge = np.median(current) * at / 3600
    measured = [np.interp(at, time, values) for values in (voltage, celsius)]
    modelled = [np.interp(at, run["time_s"], values) for values in (run["voltage_V"], run["temperature_K"] - 273.15)]
    return np.array([charge, *measured]), np.array([charge, *modelled])


def print_errors(title: str, curves: dict[str, tuple[np.ndarray, np.ndarray]]) -> None:
    squares = {name: np.mean((model - data)[1:] ** 2, axis=1) for name, (data, model) in curves.items()}
    print(title)
    for name, (volts, kelvin) in (squares | {"all": np.mean(list(squares.values()), axis=0)}).items():
        print(f"  {name}: {1e3 * volts**0.5:.1f} mV, {kelvin**0.5:.2f} K", flush=True)


def _draw(curves: dict[str, tuple[np.ndarray, np.ndarray]]) -> None:
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey="row")
    for number, (name, (data, model)) in enumerate(curves.items()):
        label = name.replace("degC_", " °C, ")
        for row, plot in enumerate(axes[:, int(not name.startswith("0"))], 1):
            plot.plot(data[0, ::3], data[row, ::3], "o", color=f"C{number}", markersize=2.5)
            plot.plot(model[0], model[row], color=f"C{number}", linewidth=1, label=label)
    for top, bottom in axes.T:
        top.legend(frameon=False, fontsize=8)
        bottom.set_xlabel("charge (A h)")
    axes[0, 0].set_ylabel("voltage (V)")
    axes[1, 0].set_ylabel("temperature (°C)")
    figure.savefig(ROOT / "docs" / "lg_m50.png", dpi=90)


def compare(folder: Path) -> None:
    """On the default mesh, with nothing but the set."""
    case = {"parameters": SET, "thermal": {"model": "lumped", "heat_of_mixing": True}}
    curves = {test: discharge(case, folder / f"{test}.csv") for test in TESTS}
    print_errors("fitted", curves)
    _draw(curves)


def leave_out(folder: Path, out: Path) -> None:
    """Each fit starts from the whole fit's values, and keeps the published ones as its priors."""
    whole = json.loads((out / "fit.json").read_text())
    parameters = {
        key: table | {"start": whole["values"][key], "prior": whole["parameters"][key]["start"]}
        for key, table in FIT["parameters"].items()
    }
    for title, names in LEFT_OUT.items():
        tests = [test for test, name in zip(FIT["tests"], TESTS, strict=True) if name not in names]
        fit = fxhomog.fit(
            FIT | {"case": HERE / FIT["case"], "folder": folder, "tests": tests, "parameters": parameters}
        )
        if MPI.COMM_WORLD.rank == 0:
            values = {key: fit.overrides[key] for key in parameters}  # without the fit's coarse mesh
            curves = {name: discharge(HERE / FIT["case"], folder / f"{name}.csv", values) for name in names}
            print_errors(f"without {title}, {fit.summary['status']}", curves)


def main() -> None:
    stages = ["fit", "write", "compare", "leave-out"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("stages", nargs="*", choices=stages, metavar="STAGE", help="all of them by default")
    parser.add_argument("--out", type=Path, default=Path("results/lg-m50"))
    given = parser.parse_args()
    folder, stages, is_root = given.folder.resolve(), given.stages or stages, MPI.COMM_WORLD.rank == 0
    if "fit" in stages:
        fxhomog.fit(HERE / "fit.toml", given.out, overrides={"folder": folder}, force=True, progress=True)
    if "write" in stages and is_root:
        write(given.out)
    if "compare" in stages and is_root:
        compare(folder)
    if "leave-out" in stages:
        leave_out(folder, given.out)


if __name__ == "__main__":
    main()
