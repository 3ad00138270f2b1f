"""The `ecosweep` command, which `python -m ecosweep` also starts."""

import shutil
import signal
import sys
import sysconfig

from ._native import command


def main() -> int:
    # Python's handler would hold Ctrl-C back until the command has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command(sys.argv)


if __name__ == "__main__":
    # `submit` writes the program into its job script, and this file cannot be run by itself.
    script = shutil.which("ecosweep", path=sysconfig.get_path("scripts"))
    sys.argv[0] = script or shutil.which("ecosweep") or "ecosweep"
    sys.exit(main())
