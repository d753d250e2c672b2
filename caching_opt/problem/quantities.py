"""Times and amounts of memory or storage, as people write them."""

import re
from fractions import Fraction
from typing import Any

from caching_opt.problem.errors import InputError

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


def cache_amount(value: Any, sizes: Any) -> Any:
    """A cache's size. Text may be `10`, and where files have `sizes`, `500MB` or `5%` of those."""
    if not isinstance(value, str):
        return value
    match = _AMOUNT.fullmatch(value.lower().strip())
    if not match or (not match[2] and not match[1].isdecimal()):
        raise InputError(f'--cache-size: "{value}" is not an amount; write 10, 500MB or 5%.')
    if not match[2]:
        return int(match[1])
    if sizes is None:
        raise InputError(
            f"--cache-size {value} needs the sizes of the files; give --size-column, or a number "
            "of files."
        )
    if match[2] == "%":
        return int(Fraction(match[1]) * int(sizes.sum()) / 100)
    power = "kmgtp".index(match[3]) + 1 if match[3] else 0
    return int(Fraction(match[1]) * (1024 if match[4] else 1000) ** power)
