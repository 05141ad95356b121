"""A module's cells as they are built: each one's size, resistance, lithium and first state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fxhomog.design import balance
from fxhomog.design.balance import Pair
from fxhomog.design.equilibrium import on_first_branches
from fxhomog.design.terminals import terminal_resistance
from fxhomog.errors import InputError
from fxhomog.inputs.job import Job
from fxhomog.inputs.module import Module
from fxhomog.inputs.parameters import SIDES, Material
from fxhomog.inputs.remarks import listed
from fxhomog.inputs.schema import is_changed

MOST_LOST = 0.9  # of the lithium, in a draw
DRAWN = ("capacity", "resistance", "lost_lithium", "soc")


class Nominal(NamedTuple):
    """The design's own cell. Its lithium is in A h, and `voltage` is that at open circuit at time 0."""

    layers: Sequence[Material]
    area: float
    lithium: float
    end_voltages: tuple[float, float]
    mean_voltage: float
    soc: float
    voltage: float


@dataclass(frozen=True)
class BuiltCells:
    """An entry for each cell. Charges are in A h, and `window` has the negative electrode's when empty and when full.

    `left` has each side's share of the design's active material, and `starts` the stoichiometry at time 0 by the
    names of the layer and of the material.
    """

    module: Module
    size: np.ndarray
    resistance: np.ndarray
    contact_resistance: np.ndarray
    lost_lithium: np.ndarray
    left: dict[str, np.ndarray]
    lithium: np.ndarray
    window: np.ndarray
    soc: np.ndarray
    starts: dict[tuple[str, str], np.ndarray]
    nominal: Nominal

    @property
    def capacity(self) -> np.ndarray:
        return self.window[:, 1] - self.window[:, 0]

    @property
    def has_own_states(self) -> bool:
        """Whether any cell's lithium, material or state of charge is not the design's."""
        of_design = (self.size * self.nominal.lithium, self.nominal.soc, 1.0, 1.0)
        own = (self.lithium, self.soc, *self.left.values())
        return any((values != nominal).any() for values, nominal in zip(own, of_design, strict=True))

    def _until_first_cell(self, charges: np.ndarray) -> float:
        """What the module can pass, if its cells can pass these."""
        if self.module.wiring == "blocks":
            return float(charges.reshape(self.module.series, -1).sum(axis=1).min())
        return float(charges.reshape(self.module.parallel, -1).min(axis=1).sum())

    def facts(self, nominal_capacity: float) -> dict[str, Any]:
        """The design's `module`. Its capacity runs from where one cell is empty to where one is full."""
        series = self.module.series
        capacity = sum(self._until_first_cell(share * self.capacity) for share in (self.soc, 1 - self.soc))
        columns = {
            "cell": np.arange(1, self.module.count + 1),
            "capacity_Ah": self.capacity,
            "relative_capacity": self.size,
            "resistance": self.resistance,
            "contact_resistance": self.contact_resistance,
            "lost_lithium": self.lost_lithium,
            **{f"lost_{side}": (1 - left).round(12) for side, left in self.left.items()},
            "soc": self.soc,
        }
        rows = zip(*(values.tolist() for values in columns.values()), strict=True)
        return {
            "series": series,
            "parallel": self.module.parallel,
            "wiring": self.module.wiring,
            "capacity_Ah": capacity,
            "energy_Wh": capacity * series * self.nominal.mean_voltage,
            "nominal_capacity_Ah": nominal_capacity,
            "empty_voltage_V": series * self.nominal.end_voltages[0],
            "full_voltage_V": series * self.nominal.end_voltages[1],
            "cells": [dict(zip(columns, row, strict=True)) for row in rows],
        }


def _warn_of_idle_keys(job: Job, module: Module, resistance: float) -> None:
    has_draws = any(getattr(module.spread, key) for key in DRAWN)
    idle = {
        "wiring": min(module.series, module.parallel) == 1 and "the module has one block or one string",
        "busbar_resistance": module.parallel == 1 and "no cells are in parallel; see module.link_resistance",
        "busbar_terminals": (module.parallel == 1 or not module.busbar_resistance) and "no rail has a resistance",
        "link_resistance": module.series == 1 and "no cells are in series; see module.busbar_resistance",
    }
    for key, cause in idle.items():
        if cause and is_changed(module, key):
            job.warn(f"module.{key}", f"is ignored, because {cause}")
    if is_changed(module.spread, "seed") and not has_draws:
        job.warn("module.spread.seed", "is ignored, because nothing is spread")
    if module.spread.resistance and not resistance:
        job.warn("module.spread.resistance", "is ignored, because it is a share of terminals.resistance, which is 0")


def _log_normal(deviation: float, draws: np.ndarray) -> np.ndarray:
    """With a mean of 1."""
    variance = np.log1p(deviation**2)
    return np.exp(np.sqrt(variance) * draws - variance / 2)


def _with_own(module: Module, key: str, values: np.ndarray | float) -> np.ndarray:
    """With the value of each cell that has its own."""
    values = np.full(module.count, values)
    for number, own in module.cells.items():
        if getattr(own, key) is not None:
            values[int(number) - 1] = getattr(own, key)
    return values


def _kept_within(job: Job, key: str, values: np.ndarray, low: float, high: float, advice: str) -> np.ndarray:
    kept = values.clip(low, high)
    if (beyond := np.flatnonzero(kept != values)).size:
        cause = f"would take cell {listed(beyond + 1)} outside {low:.3g} to {high:.3g}, so the spread is cut off there"
        job.warn(f"module.spread.{key}", f"{cause}; {advice}")
    return kept


class _Chemistry:
    """The electrodes of a cell with this lithium, in A h per m², and these shares of its two active materials."""

    def __init__(self, job: Job, nominal: Nominal, pairs: Sequence[Pair], lithium: float, left: Sequence[float]):
        self._lithium = lithium
        counts = [len(electrode.members) for electrode in (pairs[0].negative, pairs[0].positive)]
        shares = [[share] * count for share, count in zip(left, counts, strict=True)]
        pair, self._at_start = (one.worn(*shares) for one in pairs) if min(left) < 1 else pairs
        self.balance = balance.solve_balance(job, pair, lithium, nominal.end_voltages, nominal.area)
        negative = self._at_start.negative_at(nominal.voltage, lithium, self.balance.at(nominal.soc)[0])
        self.level_soc = (negative - self.balance.negative[0]) / self.balance.capacity  # at the design's voltage

    def stoichiometries(self, soc: float) -> list[float]:
        """Of each population, the negative ones first."""
        negative = self.balance.at(soc)[0]
        pair = self._at_start
        return [*pair.negative.stoichiometries(negative), *pair.positive.stoichiometries(self._lithium - negative)]


def _chemistries(job: Job, nominal: Nominal, lithium: np.ndarray, left: dict[str, np.ndarray]) -> list[_Chemistry]:
    warmer = job.temperature - job.parameters.reference_temperature
    pairs = (Pair(nominal.layers), Pair(on_first_branches(nominal.layers), warmer))
    solved = cache(lambda amount, *shares: _Chemistry(job, nominal, pairs, amount / nominal.area, shares))
    found = []
    for number, amounts in enumerate(zip(lithium, *left.values(), strict=True), 1):
        try:
            found.append(solved(*amounts))
        except InputError:
            cause = "its lithium cannot cycle in its electrodes; count the lithium that lost material took with it"
            raise job.error(f"module.cells.{number}", cause) from None
    return found


def built_cells(job: Job, module: Module, nominal: Nominal) -> BuiltCells:
    """Draw the cells. Each starts at the design's open-circuit voltage, unless its state of charge is its own."""
    mean_resistance = terminal_resistance(job, nominal.area)
    _warn_of_idle_keys(job, module, mean_resistance)
    spread, mean_lost = module.spread, job.parameters.lost_lithium
    draws = dict(zip(DRAWN, np.random.default_rng(spread.seed).standard_normal((module.count, 4)).T, strict=True))
    size = _with_own(module, "relative_capacity", _log_normal(spread.capacity, draws["capacity"]))
    resistance = mean_resistance * _log_normal(spread.resistance, draws["resistance"])

    lost = _with_own(module, "lost_lithium", mean_lost + spread.lost_lithium * draws["lost_lithium"])
    if spread.lost_lithium:
        lost = _kept_within(job, "lost_lithium", lost, 0, MOST_LOST, "design.lost_lithium is its mean")
    left = {side: 1 - _with_own(module, f"lost_{side}", 0.0) for side in SIDES}
    lithium = nominal.lithium * ((1 - lost) / (1 - mean_lost))
    chemistries = _chemistries(job, nominal, lithium, left)

    is_nominal = (lost == mean_lost) & (left["negative"] == 1) & (left["positive"] == 1)
    level = np.where(is_nominal, nominal.soc, [one.level_soc for one in chemistries])
    soc = _with_own(module, "soc", level + spread.soc * draws["soc"])
    if spread.soc:
        soc = _kept_within(job, "soc", soc, min(0, level.min()), max(1, level.max()), "initial.soc is its mean")
    kinds = [(m.name, p) for side in SIDES for m in nominal.layers if m.side == side for p in m.populations]
    starts = np.array([one.stoichiometries(own) for one, own in zip(chemistries, soc, strict=True)])
    starts[is_nominal & (soc == nominal.soc)] = [population.start for _, population in kinds]
    return BuiltCells(
        module=module,
        size=size,
        resistance=_with_own(module, "resistance", resistance),
        contact_resistance=_with_own(module, "contact_resistance", module.contact_resistance),
        lost_lithium=lost,
        left=left,
        lithium=size * lithium,
        window=nominal.area * size[:, None] * [one.balance.negative for one in chemistries],
        soc=soc,
        starts={(layer, population.name): own for (layer, population), own in zip(kinds, starts.T, strict=True)},
        nominal=nominal,
    )
