"""Calling functions in another process, which can be killed with all that it started."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import cloudpickle

from caching_opt.runtime.watchdog import kill_tree

# In its own session or group, so that Ctrl-C reaches only the parent, which decides.
APART: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}
_MARK = "CACHING_OPT_WORKER"


def is_in_worker() -> bool:
    return _MARK in os.environ


def watch(pid: int) -> subprocess.Popen:
    """Start the watchdog of a process that was started `APART`."""
    return subprocess.Popen(
        [sys.executable, "-P", str(Path(__file__).with_name("watchdog.py")), str(pid)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        **APART,
    )


def end_watched(watched: subprocess.Popen, watchdog: subprocess.Popen) -> None:
    if watchdog.poll() is None:
        kill_tree(watched.pid)
    for process in (watchdog, watched):
        process.kill()
        process.wait()
        with suppress(OSError):
            if process.stdin:
                process.stdin.close()


class WorkerError(Exception):
    """The call raised, or the process ended or was stopped before it answered."""


class Worker:
    """A fresh interpreter: no fork, and no need for a `__main__` guard in the caller.

    Parameters
    ----------
    environment
        Variables to set on top of this process's.
    output
        The file that receives whatever the process prints.
    """

    def __init__(
        self, environment: Mapping[str, str] | None = None, output: IO[bytes] | None = None
    ) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker_main.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=output or subprocess.DEVNULL,
            env={**os.environ, **(environment or {}), _MARK: "1"},
            **APART,
        )
        self.pid = self._process.pid
        self._watchdog = watch(self.pid)
        self.pids = self.pid, self._watchdog.pid
        self._replies: queue.SimpleQueue[tuple[bool, Any] | None] = queue.SimpleQueue()
        threading.Thread(target=self._listen, name="caching-opt", daemon=True).start()
        self._send(sys.path)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(
        self, function: str, *args: Any, must_stop: Callable[[], str | None] = lambda: None
    ) -> Any:
        """Return `function(*args)`, where `function` is written `module:name`.

        `must_stop` is asked 20 times a second. Once it gives a reason, the process is killed.
        """
        try:
            self._send((function, args))
            succeeded, value = self._wait(must_stop)
        except BaseException:
            self.close()
            raise
        if not succeeded:
            raise WorkerError(value)
        return value

    def close(self) -> None:
        end_watched(self._process, self._watchdog)

    def _send(self, message: Any) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # A dead process is reported by `_wait`.
            cloudpickle.dump(message, self._process.stdin, protocol=5)
            self._process.stdin.flush()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as replies, suppress(Exception):
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(None)

    def _wait(self, must_stop: Callable[[], str | None]) -> tuple[bool, Any]:
        while True:
            try:
                if (reply := self._replies.get(timeout=0.05)) is not None:
                    return reply
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(timeout=1)
            except queue.Empty:
                if reason := must_stop():
                    raise WorkerError(reason) from None
                if self.alive:
                    continue
            raise WorkerError(_describe_exit(self._process.returncode))


def _describe_exit(code: int | None) -> str:
    if code is None:
        return "the process stopped answering"
    if code < 0:
        return f"the process crashed (signal {-code})"
    return f"the process ended with exit status {code}"
