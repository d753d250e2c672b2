"""Which of the user's files a worker opens. It notes each in a file, which outlives a kill."""

import json
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import IO, Any, NamedTuple

Stamp = tuple[int, ...] | None

_EVENTS = frozenset(
    [
        "open",
        "import",
        "os.listdir",
        "os.scandir",
        "os.mkdir",
        "os.rename",
        "os.remove",
        "ctypes.dlopen",
        "sqlite3.connect",
        "subprocess.Popen",
    ]
)
# Those of Python and of Numba.
_CACHES = re.compile(r"__pycache__|\.nb[ic]\b")
_NATIVE = (".so", ".pyd", ".dll", ".dylib")


class Opening(NamedTuple):
    """`stamp` is that of the file just before. A path that was given from the folder where the
    worker started is still relative.
    """

    path: str
    writes: bool
    stamp: Stamp


def stamp_of(path: str | Path) -> Stamp:
    """Changes whenever the file does."""
    with suppress(OSError, ValueError):
        found = Path(path).stat()
        return found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino
    return None


def is_users(path: str) -> bool:
    """Whether an absolute path is outside Python, its installed packages, ours and the system's."""
    return not path.startswith(_installed())


@cache
def _installed() -> tuple[str, ...]:
    package = Path(__file__).parents[1]
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "scripts")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), "/proc", "/sys", "/dev"]
    return tuple(f"{Path(folder)}{os.sep}" for folder in [*folders, str(package)])


class Listener:
    """Python tells of all that its own code opens, and not of what compiled code does."""

    def __init__(self, log: Path) -> None:
        self._log: IO[bytes] = log.open("ab", buffering=0)
        self._home, self._scratch = Path.cwd(), f"{log.parent}{os.sep}"
        self._seen: set[tuple[str, bool]] = set()
        self._made: tuple[str, ...] = ()
        self.has_loaded_native_code = False
        hear = self._hear

        def hook(event: str, arguments: tuple[Any, ...]) -> None:
            if event in _EVENTS:
                with suppress(OSError, ValueError):
                    hear(event, arguments, sys._getframe().f_back)

        sys.addaudithook(hook)

    def begin(self) -> None:
        self._log.truncate(0)
        self._seen, self._made = set(), (self._scratch,)

    def _hear(self, event: str, arguments: tuple[Any, ...], caller: Any) -> None:
        if event == "open":
            path, _, flags = arguments
            if not flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
                self._note(path, writes=False)
            if flags & (os.O_WRONLY | os.O_RDWR):
                self._note(path, writes=True)
        elif event == "os.mkdir":
            if not (folder := Path(os.fsdecode(arguments[0])).absolute()).exists():
                self._made += (f"{folder}{os.sep}",)
        elif event in ("os.rename", "os.remove"):
            if arguments[-1] in (None, -1):  # Or the path is not from the current folder.
                self._note(arguments[event == "os.rename"], writes=True)
        elif event == "subprocess.Popen":
            for word in arguments[1] if isinstance(arguments[1], list | tuple) else ():
                if os.path.isfile(word):  # noqa: PTH113
                    self._note(word, writes=False)
        elif event == "import":
            self._note(arguments[1], writes=False)  # Only a compiled module has its file here.
        elif not (caller and "importlib" in caller.f_code.co_filename):
            self._note(arguments[0] or ("." if event.startswith("os.") else None), writes=False)

    def _note(self, given: Any, writes: bool) -> None:
        if not isinstance(given, str | bytes | os.PathLike):
            return
        name = os.fsdecode(given)
        if name.endswith(".pyc") and not writes:
            name = source_from_cache(name)
        path = os.path.abspath(name)  # noqa: PTH100
        if (
            _CACHES.search(path)
            or (path + os.sep).startswith(self._made)
            or not is_users(path + os.sep)
        ):
            return
        if (path, writes) not in self._seen:
            self._seen.add((path, writes))
            stamp = stamp_of(path)
            self.has_loaded_native_code |= bool(stamp) and path.endswith(_NATIVE)
            is_from_home = not Path(name).is_absolute() and Path.cwd() == self._home
            line = json.dumps([os.path.normpath(name) if is_from_home else path, writes, stamp])
            self._log.write(f"{line}\n".encode())


def openings(log: Path) -> Iterator[Opening]:
    for line in log.read_bytes().split(b"\n")[:-1]:
        path, writes, stamp = json.loads(line)
        yield Opening(path, writes, stamp and tuple(stamp))
