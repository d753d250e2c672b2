"""Kills a worker once its parent is gone, even if the parent had no chance to clean up.

It is a process of its own because a worker stuck in compiled code cannot watch for anything.
"""

import os
import signal
import sys
from contextlib import suppress


def kill_tree(pid: int) -> None:
    """Kill a session leader, its descendants, and the orphans left in its process group."""
    import psutil

    with suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in [root, *root.children(recursive=True)]:
            with suppress(psutil.Error):
                process.kill()
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


if __name__ == "__main__":
    sys.stdin.buffer.read()  # Returns when the parent's end of the pipe closes.
    kill_tree(int(sys.argv[1]))
