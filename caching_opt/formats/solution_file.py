"""Results as JSON, and the placements in them."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from caching_opt.formats.text import parse_json, read_text
from caching_opt.formats.version import FORMAT, check_format
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.fields import file_sets
from caching_opt.problem.instance import Instance
from caching_opt.problem.placement import file_lists
from caching_opt.problem.result import Result


def result_json(instance: Instance, result: Result) -> str:
    keys: dict[str, Any] = {"format": FORMAT} | vars(result)
    del keys["certificate"]
    if result.placement is not None:
        keys["placement"] = file_lists(result.placement)
    keys |= {key: getattr(instance, key) for key in ("users", "files") if getattr(instance, key)}
    return json.dumps(keys, allow_nan=False) + "\n"


def load_solution(path: Path, instance: Instance) -> tuple[np.ndarray, dict[str, Any]]:
    """The placement in a result, or in a bare list of caches, and the file's other keys."""
    with located(path):
        keys = parse_json(read_text(path))
        if not isinstance(keys, dict):
            keys = {"placement": keys}
        check_format(keys.get("format", FORMAT))
        caches = keys.pop("placement", None)
        if "demand" in keys:
            raise InputError("this is an instance, but a solution is needed here.")
        if caches is None:
            raise InputError('there is no "placement" in this file.')
        if isinstance(caches, list):
            # MATLAB's jsonencode writes a list of one file as that file.
            caches = [[cache] if type(cache) is int else cache for cache in caches]
        return file_sets(caches, "placement", instance.n_users, instance.n_files), keys
