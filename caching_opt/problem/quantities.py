"""Times and amounts of memory or storage, as people write them."""

import re
from fractions import Fraction
from typing import Any

import numpy as np

from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import is_list, per_user, show

_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}
_AMOUNT = re.compile(r"([0-9]{1,30}(?:\.[0-9]{1,30})?|\.[0-9]{1,30})\s*(%|b|([kmgtp])(i?)b?)?")


def duration(text: str | float) -> float:
    """`90`, `90s` or `10m`, in seconds."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?\s*([smhdw]?)\s*", str(text).lower())
    if not match or float(match[1]) == 0:
        raise InputError(f'"{text}" is not a positive time; write 90, 90s, 10m or 2h.')
    return float(match[1] + (match[2] or "")) * _SECONDS[match[3]]


def memory_size(text: str) -> int:
    """`500M` or `4G`, in bytes."""
    match = re.fullmatch(r"\s*(\d{1,9}\.?\d*)\s*([mgt])(i?)b?\s*", text.lower())
    if not match or float(match[1]) == 0:
        raise InputError(f'"{text}" is not an amount of memory; write 500M or 4G.')
    return int(float(match[1]) * (1024 if match[3] else 1000) ** ("mgt".index(match[2]) + 2))


def percent(value: Any) -> Fraction | None:
    """2 for `"2%"`, and `None` for what is no share."""
    match = _AMOUNT.fullmatch(value.lower().strip()) if isinstance(value, str) else None
    return Fraction(match[1]) if match and match[2] == "%" else None


def in_bytes(value: Any) -> int | None:
    """`500MB` or `2GiB`, and `None` for what is no such amount."""
    match = _AMOUNT.fullmatch(value.lower().strip()) if isinstance(value, str) else None
    if not match or match[2] in (None, "%"):
        return None
    power = "kmgtp".index(match[3]) + 1 if match[3] else 0
    return int(Fraction(match[1]) * (1024 if match[4] else 1000) ** power)


def cache_sizes(value: Any, caches: int, files: int, sizes: Any = None) -> np.ndarray:
    """One size for all caches, or one for each: a whole number, or a share of the library."""

    def room(one: Any) -> Any:
        if isinstance(one, str) and percent(one) is None:
            raise InputError(
                f'cache_size: {show(one)} is not a whole number, nor a share such as "2%".'
            )
        return cache_amount(one, files, sizes)

    is_numeric = isinstance(value, np.ndarray) and value.dtype.kind not in "OU"
    if is_list(value) and not is_numeric and any(percent(one) is not None for one in value):
        value = [room(one) if percent(one) is not None else one for one in value]
    return per_user(room(value), "cache_size", caches)


def is_amount(text: str) -> bool:
    match = _AMOUNT.fullmatch(text.lower().strip())
    return bool(match and (match[2] or match[1].isdecimal()))


def cache_amount(value: Any, files: int | None, sizes: Any) -> Any:
    """A cache's size. Text may be `10`, `5%` of the library, or where files have `sizes`, `500MB`.

    A share is rounded down. With no `files`, the library is not known yet, and it is only checked.
    """
    if not isinstance(value, str):
        return value
    if not (match := _AMOUNT.fullmatch(value.lower().strip())) or not is_amount(value):
        raise InputError(f'--cache-size: "{value}" is not an amount; write 10, 500MB or 5%.')
    if not match[2]:
        return int(match[1])
    if match[2] == "%":
        return None if files is None else _share(value, files, sizes)
    if sizes is None:
        raise InputError(
            f"--cache-size {value} needs the sizes of the files; give --size-column, or a number "
            "of files."
        )
    return in_bytes(value)


def _share(text: str, files: int, sizes: Any) -> int:
    share, library = percent(text) or 0, files if sizes is None else int(sizes.sum())
    if 0 < share * library < 100:
        of = f"{library:,} files" if sizes is None else f"a library of size {library:,}"
        raise InputError(f"cache_size: {text} of {of} rounds down to 0; give a larger share.")
    return int(share * library / 100)
