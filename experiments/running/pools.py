"""Where batches of replications run: on this machine's cores, or on a Dask cluster."""

from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from itertools import islice
from typing import Any, Protocol

import joblib

from sim import InputError, Replications

Task = partial[Replications]
"""A call of `sim.simulate`, so that a worker imports `sim` and nothing more."""


class WorkerLost(RuntimeError):
    """A worker died, and its batch with it."""


class Pool(Protocol):
    workers: int

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Replications]]:
        """Each task's place and result, as they finish."""

    def close(self) -> None: ...


class LocalPool:
    def __init__(self, workers: int | None = None) -> None:
        if workers is not None and workers < 1:
            raise InputError.at(("workers",), f"must be 1 or more, not {workers}.")
        self.workers: int = workers or joblib.cpu_count()

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Replications]]:
        def placed(place: int, task: Task) -> tuple[int, Replications]:
            return place, task()

        parallel = joblib.Parallel(
            self.workers, return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
        try:
            yield from parallel(joblib.delayed(placed)(*task) for task in enumerate(tasks))
        except BrokenExecutor as error:
            raise WorkerLost("a worker died, perhaps for lack of memory") from error

    def close(self) -> None:
        """joblib keeps its workers for the next run, and ends them with the program."""


class DaskPool:
    """Only a few batches per worker are out at a time, and each is let go once it is back."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            message = 'needs Dask. Install it with: pip install "dask[distributed]"'
            raise InputError.at(("scheduler",), message) from None
        try:
            self._client: Any = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            message = f"cannot reach a Dask scheduler at {address}: {error}"
            raise InputError.at(("scheduler",), message) from None
        self.workers = self._threads()

    def _threads(self) -> int:
        return max(int(sum(self._client.nthreads().values())), 1)

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Replications]]:
        from distributed import KilledWorker, as_completed

        waiting, places = enumerate(tasks), dict[Any, int]()
        finishing = as_completed(loop=self._client.loop)

        def top_up() -> None:
            # A cluster on a batch queue grows while the run goes on.
            self.workers = self._threads()
            for place, task in islice(waiting, max(3 * self.workers - len(places), 0)):
                future = self._client.submit(task, pure=False)
                places[future] = place
                finishing.add(future)

        top_up()
        for future in finishing:
            try:
                yield places.pop(future), future.result()
            except KilledWorker as error:
                raise WorkerLost("a batch was lost with each worker that took it") from error
            future.release()
            top_up()

    def close(self) -> None:
        self._client.close()
