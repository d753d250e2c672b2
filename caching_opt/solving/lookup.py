"""From what a user types or passes to a function with checked options."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

from caching_opt.problem.errors import InputError, located
from caching_opt.solving.options import Parameters, checked_options, parameters_of
from caching_opt.solving.recipe import Recipe, read_recipe
from caching_opt.solving.registry import POLICIES


class Traits(NamedTuple):
    """What can be told about a method to a process that has not loaded it."""

    parameters: frozenset[str]
    options: dict[str, Any]


@dataclass(frozen=True)
class Method:
    """`label` is what it is shown as, and `name` is the method as given, without its options."""

    label: str
    name: str
    function: Callable[..., Any]
    options: dict[str, Any]
    built_in: bool

    @property
    def is_policy(self) -> bool:
        return self.built_in and self.name in POLICIES

    def for_instances(self) -> Self:
        if self.is_policy:
            raise InputError(f"{self.name} reacts to requests, so it is for simulate only.")
        return self

    @cached_property
    def parameters(self) -> Parameters:
        return parameters_of(self.function)[0]

    @property
    def traits(self) -> Traits:
        return Traits(frozenset(self.parameters), self.options)


def find_method(method: Any, **options: Any) -> Method:
    """Load a name with options in brackets, or a recipe, or wrap a callable."""
    if isinstance(method, Method):
        return method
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
