"""A command's help: what it does, examples, and its flags in named groups.

A command's docstring has a summary, perhaps paragraphs, and lines that start with `caching-opt `,
which are its examples. The tests run those, and docs/generate.py prints the same pages.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., None])
_TEXT_COLUMN = 26


@dataclass(frozen=True)
class FlagGroups:
    """A command's decorator. Flags go by their parameters' names.

    Those that no group lists are the common ones, and come first. `texts` and `defaults` say what
    a shared flag means in this command.
    """

    groups: Mapping[str, str] = field(default_factory=dict)
    texts: Mapping[str, str] = field(default_factory=dict)
    defaults: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, command: _Function) -> _Function:
        vars(command)["layout"] = self
        return command


class FlagRow(NamedTuple):
    form: str
    text: str
    default: str
    is_required: bool


@dataclass(frozen=True)
class Page:
    usage: str
    paragraphs: list[str]
    examples: list[str]
    groups: dict[str, list[FlagRow]]


def page_of(command: Any) -> Page:
    lines = (inspect.getdoc(command.callback) or "").splitlines()
    examples = [line for line in lines if line.strip().startswith("caching-opt ")]
    prose = "\n".join(line for line in lines if line not in examples).split("\n\n")
    layout = getattr(command.callback, "layout", FlagGroups())
    rows = {one.name: _row(one, layout) for one in command.params if "--help" not in one.opts}
    required = [row.form.rpartition(", ")[2] for row in rows.values() if row.is_required]
    arguments = [rows.pop(one.name) for one in command.params if not _is_flag(one)]
    named = {title: list(map(rows.pop, names.split())) for title, names in layout.groups.items()}
    common = "Common options" if named else "Options"
    groups = {"Arguments": arguments, common: list(rows.values()), **named}
    words = [row.form for row in arguments] + [form for form in required if form.startswith("-")]
    has_more = any(_is_flag(one) and not one.required for one in command.params)
    return Page(
        " ".join(["caching-opt", command.name, *words, *["[OPTIONS]"] * has_more]),
        [" ".join(paragraph.split()) for paragraph in prose if paragraph.strip()],
        [line.strip() for line in examples],
        {title: group for title, group in groups.items() if group},
    )


def _is_flag(parameter: Any) -> bool:
    return parameter.opts[0].startswith("-")


def _row(parameter: Any, layout: FlagGroups) -> FlagRow:
    form = parameter.metavar or parameter.name.upper()
    if _is_flag(parameter):
        flags = ", ".join(sorted(parameter.opts, key=len) + parameter.secondary_opts)
        form = flags if parameter.is_flag else f"{flags} {form}"
    text = layout.texts.get(parameter.name, parameter.help or "")
    default = layout.defaults.get(parameter.name) or _default(parameter)
    return FlagRow(form, text, default, parameter.required)


def _default(parameter: Any) -> str:
    value = parameter.default
    if isinstance(parameter.show_default, str):
        return parameter.show_default
    if parameter.required or value is None or value is False:
        return ""
    if isinstance(value, int | float):
        return f"{value:g}" + "s" * (parameter.metavar == "TIME")
    return ", ".join(value) if isinstance(value, tuple) else str(value).replace("\\", "/")


def as_text(page: Page, width: int) -> str:
    parts = [_filled(page.usage, width, "Usage: ")]
    parts += [_filled(paragraph, width) for paragraph in page.paragraphs]
    if page.examples:
        title = f"Example{'s' * (len(page.examples) > 1)}:"
        parts.append("\n".join([title, *(_continued(one, width) for one in page.examples)]))
    for title, rows in page.groups.items():
        parts.append("\n".join([f"{title}:", *(_entry(row, width) for row in rows)]))
    return "\n\n".join(parts) + "\n"


def _filled(text: str, width: int, lead: str = "") -> str:
    lines = textwrap.wrap(text, width - len(lead), break_on_hyphens=False, break_long_words=False)
    return lead + f"\n{' ' * len(lead)}".join(lines)


def _continued(example: str, width: int) -> str:
    """A long line breaks before a flag, as a shell allows."""
    if len(example) + 2 <= width or (cut := example.rfind(" -", 0, width - 3)) < 0:
        return f"  {example}"
    return f"  {example[:cut]} \\\n     {example[cut:]}"


def _entry(row: FlagRow, width: int) -> str:
    form, margin = f"  {row.form}  ".ljust(_TEXT_COLUMN), " " * _TEXT_COLUMN
    lines = [form.rstrip()] if len(form) > _TEXT_COLUMN else []
    lines += _filled(row.text, width, margin if lines else form).split("\n")
    if end := "[required]" if row.is_required else row.default and f"[default: {row.default}]":
        fits = len(lines[-1]) + len(end) < width
        lines.append(f"{lines.pop()} {end}" if fits else _filled(end, width, margin))
    return "\n".join(lines)
