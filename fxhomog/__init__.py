"""A 3D multiscale battery simulator on FEniCSx. The API is what `__all__` names, here and in `physics`."""

import importlib
import os
from typing import TYPE_CHECKING, Any

from fxhomog.constants import VERSION as __version__
from fxhomog.errors import InputError, SolveError

# MPI ranks fill the cores, so threads within them would only compete.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

if TYPE_CHECKING:
    from fxhomog.api import check, export_bpx, fit, homogenise, impedance, mesh, run, sensitivities, sweep
    from fxhomog.homogenisation.properties import EffectiveProperties
    from fxhomog.inputs.cycler.frame import read_test
    from fxhomog.output.fit import Fit, load_fit
    from fxhomog.output.plotting import plot, plot_curves, plot_spectra
    from fxhomog.output.result import Result, load_properties, load_result
    from fxhomog.output.sensitivities import Sensitivities, load_sensitivities
    from fxhomog.output.spectra import Spectra, load_spectra
    from fxhomog.output.sweeps import Sweep, load_sweep
    from fxhomog.simulation.correctors import Correctors, correctors
    from fxhomog.simulation.simulation import Simulation

__all__ = [
    "Correctors",
    "EffectiveProperties",
    "Fit",
    "InputError",
    "Result",
    "Sensitivities",
    "Simulation",
    "SolveError",
    "Spectra",
    "Sweep",
    "__version__",
    "check",
    "correctors",
    "export_bpx",
    "fit",
    "homogenise",
    "impedance",
    "load_fit",
    "load_properties",
    "load_result",
    "load_sensitivities",
    "load_spectra",
    "load_sweep",
    "mesh",
    "plot",
    "plot_curves",
    "plot_spectra",
    "read_test",
    "run",
    "sensitivities",
    "sweep",
]
_HOMES = {
    "api": ("check", "export_bpx", "fit", "homogenise", "impedance", "mesh", "run", "sensitivities", "sweep"),
    "output.sweeps": ("Sweep", "load_sweep"),
    "output.sensitivities": ("Sensitivities", "load_sensitivities"),
    "homogenisation.properties": ("EffectiveProperties",),
    "inputs.cycler.frame": ("read_test",),
    "simulation.correctors": ("Correctors", "correctors"),
    "output.fit": ("Fit", "load_fit"),
    "output.plotting": ("plot", "plot_curves", "plot_spectra"),
    "output.spectra": ("Spectra", "load_spectra"),
    "output.result": ("Result", "load_properties", "load_result"),
    "simulation.simulation": ("Simulation",),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `fxhomog --help` loads nothing heavy."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"fxhomog.{module}"), name)
    raise AttributeError(f"module 'fxhomog' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
