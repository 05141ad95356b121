"""Every parameter set of PyBaMM through fxhomog and through a converged PyBaMM DFN, at 1C from the set's own start.

pybamm_sets.py [NAME ...] prints the table of docs/parameters.md, and fails if a set is off by more than 2 mV RMS.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
warnings.simplefilter("ignore")

import numpy as np  # noqa: E402
import pybamm  # noqa: E402
from common import header, row  # noqa: E402

import fxhomog  # noqa: E402

PERIOD = 10  # s
LIMIT = 2.0  # mV RMS
COLD = 283.15  # K
COOLED = {"Total heat transfer coefficient [W.m-2.K-1]": 10.0}


def peer(values, step, fineness=1.0, thermal="isothermal"):
    """PyBaMM's times, voltages and temperatures. Its particles are polynomials, as by default."""
    is_blend = "Primary: Negative particle radius [m]" in values
    options = {"heat of mixing": "false", "thermal": thermal, "particle phases": ("2" if is_blend else "1", "1")}
    model = pybamm.lithium_ion.DFN(options)
    across, radial = int(80 * fineness), int(32 * fineness)
    points = dict(model.default_var_pts)
    points |= {name: radial for name in points if str(name).startswith("r_")}
    points |= {"x_n": across, "x_s": across // 4, "x_p": across}
    simulation = pybamm.Simulation(
        model,
        experiment=pybamm.Experiment([step], period=PERIOD),
        parameter_values=values,
        var_pts=points,
        solver=pybamm.IDAKLUSolver(rtol=1e-6),
    )
    solution = simulation.solve(calc_esoh=False)
    return solution.t, solution["Voltage [V]"].entries, solution["Volume-averaged cell temperature [K]"].entries


def ours(parameters, step, thermal="isothermal"):
    """The same from fxhomog, with its default mesh and tolerance."""
    # Rows lie close, so that the peer's times can be read off between them.
    case = {"parameters": parameters, "protocol": step, "thermal": {"model": thermal}, "output": {"period": 1}}
    result = fxhomog.run(case)
    return result["time_s"], result["voltage_V"], result["temperature_K"]


def differences(reference, other, column=1):
    """At the reference's times, until the first of the two ends."""
    shared = reference[0] <= other[0][-1]
    return np.interp(reference[0][shared], other[0], other[column]) - reference[column][shared]


def millivolts(reference, other):
    return 1e3 * float(np.sqrt(np.mean(differences(reference, other) ** 2)))


def cold_and_lumped(values, step):
    if "Separator density [kg.m-3]" not in values or "Cell volume [m3]" not in values:
        return "no thermal values"
    values = values.copy()
    values.update({"Initial temperature [K]": COLD, "Ambient temperature [K]": COLD} | COOLED)
    reference, found = peer(values, step, thermal="lumped"), ours(values, step, "lumped")
    kelvin = np.abs(differences(reference, found, column=2)).max()
    return f"{millivolts(reference, found):.2f} mV, {kelvin:.2f} of {np.ptp(reference[2]):.1f} K"


def compare(name, folder):
    """Print a set's row. Returns its mV RMS."""
    values, parameters = pybamm.ParameterValues(name), f"pybamm:{name}"
    is_empty = fxhomog.check({"parameters": parameters, "protocol": "Rest for 1 s"})["design"]["initial_soc"] < 0.5
    way, end = ("Charge", "Upper") if is_empty else ("Discharge", "Lower")
    step = f"{way} at 1C until {values[f'{end} voltage cut-off [V]']} V"
    reference, found = peer(values, step), ours(parameters, step)
    file = folder / f"{name}.json"
    fxhomog.export_bpx({"parameters": parameters, "protocol": step}, file)
    row(
        name + " (charge)" * is_empty,
        f"{millivolts(reference, found):.2f}",
        f"{100 * (found[0][-1] / reference[0][-1] - 1):+.3f}",
        f"{millivolts(reference, peer(values, step, fineness=0.5)):.2f}",
        f"{millivolts(found, ours(file, step)):.3f}",
        cold_and_lumped(values, step),
    )
    return millivolts(reference, found)


def main(names):
    header("set", "mV RMS", "duration, %", "PyBaMM on half its mesh, mV", "export read back, mV", "lumped, from 10 °C")
    errors, refusals = [0.0], {}
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            try:
                errors.append(compare(name, Path(folder)))
            except fxhomog.InputError as error:
                refusals[name] = str(error)
    header("set", "refusal")
    for name, message in refusals.items():
        row(name, message)
    if max(errors) > LIMIT:
        sys.exit(f"a set is off by {max(errors):.2f} mV RMS")


if __name__ == "__main__":
    main(sys.argv[1:] or sorted(pybamm.parameter_sets))
