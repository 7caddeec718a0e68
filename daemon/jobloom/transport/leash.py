"""Runs a command until standard input closes, so that it ends with its parent even on SIGKILL."""

import os
import subprocess
import sys
import threading

# Time for the broker to write its files before it is killed.
GRACE = 5.0


def main() -> int:
    child = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL)

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        child.terminate()
        threading.Event().wait(GRACE)
        child.kill()

    threading.Thread(target=stop_with_parent, daemon=True).start()
    return child.wait()


if __name__ == "__main__":
    sys.exit(main())
