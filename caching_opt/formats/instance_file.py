"""Instances as JSON and NPZ files."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from caching_opt.formats.arrays import read_npz
from caching_opt.formats.atomic import check_writable, replacing, write_text
from caching_opt.formats.facility_location import parse_facility_location
from caching_opt.formats.text import parse_json, read_text
from caching_opt.formats.version import FORMAT, check_format
from caching_opt.problem.errors import InputError, located, unknown
from caching_opt.problem.fields import file_path
from caching_opt.problem.instance import Instance, check_instance
from caching_opt.problem.placement import file_lists

_REQUIRED = ("demand", "delay", "cache_size")
_OPTIONAL = ("previous", "update_budget", "name", "users", "files", "meta")


def load(path: str | PathLike[str]) -> Instance:
    """Read an instance from `.json`, `.npz`, or an OR-Library facility-location file."""
    path = file_path(path)
    with located(path):
        if path.suffix.lower() == ".npz":
            keys = _npz_keys(path)
        else:
            text = read_text(path)
            if path.suffix.lower() != ".json" and not text.lstrip().startswith("{"):
                return parse_facility_location(text, path.stem)
            keys = parse_json(text)
        return _from_keys(keys, path.stem)


def save(instance: Instance, path: str | PathLike[str]) -> None:
    """Write an instance as `.json` or `.npz`. Loading it gives the very same numbers."""
    check_instance(instance)
    check_instance_path(path := file_path(path))
    keys: dict[str, Any] = {"format": FORMAT}
    keys |= {key: getattr(instance, key) for key in _REQUIRED + _OPTIONAL}
    keys = {key: value for key, value in keys.items() if value is not None}
    if path.suffix.lower() == ".npz":
        with replacing(path) as scratch, scratch.open("wb") as stream:
            keys["meta"] = json.dumps(instance.meta)
            np.savez(stream, **keys)
        return
    keys["delay"] = np.where(np.isinf(instance.delay), np.array(None), instance.delay)
    if instance.previous is not None:
        keys["previous"] = file_lists(instance.previous)
    lines = [f'"{key}": {json.dumps(v, default=np.ndarray.tolist)}' for key, v in keys.items()]
    write_text(path, "{" + ",\n ".join(lines) + "}\n")


def check_instance_path(path: Path) -> None:
    if path.suffix.lower() not in (".json", ".npz"):
        raise InputError(f"{path}: an instance file must end in .json or .npz.")
    check_writable(path)


def _npz_keys(path: Path) -> dict[str, Any]:
    keys: dict[str, Any] = {
        key: array.item() if array.ndim == 0 else array for key, array in read_npz(path).items()
    }
    if isinstance(keys.get("meta"), str):
        with located("meta"):
            keys["meta"] = parse_json(keys["meta"])
    return keys


def _from_keys(keys: Any, default_name: str) -> Instance:
    if not isinstance(keys, dict):
        raise InputError("an instance is a JSON object with demand, delay and cache_size.")
    check_format(keys.pop("format", FORMAT))
    if "placement" in keys:
        raise InputError("this is a solution, but an instance is needed here.")
    for key in keys:
        if key not in _REQUIRED + _OPTIONAL:
            raise unknown("key", key, (*_REQUIRED, *_OPTIONAL, "format"))
    for key in _REQUIRED:
        if key not in keys:
            raise InputError(f'the key "{key}" is missing.')
    keys.setdefault("name", default_name)
    return Instance(**keys)
