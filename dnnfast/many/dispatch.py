"""Solve matrices in batches on an executor and collect them, whatever happens to its workers."""

import math
import multiprocessing
import os
import traceback
from collections.abc import Callable
from concurrent import futures
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import nullcontext, suppress
from dataclasses import replace
from multiprocessing.context import BaseContext
from queue import SimpleQueue

from ..engine.budget import Budget
from ..engine.options import Options
from ..linalg import threads
from ..result import Progress, Result, Status
from ..support.meter import Meter

Slot = Result | BaseException
Solver = Callable[[object, Options], Result]  # takes a matrix and options, and does not warn
Batch = dict[int, object]  # matrices by their place in the caller's list

_stopped: set[bytes] = set()  # jobs that were interrupted; seen by workers that are threads of this process
# A task costs an executor up to a few milliseconds, as much as a solve of order 20. Small matrices
# therefore travel together, up to this many entries, as long as enough tasks remain to hand out.
_BATCH_ENTRIES = 2**15
_ENOUGH_TASKS = 64
_GRACE = 2.0  # seconds that running tasks get to hand in their work after Ctrl-C

_Settings = tuple[int, BaseContext]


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


class Dispatch:
    """The state of one call: the outcomes so far and the tasks that are out."""

    def __init__(self, job: Job, matrices: list[object], meter: Meter) -> None:
        self.job = job
        self.matrices = matrices
        self.meter = meter
        self.outcomes: dict[int, Slot] = {}
        self.pending: dict[Future[dict[int, Slot]], Batch] = {}
        self.spare: Executor | None = None

    def run(self, executor: Executor | None) -> list[Slot]:
        try:
            if executor is None:
                for index, matrix in enumerate(self.matrices):
                    self._keep(self.job({index: matrix}))
            else:
                with threads.limited():  # threadpoolctl may not let a worker that is a thread set this
                    self._spread(executor, _batches(self.matrices))
        except KeyboardInterrupt:
            self._wind_down()
        finally:
            self._drop_spare()
            if self.meter.shown:
                self.meter.say(self._count())
        missing = CancelledError("the run was interrupted")
        return [self.outcomes.get(index, missing) for index in range(len(self.matrices))]

    def _spread(self, executor: Executor, batches: list[Batch]) -> None:
        """Try a batch that failed as a whole again, a matrix at a time, so that the fault costs one slot."""
        settings = _probed(executor) if batches else None
        while batches:
            failed = self._round(self.spare or executor, batches)
            batches = []
            if settings and any(isinstance(error, BrokenExecutor) for _, error in failed):
                batches = self._recover(settings, [batch for batch, _ in failed])
                continue
            for batch, error in failed:
                if len(batch) > 1 and not isinstance(error, CancelledError):
                    batches += [{index: matrix} for index, matrix in batch.items()]
                else:
                    self._keep(dict.fromkeys(batch, error))

    def _recover(self, settings: _Settings, lost: list[Batch]) -> list[Batch]:
        """Go on in a new pool, since one dead worker breaks a process pool for good. Gives what is left.

        Tasks start in order, so the cause is in one of the first. Their matrices run one by one.
        """
        workers = settings[0]
        spare = self._replace(settings)
        for index, matrix in (item for batch in lost[:workers] for item in batch.items()):
            for _, error in self._round(spare, [{index: matrix}]):
                self._keep({index: error})
                if isinstance(error, BrokenExecutor):
                    spare = self._replace(settings)
        return lost[workers:]

    def _replace(self, settings: _Settings) -> Executor:
        self._drop_spare()
        self.spare = futures.ProcessPoolExecutor(*settings)
        return self.spare

    def _drop_spare(self) -> None:
        if self.spare is not None:
            self.spare.shutdown(wait=not self.pending, cancel_futures=True)

    def _round(self, executor: Executor, batches: list[Batch]) -> list[tuple[Batch, BaseException]]:
        """Run the batches, and give those that did not come back, in order, with the reason."""
        failed: list[tuple[Batch, BaseException]] = []
        for batch in batches:
            try:
                self.pending[executor.submit(Submission(self.job, batch))] = batch
            except Exception as error:
                failed.append((batch, error))
        # `as_completed` would wait for ever on a task that the executor's shutdown cancels.
        done: SimpleQueue[Future[dict[int, Slot]]] = SimpleQueue()
        for future in self.pending:
            future.add_done_callback(done.put)
        while self.pending:
            future = done.get()
            reason = CancelledError("the task was cancelled") if future.cancelled() else future.exception()
            if reason is None:
                self._keep(future.result())
            else:
                failed.append((self.pending[future], reason))
            del self.pending[future]
        return sorted(failed, key=lambda pair: min(pair[0], default=0))

    def _keep(self, outcomes: dict[int, Slot]) -> None:
        self.outcomes |= outcomes
        self.meter.show(self._count())
        if self.job.is_stopped():
            raise KeyboardInterrupt

    def _wind_down(self) -> None:
        self.job.stop()
        with suppress(KeyboardInterrupt):  # a second Ctrl-C ends the wait
            futures.wait([future for future in self.pending if not future.cancel()], _GRACE)
        for future in self.pending:
            if future.done() and not future.cancelled() and future.exception() is None:
                self.outcomes |= future.result()

    def _count(self) -> str:
        done = len(self.outcomes)
        total = len(self.matrices)
        seconds = self.meter.seconds
        left = f", about {seconds * (total - done) / done:.0f} s to go" if 0 < done < total else ""
        return f"dnnfast: {done:,} of {total:,} matrices in {seconds:.1f} s{left}"


def _probed(executor: Executor) -> _Settings | None:
    """The number of workers and the context of a process pool, which has no public attribute for either.

    It is None for any other executor, and for a pool whose workers do not even start.
    """
    if not isinstance(executor, futures.ProcessPoolExecutor):
        return None
    cores = os.cpu_count() or 1
    with suppress(Exception):  # the tasks proper will meet the same error
        # A pool may start a worker for each task only. These tasks are not for a subclass to count or wrap.
        submit = futures.ProcessPoolExecutor.submit
        asked = [submit(executor, _start_method) for _ in range(cores)]
        context = multiprocessing.get_context(asked[0].result())
        return min(len(multiprocessing.active_children()), cores) or 1, context
    return None


def _start_method() -> str | None:
    """That of this process. The library's own function is a method, which would travel with our setting."""
    return multiprocessing.get_start_method()


def _batches(matrices: list[object]) -> list[Batch]:
    longest = math.ceil(len(matrices) / _ENOUGH_TASKS)
    batches: list[Batch] = []
    room = 0
    for index, matrix in enumerate(matrices):
        entries = (
            len(matrix) ** 2 if isinstance(matrix, list | tuple) else math.prod(getattr(matrix, "shape", ()))
        )
        if not batches or entries > room or len(batches[-1]) == longest:
            batches.append({})
            room = _BATCH_ENTRIES
        batches[-1][index] = matrix
        room -= entries
    return batches
