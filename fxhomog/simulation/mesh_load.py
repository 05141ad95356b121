"""The default mesh is made for one load. Keep it when the cell changes, and tell when a later load needs more."""

from dataclasses import replace

from fxhomog.design.description import Design
from fxhomog.geometry.depth import PULSE, Load, load
from fxhomog.geometry.layered import layer_axes
from fxhomog.inputs.step import DISCHARGE, Step

GROWTH = 1.02  # by which a load must pass the last one before its mesh is worked out
WIDEST_FACTOR = 1e9  # on a load, in the search for the one that gives the old mesh
BISECTIONS = 40


def elements_for(design: Design, made_for: Load) -> int:
    """The elements through the cell in a mesh for this load. It is 0 for a mesh that no load sizes."""
    case = design.job.case
    if case.geometry.kind == "mesh" or case.model == "pore-scale":
        return 0
    axes = layer_axes(replace(design.job, mesh_load=made_for), design.layers)
    return sum(axis.elements for axis in axes.values())


def with_mesh_of(old: Design, new: Design) -> Design:
    """`new`, with the load at which its electrolyte is as depleted as `old`'s, and so gets the same elements."""
    first = load(old.job)
    wanted = elements_for(old, first)
    low = 1 / WIDEST_FACTOR
    high = WIDEST_FACTOR
    for _ in range(BISECTIONS):
        factor = (low * high) ** 0.5
        scaled = Load(factor * first.peak, factor * first.sustained_discharge)
        elements = elements_for(new, scaled)
        if elements == wanted:
            return replace(new, job=replace(new.job, mesh_load=scaled))
        if elements < wanted:
            low = factor
        else:
            high = factor
    return new


class LoadWatch:
    """Counts a script's currents as `geometry.depth.load` counts a protocol's, and warns once of a coarse mesh."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._peak = 0.0  # A
        self._largest_discharge = 0.0  # A
        self._discharged = 0.0  # A h
        self._checked = Load(0.0, 0.0)
        self._has_warned = False

    def see_step(self, step: Step) -> None:
        """Count a step that is about to run."""
        job = self._design.job
        current = job.typical_current(step)
        self._peak = max(self._peak, job.peak_current(step))
        if step.trace is None and step.direction != DISCHARGE:
            current = -current
        self.see(current, job.typical_duration(step))

    def see(self, current: float, seconds: float) -> None:
        """Count a current, positive on discharge."""
        cell = self._design.job.parameters
        self._peak = max(self._peak, abs(current))
        self._largest_discharge = max(self._largest_discharge, current)
        self._discharged += max(current, 0.0) * seconds / 3600
        sustained = self._largest_discharge if self._discharged > PULSE * cell.capacity else 0.0
        seen = Load(self._peak / cell.area, sustained / cell.area)
        has_grown = any(now > GROWTH * before for now, before in zip(seen, self._checked, strict=True))
        if has_grown and not self._has_warned:
            self._check(seen)

    def _check(self, seen: Load) -> None:
        job = self._design.job
        self._checked = seen
        present = elements_for(self._design, load(job))
        needed = elements_for(self._design, seen)
        if needed > present:
            self._has_warned = True
            cause = f"{self._peak:.3g} A calls for {needed} elements through this cell, and the mesh has {present}"
            job.warn("mesh", f"{cause}; give the case a protocol with that load, or set the numbers in [mesh]")
