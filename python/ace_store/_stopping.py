"""Stops a long call that runs on another thread."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ._native import Monitor


def stop(thread: int | None, monitor: Monitor, has_ended: Callable[[], bool]) -> None:
    """Cancel the call of `thread`, and wait for its end. No Ctrl-C cuts this short."""
    with _interrupts_ignored() as are_ignored:
        monitor.cancel()
        while not has_ended():
            step = monitor.progress()
            if are_ignored and thread and step and step[0] == "waiting":
                # Only a signal ends a wait for another writer's file lock.
                with suppress(ProcessLookupError):
                    signal.pthread_kill(thread, signal.SIGINT)
            time.sleep(0.02)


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
