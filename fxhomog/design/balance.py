"""One inventory of lithium, and the two states between which it cycles."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fxhomog.design.equilibrium import Electrode, stores
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material

SAME_VOLTAGE = 1e-6  # V
NEAR_VOLTAGE = 1e-4  # V
ROUND_OFF = 1e-13  # V
SAME_SHARE = 1e-12  # of the capacity
FLAT = 1e-3  # of the room for lithium: the voltage is flat if it stays the same over more than this
SECTIONS = np.linspace(0, 1, 129)
SEARCHES = 6  # each among the sections of the last, which leaves a piece on which the voltage is straight
ROUNDED_LIMITS = 3e-4  # of the capacity: by this much, the windows of a file's electrodes may differ and still stand
NOTABLE = 0.01  # of the capacity, or of a state of charge


class Pair:
    """Both electrodes at one temperature. Lithium is in A h per m² of cell."""

    def __init__(self, layers: Sequence[Material], warmer: float = 0.0) -> None:
        self.negative = Electrode(stores(layers, "negative"), warmer)
        self.positive = Electrode(stores(layers, "positive"), warmer)

    def worn(self, negative: Sequence[float], positive: Sequence[float]) -> "Pair":
        """With these shares of each electrode's populations left."""
        worn = copy.copy(self)
        worn.negative = self.negative.worn(negative)
        worn.positive = self.positive.worn(positive)
        return worn

    @property
    def charged_inventory(self) -> float:
        return self.negative.full + self.positive.full

    def voltage(self, negative: np.ndarray | float, positive: np.ndarray | float) -> np.ndarray:
        """At open circuit, with this lithium in each electrode."""
        return self.positive.potential(positive) - self.negative.potential(negative)

    def room(self, inventory: float) -> tuple[float, float]:
        """The least and the most of an inventory that the negative electrode can hold."""
        least = max(self.negative.least, inventory - self.positive.most)
        return least, min(self.negative.most, inventory - self.positive.least)

    def negative_at(self, voltage: float, inventory: float, guess: float) -> float:
        """The negative electrode's lithium at a voltage. Where the voltage is flat, `guess` decides."""
        low, high = self.room(inventory)
        miss = abs(self.voltage(guess, inventory - guess) - voltage) if low <= guess <= high else np.inf
        if miss < ROUND_OFF:
            return guess
        found = self._search(voltage, inventory, low, high)
        return guess if miss < SAME_VOLTAGE and abs(found - guess) > FLAT * (high - low) else found

    def _search(self, voltage: float, inventory: float, low: float, high: float) -> float:
        """To round-off, so that the result is smooth in the parameters."""
        for _ in range(SEARCHES):
            lithium = low + (high - low) * SECTIONS
            voltages = self.voltage(lithium, inventory - lithium)
            after = min(max(int(voltages.searchsorted(voltage)), 1), len(SECTIONS) - 1)
            low, high = lithium[after - 1], lithium[after]
        return float(np.interp(voltage, voltages, lithium))


@dataclass(frozen=True)
class Balance:
    """Each electrode's lithium at a state of charge of 0 and of 1, in A h per m² of cell."""

    negative: tuple[float, float]
    positive: tuple[float, float]

    @property
    def capacity(self) -> float:
        return self.negative[1] - self.negative[0]

    @property
    def inventory(self) -> float:
        return self.negative[1] + self.positive[1]

    def at[T: (float, np.ndarray)](self, soc: T) -> tuple[T, T]:
        """The lithium in the negative and in the positive electrode."""
        cycled = self.positive[0] - self.positive[1]
        return self.negative[0] + soc * self.capacity, self.positive[0] - soc * cycled


def as_limited(pair: Pair) -> Balance:
    """The balance that the stoichiometry limits state."""
    return Balance((pair.negative.empty, pair.negative.full), (pair.positive.empty, pair.positive.full))


def inventory(job: Job, fresh: Pair, reference: Pair, area: float) -> float:
    """The fresh cell's lithium. `reference` has the parameter file's own layers."""
    rule = job.case.design.lithium
    if rule == "charged":
        lithium = fresh.charged_inventory
    elif rule == "positive":
        lithium = reference.charged_inventory * fresh.positive.capacity / reference.positive.capacity
    else:
        lithium = rule / area
    return lithium


def end_voltages(job: Job, reference: Pair) -> tuple[float, float]:
    """The parameter file's open-circuit voltages at a state of charge of 0 and of 1."""
    stated = as_limited(reference)
    empty, full = (float(reference.voltage(*stated.at(soc))) for soc in (0.0, 1.0))
    if not 0 < full >= empty - SAME_VOLTAGE:
        course = f"the open-circuit voltage runs from {empty:.3f} V when empty to {full:.3f} V when full"
        raise job.error("parameters", f"{course}; check that the electrodes' ocp are not swapped")
    return empty, full


def _rounding(reference: Pair | None) -> float | None:
    """How much more lithium a file's limits hold when empty than when full, over the capacity, if that is rounding."""
    if reference is None:
        return None
    stated = as_limited(reference)
    excess = (stated.negative[0] + stated.positive[0] - stated.inventory) / stated.capacity
    return excess if abs(excess) <= ROUNDED_LIMITS else None


def solve_balance(
    job: Job, pair: Pair, lithium: float, voltages: tuple[float, float], area: float, reference: Pair | None = None
) -> Balance:
    """The states with this inventory that have these voltages. Limits that already are such states stand.

    A design that is very near its `reference` keeps that one's rounding, so that a small change has its true effect.
    """
    stated = as_limited(pair)
    excesses = (np.add(stated.negative, stated.positive) - lithium) / stated.capacity
    miss = np.abs(pair.voltage(np.array(stated.negative), np.array(stated.positive)) - voltages).max()
    rounding = _rounding(reference) if np.abs(excesses).max() <= ROUNDED_LIMITS and miss < NEAR_VOLTAGE else None
    if job.is_smooth:
        rounding, is_stated = None, False
    elif rounding is None:
        is_stated = abs(excesses[0]) <= ROUNDED_LIMITS and abs(excesses[1]) <= 1e-9
    else:
        is_stated = np.abs(excesses - [rounding, 0]).max() < SAME_SHARE
    if is_stated and miss < SAME_VOLTAGE:
        return stated
    when_empty = lithium + (rounding or 0.0) * stated.capacity
    low, high = pair.room(lithium)
    if high - low < 1e-4 * stated.capacity:
        sites = area * (pair.negative.capacity + pair.positive.capacity)
        raise job.error(
            "design.lithium", f"{area * lithium:.4g} A h cannot cycle in electrodes that hold {sites:.4g} A h"
        )
    window = min(stated.capacity, stated.positive[0] - stated.positive[1])
    full = pair.negative_at(voltages[1], lithium, stated.negative[1])
    empty = pair.negative_at(voltages[0], when_empty, full - window)
    if full - empty < 1e-4 * stated.capacity:
        cause = f"with {area * lithium:.4g} A h, none cycles between {voltages[0]:.3f} V and {voltages[1]:.3f} V"
        raise job.error("design.lithium", cause)
    return Balance((empty, full), (when_empty - empty, lithium - full))


def warn_of_balance(job: Job, pair: Pair, reference: Pair, balance: Balance, area: float) -> None:
    """Point out limits that disagree, and lithium that has nowhere to go."""
    stated = as_limited(reference)
    windows = np.array([stated.capacity, stated.positive[0] - stated.positive[1]]) * job.parameters.area
    if abs(windows[0] / windows[1] - 1) > NOTABLE:
        cause = f"the stoichiometry limits span {windows[0]:.4g} A h in the negative electrode and {windows[1]:.4g} A h"
        job.warn("design.lithium", f"{cause} in the positive, so they are solved again for one inventory of lithium")
    if balance.negative[1] > 0.999 * pair.negative.capacity:
        cause = "the negative electrode is full before the cell is, so a real cell would plate lithium"
        job.warn("design.lithium", f"{cause}; give it less lithium, or a larger negative electrode")
    stranded = balance.negative[0] - pair.negative.empty
    if balance.positive[0] > 0.999 * pair.positive.capacity and stranded > NOTABLE * balance.capacity:
        cause = f"the positive electrode is full while the negative still holds {area * stranded:.3g} A h"
        advice = "give the cell less lithium, or a larger positive electrode"
        if job.case.design.lithium == "charged":
            advice = 'a cell that gets its lithium from the positive has lithium = "positive"'
        job.warn("design.lithium", f"{cause}; {advice}")


def between_cutoffs(job: Job, pair: Pair, balance: Balance) -> float:
    """The A h per m² between the open-circuit states at the two cut-offs."""
    cutoffs = (job.parameters.lower_cutoff, job.parameters.upper_cutoff)
    low, high = (pair.negative_at(v, balance.inventory, end) for v, end in zip(cutoffs, balance.negative, strict=True))
    return high - low


def soc_at_voltage(job: Job, pair: Pair, balance: Balance, voltage: float) -> float:
    """The state of charge with this open-circuit voltage. It may lie a little outside 0 to 1."""
    ends = [float(pair.voltage(*balance.at(soc))) for soc in (0.0, 1.0)]
    low, high = min(ends[0], job.parameters.lower_cutoff), max(ends[1], job.parameters.upper_cutoff)
    if not low - 0.1 <= voltage <= high + 0.1:
        raise job.error("initial.voltage", f"{voltage:g} V is outside this cell's range, {low:.3f} to {high:.3f} V")

    def soc(at: float) -> float:
        lithium = pair.negative_at(at, balance.inventory, np.nan)
        return (lithium - balance.negative[0]) / balance.capacity

    warn_if_flat(job, soc(voltage + 5e-4) - soc(voltage - 5e-4))
    return soc(voltage)


def warn_if_flat(job: Job, spread: float) -> None:
    """`spread` is the share of the capacity that one millivolt around the initial voltage spans."""
    if spread > NOTABLE:
        cause = f"the open-circuit voltage is so flat here that 1 mV is {spread:.0%} of the capacity"
        job.warn("initial.voltage", f"{cause}; initial.soc is safer")


def with_values(layers: Sequence[Material], side: str, field: str, values: Sequence[float]) -> list[Material]:
    """The layers with this field set in each population of one electrode."""
    changes: Iterator[dict] = ({field: value} for value in values)
    return [
        replace(m, populations=tuple(replace(p, **next(changes)) for p in m.populations)) if m.side == side else m
        for m in layers
    ]


def with_stoichiometries(layers: Sequence[Material], **states: tuple[Pair, tuple[float, float]]) -> list[Material]:
    """The layers with a field of each population set. A state is a pair, and the lithium in its two electrodes."""
    found = list(layers)
    for name, (pair, (negative, positive)) in states.items():
        shares = Electrode.first_stoichiometries if name == "start" else Electrode.stoichiometries
        found = with_values(found, "negative", name, shares(pair.negative, negative))
        found = with_values(found, "positive", name, shares(pair.positive, positive))
    return found
