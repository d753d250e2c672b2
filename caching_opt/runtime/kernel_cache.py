"""Compiled kernels on disk: never stale, and never a reason to fail.

A kernel's machine code holds the kernels, intrinsics and constants that it takes from other
modules, while Numba's own cache watches only the file that defines it.
"""

import hashlib
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_ROOT = Path(__file__).parents[2]
# Parsing every module instead would slow each start.
_IMPORT = re.compile(r"^ *(?:from|import) (caching_opt[\w.]*)(?: import (\([^)]*|.*))?", re.M)


class KernelCache(FunctionCache):
    """What cannot be read is compiled again, and what cannot be written is not kept."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = source_digest(Path(function.__code__.co_filename))
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Damaged pickles raise all sorts.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _CheckedFiles(IndexDataCacheFile):
    """Each data file says what it is for, and has a checksum.

    Numba writes the index first and reuses names, so after a full disk or a race between two
    processes the index can point to another kernel's code.
    """

    def save(self, key: Any, data: Any) -> None:
        code = self._dump(data)
        super().save(key, (key, self._checksum(code), code))

    def load(self, key: Any) -> Any:
        if (stored := super().load(key)) is None:
            return None
        *label, code = stored
        return pickle.loads(code) if label == [key, self._checksum(code)] else None

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(repr((self._version, self._source_stamp)).encode() + code).digest()

    def _load_index(self) -> dict[Any, str]:
        try:
            return super()._load_index()
        except Exception:  # So that the next `save` replaces it.
            return {}


def source_digest(file: Path) -> str:
    """Of `file` and all the package's modules that it imports, directly or not."""
    found, waiting = {file}, [file]
    while waiting:
        new = _scanned(waiting.pop())[1] - found
        found |= new
        waiting += new
    # The file itself is read anew, for it may be in the middle of a reload.
    digests = sorted(_scanned(path)[0] for path in found)
    return hashlib.sha256(b"".join(digests) + file.read_bytes()).hexdigest()


@cache
def _scanned(file: Path) -> tuple[bytes, set[Path]]:
    source = file.read_bytes()
    imported = set()
    for module, names in _IMPORT.findall(source.decode(errors="replace")):
        base = _ROOT.joinpath(*module.split("."))
        inner = [base / name for name in re.findall(r"\w+", names)] if base.is_dir() else []
        for place in (base, *inner):
            imported |= {place.with_suffix(".py"), place / "__init__.py"}
    return hashlib.sha256(source).digest(), set(filter(Path.is_file, imported))
