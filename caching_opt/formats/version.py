"""The version number that every stored file carries."""

from typing import Any

from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import whole_number

# A file has the oldest format that can hold it, so that earlier releases read all that they can.
FORMAT, SIZED_FORMAT, LISTED_FORMAT = 1, 2, 3


def check_format(value: Any) -> None:
    if whole_number(value, "format", least=1) > LISTED_FORMAT:
        raise InputError(
            f"format {value} is newer than this release reads ({LISTED_FORMAT}); "
            "upgrade caching-opt."
        )
