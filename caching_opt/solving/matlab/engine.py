"""The one MATLAB or Octave process that serves this one. `caching_opt_serve.m` is its side."""

import atexit
import codecs
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from caching_opt.formats.mat import read_mat, save_variables
from caching_opt.problem.errors import InputError
from caching_opt.runtime.clock import now
from caching_opt.runtime.lease import pause_lease
from caching_opt.runtime.worker import APART, end_watched, watch
from caching_opt.solving.limits import START_UP_SECONDS
from caching_opt.solving.program import ProgramError

VARIABLE = "CACHING_OPT_MATLAB"
_SERVER = Path(__file__).with_name("caching_opt_serve.m")
_FLAGS = {
    "Octave": ["--quiet", "--no-history", "--no-window-system", "--eval"],
    "MATLAB": [*["-wait"] * (os.name == "nt"), "-batch"],
}
# With no input to read, Octave's own would print its prompt for ever.
_KEYBOARD = """function keyboard(varargin)
error('keyboard cannot be used here. To debug, call the function in a session of your own.');
end
"""
_MAX_OUTPUT = 2**24
# It starts in the user's folder, with their start-up files, as a session of their own would.
_FOLDER = "CACHING_OPT_ENGINE"
_START = f"warning('off','Octave:shadowed-function');addpath(getenv('{_FOLDER}'));{_SERVER.stem}"

_lock = threading.Lock()
# By the process that owns it, since a fork inherits this.
_engines: dict[int, "Engine"] = {}
_scratch: Path | None = None


def find_engine() -> tuple[str, str]:
    """`MATLAB` or `Octave`, and its program."""
    chosen = os.environ.get(VARIABLE)
    for name in [chosen] if chosen else ["matlab", "octave-cli", "octave"]:
        if program := shutil.which(name):
            is_octave = "octave" in Path(program).name.lower()
            return "Octave" if is_octave else "MATLAB", str(Path(program).absolute())
    if chosen:
        raise InputError(f'{VARIABLE} is "{chosen}", which is not a program that can run.')
    raise InputError(
        "a .m file needs MATLAB or Octave, and neither is on the PATH. Install one, or set "
        f"{VARIABLE} to the path of its program."
    )


def keep_files_in(folder: Path) -> None:
    """A worker is killed, so it cannot clear up; its runner clears this folder."""
    global _scratch
    _scratch = folder


def idle_engine() -> set[int]:
    """The ids of the processes that wait here for the next call."""
    engine = _engines.get(os.getpid())
    return set(engine.pids) if engine else set()


def engine_memory() -> int:
    """The bytes that it holds now. A short run may end before the runner has looked."""
    with suppress(KeyError, psutil.Error):
        return psutil.Process(_engines[os.getpid()].pids[0]).memory_info().rss
    return 0


@contextmanager
def borrowed_engine(*, keep: bool = True) -> Iterator["Engine"]:
    """An engine that has started. After any exception, the next caller gets a new one."""
    with _lock:
        engine, found = _engines.get(os.getpid()), find_engine()
        try:
            if not (engine and engine.alive and engine.found == found):
                _close()
                engine = _engines[os.getpid()] = Engine(found)
                engine.wait_until_started()
            yield engine
        except BaseException:
            keep = False
            raise
        finally:
            if not keep:
                _close()


@atexit.register
def _close() -> None:
    if engine := _engines.pop(os.getpid(), None):
        engine.close()


class Engine:
    """For its users: `code` is the last that it found free of syntax errors, and `is_warm` whether
    that has been called.
    """

    def __init__(self, found: tuple[str, str]) -> None:
        self.found, (self._name, program) = found, found
        self.code, self.is_warm = "", False
        self._folder = Path(tempfile.mkdtemp(prefix="caching-opt-", dir=_scratch))
        shutil.copyfile(_SERVER, self._folder / _SERVER.name)
        (self._folder / "keyboard.m").write_text(_KEYBOARD, encoding="ascii")
        self._output = self._folder / "output"
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._number = self._relayed = 0
        try:
            with self._output.open("ab") as output:
                self._process = subprocess.Popen(
                    [program, *_FLAGS[self._name], _START],
                    env=os.environ | {_FOLDER: str(self._folder)},
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    **APART,
                )
        except OSError as error:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise ProgramError(f"{program} cannot be started: {error.strerror}.") from None
        self._watchdog = watch(self._process.pid)
        self.pids = self._process.pid, self._watchdog.pid

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def wait_until_started(self) -> None:
        deadline = now() + 0.9 * START_UP_SECONDS
        while not (self._folder / "done0").exists():
            if not self.alive or now() > deadline:
                said = " ".join(self._new_output().split())[-500:] or "nothing"
                raise ProgramError(f"{self.found[1]} did not start. It said: {said}")
            time.sleep(0.01)
        self._new_output()  # Its greeting is no output of the method.

    def call(self, call: Mapping[str, Any], instance: Mapping[str, Any]) -> dict[str, Any]:
        """The variables of the reply. Call it `untimed`: the lease runs while the function does."""
        save_variables(self._folder / "call.mat", call)
        save_variables(self._folder / "instance.mat", instance)
        self._number += 1
        go, started, done = (self._folder / f"{n}{self._number}" for n in ("go", "started", "done"))
        go.touch()
        self._wait(started, done)
        pause_lease(-1)
        try:
            self._wait(done)
        finally:
            pause_lease(+1)
        # Those of this call the engine may still hold open, and Windows could not remove them.
        for name in ("go", "started", "done"):
            (self._folder / f"{name}{self._number - 1}").unlink(missing_ok=True)
        return read_mat(self._folder / "reply.mat")

    def close(self) -> None:
        end_watched(self._process, self._watchdog)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _wait(self, *signals: Path) -> None:
        since = now()
        while True:
            is_alive, has_come = self.alive, any(signal.exists() for signal in signals)
            print(self._new_output(), end="", file=sys.stderr, flush=True)
            if has_come:
                return
            if not is_alive:
                status = self._process.returncode
                how = f"crashed (signal {-status})" if status < 0 else f"exited (status {status})"
                raise ProgramError(f"{self._name} {how} before the function returned.")
            time.sleep(min(0.001 + (now() - since) / 20, 0.05))

    def _new_output(self) -> str:
        with self._output.open("r+b") as file:
            file.seek(self._relayed)
            data = file.read()
            self._relayed += len(data)
            if self._relayed > _MAX_OUTPUT:
                self._relayed = file.truncate(0)
        return self._decoder.decode(data)
