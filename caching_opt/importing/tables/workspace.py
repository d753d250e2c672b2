"""Finding the matrix among the variables that MATLAB or Octave has saved."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.formats.binary import whole
from caching_opt.importing.source import Source
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import check_size


def read_mat(source: Source) -> np.ndarray:
    """The variable that is named, or is called after the role, or is the only array."""
    from scipy.io import matlab

    with source.path.open("rb") as file, whole("MATLAB file"):
        listed = []
        with suppress(Exception):  # It fails on a file that holds a string or a datetime.
            listed = matlab.whosmat(file)
        for name, shape, kind in listed:
            if source.part in (None, name) and kind != "sparse":
                check_size(1, math.prod(shape))
        file.seek(0)
        wanted = [source.part] if source.part in [name for name, *_ in listed] else None
        saved = matlab.loadmat(file, variable_names=wanted)
    every = dict(pair for name in saved if name[:2] != "__" for pair in _inside(name, saved[name]))
    arrays = [name for name, value in every.items() if value is None or max(value.shape) > 1]
    called = [name for name in arrays if name.casefold().rpartition(".")[2] == source.role]
    name = source.pick("matrix variable", list(every) if source.part else called or arrays)
    if (values := every[name]) is None:
        raise InputError(f'"{name}" is a table; save it with table2array or writetable.')
    check_size(1, math.prod(values.shape))
    return values.toarray() if sparse.issparse(values) else values


def _inside(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Named as MATLAB would reach them: `model.demand`, `runs(2).demand`, `parts{2}`."""
    from scipy.io.matlab import MatlabFunction, MatlabOpaque

    if isinstance(value, MatlabOpaque):
        own, _, kind, *_ = value.flat[0]
        if kind.endswith(b"table"):  # It may hold the data, but cannot be read.
            yield own.decode() or name, None
    elif value is None or isinstance(value, MatlabFunction) or 0 in value.shape:
        return
    elif value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.kind in "OV":
        for n, item in enumerate(value.ravel("F"), start=1):
            for field in value.dtype.names or ():
                yield from _inside(f"{name}{f'({n})' * (value.size > 1)}.{field}", item[field])
            if not value.dtype.names:
                yield from _inside(f"{name}{{{n}}}", item)
