"""Reading NumPy's formats without unpickling, and without trusting their headers."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from caching_opt.formats.atomic import replacing
from caching_opt.formats.binary import whole
from caching_opt.problem.errors import InputError, TooLargeError, located
from caching_opt.problem.fields import MAX_ENTRIES, check_size

_MAX_UNPACKED = 2**33


def read_npy(path: Path) -> np.ndarray:
    with path.open("rb") as stream:
        return _read_array(stream)


def write_certificate(path: Path, certificate: Any) -> None:
    """A table as `.npy`, and a sparse matrix as SciPy's `.npz`."""
    with replacing(path) as scratch, scratch.open("wb") as stream:
        (sparse.save_npz if sparse.issparse(certificate) else np.save)(stream, certificate)


def read_certificate(path: Path) -> Any:
    with path.open("rb") as stream:
        if stream.read(2) != b"PK":
            return read_npy(path)
    read_npz(path)  # For its limits, which SciPy does not have.
    with whole("SciPy sparse matrix"):
        certificate = sparse.load_npz(path).tocsr(copy=False)
        certificate.check_format(full_check=True)
    return certificate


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
