"""The flags that say how to read a user's files, made from the options of the importer."""

from collections.abc import Callable
from typing import Annotated, Any

from caching_opt.cli.arguments import listed, option
from caching_opt.cli.command import Group
from caching_opt.cli.terminal import warn
from caching_opt.importing.options import OPTIONS, either, flag

Log = Annotated[str | None, option("FILE", "A log of requests, with a line for each.")]
Positions = Annotated[
    str | None, option("FILE", "Where each user is: x and y, or latitude and longitude.")
]


HOW_TO_READ = {
    "Columns, by their header or their number from 1": "user_column file_column time_column "
    "count_column size_column operation_column node_columns delay_column",
    "Reading a network": "origin base_delay match delay_labels delay_rows zeros_missing zeros_free "
    "coordinates base_position",
    "Reading a file": "dates time_unit totals letter_case decimal delimiter encoding",
}


class ReadingOptions(Group):
    def options(self, say: Callable[[str], None]) -> dict[str, Any]:
        """As the readers take them."""
        position = tuple(listed(self["base_position"], float, "--base-position")) or None
        return self | {
            "base_position": position,
            "say": say,
            "warn": warn,
        }


def _group(*inputs: str) -> Any:
    """Of the options that one of these inputs heeds, or of all."""
    kinds, defaults = {}, {}
    for name, field in OPTIONS.items():
        about = field.metadata
        if not inputs or set(inputs) & set(about["inputs"]):
            choices = [word if word[0].isalpha() else f'"{word}"' for word in about["choices"]]
            text = about["help"] + (f": {either(choices)}." if choices else "")
            kind = field.type if field.type in (bool, int | None, float | None) else str | None
            declared = option(about["value"], text, flag(name), default=about["unset"])
            kinds[name], defaults[name] = Annotated[kind, declared], field.default
    return type("ReadingOptions", (ReadingOptions,), {"__annotations__": kinds, **defaults})


ForImport, ForReplay = _group(), _group("log", "delay", "positions")
