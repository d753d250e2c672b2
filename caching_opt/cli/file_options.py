"""The flags that say how to read a user's files, made from the options of the importer."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from caching_opt.cli.arguments import listed
from caching_opt.cli.command import Group
from caching_opt.cli.terminal import note
from caching_opt.importing.options import OPTIONS, either, flag

Log = Annotated[str | None, typer.Option(metavar="FILE", help="A request log.")]
Positions = Annotated[
    str | None, typer.Option(metavar="FILE", help="x and y, or latitude and longitude.")
]


class ReadingOptions(Group):
    def options(self, say: Callable[[str], None]) -> dict[str, Any]:
        """As the readers take them."""
        position = tuple(listed(self["base_position"], float, "--base-position")) or None
        return self | {
            "base_position": position,
            "say": say,
            "warn": lambda text: note(f"warning: {text}"),
        }


def _group(*inputs: str) -> Any:
    """Of the options that one of these inputs heeds, or of all."""
    kinds, defaults = {}, {}
    for name, option in OPTIONS.items():
        about = option.metadata
        if not inputs or set(inputs) & set(about["inputs"]):
            text = about["help"] + (f": {either(about['choices'])}." if about["choices"] else "")
            kind = option.type if option.type in (bool, int | None, float | None) else str | None
            declared = typer.Option(flag(name), metavar=about["value"] or None, help=text)
            kinds[name], defaults[name] = Annotated[kind, declared], option.default
    return type("ReadingOptions", (ReadingOptions,), {"__annotations__": kinds, **defaults})


ForImport, ForReplay = _group(), _group("log", "delay", "positions")
