"""Hand batches to an executor and collect them, whatever happens to its workers."""

import math
from concurrent import futures
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from ..linalg import threads
from ..support.meter import Meter
from .job import Batch, Job, Slot, Submission

# A task costs an executor up to a few milliseconds, as much as a solve of order 20. Small matrices
# therefore travel together, up to this many entries, as long as enough tasks remain to share out.
_BATCH_ENTRIES = 2**15
_ENOUGH_TASKS = 64
_GRACE = 2.0  # seconds that running tasks get to hand in their work after Ctrl-C


class Dispatch:
    """The state of one call: the outcomes so far and the tasks that are out."""

    def __init__(self, job: Job, matrices: list[Any], meter: Meter) -> None:
        self.job, self.matrices, self.meter = job, matrices, meter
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
        while batches:
            failed, batches = self._round(self.spare or executor, batches), []
            if _is_process_pool(executor) and any(isinstance(error, BrokenExecutor) for _, error in failed):
                batches = self._recover(executor, [batch for batch, _ in failed])
                continue
            for batch, error in failed:
                if len(batch) > 1 and not isinstance(error, CancelledError):
                    batches += [{index: matrix} for index, matrix in batch.items()]
                else:
                    self._keep(dict.fromkeys(batch, error))

    def _recover(self, pool: Any, lost: list[Batch]) -> list[Batch]:
        """One dead worker breaks a process pool for good, so go on in a new one. Gives what is left to do.

        Tasks start in order, so the cause is in one of the first. Their matrices run one by one.
        """
        spare = self._replace(pool)
        for index, matrix in (item for batch in lost[: pool._max_workers] for item in batch.items()):
            for _, error in self._round(spare, [{index: matrix}]):
                self._keep({index: error})
                if isinstance(error, BrokenExecutor):
                    spare = self._replace(pool)
                    if failed := self._round(spare, [{}]):  # workers die even with nothing to solve
                        unsolved = {k for batch in lost for k in batch} - self.outcomes.keys()
                        self._keep(dict.fromkeys(unsolved, failed[0][1]))
                        return []
        return lost[pool._max_workers :]

    def _replace(self, pool: Any) -> Executor:
        self._drop_spare()
        self.spare = futures.ProcessPoolExecutor(
            pool._max_workers, pool._mp_context, pool._initializer, pool._initargs
        )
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
        done, total, seconds = len(self.outcomes), len(self.matrices), self.meter.seconds
        left = f", about {seconds * (total - done) / done:.0f} s to go" if 0 < done < total else ""
        return f"dnnfast: {done:,} of {total:,} matrices in {seconds:.1f} s{left}"


def _is_process_pool(executor: Executor) -> bool:
    settings = ("_max_workers", "_mp_context", "_initializer", "_initargs")
    return isinstance(executor, futures.ProcessPoolExecutor) and all(hasattr(executor, a) for a in settings)


def _batches(matrices: list[Any]) -> list[Batch]:
    longest = math.ceil(len(matrices) / _ENOUGH_TASKS)
    batches: list[Batch] = []
    room = 0
    for index, matrix in enumerate(matrices):
        is_list = isinstance(matrix, list | tuple)
        entries = len(matrix) ** 2 if is_list else math.prod(getattr(matrix, "shape", ()))
        if not batches or entries > room or len(batches[-1]) == longest:
            batches.append({})
            room = _BATCH_ENTRIES
        batches[-1][index] = matrix
        room -= entries
    return batches
