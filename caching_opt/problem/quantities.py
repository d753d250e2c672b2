"""Times and amounts of memory, as people write them."""

import re

from caching_opt.problem.errors import InputError

_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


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
