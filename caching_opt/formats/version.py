"""The version number that every stored file carries."""

from typing import Any

from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import whole_number

FORMAT = 1


def check_format(value: Any) -> None:
    if whole_number(value, "format", least=1) > FORMAT:
        raise InputError(
            f"format {value} is newer than this release reads ({FORMAT}); upgrade caching-opt."
        )
