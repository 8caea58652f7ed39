"""Runs a long call on its own thread, while the caller's shows progress and hears Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import TypeVar

from . import _exit
from ._native import Monitor
from ._progress import Bar
from ._warnings import warn
from .errors import ErasureUnfinishedError

T = TypeVar("T")

# Seconds between two looks at the progress. A call that ends sooner shows no bar.
_POLL = 0.2


def run(work: Callable[[], T], monitor: Monitor, *, progress: bool) -> T:
    """Return what `work` returns. It has ended by then, also if this is interrupted."""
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
            _stop(worker, ended, monitor)
            bar.close()
            _tell_what_stays(outcome.exception())
        raise
    finally:
        bar.close()
    return outcome.result()


def _stop(worker: threading.Thread, ended: threading.Event, monitor: Monitor) -> None:
    with _interrupts_ignored() as are_ignored:
        monitor.cancel()
        while not ended.is_set():
            step = monitor.progress()
            if are_ignored and worker.ident and step and step[0] == "waiting":
                # Only a signal ends a wait for another writer's file lock.
                with suppress(ProcessLookupError):
                    signal.pthread_kill(worker.ident, signal.SIGINT)
            ended.wait(_POLL)


@contextmanager
def _interrupts_ignored() -> Iterator[bool]:
    """Yield whether they are. Only the main thread can change what a signal does."""
    usual = signal.getsignal(signal.SIGINT)
    if usual is None or threading.current_thread() is not threading.main_thread():
        yield False
        return
    # Unlike SIG_IGN, a handler still ends a system call.
    signal.signal(signal.SIGINT, lambda *_: None)
    try:
        yield True
    finally:
        signal.signal(signal.SIGINT, usual)


def _tell_what_stays(error: BaseException | None) -> None:
    """The caller sees only the interruption, and would take the store to be unchanged."""
    if error is None:
        warn(["the call ran to its end in spite of the interruption"])
    elif isinstance(error, ErasureUnfinishedError):
        warn([str(error)])
