"""What every subcommand shares: groups of options, its help, and no flag that is given twice."""

import inspect
from collections import defaultdict
from collections.abc import Callable
from functools import wraps
from typing import Any

from typer.core import TyperCommand

from caching_opt.cli.help import as_text, page_of
from caching_opt.problem.errors import InputError


class Group(dict[str, Any]):
    """A subclass declares options as attributes. A parameter of its type receives their values."""


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer must see it, with each group's options in the group's place."""
    parameters, groups = [], {}
    for name, parameter in inspect.signature(command).parameters.items():
        kind = parameter.annotation
        if isinstance(kind, type) and issubclass(kind, Group):
            declared = {k: v for c in kind.__mro__ for k, v in inspect.get_annotations(c).items()}
            groups[name] = kind, declared
            parameters += [
                parameter.replace(name=key, annotation=annotation, default=getattr(kind, key))
                for key, annotation in declared.items()
            ]
        else:
            parameters.append(parameter)

    @wraps(command)
    def flat(**given: Any) -> None:
        for name, (kind, declared) in groups.items():
            given[name] = kind({key: given.pop(key) for key in declared})
        command(**given)

    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.write(as_text(page_of(self), formatter.width))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Click keeps the last value of a repeated flag, and says nothing."""
        flags: dict[str, Any] = {
            flag: option
            for option in self.params
            for flag in option.opts
            if flag.startswith("-") and not getattr(option, "is_flag", False)
        }
        given, words = defaultdict(list), iter(args)
        for word in iter(lambda: next(words, "--"), "--"):
            flag, _, value = word.partition("=") if word[:2] == "--" else (word[:2], "", word[2:])
            if flag in flags:
                given[flags[flag]].append(next(words, "") if word == flag else value)
        rest = super().parse_args(ctx, args)
        for option, values in given.items():
            if len(set(values)) > 1 and not option.multiple:
                both = " and ".join(f'"{value}"' for value in dict.fromkeys(values))
                raise InputError(f"{option.opts[0]} takes one value here, but was given {both}.")
        return rest
