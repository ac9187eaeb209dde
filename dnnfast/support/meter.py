"""A line on standard error that says how long work is going."""

import sys
import time
from contextlib import suppress

_TERMINAL_PAUSE = 0.2  # seconds between updates of a line that is rewritten in place
_LOG_PAUSE = 5.0  # and between lines that pile up in a file


class Meter:
    """Stays silent for `delay` seconds, so that short work prints nothing."""

    def __init__(self, delay: float) -> None:
        self.started = time.monotonic()
        self.shown = False
        self._next = self.started + delay
        self._in_place = sys.stderr is not None and sys.stderr.isatty()
        self._width = 0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    def show(self, text: str) -> None:
        """Print `text` if it is time to."""
        now = time.monotonic()
        if now < self._next:
            return
        self.shown = True
        self._next = now + (_TERMINAL_PAUSE if self._in_place else _LOG_PAUSE)
        if self._in_place:
            text = text[:79]  # a wrapped line cannot be rewritten
            self._write(f"\r{text:<{self._width}}")
            self._width = len(text)
        else:
            self._write(f"{text}\n")

    def say(self, text: str) -> None:
        """Print a line that stays."""
        self.clear()
        self._write(f"{text}\n")

    def clear(self) -> None:
        if self._width:
            self._write(f"\r{'':<{self._width}}\r")
            self._width = 0

    @staticmethod
    def _write(text: str) -> None:
        with suppress(OSError, AttributeError):  # a closed or absent stream is no reason to lose the work
            sys.stderr.write(text)
            sys.stderr.flush()
