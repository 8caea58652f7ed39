"""Runs a long call on its own thread, while the caller's shows progress and hears Ctrl-C."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from . import _exit
from ._native import Monitor
from ._progress import Bar
from ._stopping import stop
from ._warnings import warn
from .errors import ErasureUnfinishedError

T = TypeVar("T")

# Seconds between two looks at the progress. A call that ends sooner shows no bar.
_POLL = 0.2


def run(work: Callable[[], T], monitor: Monitor, *, progress: bool) -> T:
    """Return what `work` returns. It has ended by then, also if this is interrupted."""
    # The interpreter's exit waits for this thread too, which may be drawing the bar.
    return _exit.call(lambda: _start_and_watch(work, monitor, progress))


def _start_and_watch(work: Callable[[], T], monitor: Monitor, progress: bool) -> T:
    outcome: Future[T] = Future()
    # `Thread.join` forgets a running thread when it is interrupted, in Python before 3.13.
    ended = threading.Event()

    def work_and_tell() -> None:
        try:
            if outcome.set_running_or_notify_cancel():
                outcome.set_result(_exit.call(work, monitor=monitor))
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            ended.set()

    worker = threading.Thread(target=work_and_tell, name="ace-store")
    bar = Bar()
    try:
        try:
            worker.start()
        except RuntimeError:
            # The interpreter is exiting, and starts no more threads.
            work_and_tell()
        while not ended.wait(_POLL):
            if progress and (step := monitor.progress()):
                bar.show(*step)
    except BaseException:
        if not outcome.cancel():
            stop(worker.ident, monitor, ended.is_set)
            bar.close()
            _tell_what_stays(outcome.exception())
        raise
    finally:
        bar.close()
    return outcome.result()


def _tell_what_stays(error: BaseException | None) -> None:
    """The caller sees only the interruption, and would take the store to be unchanged."""
    if error is None:
        warn(["the call ran to its end in spite of the interruption"])
    elif isinstance(error, ErasureUnfinishedError):
        warn([str(error)])
