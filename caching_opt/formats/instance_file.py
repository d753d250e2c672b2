"""Instances as JSON, NPZ and MAT files."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from caching_opt.formats import mat
from caching_opt.formats.arrays import read_npz
from caching_opt.formats.atomic import check_writable, replacing, write_text
from caching_opt.formats.facility_location import parse_facility_location
from caching_opt.formats.hash_code import is_input, parse_input
from caching_opt.formats.listed import LISTED_KEYS, as_lists, from_lists
from caching_opt.formats.text import MAX_TEXT_BYTES, check_depth, parse_json, read_text
from caching_opt.formats.version import FORMAT, LISTED_FORMAT, SIZED_FORMAT, check_format
from caching_opt.problem.errors import InputError, TooLargeError, located, unknown
from caching_opt.problem.fields import check_size, file_path
from caching_opt.problem.instance import Instance, check_instance, delays_in, is_large
from caching_opt.problem.placement import file_lists
from caching_opt.problem.sparsity import count_requests

_REQUIRED = ("demand", "delay", "cache_size")
_OPTIONAL = ("file_size", "previous", "update_budget", "name", "users", "files", "meta")
# A number takes up to 25 bytes, so this many always fit in a file that `load` reads.
MAX_JSON_NUMBERS = 40_000_000


def load(path: str | PathLike[str]) -> Instance:
    """Read an instance from `.json`, `.npz`, `.mat`, or a facility-location or Hash Code file."""
    path = file_path(path)
    with located(path):
        if mat.is_mat(path):
            keys = _mat_keys(path)
            with mat.counting_from_one():
                return _from_keys(keys, path.stem, first=1)
        if path.suffix.lower() == ".npz":
            keys = _npz_keys(path)
        else:
            text = read_text(path)
            if path.suffix.lower() != ".json" and not text.lstrip().startswith("{"):
                parse = parse_input if is_input(text) else parse_facility_location
                return parse(text, path.stem)
            keys = parse_json(text)
        return _from_keys(keys, path.stem)


def save(instance: Instance, path: str | PathLike[str]) -> None:
    """Write an instance as `.json`, `.npz` or `.mat`. Loading it gives the very same numbers."""
    check_instance(instance)
    check_instance_path(path := file_path(path))
    if mat.is_mat(path):
        mat.write_mat(path, keys_of(instance, first=1))
        return
    keys = keys_of(instance, is_text=path.suffix.lower() == ".json")
    if path.suffix.lower() == ".npz":
        with replacing(path) as scratch, scratch.open("wb") as stream:
            keys["meta"] = json.dumps(instance.meta)
            np.savez(stream, **keys)
        return
    # The estimate spares the minutes and gigabytes that the text itself would take.
    arrays = (value for value in keys.values() if isinstance(value, np.ndarray) and value.size)
    _check_bytes(path, 0.98 * sum(_json_bytes(array) for array in arrays if array.dtype == float))
    if "delay" in keys:
        keys["delay"] = np.where(np.isinf(instance.delay), np.array(None), instance.delay)
    if "previous" in keys:
        keys["previous"] = file_lists(instance.previous)
    lines = [f'"{key}": {json.dumps(v, default=np.ndarray.tolist)}' for key, v in keys.items()]
    text = "{" + ",\n ".join(lines) + "}\n"
    _check_bytes(path, len(text))
    write_text(path, text)


def keys_of(instance: Instance, is_text: bool = False, first: int = 0) -> dict[str, Any]:
    """In the oldest format that can hold it."""
    keys: dict[str, Any] = {"format": FORMAT if instance.file_size is None else SIZED_FORMAT}
    names = [*_REQUIRED, *_OPTIONAL]
    if is_large(instance) or (is_text and _needs_lists(instance)):
        keys = {"format": LISTED_FORMAT} | as_lists(instance, first)
        names = [name for name in names if name not in ("demand", "delay", "previous")]
    return keys | {name: value for name in names if (value := getattr(instance, name)) is not None}


def _needs_lists(instance: Instance) -> bool:
    """Whether its tables may be too long as text, and lists, at three numbers an entry, shorter."""
    numbers = instance.n_users * (instance.n_users + instance.n_files)
    if numbers <= MAX_JSON_NUMBERS:
        return False
    return 3 * (count_requests(instance) + delays_in(instance).count) < numbers


def check_instance_path(path: Path) -> None:
    if path.suffix.lower() not in (".json", ".npz", ".mat"):
        raise InputError(f"{path}: an instance file must end in .json or .npz, or .mat for MATLAB.")
    check_writable(path)


def check_instance_size(path: Path, users: int, files: int) -> None:
    """Refuse an instance that may not fit in this kind of file, before it is generated."""
    if min(users, files) < 1:
        return  # The generator has a better message for that.
    check_size(users, files)
    numbers = users * (files + users)
    if path.suffix.lower() == ".json" and numbers > MAX_JSON_NUMBERS:
        raise TooLargeError(
            f"{path}: {users:,} users × {files:,} files make {numbers:,} numbers, but the limit "
            f"for generating JSON is {MAX_JSON_NUMBERS:,}; use .npz."
        )


def _json_bytes(values: np.ndarray) -> float:
    """About how long the array is in JSON, from a sample."""
    picks = np.random.default_rng(0).integers(values.size, size=min(values.size, 10**5))
    sample = values.flat[picks]
    return len(json.dumps(sample.tolist()).replace("Infinity", "null")) / len(sample) * values.size


def _check_bytes(path: Path, size: float) -> None:
    if size > MAX_TEXT_BYTES:
        raise TooLargeError(f"{path}: the limit for a JSON file is 1 GiB; use .npz.")


def _npz_keys(path: Path) -> dict[str, Any]:
    return _with_meta({key: a if a.ndim else a.item() for key, a in read_npz(path).items()})


def _with_meta(keys: dict[str, Any]) -> dict[str, Any]:
    if isinstance(keys.get("meta"), str):
        with located("meta"):
            keys["meta"] = parse_json(keys["meta"])
    return keys


def _mat_keys(path: Path) -> dict[str, Any]:
    """MATLAB has only matrices, so the key tells a number or a list from a table."""
    found = mat.read_mat(path)
    if found.pop(mat.NUMBERED_FROM, None) is None and "request_user" in found:
        raise InputError(
            f"a .mat file counts users and files from 1; confirm that with {mat.NUMBERED_FROM} = 1."
        )
    keys: dict[str, Any] = {}
    for key, value in found.items():
        is_empty = getattr(value, "shape", None) == (0, 0)
        if key in (*LISTED_KEYS, "file_size") and isinstance(value, np.ndarray):
            if min(value.shape) > 1:
                raise InputError(f"{key} must be one row or one column.")
            if key in LISTED_KEYS or not is_empty:
                keys[key] = value.ravel()
        elif not is_empty:
            keys[key] = value if key in ("demand", "delay", "previous") else mat.squeezed(value)
    if "previous" in keys and hasattr(keys.get("demand"), "shape"):
        users, files = keys["demand"].shape
        keys["previous"] = mat.held_files(keys["previous"], "previous", (users,), files)
    return _with_meta(keys)


def _from_keys(keys: Any, default_name: str, first: int = 0) -> Instance:
    if not isinstance(keys, dict):
        raise InputError("an instance is a JSON object with demand, delay and cache_size.")
    check_format(version := keys.pop("format", FORMAT))
    if "placement" in keys:
        raise InputError("this is a solution, but an instance is needed here.")
    if version == LISTED_FORMAT and "demand" not in keys:
        keys = from_lists(keys, first)
    for key in keys:
        if key not in _REQUIRED + _OPTIONAL:
            raise unknown("key", key, (*_REQUIRED, *_OPTIONAL, "format"))
    for key in _REQUIRED:
        if key not in keys:
            raise InputError(f'the key "{key}" is missing.')
    with located("meta"):
        check_depth(keys.get("meta"))
    keys.setdefault("name", default_name)
    return Instance(**keys)
