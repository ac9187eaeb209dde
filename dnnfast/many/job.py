"""What a worker does with a batch of matrices."""

import os
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

from ..engine.budget import Budget
from ..engine.options import Options
from ..linalg import threads
from ..result import Progress, Result, Status

Slot = Result | BaseException
Solver = Callable[[object, Options], Result]  # takes a matrix and options, and does not warn
Batch = dict[int, object]  # matrices by their place in the caller's list

_stopped: set[bytes] = set()  # jobs that were interrupted; seen by workers that are threads of this process


class Job:
    """A solver and its options, which pickle if they do. Called with a batch, it gives the outcomes."""

    def __init__(self, solver: Solver, options: Options, one_thread: bool) -> None:
        self.solver = solver
        self.options = options  # their checkpoint is a folder
        self.one_thread = one_thread
        self.token = os.urandom(16)

    def __call__(self, batch: Batch) -> dict[int, Slot]:
        """Matrices that an interruption kept from starting are left out."""
        outcomes: dict[int, Slot] = {}
        with threads.limited() if self.one_thread else nullcontext():
            for index, matrix in batch.items():
                if self.is_stopped():
                    break
                try:
                    outcomes[index] = self._solve(index, matrix)
                except KeyboardInterrupt:
                    self.stop()
                except Exception as error:
                    traceback.clear_frames(error.__traceback__)  # they hold the solver's matrices
                    outcomes[index] = error
        return outcomes

    def stop(self) -> None:
        _stopped.add(self.token)

    def is_stopped(self) -> bool:
        return self.token in _stopped

    def _solve(self, index: int, matrix: object) -> Result:
        own = Budget()  # which the caller's callback may interrupt

        def observe(progress: Progress) -> bool:
            own.report(self.options.callback, progress)
            return bool(own.stopped) or self.is_stopped()

        checkpoint = self.options.checkpoint and os.path.join(self.options.checkpoint, f"{index}.npz")
        result = self.solver(matrix, replace(self.options, callback=observe, checkpoint=checkpoint))
        # A solve turns Ctrl-C into a status. Unlike the callback's wish, that is meant for all of them.
        if result.status == Status.INTERRUPTED and not own.stopped:
            self.stop()
        return result


class Submission:
    """A job with its batch. Dask would hash the matrices if they were arguments, and fails on masked ones."""

    def __init__(self, job: Job, batch: Batch) -> None:
        self.job = job
        self.batch = batch
        self.token = os.urandom(16)
        self.__name__ = "dnnfast"  # as a cluster's dashboard shows it

    def __call__(self) -> dict[int, Slot]:
        return self.job(self.batch)

    def __dask_tokenize__(self) -> bytes:
        return self.token
