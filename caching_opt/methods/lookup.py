"""From what a user types to a function with checked options."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from caching_opt.methods.options import checked_options, split_options
from caching_opt.methods.registry import BUILT_IN
from caching_opt.problem.errors import InputError, located, unknown


@dataclass(frozen=True)
class Method:
    """`label` is the method as it was given, and `name` is that without the options."""

    label: str
    name: str
    function: Callable[..., Any]
    options: dict[str, Any]
    built_in: bool


def find_method(method: Any, **options: Any) -> Method:
    """Look up a name with options in brackets, or wrap a callable."""
    if callable(method):
        label = name = getattr(method, "__name__", type(method).__name__)
        function = method
    elif isinstance(method, str):
        label, (name, written) = method, split_options(method)
        if name not in BUILT_IN:
            raise unknown("method", name, BUILT_IN)
        function, options = resolve_name(BUILT_IN[name]), written | options
    else:
        raise InputError(f"a method is a name or a function, not a {type(method).__name__}.")
    with located(name):
        options = checked_options(function, options)
    return Method(label, name, function, options, isinstance(method, str) and name in BUILT_IN)
