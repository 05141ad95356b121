"""What every kind of test has: measured signals, and a way to predict them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.errors import InputError
from fxhomog.fitting.cell import Cell, with_paths
from fxhomog.inputs.fit import FitFile, Measurement
from fxhomog.inputs.job import Job

COUNTS_AS = 100  # independent measurements, for each signal of a test, however many rows it has
STATE_KEYS = ("initial.soc", "initial.voltage", "initial.checkpoint")


@dataclass(frozen=True)
class Signal:
    """One measured quantity, at the times or the frequencies `at`. `weights` turn its errors into residuals.

    Unless the noise in those is given by the user, it only weighs the signals against each other, and not the priors.
    `usual_error` is what a model that suits the cell may miss it by: the noise level, for all of a module's cells.
    """

    name: str
    unit: str
    at: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    is_noise_given: bool
    usual_error: float | np.ndarray

    def misfit(self, predicted: np.ndarray) -> float:
        """The root mean square error in units of the usual one, with the rows weighed as in the fit."""
        errors = self.weights * (predicted - self.values)
        return float(np.linalg.norm(errors) / np.linalg.norm(self.weights * self.usual_error))


@dataclass(frozen=True)
class Prediction:
    """`values` are those of all the signals, end to end. `early_ends` tell where the model could not follow."""

    values: np.ndarray
    warnings: list[str] = field(default_factory=list)
    early_ends: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class FirstRow:
    """Keys of the case that are read off a noisy signal, as the mean of `rows`. `step` is a small change in it."""

    signal: int
    rows: int
    step: float
    changed: dict[str, Any]


class Comparison(ABC):
    """`own` has the test's keys of the case, which win over the fitted ones."""

    signals: list[Signal]
    difference_step: float  # in the coordinates, where there are no sensitivities

    def __init__(self, cell: Cell, table: Measurement, name: str, path: Path) -> None:
        self.cell = cell
        self.table = table
        self.name = name
        self.path = path
        self.own: dict[str, Any] = with_paths(table.overrides, cell.folder)
        self.warnings: list[str] = []
        self.first_rows: list[FirstRow] = []
        self.for_differences: dict[str, Any] = {}
        self.for_rough_derivatives: dict[str, Any] = {}
        if table.soc is not None or table.voltage:
            self.own |= {"initial.soc": table.soc, "initial.voltage": table.voltage}
        if table.temperature:
            self.own["initial.temperature"] = table.temperature
        if self.own.keys() & STATE_KEYS:  # one of them takes the place of whichever the case has
            self.own = dict.fromkeys(STATE_KEYS) | self.own

    @property
    def is_fitted(self) -> bool:
        return self.table.role == "fit"

    @property
    def measured(self) -> np.ndarray:
        return np.concatenate([signal.values for signal in self.signals])

    @property
    def weights(self) -> np.ndarray:
        return np.concatenate([signal.weights for signal in self.signals])

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """The rows of each signal."""
        return np.split(values, np.cumsum([len(signal.values) for signal in self.signals])[:-1])

    def depends_on(self, key: str) -> bool:
        """Whether a fitted key reaches this test's case."""
        return key not in self.own

    def hiding(self, key: str) -> str | None:
        """The key of this test's table that sets a key of the case in the fitted value's place, if one does."""
        names = {"initial.temperature": ["temperature"], "thermal.ambient_temperature": ["ambient_temperature"]}
        names |= {state: ["soc", "voltage"] for state in STATE_KEYS}
        if key not in self.own:
            return None
        return next((name for name in names.get(key, ()) if getattr(self.table, name) is not None), "overrides")

    def _is_given(self, noise: str, fit: FitFile) -> bool:
        return getattr(self.table, noise) is not None or noise in fit.model_fields_set

    def case(self, settings: Mapping[str, Any], last: Mapping[str, Any] | None = None) -> Cell:
        """With the fitted keys, then the test's own, and then those of `last`."""
        fitted = {key: value for key, value in settings.items() if self.depends_on(key)}
        return self.cell.changed(fitted).changed(self.own).changed(last or {})

    def _weights(self, shares: np.ndarray, noise: float | np.ndarray) -> np.ndarray:
        return np.sqrt(COUNTS_AS * self.table.weight * shares / shares.sum()) / noise

    @abstractmethod
    def predict(self, comm: MPI.Comm, case: Cell) -> Prediction:
        """Raises InputError or SolveError on all the ranks."""

    def derivatives(self, comm: MPI.Comm, case: Cell, sizes: Mapping[str, float]) -> dict[str, np.ndarray]:
        """Of the prediction, by the numbers under these keys. Raises InputError if differences have to serve."""
        raise InputError("there are no sensitivities")

    @abstractmethod
    def errors(self, predicted: np.ndarray) -> dict[str, float]:
        """For fit.json."""

    @abstractmethod
    def columns(self, predicted: np.ndarray) -> dict[str, np.ndarray]:
        """For the test's CSV file."""


def gives_state(job: Job) -> bool:
    """Whether the case says what state of charge it starts from."""
    initial = job.case.initial
    return initial.soc is not None or bool(initial.voltage or initial.checkpoint)
