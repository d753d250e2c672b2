"""Writes api.md from the public names' signatures and docstrings: python docs/generate_api.py"""

import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path

import caching_opt as co

PAGE = Path(__file__).with_name("api.md")
OPENING = """# The Python API

<!-- Written by generate_api.py. Change the docstrings, and run that. -->

Everything public is a name in `caching_opt`, usually imported as `co`. Submodules are private.
The package is typed, and `help(co.NAME)` shows the types. N counts the users, M the files, and η is
the mean delay; [Concepts](concepts.md) explains the other words."""
# Each topic's names, and where to read on.
TOPICS = {
    "Instances": (
        "Instance network generate load save expected_delay",
        "[Concepts](concepts.md), [scenarios](your-data.md#scenarios) and [Formats](formats.md)",
    ),
    "Importing": (
        "import_instance read_demand read_delay read_positions read_log",
        "[Your data](your-data.md), and [Commands](commands.md) for the options of `import`",
    ),
    "Solving and checking": (
        "solve Result evaluate delay_tables certified_bound priced_bound",
        "[Methods and bounds](methods.md)",
    ),
    "Searching": ("Caches evaluate_many", "[Heuristics](heuristics.md)"),
    "Comparing": ("bench Outcome suite reference Reference", "[Benchmarking](benchmarking.md)"),
    "Streams and policies": (
        "Stream Requests Cycle generate_stream build_stream planner environment foresight "
        "foresight_bound",
        "[Online policies](online.md)",
    ),
    "Simulation": (
        "simulate Arrivals kernel_forecast pooled_forecast estimate_intensity deliver",
        "[operation cycles](online.md#operation-cycles)",
    ),
    "Errors": (
        "CachingOptError InputError InfeasibleError MethodError",
        "[Common problems](problems.md)",
    ),
}


def page():
    parts = [OPENING]
    for topic, (names, pages) in TOPICS.items():
        parts += [f"## {topic}", f"See {pages}."]
        for name in names.split():
            parts += [f"### `{name}`", *_entry(name, getattr(co, name))]
    return "\n\n".join(parts) + "\n"


def _entry(name, value):
    if not (inspect.isclass(value) and issubclass(value, Exception)):
        call = f"co.{name}{_signature(value)}"
        call = textwrap.fill(call, 84, subsequent_indent="    ", break_on_hyphens=False)
        yield f"```py\n{call}\n```"  # The tests run only the blocks marked `python`.
    yield from _described(value)
    kind = inspect.isfunction(value) and value.__annotations__.get("return")
    is_ours = inspect.isclass(kind) and kind.__module__.startswith("caching_opt.")
    if is_ours and kind.__name__ not in co.__all__:
        yield f"#### What `{name}` returns"
        yield from _described(kind)


def _described(value):
    yield from _docstring(inspect.getdoc(value))
    if inspect.isclass(value) and (members := list(_members(value))):
        yield _table("Member", members)


def _signature(function):
    """Without types, which would bury the names."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and not each.name.startswith("_")
    ]
    return str(inspect.Signature(parameters))


def _docstring(text):
    """NumPy's style, with its lists of names as tables."""
    opening, *sections = re.split(r"\n\n(\w+)\n-{3,}\n", text)
    yield _prose(opening)
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        entries = re.findall(r"^(\S.*)\n((?: +.*\n?)+)", body, re.MULTILINE)
        if title in ("Parameters", "Attributes"):
            yield _table(title[:-1], entries)
        elif title == "Returns":
            yield from (f"Returns a `{kind}`: {_line(words)}" for kind, words in entries)
        else:
            yield _prose(body)


def _members(kind):
    for name, member in vars(kind).items():
        is_method = inspect.isfunction(member)
        is_member = is_method or isinstance(member, property | cached_property)
        if is_member and member.__doc__ and not name.startswith("_"):
            words = re.split(r"\n\n\w+\n-{3,}\n", inspect.getdoc(member))[0]
            yield name + (_signature(member) if is_method else ""), words


def _table(title, rows):
    lines = [f"| {title} | Meaning |", "|---|---|"]
    for names, words in rows:
        each = [names] if "(" in names else names.split(", ")
        lines.append(f"| {', '.join(f'`{name}`' for name in each)} | {_line(words)} |")
    return "\n".join(lines)


def _line(text):
    return _prose(" ".join(text.split())).replace("|", "\\|")


def _prose(text):
    return re.sub(r"\bdocs/([\w-]+\.md)", r"[\1](\1)", text)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
