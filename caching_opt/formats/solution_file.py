"""Results as JSON or `.mat`, and the placements in them."""

import json
import re
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from caching_opt.formats import mat
from caching_opt.formats.atomic import write_text
from caching_opt.formats.hash_code import endpoints_of, parse_submission, scores
from caching_opt.formats.text import parse_json, read_text
from caching_opt.formats.version import FORMAT, check_format
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.fields import show
from caching_opt.problem.instance import Instance
from caching_opt.problem.placement import (
    feasible_placement,
    file_lists,
    read_placement,
)
from caching_opt.problem.result import MISHAPS, Result


def write_solution(path: Path, instance: Instance, result: Result, **about: str | None) -> None:
    """`about` has the `objective` and the `delay_unit`, which say what the delays are."""
    if mat.is_mat(path):
        mat.write_mat(path, _keys_of(instance, result) | about)
    else:
        write_text(path, result_json(instance, result, **about))


def result_json(instance: Instance, result: Result, **about: str | None) -> str:
    keys = _keys_of(instance, result) | about
    if result.placement is not None:
        keys["placement"] = file_lists(result.placement)
    return json.dumps(keys, allow_nan=False) + "\n"


def _keys_of(instance: Instance, result: Result) -> dict[str, Any]:
    keys: dict[str, Any] = {"format": FORMAT} | vars(result)
    for key in ("certificate", "prices", *MISHAPS):
        del keys[key]
    if result.placement is not None:
        keys |= scores(instance, result.placement, result.lower_bound)
    keys |= {key: getattr(instance, key) for key in ("users", "files") if getattr(instance, key)}
    return keys


def load_solution(path: Path, instance: Instance) -> tuple[np.ndarray, dict[str, Any]]:
    """The placement in a result, a bare list of caches or a submission, and the other keys."""
    with located(path):
        if mat.is_mat(path):
            keys = mat.read_mat(path)
            caches, keys = keys.pop("placement", None), mat.squeezed(keys)
            _check_keys(keys, caches)
            return matlab_placement(caches, instance), keys
        text, endpoints = read_text(path), endpoints_of(instance)
        if endpoints and not text.lstrip().startswith(("{", "[")):
            return parse_submission(text, instance, endpoints), {}
        if re.match(r"\s*[0-9]+[ \t]*\n\s*[0-9]", text):
            raise InputError("this looks like a Hash Code submission, but the instance is not one.")
        keys = parse_json(text)
        if not isinstance(keys, dict):
            keys = {"placement": keys}
        _check_keys(keys, caches := keys.pop("placement", None))
        if isinstance(caches, list):
            # MATLAB's jsonencode writes a list of one file as that file.
            caches = [[cache] if type(cache) is int else cache for cache in caches]
        for side in ("users", "files"):
            own = getattr(instance, side)
            if own and isinstance(keys.get(side), list) and tuple(keys[side]) != own:
                raise InputError(
                    f"its {side} are not those of this instance, or not in their order."
                )
        if (first := keys.get("numbered_from", 0)) not in (0, 1):
            raise InputError(f'"numbered_from" is 0 or 1, not {show(first)}.')
        if first:
            return read_placement(instance, _less_one(caches)), keys
        try:
            return read_placement(instance, caches), keys
        except InputError as error:
            if f"no file {instance.n_files};" not in str(error):
                raise
            raise InputError(f"{error} If they are numbered from 1, subtract 1.") from None


def _less_one(value: Any) -> Any:
    if type(value) is int and value == 0:
        raise InputError("its files are numbered from 1, but it has a file 0.")
    if isinstance(value, list):
        return list(map(_less_one, value))
    return value - 1 if type(value) in (int, float) else value


def _check_keys(keys: dict[str, Any], placement: Any) -> None:
    check_format(keys.get("format", FORMAT))
    if "demand" in keys or "request_user" in keys:
        raise InputError("this is an instance, but a solution is needed here.")
    if placement is None:
        raise InputError('there is no "placement" in this file.')


def matlab_placement(value: Any, instance: Instance) -> np.ndarray:
    """It is checked here, so that an error counts rows from 1 too."""
    rows = instance.n_users, len(instance.caches) or instance.n_users
    held = mat.held_files(value, "placement", rows, instance.n_files)
    with mat.counting_from_one():
        return feasible_placement(instance, held)


def read_start(instance: Instance, start: Any) -> np.ndarray:
    """A search's `start`, given as a placement or as the path of a solution."""
    if isinstance(start, str | PathLike):
        start, _ = load_solution(Path(start), instance)
    with located("start"):
        return feasible_placement(instance, start)
