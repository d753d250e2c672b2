"""From what a user types or passes to a function with checked options."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from caching_opt.problem.errors import InputError, located
from caching_opt.solving.options import checked_options
from caching_opt.solving.recipe import Recipe, read_recipe


@dataclass(frozen=True)
class Method:
    """`label` is what it is shown as, and `name` is the method as given, without its options."""

    label: str
    name: str
    function: Callable[..., Any]
    options: dict[str, Any]
    built_in: bool


def find_method(method: Any, **options: Any) -> Method:
    """Load a name with options in brackets, or a recipe, or wrap a callable."""
    if isinstance(method, str):
        method = read_recipe(method)
    if isinstance(method, Recipe):
        label, name, function = method.label, method.name, method.load()
        options = method.options | options
    elif callable(method):
        label = name = getattr(method, "__name__", type(method).__name__)
        function = method
    else:
        raise InputError(f"a method is a name or a function, not a {type(method).__name__}.")
    with located(label if name == "function" else name):
        options = checked_options(function, options)
    built_in = isinstance(method, Recipe) and method.kind == "built-in"
    return Method(label, name, function, options, built_in)
