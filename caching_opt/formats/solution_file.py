"""Results as JSON, and the placements in them."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from caching_opt.formats.hash_code import endpoints_of, parse_submission, scores
from caching_opt.formats.text import parse_json, read_text
from caching_opt.formats.version import FORMAT, check_format
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.instance import Instance
from caching_opt.problem.placement import caches_from, file_lists
from caching_opt.problem.result import Result


def result_json(instance: Instance, result: Result) -> str:
    keys: dict[str, Any] = {"format": FORMAT} | vars(result)
    del keys["certificate"]
    if result.placement is not None:
        keys["placement"] = file_lists(result.placement)
        keys |= scores(instance, result.placement, result.lower_bound)
    keys |= {key: getattr(instance, key) for key in ("users", "files") if getattr(instance, key)}
    return json.dumps(keys, allow_nan=False) + "\n"


def load_solution(path: Path, instance: Instance) -> tuple[np.ndarray, dict[str, Any]]:
    """The placement in a result, a bare list of caches or a submission, and the other keys."""
    with located(path):
        text, endpoints = read_text(path), endpoints_of(instance)
        if endpoints and not text.lstrip().startswith(("{", "[")):
            return parse_submission(text, instance, endpoints), {}
        if re.match(r"\s*[0-9]+[ \t]*\n\s*[0-9]", text):
            raise InputError("this looks like a Hash Code submission, but the instance is not one.")
        keys = parse_json(text)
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
        return caches_from(caches, instance.cache_size, instance.n_files), keys
