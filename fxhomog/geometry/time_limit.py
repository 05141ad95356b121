"""Call a function in a process of its own, since nothing else can stop OpenCASCADE.

The process is a new interpreter and no fork, and it never loads MPI, so a rank may start it.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

type Report = Callable[[str], None]


class OutOfTime(Exception):
    """The processor time is used up."""


class Allowance:
    """Seconds of processor time for a series of calls. Unlike the clock's, they do not pass faster on a busy node."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds

    def call[T](self, work: Callable[[Report], T], report: Report) -> T:
        """The result of `work`, which must pickle. What it raises comes as a RuntimeError, and so does a crash."""
        if self.seconds <= 0:
            raise OutOfTime
        command = [sys.executable, "-P", "-m", __name__]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment) as process:
            assert process.stdin and process.stdout
            try:
                with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
                    pickle.dump((work, self.seconds), process.stdin)
                    process.stdin.flush()
                    while True:
                        kind, content, left = pickle.load(process.stdout)
                        self.seconds = left
                        if kind == "result":
                            return content
                        if kind == "error":
                            raise RuntimeError(content)
                        report(content)
                status = process.wait()
            finally:
                process.kill()
        if status == -signal.SIGPROF:
            raise OutOfTime
        raise RuntimeError(f"its process ended with the status {status}")


def _end_with_caller() -> None:
    os.read(0, 1)  # returns when the caller's end of the pipe closes, however it dies
    os._exit(1)


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # OpenCASCADE prints
    work, seconds = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_caller, daemon=True).start()
    end = time.process_time() + seconds
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_PROF, seconds)

    def answer(kind: str, content: Any) -> None:
        pickle.dump((kind, content, end - time.process_time()), answers)
        answers.flush()

    try:
        answer("result", work(lambda text: answer("report", text)))
    except Exception as error:  # Gmsh raises nothing narrower
        answer("error", str(error))


if __name__ == "__main__":
    _serve()
