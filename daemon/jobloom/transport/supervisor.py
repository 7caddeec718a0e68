"""Runs a command until standard input closes, so that it ends with its parent even on SIGKILL."""

import ctypes
import os
import signal
import subprocess
import sys
import threading

# Time for the broker to write its files before it is killed.
GRACE = 5.0
PR_SET_PDEATHSIG = 1


def _die_with_supervisor() -> None:
    """Covers the case in which this process is the one that is killed."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def main() -> int:
    child = subprocess.Popen(
        sys.argv[1:], stdin=subprocess.DEVNULL, preexec_fn=_die_with_supervisor
    )

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        child.terminate()
        threading.Event().wait(GRACE)
        child.kill()

    threading.Thread(target=stop_with_parent, daemon=True).start()
    return child.wait()


if __name__ == "__main__":
    sys.exit(main())
