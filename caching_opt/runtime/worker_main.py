"""The program that a `Worker` runs: read a call, make it, send back the answer."""

import ctypes
import faulthandler
import gc
import os
import pickle
import sys
import traceback
from pkgutil import resolve_name

_SET_CHILD_SUBREAPER = 36


def serve() -> None:
    # Move the pipes out of the way of anything that the called code reads or prints.
    calls, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()
    if sys.platform == "linux":
        # Adopt orphaned descendants, so that they can be found and killed.
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    sys.path[:] = pickle.load(calls)
    while calls.peek(1):
        gc.disable()  # A fifth of the time of our imports would go to looking for cycles.
        function, args = pickle.load(calls)
        try:
            called = resolve_name(function)
            gc.enable()
            reply = pickle.dumps((True, called(*args)), protocol=5)
        except Exception:
            reply = pickle.dumps((False, traceback.format_exc()))
        replies.write(reply)
        replies.flush()


if __name__ == "__main__":
    serve()
