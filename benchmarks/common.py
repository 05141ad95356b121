"""Time whole processes, ours and the peers'."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
BIN = Path(sys.executable).parent
SUMMARIES = {"run": "summary.json", "homogenise": "effective.json", "impedance": "impedance.json"}


@dataclass(frozen=True)
class Timing:
    seconds: float
    memory: float  # bytes, over all ranks
    stopped: bool = False  # at the time limit
    output: str = ""
    summary: dict = field(default_factory=dict)


def timed(command: list, limit: float, **environment: str) -> Timing:
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        options = {"stdout": log, "stderr": log, "stdin": subprocess.DEVNULL, "start_new_session": True}
        process = subprocess.Popen(list(map(str, command)), env=os.environ | environment, **options)
        (timer := threading.Timer(limit, os.killpg, (process.pid, signal.SIGKILL))).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        timer.cancel()
        log.seek(0)
        if status and seconds < limit:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{log.read()[-2000:]}")
        return Timing(seconds, 1024 * usage.ru_maxrss, bool(status), log.read())


def ours(ranks: int, verb: str, source: Path, *flags: str, limit: float = 1800, **environment: str) -> Timing:
    """A command of `SUMMARIES`. A flag with = in it, and no dashes in front, is a --set."""
    launcher = [] if ranks == 1 else [BIN / "mpirun" if (BIN / "mpirun").exists() else "mpirun", "-n", ranks]
    arguments = [f"--set={flag}" if "=" in flag and not flag.startswith("-") else flag for flag in flags]
    with tempfile.TemporaryDirectory() as out:
        timing = timed([*launcher, BIN / "fxhomog", verb, source, "--out", out, *arguments], limit, **environment)
        summary = json.loads((Path(out) / SUMMARIES[verb]).read_text())
    memory = summary.get("peak_memory_bytes") or summary["solver"]["peak_memory_bytes"]
    return Timing(timing.seconds, memory, timing.stopped, timing.output, summary)


def median(measure: Callable[[], Timing], count: int = 3) -> Timing:
    return sorted((measure() for _ in range(count)), key=lambda timing: timing.seconds)[count // 2]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def cost(timing: Timing) -> str:
    memory = f"{timing.memory / 1e9:.2f} GB" if timing.memory > 1e9 else f"{timing.memory / 1e6:.0f} MB"
    return f"{'stopped at ' * timing.stopped}{timing.seconds:.1f} s, {memory}"
