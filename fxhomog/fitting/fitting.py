"""What `fxhomog.fit` runs: the starts, shared among the ranks and stored as they go, and then the findings."""

from dataclasses import asdict, replace
from pathlib import Path
from time import perf_counter
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.constants import FORMAT_VERSION, VERSION
from fxhomog.errors import SolveError
from fxhomog.fitting import storing
from fxhomog.fitting.comparison import Comparison, Prediction
from fxhomog.fitting.findings import Findings
from fxhomog.fitting.problem import Outcome, Problem
from fxhomog.fitting.search import CONVERGED, FAILED, RUNNING, Descent, Start, first_point
from fxhomog.fitting.setting_up import Setup
from fxhomog.fitting.sizing import sized_unknowns
from fxhomog.fitting.unknowns import settings
from fxhomog.inputs.shapes import ThroughCell
from fxhomog.numerics.parallel import from_root, on_root, together
from fxhomog.numerics.team import Team, split_evenly
from fxhomog.output.fit import Fit
from fxhomog.output.folder import plain
from fxhomog.output.progress import Progress

REWEIGHINGS = 4  # of the priors, at most
SAME_WEIGHT = 0.2  # a change in its logarithm that is not worth another search


class Fitting:
    """Nothing in the folder changes until every test has run at the starting point."""

    def __init__(
        self, comm: MPI.Comm, setup: Setup, folder: Path | None, resume: bool, force: bool, progress: bool
    ) -> None:
        self._began = perf_counter()
        self._comm = comm
        self._setup = setup
        self._search = setup.file.search
        self._folder = folder
        self._is_shown = progress
        self._progress = Progress(progress, comm.rank == 0)
        self._identity = from_root(comm, setup.identity) if folder else {}
        self._saved: dict[int, Start] = {}
        if folder:
            from_root(comm, lambda: storing.check_free(folder, setup, force or resume))
            if resume:
                self._saved = from_root(comm, lambda: storing.saved_starts(folder, self._identity, setup.cell.name))
        self._setup = replace(setup, unknowns=sized_unknowns(self._problem_on(comm)))
        self._problem = self._problem_on(comm)
        self._jacobians: dict[int, tuple[np.ndarray, set[str]] | None] = {}

    def _ranks_per_run(self, ranks: int) -> int:
        """A cell in one dimension gains nothing from a second rank."""
        case = self._setup.design.job.case
        is_small = isinstance(case.geometry, ThroughCell) and case.thermal.model != "battery"
        is_small = is_small and case.model == "homogenised"
        shared = ranks // sum(test.is_fitted for test in self._setup.tests)
        return self._search.ranks_per_run or (1 if is_small else max(shared, 1))

    def _problem_on(self, comm: MPI.Comm) -> Problem:
        return Problem(self._setup.unknowns, self._setup.tests, Team(comm, self._ranks_per_run(comm.size)))

    def _first_outcomes(self) -> list[Outcome]:
        """Raises what a test meets at the user's own start."""
        setup = self._setup
        outcomes = self._problem.outcomes(np.zeros(len(setup.unknowns)), setup.tests)
        for test, outcome in zip(setup.tests, outcomes, strict=True):
            may_go_on = isinstance(outcome, SolveError) and (not test.is_fitted or self._search.starts > 1)
            if not (isinstance(outcome, Prediction) or may_go_on):
                raise type(outcome)(f"{setup.cell.name}: {test.name} cannot be run from the starting values: {outcome}")
        return outcomes

    def _descend(self, problem: Problem, start: Start) -> None:
        comm = problem.team.comm
        progress = Progress(self._is_shown, comm.rank == 0)

        def note(start: Start) -> None:
            if folder := self._folder:
                on_root(comm, lambda: storing.save_start(folder, self._identity, start))
            state = f"iteration {start.iterations}" if start.status == RUNNING else start.status
            cost = "" if start.cost is None else f", cost {start.cost:.6g}"
            progress.say(f"start {start.number}: {state}{cost}, after {perf_counter() - self._began:.0f} s")

        for reweighings in range(REWEIGHINGS + 1):
            problem = replace(problem, tests=problem.fitted, prior_weights=start.prior_weights)
            descent = Descent(problem, start, self._search, note)
            descent.run()
            if not (descent.jacobian and problem.weighs_priors) or reweighings == REWEIGHINGS:
                break
            outcomes = problem.outcomes(np.array(start.point), problem.tests)
            weights = Findings(problem, start, outcomes, descent.jacobian).weights_for_priors()
            if np.abs(np.log(weights / problem.weights_of_priors)).max() < SAME_WEIGHT:
                break
            start.prior_weights = weights.tolist()
        note(start)
        self._jacobians[start.number] = descent.jacobian

    def _starts(self) -> list[Start]:
        """Teams of ranks take a start each, where there are enough for each team to run all the tests at once."""
        search, comm = self._search, self._comm
        starts = [
            self._saved.get(number) or Start(number, first_point(self._setup.unknowns, number, search.seed))
            for number in range(1, search.starts + 1)
        ]
        pending = [start for start in starts if start.status not in (CONVERGED, FAILED)]
        teams = max(min(len(pending), comm.size // (len(self._problem.fitted) * (search.ranks_per_run or 1))), 1)
        own, number = split_evenly(comm, teams)
        problem = self._problem if teams == 1 else self._problem_on(own)
        with together(comm):
            for start in pending[number::teams]:
                self._descend(problem, start)
        for ended in comm.allgather(pending[number::teams] if own.rank == 0 else []):
            for start in ended:
                starts[start.number - 1] = start
        return starts

    def _jacobian_at(self, best: Start) -> tuple[np.ndarray, set[str]]:
        known = [found for found in self._comm.allgather(self._jacobians.get(best.number)) if found]
        return known[0] if known else self._problem.jacobian(np.array(best.point))

    def _entry(self, test: Comparison, before: Outcome, after: Outcome) -> dict[str, Any]:
        entry: dict[str, Any] = {"file": test.table.file, "kind": test.table.kind, "role": test.table.role}
        if isinstance(after, Prediction):
            entry |= test.errors(after.values) | {"early_ends": after.early_ends}
            entry["cost"] = float(np.sum((test.weights * (after.values - test.measured)) ** 2)) / 2
        else:
            entry["failure"] = str(after)
        return entry | {"at_start": test.errors(before.values) if isinstance(before, Prediction) else None}

    def run(self) -> Fit:
        """Collective."""
        setup, comm, folder = self._setup, self._comm, self._folder
        warnings = setup.warnings
        self._progress.warn(warnings)
        counts = f"{len(setup.unknowns)} number(s) to {len(self._problem.fitted)} test(s)"
        self._progress.say(f"fitting {counts} on {comm.size} rank(s)" + (", resumed" if self._saved else ""))
        before = self._first_outcomes()
        if folder:
            on_root(comm, lambda: storing.clear(folder, keep_starts=bool(self._saved)))
        starts = self._starts()
        ended = [start for start in starts if start.status != FAILED]
        if not ended:
            raise SolveError(f"{setup.cell.name}: no start can be run; the first met this in {starts[0].failure}")
        best = min(ended, key=lambda start: start.cost or 0.0)
        point = np.array(best.point)
        self._problem = replace(self._problem, prior_weights=best.prior_weights)
        after = self._problem.outcomes(point, setup.tests)
        findings = Findings(self._problem, best, after, self._jacobian_at(best))
        predictions = {test: one for test, one in zip(setup.tests, after, strict=True) if isinstance(one, Prediction)}
        warnings += storing.model_warnings(setup.cell, predictions) + findings.remarks(starts)
        tests = zip(setup.tests, before, after, strict=True)
        summary = {
            "format_version": FORMAT_VERSION,
            "version": VERSION,
            "status": best.status,
            "title": setup.design.job.parameters.title,
            **findings.numbers(),
            "tests": {test.name: self._entry(test, first, last) for test, first, last in tests},
            "cost": best.cost,
            "starts": [self._account_of(start) for start in starts],
            "ranks": comm.size,
        }
        overrides = settings(setup.unknowns, point)
        if folder:
            warnings += storing.write_cell(comm, folder, setup.cell.changed(overrides))
        reusable = storing.writable(setup.cell.changed(overrides).overrides, warnings)
        summary |= {"warnings": warnings, "seconds": comm.bcast(perf_counter() - self._began)}
        curves = {test.name: test.columns(one.values) for test, one in predictions.items()}
        found = Fit(plain(summary | {"overrides": reusable}), curves, folder)
        if folder:
            on_root(comm, lambda: storing.write_results(found, folder))
        self._progress.warn(warnings)
        return found

    def _account_of(self, start: Start) -> dict[str, Any]:
        account = asdict(start)
        pairs = zip(self._setup.unknowns, account.pop("point"), strict=True)
        return account | {"values": {one.key: one.value(at) for one, at in pairs}}
