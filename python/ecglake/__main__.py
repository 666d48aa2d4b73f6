"""The `ecglake` command, which the extension module holds."""

import signal
import sys

from . import _ecglake


def main() -> None:
    """Runs the command that the process's arguments give."""
    # The command has its own way with Ctrl-C, and Python's would raise after it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_ecglake.main(["ecglake", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
