"""Tell the logger "fxhomog" what long work is busy with. Short work says nothing."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

LOGGER = logging.getLogger("fxhomog")
SILENCE = 3.0  # s that a stage may last before it is named
INTERVAL = 8.0  # s between two lines, which leaves a margin to ten for a call that holds the interpreter


@dataclass(eq=False)
class Stage:
    """A piece of work. Set `detail` to say how far it has come."""

    title: str
    detail: str = ""
    start: float = field(default_factory=time.monotonic)

    def __str__(self) -> str:
        return f"{self.title}: {self.detail}" if self.detail else self.title

    def follow(self, ksp: Any, what: str) -> None:
        """Count the iterations of a PETSc solver. Each of them then also gives the lines' thread its turn."""

        def monitor(_: Any, iteration: int, residual: float) -> None:
            self.detail = f"{what}, iteration {iteration}"

        self.detail = what
        if LOGGER.isEnabledFor(logging.INFO):
            ksp.monitorCancel()
            ksp.setMonitor(monitor)


class _Ticker:
    """The open stages, and when the next line is due. A run of short stages counts as one long piece of work."""

    def __init__(self) -> None:
        self.stages: list[Stage] = []
        self.due = math.inf
        self.idle_since = -math.inf
        self.changed = threading.Condition()
        self.thread: threading.Thread | None = None

    def open(self, opened: Stage) -> None:
        with self.changed:
            if not self.stages and opened.start - self.idle_since > SILENCE:
                self.due = opened.start + INTERVAL
            self.stages.append(opened)
            if self.thread is None:
                self.thread = threading.Thread(target=self._tick, name="fxhomog stages", daemon=True)
                self.thread.start()
            self.changed.notify()

    def close(self, closed: Stage) -> None:
        with self.changed:
            self.stages.remove(closed)
            self.idle_since = time.monotonic()

    def _tick(self) -> None:
        named = None
        with self.changed:
            while self.stages:
                now = time.monotonic()
                inner = self.stages[-1]
                due = self.due if inner is named else min(self.due, inner.start + SILENCE)
                if now < due:
                    self.changed.wait(due - now)
                    continue
                LOGGER.info("%s (%.0f s)", "; ".join(map(str, self.stages)), now - self.stages[0].start)
                named = inner
                self.due = now + INTERVAL
            self.thread = None


_TICKER = _Ticker()


@contextmanager
def stage(title: str) -> Iterator[Stage]:
    """Log `title` at the level INFO every few seconds while the body runs. Stages may nest, and are not collective.

    A thread writes the lines. It runs during calls through ctypes, as Gmsh's are, but during those of petsc4py
    only with `Stage.follow`.
    """
    current = Stage(title)
    if not LOGGER.isEnabledFor(logging.INFO):
        yield current
        return
    _TICKER.open(current)
    try:
        yield current
    finally:
        _TICKER.close(current)
