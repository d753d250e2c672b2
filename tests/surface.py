"""The public surface as lines of text. `python -m tests.surface` records additions."""

import dataclasses
import inspect
from pathlib import Path

import typer

import caching_opt as co
from caching_opt.cli.app import app
from caching_opt.harness.results import COLUMNS

RELEASED = Path(__file__).parent / "samples/surface.txt"


def _shown(default):
    return "required" if default is inspect.Parameter.empty else repr(default)


def _parameters(name, function):
    for place, (key, parameter) in enumerate(inspect.signature(function).parameters.items()):
        by_place = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        where = f"at {place}" if by_place else parameter.kind.description
        yield f"argument {name} {key} {where} = {_shown(parameter.default)}"


def _python():
    for name in co.__all__:
        value = getattr(co, name)
        yield f"name {name}"
        if isinstance(value, type) and issubclass(value, Exception):
            yield from (f"error {name} is {base.__name__}" for base in value.__mro__[1:-3])
            continue
        yield from _parameters(name, value)
        if isinstance(value, type):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            for key in sorted({*vars(value), *(field.name for field in fields)}):
                if not key.startswith("_"):
                    yield f"attribute {name}.{key}"
                    if inspect.isfunction(method := vars(value).get(key)):
                        yield from _parameters(f"{name}.{key}", method)


def _commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for option in command.params:
            for flag in (flag for flag in option.opts if flag.startswith("-")):
                yield f"flag {name} {flag}"
                if (default := option.default) is not None:
                    shown = ",".join(default) if isinstance(default, tuple) else default
                    yield f"default {name} {flag} = {shown}"


def _methods():
    from caching_opt.solving.lookup import find_method
    from caching_opt.solving.registry import BUILT_IN

    for name in BUILT_IN:
        for key in inspect.signature(find_method(name).function).parameters:
            yield f"method {name} takes {key}"


def surface():
    columns = (f"column {place} of results.csv is {name}" for place, name in enumerate(COLUMNS))
    return [*_python(), *_commands(), *_methods(), *columns]


if __name__ == "__main__":
    known = RELEASED.read_text(encoding="utf-8").splitlines() if RELEASED.exists() else []
    RELEASED.write_text("\n".join(dict.fromkeys(known + surface())) + "\n", encoding="utf-8")
