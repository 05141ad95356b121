"""Where in its steps a simulation is."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Position:
    """With the stepper's history, it is all that a checkpoint needs. The fields' names are part of that format."""

    step: int = 0  # the index of the step under way, or of the next
    started: bool = False
    start_time: float = 0.0
    start_values: list[float] = field(default_factory=list)
    start_current: float = 0.0  # just before the step
    direction: int = 0  # of the last current that flowed
    ruled: dict[str, float] = field(default_factory=dict)  # the seconds for which each of the step's limits has
    rows: int = 0  # how many of this step's periodic rows are written
    piece: int = 0  # of a trace
    stopped: str = ""  # the cut-off or the limit that ended the last step
    steps: list[dict[str, Any]] = field(default_factory=list)  # the summary's entries of those that have ended
    cycle: int = 0
    cycle_directions: list[int] | None = None  # in order, of a cycle that no repeat marks out
    cycles: list[dict[str, float]] = field(default_factory=list)  # the totals of each so far
    health: dict[str, float] = field(default_factory=dict)  # of an ageing cell, at the end of the last step
    window: list[float] = field(default_factory=list)  # its negative electrode's A h when empty and when full
    reference_tests: list[dict[str, float]] = field(default_factory=list)
    extremes: dict[str, dict[str, Any]] = field(default_factory=dict)  # as the summary has them
