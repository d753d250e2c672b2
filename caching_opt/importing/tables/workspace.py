"""Finding the matrix among the variables that MATLAB or Octave has saved."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from caching_opt.formats.binary import whole
from caching_opt.importing.reading import Reading
from caching_opt.importing.source import Source
from caching_opt.importing.tables.table import FEW_COLUMNS
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import check_size

OCTAVE_START = re.compile(r"(?:#.*\n|\n)*?# name: \w+\n# type: ")


class Variable(NamedTuple):
    """`load` is `None` for a kind that may hold the data, but cannot be read."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], Any] | None


def read_mat(source: Source, reading: Reading) -> np.ndarray:
    with source.path.open("rb") as file, whole("MATLAB file"):
        return _chosen(source, list(_matlab_variables(file)), reading)


def read_octave(source: Source, text: str, reading: Reading) -> np.ndarray:
    with whole("Octave file"):
        return _chosen(source, list(_octave_variables(text)), reading)


def _chosen(source: Source, variables: list[Variable], reading: Reading) -> np.ndarray:
    """The one called after the role, or else the only matrix. Those in no struct come first."""
    every = {v.name: v for v in variables if math.prod(v.shape)}
    arrays = [name for name, v in every.items() if math.prod(v.shape) > 1]
    least = 1 if source.role == "log" else 2  # A trace of files alone is a vector.
    matrices = [n for n in arrays if len(every[n].shape) == 2 and min(every[n].shape) >= least]
    named = [name for name in arrays if name.casefold() == source.role]
    named = named or [name for name in matrices if name.casefold().endswith(f".{source.role}")]
    plain = [name for name in matrices if name.isidentifier() and every[name].load]
    likely = [] if source.part else named or plain or matrices or arrays
    name, shape, load = every[source.pick("matrix variable", likely or list(every))]
    if load is None:
        raise InputError(f'"{name}" is of a kind that is not read; save it as a plain matrix.')
    if not (source.part or named) and (others := [other for other in arrays if other != name]):
        reading.warn(
            f'the {source.role} is taken from "{name}", not from {", ".join(others[:5])}. '
            f"If that is wrong, name another, as in {source.path.name}:{others[0]}."
        )
    rows, columns = shape[0], math.prod(shape[1:])
    check_size(*sorted([rows, columns]) if columns <= FEW_COLUMNS else (rows, columns))
    values = load()
    return values.toarray() if hasattr(values, "toarray") else values


def _matlab_variables(file: BinaryIO) -> Iterator[Variable]:
    from scipy.io import matlab

    def load(part: BinaryIO, name: str) -> Any:
        return matlab.loadmat(part, variable_names=[name])[name]

    if (version := matlab.matfile_version(file)[0]) == 2:
        raise InputError("this is a version 7.3 file; save it again with save(..., '-v7').")
    # Listing a whole file fails on a string, a table or a datetime, so each variable is set apart.
    for own, part in matlab.varmats_from_mat(file) if version else [("all", file)]:
        if own == "None":
            yield from _inside("", load(part, own))
        elif own:  # MATLAB's own store for objects and function handles has no name.
            for name, shape, kind in matlab.whosmat(part):
                if kind in ("struct", "cell"):
                    yield from _inside(name, load(part, name))
                elif kind not in ("char", "object", "opaque", "function"):
                    yield Variable(name, shape, partial(load, part, name))


def _inside(name: str, value: Any) -> Iterator[Variable]:
    """Named as MATLAB would reach them: `model.demand`, `runs(2).demand`, `parts{2}`."""
    from scipy.io.matlab import MatlabFunction, MatlabOpaque

    if isinstance(value, MatlabOpaque):
        own, _, kind, *_ = value.flat[0]
        if kind.endswith(b"table"):
            yield Variable(name or own.decode(), (1, 2), None)
    elif value is None or isinstance(value, MatlabFunction):
        return
    elif value.dtype.kind in "biufc":
        yield Variable(name, value.shape, lambda: value)
    elif value.dtype.kind in "OV":
        for n, item in enumerate(value.ravel("F"), start=1):
            for field in value.dtype.names or ():
                yield from _inside(f"{name}{f'({n})' * (value.size > 1)}.{field}", item[field])
            if not value.dtype.names:
                yield from _inside(f"{name}{{{n}}}", item)


def _octave_variables(text: str) -> Iterator[Variable]:
    """Each has lines such as `# rows: 3` and then its numbers. A struct's fields follow it."""
    parts = re.split(r"^# name: (.*)\n# type: (?:global )?(.*)", text, flags=re.MULTILINE)
    coming: list[str] = []  # How the names of the next variables begin, the nearest last.
    for own, kind, body in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        name = (coming.pop() if coming else "") + own.replace("<cell-element>", "")
        facts = {key: int(n) for key, n in re.findall(r"^# (\w+): *(\d+)$", body, re.MULTILINE)}
        words, axes = re.sub(r"#.*", "", body).split(), facts.get("ndims", 0)
        shape = tuple(map(int, words[:axes])) or (facts.get("rows", 1), facts.get("columns", 1))
        if kind == "cell":
            check_size(1, math.prod(shape))
            coming += [f"{name}{{{n}}}" for n in range(math.prod(shape), 0, -1)]
        elif re.search("struct|class|handle", kind):
            coming += [f"{name}."] * min(facts.get("length", 0), len(parts))
        elif re.fullmatch(r"(sparse )?(float |bool |u?int\d+ )?(matrix|scalar)", kind):
            yield Variable(name, shape, partial(_octave_values, words[axes:], shape, facts))
        elif re.search("matrix|range", kind):
            yield Variable(name, shape if "rows" in facts else (1, 2), None)


def _octave_values(words: list[str], shape: tuple[int, ...], facts: dict[str, int]) -> np.ndarray:
    numbers = np.array(["nan" if word == "NA" else word for word in words], float)
    if "nnz" not in facts:
        return numbers.reshape(shape, order="F" if "ndims" in facts else "C")
    entries, values = numbers.reshape(facts["nnz"], 3).T, np.zeros(shape)
    values.flat[np.ravel_multi_index(tuple(entries[:2].astype(int) - 1), shape)] = entries[2]
    return values
