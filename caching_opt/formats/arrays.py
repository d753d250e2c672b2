"""Reading NumPy's formats without unpickling, and without trusting their headers."""

import math
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from caching_opt.formats.atomic import replacing
from caching_opt.problem.errors import CachingOptError, InputError, TooLargeError, located
from caching_opt.problem.fields import MAX_ENTRIES, check_size

_MAX_UNPACKED = 2**33
_DAMAGE = (
    ValueError,
    EOFError,
    SyntaxError,
    RuntimeError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def read_npy(path: Path) -> np.ndarray:
    with path.open("rb") as stream:
        return _read_array(stream)


def write_npy(path: Path, array: np.ndarray) -> None:
    with replacing(path) as scratch, scratch.open("wb") as stream:
        np.save(stream, array)


def read_npz(path: Path) -> dict[str, np.ndarray]:
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
                raise TooLargeError("its arrays together are past the limit of 8 GiB.")
            for member in archive.namelist():
                key = member.removesuffix(".npy")
                with located(key), archive.open(member) as stream:
                    arrays[key] = _read_array(stream)
    except CachingOptError:
        raise
    except _DAMAGE:
        raise InputError("not a whole .npz file; it is empty, truncated or damaged.") from None
    return arrays


def _read_array(stream: IO[bytes]) -> np.ndarray:
    try:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            stream
        )
        if dtype.hasobject:
            raise InputError("holds Python objects, which are never loaded; save plain arrays.")
        if len(shape) == 2:
            check_size(*shape)
        if math.prod(shape) * dtype.itemsize > 8 * MAX_ENTRIES:
            raise TooLargeError(f"the array is too large; the limit is {MAX_ENTRIES:,} numbers.")
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)
    except CachingOptError:
        raise
    except _DAMAGE:
        raise InputError("not a whole NumPy array; it is empty, truncated or damaged.") from None
