"""Run long work on its own thread, with progress reports and cancelling. This module does not use Streamlit."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any, Generic, Literal, TypeVar

from dashboard.sharing.limits import LIMITS, SHORT_OF_MEMORY
from stp_core import InputError
from stp_core.dashboard_interface import warnings_to

Result = TypeVar("Result")
THREAD_NAME = "background job"


class CancelledError(Exception):
    """`Job.report` raises this error in the worker thread, to stop a job that was cancelled."""


class Job(Generic[Result]):
    """A piece of background work, which runs ``work(job)`` on a new thread.

    If the work succeeds and was not cancelled, ``then(result)`` is called.

    Cancelling changes `state` at once. The worker thread may be busy, for example compiling, so it stops only at its
    next call of `report`. Any result that it still returns is discarded.

    On a shared dashboard, a job waits for its turn, and fails if memory is short. Both apply only if `is_limited`.
    """

    def __init__(
        self, work: "Callable[[Job], Result]", then: Callable[[Result], object] | None = None, is_limited: bool = True
    ) -> None:
        self.state: Literal["running", "done", "failed", "cancelled"] = "running"
        self.share, self.label, self.problem = 0.0, "", ""
        self.steps: list[Any] = []  # partial results, which a page can show while the job runs
        self.warnings: list[str] = []
        self.result: Result | None = None
        self._started = time.monotonic()
        self._lock, self._ended = threading.Lock(), threading.Event()
        # The thread is a daemon, so that Ctrl-C does not wait for it.
        arguments = _within_limits(work) if is_limited else work, then
        threading.Thread(target=self._run, name=THREAD_NAME, args=arguments, daemon=True).start()

    @property
    def running(self) -> bool:
        return self.state == "running"

    @property
    def seconds(self) -> float:
        """The time since the job started."""
        return time.monotonic() - self._started

    def report(self, share: float, label: str = "") -> None:
        """Record the job's progress, or raise `CancelledError` if the job was cancelled. The worker calls this.

        `share` is the fraction done, from 0 to 1. `label` says what the worker is doing. The label is shown as
        Markdown, so it must not contain text from the data.
        """
        if self.state == "cancelled":
            raise CancelledError
        self.share, self.label = min(max(float(share), 0.0), 1.0), label

    def follow(self, step: Any) -> None:
        """Record one progress step from the library. Pass this method as the `progress` argument of a library call."""
        self.report(step.share, step.label)

    def cancel(self) -> None:
        with self._lock:
            if self.running:
                self.state = "cancelled"
        self._ended.set()

    def wait(self, seconds: float) -> bool:
        """Wait for at most this many seconds, and return whether the job has ended."""
        return self._ended.wait(seconds)

    def _run(self, work: "Callable[[Job], Result]", then: Callable[[Result], object] | None) -> None:
        """Do the work on the worker thread, and record its result and warnings, or the reason for its failure."""
        try:
            with warnings_to(self.warnings.append):
                result = work(self)
            with self._lock:
                if self.running:
                    if then:
                        then(result)
                    self.result, self.state = result, "done"
        except CancelledError:
            pass
        except InputError as error:
            self._fail(error.advice)
        except MemoryError:
            self._fail("This needs more memory than the machine has. Use a part of the data, such as one city.")
        except Exception as error:
            logging.getLogger(__name__).exception("A background job failed")
            self._fail(f"This failed through a fault in STP ({type(error).__name__}). The terminal has the details.")
        finally:
            self._ended.set()

    def _fail(self, problem: str) -> None:
        """Mark the job as failed with this message, unless it was already cancelled."""
        with self._lock:
            if self.running:
                self.problem, self.state = problem, "failed"


def _within_limits(work: Callable[[Job], Result]) -> Callable[[Job], Result]:
    """Return a version of `work` that first waits for its turn, and then checks that the server has memory to spare."""

    def limited(job: Job) -> Result:
        with LIMITS.turn(lambda: job.report(0, "waiting for other work on the server")):
            job.report(0)
            if not LIMITS.has_memory():
                raise InputError(SHORT_OF_MEMORY)
            return work(job)

    return limited
