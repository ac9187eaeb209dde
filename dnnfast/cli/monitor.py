"""Keeps the user informed during a solve, and turns Ctrl-C into an orderly stop."""

import math
import os
import signal
import threading
from argparse import Namespace
from contextlib import ExitStack
from typing import Any, Self

from numba.core import event

from ..result import Progress
from ..support.meter import Meter
from .flags import given

_SILENT_SECONDS = 1.0
_TICK = 0.1


class Monitor(event.Listener):
    """A context whose own thread prints, since neither compilation nor a long iteration calls back."""

    def __init__(self, arguments: Namespace, activity: str = "starting") -> None:
        self._arguments = arguments
        self._activity = activity
        self._meter = Meter(math.inf if arguments.quiet else _SILENT_SECONDS)
        self._notes: list[str] = []  # lines that stay; the printer takes them in turn
        self._compiled = self._stopping = False
        self._latest: Any = None  # the record of a solve, or of a search
        self._done = threading.Event()
        self._exits = ExitStack()

    def options(self) -> dict[str, Any]:
        """The keywords for the solve that is watched."""
        options = given(self._arguments, "method", "tol", "max_iter", "time_limit", "checkpoint")
        if os.path.exists(options.get("checkpoint", "")):
            self._notes.append(f"resuming from {options['checkpoint']}")
        return options | {"callback": self._observe}

    def __enter__(self) -> Self:
        self._exits.enter_context(event.install_listener("numba:compile", self))
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._exits.callback(signal.signal, number, signal.signal(number, self._on_signal))
        printer = threading.Thread(target=self._print, daemon=True)
        printer.start()
        self._exits.callback(printer.join)
        self._exits.callback(self._done.set)
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def on_start(self, _: event.Event) -> None:
        """Numba calls this only for code that is not in its cache."""
        if not self._compiled:
            self._notes.append("compiling for this machine; later runs reuse the result and start at once")
        self._compiled = True

    def on_end(self, _: event.Event) -> None:
        """Nothing to say."""

    def _observe(self, progress: object) -> bool:
        self._latest = progress
        return self._stopping

    def _on_signal(self, *_: object) -> None:
        # An exception raised inside the compiler can be swallowed, or come out as another.
        if self._stopping:
            raise KeyboardInterrupt
        self._stopping = True
        self._notes.append("stopping after this step; press Ctrl-C again to stop at once")

    def _print(self) -> None:
        while not self._done.wait(_TICK):
            while self._notes and not self._arguments.quiet:
                self._meter.say(f"dnnfast: {self._notes.pop(0)}")
            state = self._activity
            if isinstance(now := self._latest, Progress):
                state = f"iteration {now.iteration}, eta {now.eta:.1e}, violation {now.violation:.1e}"
                state += f", gap {now.gap:.1e}, {now.stage}"
            elif now is not None:  # the record of a search
                state = f"best {now.value:.10g}, bound {now.bound:.10g}, gap {now.relative_gap:.2%}"
                state += f", {now.nodes:,} nodes, {now.open_nodes:,} open"
            self._meter.show(f"{self._meter.seconds:6.1f} s  {state}")
        self._meter.clear()
