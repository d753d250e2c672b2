"""Reading NumPy's formats without unpickling, and without trusting their headers."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from caching_opt.formats.atomic import replacing
from caching_opt.formats.binary import whole
from caching_opt.problem.errors import InputError, TooLargeError, located
from caching_opt.problem.fields import MAX_ENTRIES, check_size

_MAX_UNPACKED = 2**33


def read_npy(path: Path) -> np.ndarray:
    with path.open("rb") as stream:
        return _read_array(stream)


def write_npy(path: Path, array: np.ndarray) -> None:
    with replacing(path) as scratch, scratch.open("wb") as stream:
        np.save(stream, array)


def read_npz(path: Path) -> dict[str, np.ndarray]:
    arrays = {}
    with path.open("rb") as file, whole(".npz file"), zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
            raise TooLargeError("its arrays together are past the limit of 8 GiB.")
        for member in archive.namelist():
            key = member.removesuffix(".npy")
            with located(key), archive.open(member) as stream:
                arrays[key] = _read_array(stream)
    return arrays


def _read_array(stream: IO[bytes]) -> np.ndarray:
    with whole("NumPy array"):
        is_first = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        if dtype.hasobject:
            raise InputError("holds Python objects, which are never loaded; save plain arrays.")
        if len(shape) == 2:
            check_size(*shape)
        if math.prod(shape) * dtype.itemsize > 8 * MAX_ENTRIES:
            raise TooLargeError(f"the array is too large; the limit is {MAX_ENTRIES:,} numbers.")
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)
