"""The `ace` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Run the command with this process's arguments, and return its exit status."""
    # Python would only note a Ctrl-C until the command has ended. A store survives being killed.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.run_command(["ace", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
