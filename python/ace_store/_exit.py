"""Ends every call and closes every store before the interpreter shuts down.

RocksDB aborts a process that ends while it runs. And Python ends a daemon thread wherever it next
asks for the GIL, which would crash it in the middle of the extension. It also aborts if that thread
was writing to standard error, so no traceback or progress bar may follow a call that the exit ends.
"""

import atexit
import ctypes
import sys
import threading
import weakref
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from . import _native
from ._stopping import stop
from .errors import AceError, AceWarning, ErasureUnfinishedError, _exception

T = TypeVar("T")

_handles: weakref.WeakSet[_native.Handle] = weakref.WeakSet()
# Each thread that is in a call, with the way to stop that if there is one.
_callers: dict[int, _native.Monitor | None] = {}
_is_exiting = False


def new_handle() -> _native.Handle:
    """A handle that is closed at exit, unless it is gone by then."""
    handle = _native.Handle()
    _handles.add(handle)
    return handle


def call(work: Callable[..., T], *arguments: object, monitor: _native.Monitor | None = None) -> T:
    """Call `work`, so that the interpreter's exit waits for it."""
    thread = threading.get_ident()
    try:
        # In this order, either the exit sees this thread, or this thread sees the exit.
        _callers[thread] = monitor
        if _is_exiting:
            raise _exception("Closed", "no store can be used while the interpreter exits", {})
        return work(*arguments)
    except ErasureUnfinishedError as error:
        if _is_exiting:
            # No traceback will tell of it.
            print(f"ace_store: {error}", file=sys.stderr)
        raise
    finally:
        _callers.pop(thread, None)


@atexit.register
def _close_all() -> None:
    global _is_exiting
    threading.excepthook = partial(_report_unless_ours, threading.excepthook)
    _is_exiting = True
    if _native.is_forked():
        _skip_destructors()
        return
    # A Ctrl-C at the wrong moment may have left this thread on the list.
    _callers.pop(threading.get_ident(), None)
    # A thread without a monitor is only waited for. It goes last, since it may watch a long call.
    for thread, monitor in sorted(_callers.copy().items(), key=lambda caller: caller[1] is None):
        stop(thread, monitor or _native.Monitor(), partial(_has_left, thread))
    for handle in list(_handles):
        handle.close()


def _report_unless_ours(
    report: Callable[[threading.ExceptHookArgs], object], uncaught: threading.ExceptHookArgs
) -> None:
    if not issubclass(uncaught.exc_type, AceError | AceWarning):
        report(uncaught)


def _has_left(thread: int) -> bool:
    return thread not in _callers


def _skip_destructors() -> None:
    """Have the process end as soon as Python has, with Python's exit status.

    RocksDB's static destructors would wait for ever for threads that a fork has left behind. The
    C library runs the newest exit handler first, and passes it the status.
    """
    libc = ctypes.CDLL(None)
    if hasattr(libc, "on_exit"):
        libc.on_exit(libc._exit, None)
