"""A test in time: its current or its power drives the model, and its voltage and temperatures are compared."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.errors import SolveError
from fxhomog.fitting.cell import Cell
from fxhomog.fitting.comparison import STATE_KEYS, Comparison, FirstRow, Prediction, Signal, gives_state
from fxhomog.fitting.cycler_file import measured_series
from fxhomog.fitting.relaxation import drift
from fxhomog.fitting.rows import rows_of
from fxhomog.inputs.fit import FitFile, Measurement
from fxhomog.inputs.job import Job
from fxhomog.inputs.quantities import nearest
from fxhomog.inputs.thermal import TAKEN_NAMES
from fxhomog.numerics.parallel import together
from fxhomog.output.progress import Progress
from fxhomog.output.result import Result
from fxhomog.simulation.batch_run import BatchRun
from fxhomog.simulation.ends import LASTED
from fxhomog.simulation.sensitivities import SensitivityRun

MARGIN = 0.3  # V for each cell: this far beyond the measured voltages and the cut-offs, the model is empty or full
SLACK = 0.02  # V for each cell
RUN_OFF = 2.0  # V for each cell over a stretch's length, by which the voltage is taken to go on from there
FEWEST_ROWS = 3
STEADY_AMBIENT = 1.0  # K; a chamber that stays within this is taken as constant
AMBIENT_ROWS = 200
OTHER_TEMPERATURE = 2.0  # K between the case and the first row, from which a warning comes
OTHER_VOLTAGE = 0.02  # V for each cell, likewise
VOLTAGE_STEP, TEMPERATURE_STEP = -2e-3, 0.3  # in the first row, to see what its noise does
FINER_IN_TIME = 30  # times the solver's tolerance, so that a difference stands out of the time steps' noise
ROUGH_TOLERANCE = 1e-3  # V, for derivatives that only have to show the way
NUDGE = 1e-6  # of a number, along its derivatives
SILENT = Progress(False, is_root=False)
# Of warnings. The steps' ends are ours, and a test has no C-rates.
BESIDE_THE_POINT = (" is skipped: ", "far past its cut-off", ": design.capacity: ")

type Columns = Mapping[str, np.ndarray]


class SeriesComparison(Comparison):
    """Each stretch between two jumps is a step. One that empties the cell ends there, and the next goes on."""

    difference_step = 5e-3

    def __init__(self, cell: Cell, table: Measurement, name: str, path: Path, fit: FitFile) -> None:
        """Raises ValueError with the cause."""
        super().__init__(cell, table, name, path)
        self.own["impedance"] = None
        job = self.case({}).source.job()
        self._file = measured_series(path, table, self.warnings)
        self._rows = rows_of(self._file.time, self._file.load, table.settling)
        self._series = job.series
        self._columns: list[str] = []
        self._picked: list[np.ndarray] = []
        self.signals = []
        noise = table.voltage_noise or fit.voltage_noise
        self._add("voltage", "V", self._file.voltage, noise, self._is_given("voltage_noise", fit))
        self._add_temperatures(job, fit)
        if not job.case.initial.checkpoint:
            self.warnings += self._file.doubts_of_start
            self.warnings += drift(self._file.time, self._file.voltage, self._rows.is_loaded, job.series)
        self._take_first_voltage(job, fit.parameters.keys())
        self._take_first_temperature(job, fit.parameters.keys())
        self._limits = self._voltage_limits(job)
        protocol = [self._step(first, last) for first, last in self._rows.stretches]
        self.own |= {"protocol": protocol, "output.period": self._rows.period}
        self.for_differences = {"solver.tolerance": max(job.case.solver.tolerance / FINER_IN_TIME, 1e-8)}
        self.for_rough_derivatives = {"solver.tolerance": max(job.case.solver.tolerance, ROUGH_TOLERANCE)}

    def depends_on(self, key: str) -> bool:
        return super().depends_on(key) and not key.startswith("impedance.")

    # Setting up.

    def _add(self, name: str, unit: str, values: np.ndarray, noise: float, is_given: bool) -> None:
        clock = self._file.time
        earliest, latest = self.table.compared or (-np.inf, np.inf)
        usable = np.flatnonzero(
            self._rows.is_comparable & np.isfinite(values) & (clock >= earliest) & (clock <= latest)
        )
        if len(np.unique(clock[usable])) < FEWEST_ROWS:
            raise ValueError(f"has fewer than {FEWEST_ROWS} rows at which the {name} can be compared")
        picked = self._rows.thinned(usable, self.table.rows)
        weights = self._weights(self._rows.shares(picked)[1], noise)
        cells = self._series if name == "voltage" and not is_given else 1  # the default level is one cell's
        self.signals.append(Signal(name, unit, clock[picked], values[picked], weights, is_given, cells * noise))
        self._columns.append(f"{name}_{unit}")
        self._picked.append(picked)

    def _add_temperatures(self, job: Job, fit: FitFile) -> None:
        noise = fit.temperature_noise if self.table.temperature_noise is None else self.table.temperature_noise
        thermal, measured = job.case.thermal, self._file.temperatures
        if self.table.temperature_noise and not measured:
            self.warnings.append("temperature_noise is ignored, because it has no temperature")
        if not noise or not measured:
            return
        if thermal.model == "isothermal":
            self.warnings.append("its temperature is not compared, because thermal.model is isothermal")
            return
        known = [*thermal.probes, *TAKEN_NAMES]
        for probe, values in measured.items():
            if probe and probe not in known:
                raise ValueError(f"the case has no probe {probe!r} in thermal.probes; {nearest(probe, known)}")
            if not probe and thermal.model != "lumped":
                self.warnings.append(
                    "its temperature is compared with the model's mean; `probe` says where it was read"
                )
            name = f"temperature_{probe}" if probe else "temperature"
            self._add(name, "K", values, noise, self._is_given("temperature_noise", fit))

    def _first(self, values: np.ndarray) -> tuple[float, int]:
        """The mean over the rest that the test begins with, or else the first value, and the rows in that."""
        is_loaded = self._rows.is_loaded
        at_rest = values[: is_loaded.argmax() if is_loaded.any() else 1]
        known = at_rest[np.isfinite(at_rest)]
        return (float(known.mean()), len(known)) if len(known) else (float(values[np.isfinite(values)][0]), 1)

    def _take_first_voltage(self, job: Job, fitted: Collection[str]) -> None:
        if gives_state(job) or any(key in fitted for key in STATE_KEYS) or job.case.symmetric_cell:
            return
        if self._rows.is_loaded[0] or not np.isfinite(self._file.voltage[: self._rows.is_loaded.argmax() or 1]).any():
            raise ValueError(
                "its first row is under load, so it does not tell the initial state;"
                " give the test's `soc` or open-circuit `voltage`, or a `window` that begins at rest"
            )
        voltage, count = self._first(self._file.voltage / job.series)
        self.own["initial.voltage"] = voltage
        step = VOLTAGE_STEP * job.series
        self.first_rows.append(FirstRow(0, count, step, {"initial.voltage": voltage + VOLTAGE_STEP}))

    def _logged_ambient(self) -> Any:
        ambient = self._file.ambient
        if ambient is None:
            return None
        time, first = np.unique(self._rows.time[np.isfinite(ambient)], return_index=True)
        values = ambient[np.isfinite(ambient)][first]
        if np.ptp(values) <= STEADY_AMBIENT:
            return float(np.median(values))
        even = np.linspace(0, time[-1], AMBIENT_ROWS)
        return {"x": even.tolist(), "y": np.interp(even, time, values).tolist()}

    def _take_first_temperature(self, job: Job, fitted: Collection[str]) -> None:
        case, logged = job.case, self._logged_ambient()
        sensors = [*self._file.temperatures.values(), *([] if self._file.ambient is None else [self._file.ambient])]
        ambient = "thermal.ambient_temperature"
        is_cooled = case.thermal.model != "isothermal"
        if own := self.table.ambient_temperature:
            self.own[ambient] = own
        elif logged and is_cooled and not case.thermal.ambient_temperature and ambient not in fitted:
            self.own[ambient] = logged
        if not sensors:
            if own and not case.initial.temperature and "initial.temperature" not in fitted:
                self.own["initial.temperature"] = own
            return
        first, count = self._first(sensors[0])
        given = {"initial.temperature": case.initial.temperature}
        if is_cooled and ambient not in self.own:
            given[ambient] = float(law(0.0)) if (law := case.thermal.ambient_temperature) else None
        for key, value in given.items():
            if value and abs(value - first) > OTHER_TEMPERATURE and key not in self.own and key not in fitted:
                cause = f"its first row is at {first:.1f} K, but the case's {key} of {value:g} K is used"
                self.warnings.append(f"{cause}; leave that out of the case to follow the file")
        taken = [key for key, value in given.items() if not value and key not in fitted]
        self.own |= dict.fromkeys(taken, first)
        if taken and len(self.signals) > 1:
            self.first_rows.append(FirstRow(1, count, TEMPERATURE_STEP, dict.fromkeys(taken, first + TEMPERATURE_STEP)))

    def _voltage_limits(self, job: Job) -> tuple[float, float]:
        """Beyond the cut-offs, these take their place."""
        voltages = [np.nanmin(self._file.voltage), np.nanmax(self._file.voltage)]
        if job.case.poles.is_full_cell:
            voltages += [job.series * cutoff for cutoff in job.cutoffs]
        lowest = min(voltages) - MARGIN * job.series
        if not job.scale.is_signed:
            lowest = max(lowest, 2 * SLACK * job.series)
        return float(lowest), float(max(voltages) + MARGIN * job.series)

    def _step(self, first: int, last: int) -> dict[str, Any]:
        """A limit that the load does not drive towards lies further out, since a double layer starts a rest on it."""
        span = slice(first, last + 1)
        load = self._rows.load[span]
        driving = load[self._rows.is_loaded[span]]
        further = SLACK * self._series
        lowest = self._limits[0] - further * (not (driving > 0).any())
        highest = self._limits[1] + further * (not (driving < 0).any())
        until = [f"< {lowest:.6f} V", f"> {highest:.6f} V"]
        return {self._file.control: load, "time": self._rows.time[span], "until": until}

    # Predicting.

    def _in_stretch(self, number: int, column: str, run: Columns, wanted: np.ndarray) -> np.ndarray:
        """A column at the rows `wanted`, by the time since their step began."""
        rows = self._rows
        first, last = rows.stretches[number]
        since = rows.time[wanted] - rows.time[first]
        start, stop = np.searchsorted(run["step"], [number + 1, number + 2]).tolist()
        if start < stop:
            time, values = run["time_s"][start:stop] - run["time_s"][start], run[column][start:stop]
        else:  # it was skipped, since its voltage began beyond the limit
            limit = self._limits[int(rows.load[first] < 0)]
            time, values = np.zeros(1), np.array([limit if column == "voltage_V" else run[column][max(start - 1, 0)]])
        found = np.interp(np.sqrt(since), np.sqrt(time), values)  # as diffusion goes after a jump
        if column != "voltage_V":
            return found
        missed = np.maximum(since - time[-1], 0) / (rows.time[last] - rows.time[first])
        return found + np.sign(values[-1] - np.mean(self._limits)) * RUN_OFF * self._series * missed

    def _values(self, run: Columns) -> np.ndarray:
        found = []
        for column, picked in zip(self._columns, self._picked, strict=True):
            values = np.empty(len(picked))
            stretches = self._rows.stretch_of(picked)
            for number in np.unique(stretches):
                values[stretches == number] = self._in_stretch(number, column, run, picked[stretches == number])
            found.append(values)
        return np.concatenate(found)

    def _early_ends(self, result: Result) -> list[str]:
        entries, time = result.summary["steps"], self._file.time
        if stop := next((entry["end"] for entry in entries if entry["end"].startswith("stopped")), None):
            raise SolveError(f"the model {stop}")
        found = []
        for entry, (first, last) in zip(entries, self._rows.stretches, strict=True):
            if entry["end"] != LASTED and last > first + 1:
                reached = time[first] + entry["duration_s"]
                early = f"{time[last] - reached:.3g} s before the test's load changes or ends"
                found.append(f"the model reaches {entry['voltage_V']:.3g} V at {reached:.6g} s, {early}")
        return found

    def _doubts_of_state(self, result: Result) -> list[str]:
        start, first = result.summary["design"]["initial_voltage_V"], self._file.voltage[0] / self._series
        if start is None or self._rows.is_loaded[0] or not abs(start - first) > OTHER_VOLTAGE:
            return []
        cause = f"its first row is at rest at {first:.3f} V, but the model starts from {start:.3f} V"
        return [f"{self.path}: {cause}; leave initial.soc and initial.voltage out to follow the file"]

    def predict(self, comm: MPI.Comm, case: Cell) -> Prediction:
        with together(comm):
            job = case.source.job()
        result = BatchRun(comm, job, SILENT).run()
        early_ends = self._early_ends(result)
        warnings = [text for text in result.summary["warnings"] if not any(part in text for part in BESIDE_THE_POINT)]
        warnings += self._doubts_of_state(result)
        return Prediction(self._values(result.series), warnings, early_ends)

    def derivatives(self, comm: MPI.Comm, case: Cell, sizes: Mapping[str, float]) -> dict[str, np.ndarray]:
        found = SensitivityRun(comm, case.source, sizes, SILENT, (), None, False).sensitivities()
        result = found.result
        plain = self._values(result.series)
        derivatives = {}
        for key, size in sizes.items():
            nudge = NUDGE * size
            nudged = {name: result[name] + nudge * found.series[key][name] for name in ("time_s", *self._columns)}
            derivatives[key] = (self._values(result.series | nudged) - plain) / nudge
        return derivatives

    # Reporting.

    def errors(self, predicted: np.ndarray) -> dict[str, float]:
        """Root mean squares over the time."""
        found = {}
        for signal, picked, values in zip(self.signals, self._picked, self.split(predicted), strict=True):
            squares, seconds = (values - signal.values) ** 2, self._rows.shares(picked)[0]
            found[f"{signal.name}_rms_{signal.unit}"] = float(np.sqrt(np.average(squares, weights=seconds)))
            if (loaded := seconds * self._rows.is_loaded[picked]).any():
                found[f"{signal.name}_rms_under_load_{signal.unit}"] = float(np.average(squares, weights=loaded) ** 0.5)
            found[f"{signal.name}_largest_{signal.unit}"] = float(np.sqrt(squares.max()))
        return found

    def columns(self, predicted: np.ndarray) -> dict[str, np.ndarray]:
        rows = np.unique(np.concatenate(self._picked))
        load = "current_A" if self._file.control == "current" else "power_W"
        table = {"time_s": self._file.time[rows], load: self._rows.load[rows]}
        pairs = zip(self._columns, self._picked, self.split(self.measured), self.split(predicted), strict=True)
        for column, picked, measured, model in pairs:
            for name, values in ((f"measured_{column}", measured), (f"model_{column}", model)):
                table[name] = np.full(len(rows), np.nan)
                table[name][np.searchsorted(rows, picked)] = values
        return table
