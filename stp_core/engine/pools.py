"""Where blocks run: on threads, or on a Dask cluster. Results stay with the workers until they are fetched."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from multiprocessing.pool import ThreadPool
from typing import Any

from stp_core.errors import InputError

Calls = Sequence[tuple[Any, ...]]
OnDone = Callable[[int], object] | None


def default_workers() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """A handle is just the value."""

    def __init__(self, pool: ThreadPool | None = None, turns: AbstractContextManager | None = None) -> None:
        self._pool, self._turns = pool, turns or nullcontext()

    def at_most(self, n_at_once: int) -> "Threads":
        return Threads(self._pool, threading.Semaphore(n_at_once))

    def keep(self, value: Any) -> Any:
        return value

    def run(self, function: Callable[..., Any], calls: Calls, on_done: OnDone = None) -> list[Any]:
        """Handles to the results of these calls, whose arguments may be handles. `on_done` gets a running count."""

        def call(arguments: tuple[Any, ...]) -> Any:
            with self._turns:
                return function(*arguments)

        each = self._pool.imap if self._pool and len(calls) > 1 else map
        results = []
        for result in each(call, calls):
            results.append(result)
            if on_done:
                on_done(len(results))
        return results

    def fetch(self, function: Callable[[Any], Any], handles: list[Any]) -> list[Any]:
        """A small part of each result."""
        return [function(handle) for handle in handles]


class Cluster:
    """A handle is a future. Dask keeps each one's recipe, and runs it again if its worker dies."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def keep(self, value: Any) -> Any:
        import pickle
        import warnings

        # Not scatter: that keeps no recipe, so the data would die with its worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(pickle.loads, pickle.dumps(value), pure=False)

    def run(self, function: Callable[..., Any], calls: Calls, on_done: OnDone = None) -> list[Any]:
        from distributed import as_completed

        futures = self._client.map(function, *zip(*calls, strict=True), pure=False) if calls else []
        if on_done:
            for n_done, _ in enumerate(as_completed(futures, loop=self._client.loop), 1):
                on_done(n_done)
        return futures

    def fetch(self, function: Callable[[Any], Any], handles: list[Any]) -> list[Any]:
        return self._client.gather(self._client.map(function, handles, pure=False))


Pool = Threads | Cluster


@contextmanager
def open_pool(workers: int | None = None, scheduler: Any = None) -> Iterator[Pool]:
    """Threads, or with a scheduler's address or a Dask ``Client``, that cluster."""
    if scheduler is None:
        workers = workers or default_workers()
        if workers == 1:
            yield Threads()
            return
        # Unlike ThreadPoolExecutor's, these threads do not hold up Ctrl-C.
        with ThreadPool(workers) as threads:
            yield Threads(threads)
    elif isinstance(scheduler, str):
        with _connect(scheduler) as client:
            yield _staffed(client)
    else:
        yield _staffed(scheduler)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('A scheduler needs Dask. In the project\'s folder, run: pip install ".[dask]"') from error
    try:
        return Client(address, timeout=5, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give the address it prints."
        ) from error


def _staffed(client: Any) -> Cluster:
    try:
        client.wait_for_workers(1, timeout=10)
    except TimeoutError as error:
        raise InputError("The Dask scheduler has no workers. Start some with `dask worker ADDRESS`.") from error
    return Cluster(client)
