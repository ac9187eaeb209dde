"""What `verbose=True` prints."""

from ..result import Progress


class Printer:
    """Prints the first iteration, each change of stage, and otherwise a line a second."""

    def __init__(self) -> None:
        self.last: Progress | None = None

    def __call__(self, now: Progress) -> None:
        if self.last is None:
            print(
                f"{'iter':>6} {'seconds':>8}  {'stage':<10}{'eta':>8}{'violation':>10}{'gap':>9}  objective"
            )
        elif now.stage == self.last.stage and now.seconds < self.last.seconds + 1:
            return
        self.last = now
        print(
            f"{now.iteration:6d} {now.seconds:8.2f}  {now.stage:<10}{now.eta:8.1e}{now.violation:10.1e}"
            f"{now.gap:9.1e}  {now.objective:.10g}",
            flush=True,
        )
