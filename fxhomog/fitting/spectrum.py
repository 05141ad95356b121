"""A test of impedance: a spectrum at rest, at a given state."""

import warnings
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fxhomog.fitting.cell import Cell
from fxhomog.fitting.comparison import STATE_KEYS, Comparison, Prediction, Signal, gives_state
from fxhomog.inputs.fit import FitFile, Measurement
from fxhomog.inputs.spectrum import read_spectrum
from fxhomog.numerics.parallel import together
from fxhomog.output.progress import Progress
from fxhomog.simulation.impedance import ImpedanceRun
from fxhomog.simulation.requests import STAND_IN

FEWEST_FREQUENCIES = 3


class SpectrumComparison(Comparison):
    """Both parts count as shares of the measured modulus, and all decades count alike."""

    difference_step = 1e-4

    def __init__(self, cell: Cell, table: Measurement, name: str, path: Path, fit: FitFile, area: float) -> None:
        """Raises ValueError with the cause."""
        super().__init__(cell, table, name, path)
        job = self.case({}).source.job()
        if not (gives_state(job) or fit.parameters.keys() & STATE_KEYS or not job.case.poles.has_particles):
            raise ValueError("a spectrum does not tell the cell's state; give the test's `soc` or `voltage`")
        with warnings.catch_warnings(record=True, action="always") as caught:
            frequencies, impedances = read_spectrum(path, area, table.sheet)
        self.warnings += [str(doubt.message).removeprefix(f"{path}: ") for doubt in caught or ()]
        hertz, first = np.unique(frequencies, return_index=True)
        lowest, highest = table.band or (0, np.inf)
        kept = (hertz >= lowest) & (hertz <= highest) & (impedances[first] != 0)
        if kept.sum() < FEWEST_FREQUENCIES:
            raise ValueError(f"has fewer than {FEWEST_FREQUENCIES} frequencies to compare")
        hertz, self._impedances = hertz[kept], impedances[first][kept]
        noise = (table.impedance_noise or fit.impedance_noise) * np.abs(self._impedances)
        weights = self._weights(np.gradient(np.log(hertz)), noise) / np.sqrt(2)
        parts = {"real": self._impedances.real, "imaginary": self._impedances.imag}
        is_given = self._is_given("impedance_noise", fit)
        self.signals = [Signal(part, "Ohm", hertz, values, weights, is_given, noise) for part, values in parts.items()]
        self.own |= {"protocol": STAND_IN, "output": {}}
        self.own |= {"impedance.frequencies": hertz.tolist(), "impedance.soc": [], "impedance.temperature": []}

    def predict(self, comm: MPI.Comm, case: Cell) -> Prediction:
        with together(comm):
            job = case.source.job()
        found = ImpedanceRun(comm, job, False, Progress(False, is_root=False), (), None, False).spectra()
        return Prediction(np.concatenate([found["real_Ohm"], found["imaginary_Ohm"]]), found.summary["warnings"])

    def errors(self, predicted: np.ndarray) -> dict[str, float]:
        real, imaginary = self.split(predicted)
        distances = np.abs(real + 1j * imaginary - self._impedances)
        return {
            "impedance_rms_Ohm": float(np.sqrt(np.mean(distances**2))),
            "impedance_rms_share": float(np.sqrt(np.mean((distances / np.abs(self._impedances)) ** 2))),
            "impedance_largest_Ohm": float(distances.max()),
        }

    def columns(self, predicted: np.ndarray) -> dict[str, np.ndarray]:
        table = {"frequency_Hz": self.signals[0].at}
        for signal, model in zip(self.signals, self.split(predicted), strict=True):
            table |= {f"measured_{signal.name}_Ohm": signal.values, f"model_{signal.name}_Ohm": model}
        return table
