"""Runs independent jobs on every core, or on a Dask cluster.

Local workers come from joblib, so a user's script needs no `__main__` guard and a notebook works.
"""

import logging
import os
import queue
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from functools import cache, partial
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from bioadc.base.errors import BioadcError, install_extra

log = logging.getLogger("bioadc")

Job = TypeVar("Job")
Result = TypeVar("Result")

_MOST_WORKERS = 1024
_FRUITLESS_RESTARTS = 3
_CONNECT_S, _FIRST_WORKER_S, _NO_WORKER_S = 10, 60, 30
_LOOK_S = 0.5


def run_jobs(
    function: Callable[[Job], Result],
    jobs: Sequence[Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[int, Result], None, None]:
    """Give `(index, function(jobs[index]))` for each job, in the order in which they finish.

    The jobs of a worker that dies are run again. What `function` raises is raised here. One
    worker means this process. Close the generator to stop early.
    """
    if workers is not None and workers not in range(1, _MOST_WORKERS + 1):
        raise BioadcError(f"--workers cannot be {workers!r}; give 1 to {_MOST_WORKERS}")
    if scheduler is None:
        return _on_this_machine(function, jobs, workers)
    if workers is not None:
        raise BioadcError("a cluster brings its own workers; drop --workers or --scheduler")
    return _on_cluster(function, jobs, scheduler)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _run(function: Callable[[Job], Result], index: int, job: Job) -> tuple[int, Result]:
    # A sum that BLAS splits among threads rounds differently for each number of them.
    with _thread_pools().limit(limits=1):
        return index, function(job)


def _serve(parent: int) -> None:
    """Leave interrupts to the parent, and exit when it does, even if it is killed."""

    def follow() -> None:
        while os.getppid() == parent:
            time.sleep(_LOOK_S)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere a launcher may stand between the two
        threading.Thread(target=follow, daemon=True).start()


def _on_this_machine(
    function: Callable[[Job], Result], jobs: Sequence[Job], workers: int | None
) -> Generator[tuple[int, Result], None, None]:
    import joblib  # a run of one channel starts sooner without it

    workers = int(workers or joblib.cpu_count())
    waiting, restarts = dict(enumerate(jobs)), 0
    while waiting:
        pool = joblib.Parallel(
            max(min(workers, len(jobs)), 1),
            return_as="generator_unordered",
            batch_size=1,
            max_nbytes=None,
            initializer=_serve,
            initargs=(os.getpid(),),
        )
        results = None
        try:
            results = pool([joblib.delayed(_run)(function, *item) for item in waiting.items()])
            for index, result in results:
                del waiting[index]
                restarts = 0
                yield index, result
        except BrokenExecutor:
            restarts += 1
            if restarts > _FRUITLESS_RESTARTS:
                raise BioadcError(
                    "the workers keep dying; check the free memory, or use --workers 1"
                ) from None
            log.warning("a worker died; its work is done again")
        finally:
            if results is not None:
                with warnings.catch_warnings(action="ignore"):  # about the jobs left undone
                    results.close()


def _on_cluster(
    function: Callable[[Job], Result], jobs: Sequence[Job], address: str
) -> Generator[tuple[int, Result], None, None]:
    try:
        import distributed
    except ImportError:
        raise BioadcError(f"--scheduler needs Dask; {install_extra('cluster')}") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise BioadcError(
            f"no Dask scheduler answers at {address!r}; give the address that `dask scheduler` "
            "prints, such as tcp://127.0.0.1:8786"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
        except TimeoutError:
            raise BioadcError(f"{address} has no workers; start some with `dask worker`") from None
        # As partials, so that Dask does not search a job for tasks of its own.
        futures = [
            client.submit(partial(_run, function, *item), pure=False) for item in enumerate(jobs)
        ]
        try:
            for future in _as_completed(client, futures, address):
                yield future.result()
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise BioadcError(
                f"the cluster at {address} gave up ({type(error).__name__}); check its log, and "
                "that every worker has this version of bioadc"
            ) from None


def _as_completed(client: Any, futures: Sequence[Any], address: str) -> Iterator[Any]:
    """Dask's own version waits for ever if a cluster has lost its last worker."""
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    left, deadline = len(futures), None
    while left:
        try:
            future = finished.get(timeout=_LOOK_S)
        except queue.Empty:
            if client.nthreads():
                deadline = None
            elif deadline is None:
                log.warning("%s has no workers left; waiting %g s for one", address, _NO_WORKER_S)
                deadline = time.monotonic() + _NO_WORKER_S
            elif time.monotonic() > deadline:
                raise BioadcError(
                    f"every worker of {address} has died; start some with `dask worker`, and run "
                    "the same command again"
                ) from None
        else:
            left -= 1
            yield future
