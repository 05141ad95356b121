"""What a running job tells its user: a bar on a terminal, and plain lines in a batch log."""

import os
import shutil
import sys
import time
import warnings
from pathlib import Path

CLEAR_LINE = "\r\x1b[K"
BAR_WIDTH = 20  # characters
TERMINAL_INTERVAL = 0.1  # s between two bars
LOG_INTERVAL = 10.0  # s between two lines, so that a long run's log stays short
# Python prints a warning with a line of source, which should be the user's call and not one of ours.
OUR_SOURCE = (f"{Path(__file__).parents[1]}{os.sep}",)


class Progress:
    """Silent unless `shown`. Then warnings go to standard error, and otherwise through the warnings module."""

    def __init__(self, shown: bool, is_root: bool, warns: bool = True) -> None:
        self._warns = warns
        self._shown = shown and is_root
        self._is_root = is_root
        self._terminal = sys.stdout.isatty()
        self._last = time.monotonic()
        self._bar = False  # whether one stands on the cursor's line
        self._warned = 0

    def say(self, text: str) -> None:
        """Print a line, in the place of the bar."""
        if self._shown:
            print(CLEAR_LINE + text if self._bar else text, flush=True)
            self._bar = False

    def warn(self, messages: list[str]) -> None:
        """Pass on the messages that have been added to this list since the last call."""
        new = messages[self._warned :]
        self._warned = len(messages)
        if not self._warns:
            return
        for message in new:
            if self._shown:
                below_bar = "\n" if self._bar else ""
                print(f"{below_bar}warning: {message}", file=sys.stderr, flush=True)
                self._bar = False
            elif self._is_root:
                warnings.warn(message, stacklevel=2, skip_file_prefixes=OUR_SOURCE)

    def without_warnings(self) -> "Progress":
        """For a second run, which would only repeat the first one's."""
        return Progress(self._shown, self._is_root, warns=False)

    def due(self) -> bool:
        """Whether it is time for an `update`."""
        interval = TERMINAL_INTERVAL if self._terminal else LOG_INTERVAL
        return self._shown and time.monotonic() - self._last > interval

    def update(self, share: float, text: str) -> None:
        """Show the share of the work that is done."""
        self._last = time.monotonic()
        if not self._terminal:
            self.say(f"  {share:4.0%}  {text}")
            return
        bar = ("#" * round(BAR_WIDTH * share)).ljust(BAR_WIDTH, ".")
        line = f"[{bar}] {share:4.0%}  {text}"
        room = shutil.get_terminal_size().columns - 1
        print(CLEAR_LINE + line[:room], end="", flush=True)
        self._bar = True
