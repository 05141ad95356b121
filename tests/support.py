"""Small cases, and ways to run the real command."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

import fxhomog

ROOT = Path(__file__).resolve().parent.parent
BIN = Path(sys.executable).parent
MPIRUN = shutil.which("mpirun", path=f"{BIN}{os.pathsep}{os.environ['PATH']}")
M50 = ROOT / "fxhomog" / "inputs" / "data" / "lg-m50.json"
F, R = 96485.33212, 8.314462618
AREA = 0.1027  # m², of the LG M50's electrodes

COARSE = {"negative": 6, "separator": 2, "positive": 6}
POUCH = {"kind": "pouch", "width": 0.06, "height": 0.2}
PHASES = {
    "electrolyte": {"thermal_conductivity": 0.2, "volumetric_heat_capacity": 2e6},
    "active": {"conductivity": 10, "thermal_conductivity": 2.0, "volumetric_heat_capacity": 3e6},
}
# Kinetics and potentials that depend on neither the stoichiometry nor the temperature, for exact solutions.
FLAT = {"reaction_rate_constant": "1e-5 / sqrt(x * (1 - x)) + 0 * T"}
IDEAL = {"negative": FLAT | {"ocp": 0.1}, "positive": FLAT | {"ocp": 4.0}, "initial": {"soc": 0.7}}


def case(protocol="Discharge at 2C for 5 minutes", **tables):
    """An LG M50 on a coarse mesh. `mesh` adds to that mesh."""
    mesh = COARSE | tables.pop("mesh", {})
    return {"parameters": "lg-m50", "protocol": protocol, "mesh": mesh, "output": {"period": 10}} | tables


def plan(elements):
    return {"width": elements, "height": elements}


def column(cells, model, elements=3, **tables):
    """Electrodes of `cells` unit cells each. The rates scale so that δ is the only group that changes."""
    size, ratio = 8e-5 / cells, 4 / cells
    phases = {name: PHASES[name] | {"thermal_conductivity": k} for name, k in (("electrolyte", 2e-4), ("active", 2e-3))}
    unit_cell = {"kind": "spheres", "size": size, "solid_fraction": 0.62}
    electrode = {
        "thickness": 8e-5,
        "microstructure": {"unit_cell": unit_cell, "phases": phases, "mesh": {"elements": elements, "order": 1}},
        "particle": "resolved",
        "particle_tolerance": 0.002,
        "diffusivity": 1e-13 * ratio**2,
        "reaction_rate_constant": 3e-5 * ratio,
    }
    layers = {"negative": electrode, "positive": electrode, "separator": {"thermal_conductivity": 3e-4}}
    thermal = {"model": "cell", "heat_transfer_coefficient": {"faces": 5.0}}
    mesh = {"negative": 40, "separator": 4, "positive": 40}
    return case(model=model, initial={"soc": 0.8}, thermal=thermal, mesh=mesh, **layers) | tables


def as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)


def write(path, content):
    path.write_text("".join(f"{key} = {as_toml(value)}\n" for key, value in content.items()), encoding="utf-8")
    return path


def start(*arguments, ranks=1, **options):
    launcher = [MPIRUN, "-n", ranks] if ranks > 1 else []
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(list(map(str, [*launcher, *arguments])), text=True, **streams | options)


def kill(pid):
    """SIGKILL a process and all below it. A launcher puts its ranks in process groups of their own."""
    with suppress(OSError):
        children = [
            child for task in Path(f"/proc/{pid}/task").glob("*/children") for child in task.read_text().split()
        ]
        os.kill(pid, signal.SIGKILL)
        for child in children:
            kill(int(child))


def finish(process, status=0, limit=180):
    """Wait, within a time limit, and check the exit status unless it is None."""
    try:
        out, err = process.communicate(timeout=limit)
    finally:
        if process.poll() is None:
            kill(process.pid)
    assert status in (None, process.returncode), f"exit status {process.returncode}\n{out}\n{err}"
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def command(*arguments, ranks=1, status=0, before="", **options):
    """Run `fxhomog`. `before` is Python that runs in each rank first, to set up a fault."""
    script = f"import sys\nfrom fxhomog.cli import main\n{before}\nsys.exit(main())"
    program = [sys.executable, "-c", script] if before else [BIN / "fxhomog"]
    return finish(start(*program, *arguments, ranks=ranks, **options), status)


def one_error(done):
    """The single line of an error, which must come with no traceback."""
    [line] = [line for line in done.stderr.splitlines() if not re.match(r"warning:|.* \(\d+ s\)$", line)]
    assert line.startswith("error: ")
    return line


def gap(first, second, column="voltage_V"):
    """The largest difference between two runs with the same rows."""
    assert np.array_equal(first["step"], second["step"])
    return np.abs(first[column] - second[column]).max()


def mean(grid, field, regions=None):
    """A field's mean over the volume of some regions, with the solver's own vertex rule."""
    sizes = grid.compute_cell_sizes(area=False)
    weights = (np.abs(sizes["Volume"]) + sizes["Length"]) * (1 if regions is None else np.isin(grid["region"], regions))
    return np.average(grid[field][grid.cell_connectivity.reshape(grid.n_cells, -1)].mean(axis=1), weights=weights)


def warned(key, words, **tables):
    """Whether `check` has a warning about this key, with these words in it."""
    return any(f"{key}: " in text and words in text for text in fxhomog.check(case(**tables))["warnings"])


def blended():
    """The LG M50 with a made-up silicon in its graphite. Their limits are at different potentials."""
    data = json.loads(M50.read_text())
    electrode = data["Parameterisation"]["Negative electrode"]
    shared = ("Thickness [m]", "Porosity", "Transport efficiency", "Conductivity [S.m-1]")
    graphite = {key: electrode.pop(key) for key in list(electrode) if key not in shared}
    graphite["Surface area per unit volume [m-1]"] = 3e5
    silicon = graphite | {
        "Particle radius [m]": 1.5e-6,
        "Surface area per unit volume [m-1]": 4e4,
        "Maximum concentration [mol.m-3]": 278000,
        "Minimum stoichiometry": 0.011484,
        "Maximum stoichiometry": 0.710103,
        "OCP [V]": "0.05 + 0.5 * (1 - x) ** 2 + 0.8 * exp(-30 * x)",
        "Entropic change coefficient [V.K-1]": "4e-4 * x",
    }
    electrode["Particle"] = {"Graphite": graphite, "Silicon": silicon}
    return data
