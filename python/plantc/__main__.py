"""The `plantc` command, and `python -m plantc`."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the program with this process's arguments, and returns its exit code."""
    # Python's handler would only take note of Ctrl-C. The program sets its own where it has something to save.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.run_command_line(["plantc", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
