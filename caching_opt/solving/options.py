"""Options in brackets, as in `ortools[solver=scip]`, checked against a function's signature."""

import inspect
import math
import os
import re
import types
import typing
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any, Literal

from caching_opt.problem.errors import InputError, TooLargeError, unknown
from caching_opt.problem.fields import is_infinite, number, show, whole_number

Parameters = dict[str, inspect.Parameter]

_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_WORDS = {"true": True, "false": False, "none": None}
_KINDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
# What every method is offered. It gets those that its signature names.
OFFERED = ("seed", "time_limit", "gap", "threads", "progress")
NO_OPTIONS = ("progress", "submit", "network")
_ACTIONS = ("place", "request")
MAX_SWEEP = 1000


def split_options(spec: str) -> tuple[str, dict[str, str]]:
    """`name[a=1,b=2]` as its name and its options, still as text."""
    match = re.fullmatch(r"(.*)\[([^\[\]]*)\]", spec.strip(), re.DOTALL)
    if not match:
        return spec.strip(), {}
    options: dict[str, str] = {}
    for item in filter(str.strip, match[2].split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value) or key in options:
            raise InputError(f'{spec}: write each option once, as name=value, not "{item}".')
        options[key] = value
    return match[1].strip(), options


def join_options(name: str, options: dict[str, Any]) -> str:
    return f"{name}[{','.join(f'{k}={v}' for k, v in options.items())}]" if options else name


def split_label(spec: str) -> tuple[str | None, str]:
    """`Label=method` as its two parts. A command, a path or an option may hold an = as well."""

    def is_whole(text: str) -> bool:
        script = re.fullmatch(r"(.*\.m)(\[[^\[\]]*\])?", text.strip())
        place = script[1] if script else text.strip().rpartition(".py:")[0] + ".py"
        return text.lstrip().startswith("program:") or os.path.isfile(os.path.expanduser(place))  # noqa: PTH111, PTH113

    cuts = [
        n for n, c in enumerate(spec) if c == "=" and spec.count("[", 0, n) <= spec.count("]", 0, n)
    ]
    if not cuts or is_whole(spec):
        return None, spec
    cut = next((n for n in cuts if is_whole(spec[n + 1 :])), cuts[-1])
    label, rest = spec[:cut].strip(), spec[cut + 1 :].strip()
    if not label or not rest:
        raise InputError(f'"{spec}": write a label and a method, as in Proposed=mine.py:place.')
    return label, rest


def sweep(spec: str) -> list[str]:
    """`name[a=1|2]` as `name[a=1]` and `name[a=2]`, each still behind its label if it has one."""
    label, spec = split_label(spec)
    return [f"{own}={one}" if label else one for own, one in labelled_sweep(label, spec)]


def labelled_sweep(label: str | None, spec: str) -> list[tuple[str, str]]:
    """Each combination's label and method. A label gains the options that are swept."""
    name, options = split_options(spec)
    choices = [[value.strip() for value in values.split("|")] for values in options.values()]
    if math.prod(map(len, choices)) > MAX_SWEEP:
        raise TooLargeError(
            f"{name}: its options multiply to more than the limit of {MAX_SWEEP:,} combinations."
        )
    found = []
    for row in product(*choices):
        chosen = dict(zip(options, row, strict=True))
        swept, one = (
            {k: v for k, v in chosen.items() if "|" in options[k]},
            join_options(name, chosen),
        )
        found.append((join_options(label, swept) if label else one, one))
    return found


def is_policy(function: Callable[..., Any]) -> bool:
    """A class whose objects act before each cycle, or after each request."""
    kind = function.func if isinstance(function, partial) else function
    return isinstance(kind, type) and any(hasattr(kind, name) for name in _ACTIONS)


def parameters_of(function: Callable[..., Any]) -> tuple[Parameters, bool]:
    """The named parameters, after a method's instance, and whether any other name is accepted."""
    skipped = 0 if is_policy(function) else 1
    try:
        signature = inspect.signature(function)
        signature.bind_partial(*[None] * skipped)
    except (TypeError, ValueError):
        if isinstance(function, type):
            raise InputError("a policy's class needs a method named place or request.") from None
        raise InputError("a method must take the instance as its first argument.") from None
    with suppress(Exception):  # Annotations may name what exists only for a type checker.
        signature = inspect.signature(function, eval_str=True)
    rest = list(signature.parameters.values())[skipped:]
    named = {parameter.name: parameter for parameter in rest if parameter.kind in _NAMED}
    return named, any(parameter.kind is parameter.VAR_KEYWORD for parameter in rest)


def checked_options(function: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    """The options as values of the types that `function` asks for."""
    parameters, open_ended = parameters_of(function)
    filled = ("network", "seed") if is_policy(function) else (*OFFERED, "submit")
    values = {}
    for key, value in options.items():
        if key not in parameters and not open_ended:
            raise unknown("option", key, (name for name in parameters if name not in NO_OPTIONS))
        values[key] = _convert(value, key, parameters.get(key)) if isinstance(value, str) else value
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in (*values, *filled):
            raise InputError(f"the option {key} has no default; give it as [{key}=...].")
    return values | checked_limits(
        {key: values[key] for key in OFFERED if key in values and key in filled}
    )


def checked_limits(limits: dict[str, Any]) -> dict[str, Any]:
    """Check those of `OFFERED` that are in `limits`."""
    checked = dict(limits)
    for key, value in limits.items():
        if key == "seed":
            checked[key] = whole_number(value, key)
        elif key == "gap":
            checked[key] = number(value, key, least=0)
            if value >= 1:
                raise InputError(
                    f"gap is a fraction below 1; for {value:g}%, give {value / 100:g}."
                )
        elif value is None:
            continue
        elif key == "threads":
            checked[key] = whole_number(value, key, least=1)
        elif key == "time_limit":
            checked[key] = None if is_infinite(value) else number(value, key, positive=True)
        elif not callable(value):
            raise InputError(f"progress must be a function, not {show(value)}.")
    return checked


def choices_of(parameter: inspect.Parameter) -> tuple[Any, ...]:
    is_literal = typing.get_origin(parameter.annotation) is Literal
    return typing.get_args(parameter.annotation) if is_literal else ()


def _convert(text: str, key: str, parameter: inspect.Parameter | None) -> Any:
    value = _literal(text)
    if parameter is None:
        return value
    if choices := {str(choice): choice for choice in choices_of(parameter)}:
        if text not in choices:
            raise unknown(key, text, choices)
        return choices[text]
    kinds = _kinds(parameter)
    if type(value) is int and float in kinds and int not in kinds:
        return float(value)
    if not kinds or type(value) in kinds or (value is None and parameter.default is None):
        return value
    if str in kinds:
        return text
    raise InputError(f'{key}: "{text}" is not {" or ".join(_KINDS[kind] for kind in kinds)}.')


def _kinds(parameter: inspect.Parameter) -> list[type]:
    """The simple types that the annotation allows or, without one, the default suggests."""
    annotation = parameter.annotation
    if annotation is parameter.empty:
        # `alpha=1` may well be meant as any number.
        declared = (int, float) if type(parameter.default) is int else (type(parameter.default),)
    elif typing.get_origin(annotation) in (typing.Union, types.UnionType):
        declared = typing.get_args(annotation)
    else:
        declared = (annotation,)
    return [kind for kind in _KINDS if kind in declared]


def _literal(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return _WORDS.get(text.lower(), text)
