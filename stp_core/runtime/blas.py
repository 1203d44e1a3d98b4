"""Stops BLAS, the library behind NumPy's matrix products, from starting threads of its own.

BLAS's threads wait for each other by spinning. That wastes a core when STP's own threads are busy, and can make a small
product ten times slower.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

# The limit applies to the whole process. So the first context to open sets it, and the last one to close removes it.
_lock, _limit, _n_open = threading.Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Within this context, a matrix product runs in its calling thread. Several threads may open it at once."""
    global _n_open
    with _lock:
        if not _n_open:
            _limit.enter_context(threadpool_limits(1, "blas"))
        _n_open += 1
    try:
        yield
    finally:
        with _lock:
            _n_open -= 1
            if not _n_open:
                _limit.close()
