"""From what a user types or passes to a function with checked options."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

from caching_opt.problem.errors import InputError, located
from caching_opt.problem.fields import show
from caching_opt.solving.options import Parameters, checked_options, is_policy, parameters_of
from caching_opt.solving.recipe import Recipe, name_of, read_recipe


class Traits(NamedTuple):
    """What can be told about a method to a process that has not loaded it."""

    parameters: frozenset[str]
    options: dict[str, Any]
    is_policy: bool


@dataclass(frozen=True)
class Method:
    """`label` is what it is shown as, and `name` is the method as given, without its options."""

    label: str
    name: str
    function: Callable[..., Any]
    options: dict[str, Any]
    built_in: bool

    @cached_property
    def is_policy(self) -> bool:
        return is_policy(self.function)

    def for_instances(self) -> Self:
        if self.is_policy:
            raise needs_a_stream(self.label)
        return self

    @cached_property
    def parameters(self) -> Parameters:
        return parameters_of(self.function)[0]

    @property
    def traits(self) -> Traits:
        # A .m function is always given the seed, for its engine, even if it draws nothing.
        unused = {"seed"} if getattr(self.function, "ignores_seed", False) is True else set()
        return Traits(frozenset(self.parameters) - unused, self.options, self.is_policy)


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
        label = name = name_of(method)
        function = method
    else:
        raise not_a_method(method)
    with located(label if name == "function" else name):
        options = checked_options(function, options)
    built_in = isinstance(method, Recipe) and method.kind == "built-in"
    return Method(label, name, function, options, built_in)


def needs_a_stream(label: str) -> InputError:
    return InputError(
        f"{label} is a policy, which reacts to requests, so it cannot solve an instance. Give it "
        "to simulate, or to bench with streams, such as the suite online."
    )


def not_a_method(value: object) -> InputError:
    if is_policy(kind := type(value)):
        return InputError(
            f"give the class {kind.__name__} itself, so that each run makes its own object."
        )
    return InputError(f"a method is a name or a function, not {show(value)}.")
