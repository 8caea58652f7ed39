"""Closes every store before the process ends, since RocksDB aborts one in which it still runs."""

import atexit
import ctypes
import weakref

from . import _native
from .errors import _exception

_handles: weakref.WeakSet[_native.Handle] = weakref.WeakSet()
_is_exiting = False


def new_handle() -> _native.Handle:
    """A handle that is closed at exit, unless it is gone by then."""
    _native.claim_process()
    if _is_exiting:
        raise _exception("Closed", "no store can be opened while the interpreter exits", {})
    handle = _native.Handle()
    _handles.add(handle)
    return handle


@atexit.register
def _close_all() -> None:
    global _is_exiting
    _is_exiting = True
    if _native.is_forked():
        _skip_destructors()
        return
    for handle in list(_handles):
        # A daemon thread may be in the middle of a load.
        handle.monitor.cancel()
        handle.close()


def _skip_destructors() -> None:
    """Have the process end as soon as Python has, with Python's exit status.

    RocksDB's static destructors would wait for ever for threads that a fork has left behind. The
    C library runs the newest exit handler first, and passes it the status.
    """
    libc = ctypes.CDLL(None)
    if hasattr(libc, "on_exit"):
        libc.on_exit(libc._exit, None)
