"""Workers that are forked from a warm process, for tests of other things than isolation.

Hundreds of workers start in these tests, and their imports took half of all the time.
"""

import multiprocessing
import os
import subprocess
import sys
from functools import cache
from multiprocessing import forkserver
from pathlib import Path
from types import ModuleType
from unittest import mock

from caching_opt.runtime.worker_main import serve

# What a process cannot change once it has started.
_SETTLED = {"PYTHONUNBUFFERED": "1", "PYTHONUTF8": "1", "PYTHONHASHSEED": "0"}
_THREADS = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}


class Subprocess:
    """Stands in for that module in `runtime.worker`."""

    is_forking = sys.platform == "linux"

    def __getattr__(self, name):
        return getattr(subprocess, name)

    def Popen(self, command, **how):
        env = how.get("env", {})
        is_usual = _SETTLED.items() <= env.items() and env.get("OMP_NUM_THREADS", "1") == "1"
        if self.is_forking and is_usual:
            return _Forked(how["stderr"], env)
        return subprocess.Popen(command, **how)


class _Forked:
    def __init__(self, output, env):
        (calls, sent), (heard, replies) = (multiprocessing.Pipe(False) for _ in range(2))
        ends = calls, replies, type(calls)(os.dup(output.fileno()))
        self._process = _context().Process(target=_work, args=(ends, env), daemon=True)
        # Or a script that a test runs would be run again in the worker.
        main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            self._process.start()
        finally:
            sys.modules["__main__"] = main
        self.pid, self.kill, self.wait = self._process.pid, self._process.kill, self._process.join
        self.stdin = os.fdopen(os.dup(sent.fileno()), "wb")
        self.stdout = os.fdopen(os.dup(heard.fileno()), "rb")
        for end in (*ends, sent, heard):
            end.close()

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)


@cache
def _context():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.warm"])
    root = {"PYTHONPATH": str(Path(__file__).parents[1])}
    with mock.patch.dict(os.environ, _SETTLED | _THREADS | root):
        forkserver.ensure_running()
    return context


def _work(ends, env):
    os.setsid()
    for number, end in enumerate(ends):
        os.dup2(end.fileno(), number)
        end.close()
    os.environ.clear()
    os.environ.update(env)
    serve()
