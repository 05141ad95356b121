"""What a running job tells its user: a bar on a terminal, and plain lines in a batch log."""

import shutil
import sys
import time
import warnings


class Progress:
    """Silent unless `shown`. Then warnings go to standard error, and otherwise through the warnings module."""

    def __init__(self, shown: bool, is_root: bool, warns: bool = True) -> None:
        self._warns = warns
        self._shown, self._is_root = shown and is_root, is_root
        self._terminal = sys.stdout.isatty()
        self._last, self._bar, self._warned = time.monotonic(), False, 0

    def say(self, text: str) -> None:
        if self._shown:
            print("\r\x1b[K" * self._bar + text, flush=True)
            self._bar = False

    def warn(self, messages: list[str]) -> None:
        """Pass on the messages that have been added to this list since the last call."""
        for message in messages[self._warned :] if self._warns else ():
            if self._shown:
                print("\n" * self._bar + f"warning: {message}", file=sys.stderr, flush=True)
                self._bar = False
            elif self._is_root:
                warnings.warn(message, stacklevel=2)
        self._warned = len(messages)

    def without_warnings(self) -> "Progress":
        """For a second run, which would only repeat the first one's."""
        return Progress(self._shown, self._is_root, warns=False)

    def due(self) -> bool:
        return self._shown and time.monotonic() - self._last > (0.1 if self._terminal else 10)

    def update(self, share: float, text: str) -> None:
        self._last = time.monotonic()
        if not self._terminal:
            self.say(f"  {share:4.0%}  {text}")
            return
        line = f"[{'#' * round(20 * share):.<20}] {share:4.0%}  {text}"
        print(f"\r\x1b[K{line[: shutil.get_terminal_size().columns - 1]}", end="", flush=True)
        self._bar = True
