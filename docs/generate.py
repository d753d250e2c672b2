"""Writes commands.md from the command line, and library.md from the shipped suites."""

import math
import re
from pathlib import Path

import typer

from caching_opt.cli.app import app
from caching_opt.cli.help import page_of
from caching_opt.harness.about import about
from caching_opt.harness.references import read_references
from caching_opt.harness.suite import gather, read_suite, shipped_suites
from caching_opt.problem.result import DEFAULT_GAP, relative_gap

NOTICE = "<!-- Written by `python docs/generate.py`. Do not edit. -->"

COMMANDS = """# Commands

`caching-opt COMMAND --help` prints the same text, and `caching-opt --version` the version.
In the examples, `log.csv`, `map.csv` and `cells.toml` stand for files of your own."""

LIBRARY = """# The library

Every shipped instance and stream, with the best that is known for it. Any command that takes an
instance takes `SUITE:NAME`. [`export`](commands.md#export) writes one to a file, with its best
placement and its prices, and [`check`](commands.md#check) verifies those:

```sh
caching-opt export quick:small-10x40-a-identical -o small.json
caching-opt check small.json small.solution.json --prices small.prices.csv
```

Use `.npz` in place of `.json` for the largest.

- **Caches**: how many there are, and how many files each holds. Where files differ in size, a
  cache's room is in units of size. A budget limits what each may newly fetch.
- **Best known**: the mean delay of the best placement found, or its hit ratio if the row says so.
- **Bound**: no placement has a lower delay, or a higher hit ratio.
- **Status**: *optimal* if the best known value is within a millionth of the bound. Otherwise
  *open*, with the gap: (best known − bound) / bound. For a hit ratio, gaps are those of the misses.
- **You can check**: `check` always recomputes the best known value. This is the gap that it proves
  from the prices, or *optimum* if that is under a millionth. Where the bound is tighter, the rest
  is the word of a solver's search. `check` says so if it needs a solver itself.

Values are rounded to seven digits, and gaps up to two. Delays are in frames unless marked `s`,
for seconds."""

STREAMS = """Each seed draws other requests on the same network, and has two references. The first
is the best *static* placement: the best that never changes, chosen with all the requests known.
Update budgets do not bind it.

`export` writes the stream as a suite, the requests of one seed as a table, and those requests as
an instance, with that placement and its prices:

```sh
caching-opt export online:own --seed 1 -o own.toml
caching-opt check own.static.npz own.static.solution.json --prices own.static.prices.csv
```"""

FORESIGHT = """The second reference is *foresight*: a policy that knows every request in advance.
The values are mean costs for a request: the delay, plus the cost of prefetches if the stream has a
fetch cost. With a fetch cost, the bound holds for every policy. Without one, it holds only for
policies that never prefetch. A plan that *ignores the budget* costs what no policy may be able to
reach, but the bound still holds.

Foresight's plans and prices are not stored, so `check` cannot verify this table. This finds a plan
and prices anew for seed 0, and recomputes the bound that they prove. It is a new search, so its
last digits differ from the table's:

```python
import caching_opt as co

stream = co.suite("online")["own"]
best = co.foresight(stream, gap=1e-3)
print(best.mean_cost, co.foresight_bound(stream, best.prices))
```"""

SIZE = ["Users", "Files", "Caches"]
VALUES = ["Best known", "Bound", "Status", "You can check"]


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def marked(text: str) -> str:
    """Flags as code, or a typesetter would make a dash of their hyphens."""
    parts = text.split("`")
    parts[::2] = [re.sub(r"(?<![\w-])(--[a-z-]+|-[mo]\b)", r"`\1`", part) for part in parts[::2]]
    return "`".join(parts)


def commands() -> list[str]:
    pages = {name: page_of(one) for name, one in typer.main.get_command(app).commands.items()}
    summaries = [[f"[`{name}`](#{name})", page.paragraphs[0]] for name, page in pages.items()]
    parts = [COMMANDS, table(["Command", "What it does"], summaries)]
    for name, page in pages.items():
        parts += [f"## {name}", f"`{page.usage}`", *map(marked, page.paragraphs)]
        parts.append("\n".join(["```text", *page.examples, "```"]))
        for title, rows in page.groups.items():
            cells = [
                [
                    f"`{row.form}`",
                    marked(row.text),
                    marked(row.default) + "*required*" * row.is_required,
                ]
                for row in rows
            ]
            parts += [f"**{marked(title)}**", table(["Name", "Meaning", "Default"], cells)]
    return parts


def gap(best: float, bound: float) -> str | None:
    """Rounded up, so that it claims no more than is proven. `None` if that is the optimum."""
    if best <= bound * (1 + DEFAULT_GAP):
        return None
    share = 100 * relative_gap(best, bound)
    places = max(1 - math.floor(math.log10(share)), 0)
    return f"{math.ceil(share * 10**places) / 10**places:.{places}f}%"


def size_and_unit(entry) -> tuple[list[str], str]:
    """Cells are the large ones, and their arguments say all, so none of them is built."""
    given = entry.source
    if given.get("scenario", "cell") == "cell":
        caches, rooms, unit = (
            given.get("helpers") or given["users"],
            [given["cache_size"]],
            "frames",
        )
    else:
        facts = about(entry.load())
        caches, rooms = facts.caches, dict.fromkeys(facts.cache_range)
        unit = facts.delay_unit or facts.objective
    room = f"{caches:,} of " + " to ".join(f"{room:,}" for room in rooms)
    room += " units" * bool(given.get("file_sizes"))
    room += f", budget {given['update_budget']}" if given.get("update_budget") is not None else ""
    return [f"{given['users']:,}", f"{given['files']:,}", room], unit


def value(delay: float, unit: str) -> str:
    if unit == "hit-ratio":
        return f"{1 - delay:#.7g} hit ratio"
    return f"{delay:#.7g}" + f" {unit}" * (unit != "frames")


def values(known: dict, unit: str) -> list[str]:
    left, checked = (gap(known["best"], known[key]) for key in ("bound", "checkable_bound"))
    return [
        *(value(known[key], unit) for key in ("best", "bound")),
        f"open, {left}" if left else "optimal",
        f"within {checked}" if checked else "optimum",
    ]


def instance_rows(entries: list, references: dict) -> list[list[str]]:
    rows = []
    for entry in entries:
        # Where sweeps cross, one instance has several names, and is stored under one of them.
        known = next(
            references[e.name] for e in entries if e.source == entry.source and e.name in references
        )
        size, unit = size_and_unit(entry)
        rows.append([f"`{entry.name}`", *size, *values(known, unit)])
    return rows


def stream_parts(entries: list, references: dict) -> list[str]:
    streams, static, foresight = [], [], []
    for entry in entries:
        stream, (size, unit) = entry.load(), size_and_unit(entry)
        name, cost = f"`{entry.name}`", stream.fetch_cost
        requests = f"{stream.firsts[-1] - stream.firsts[0]:,}"
        streams.append(
            [name, entry.family, *size, requests, "none" if cost is None else f"{cost:g} {unit}"]
        )
        for label, known in references.items():
            if (seed := label.removeprefix(f"{entry.name}, seed ")) == label:
                continue
            static.append([name, seed, *values(known, unit)])
            (plan,) = (one for one in known["foresight"].values() if one["fetch_cost"] == cost)
            left = gap(plan["best"], plan["bound"])
            status = (
                "ignores the budget"
                if plan["is_relaxed"]
                else f"open, {left}"
                if left
                else "optimal"
            )
            foresight.append(
                [name, seed, value(plan["best"], unit), value(plan["bound"], unit), status]
            )
    return [
        table(["Stream", "Kind", *SIZE, "Requests", "Fetch cost"], streams),
        "### The best static placements",
        STREAMS,
        table(["Stream", "Seed", *VALUES], static),
        "### Foresight",
        FORESIGHT,
        table(["Stream", "Seed", "Best plan", "Bound", "Status"], foresight),
    ]


def library() -> list[str]:
    overview, parts = [], []
    # The suite that a newcomer meets comes first, and the longest table last.
    for name in sorted(shipped_suites(), key=lambda name: (name != "quick", name == "sweeps")):
        path, entries = shipped_suites()[name], gather([name]).entries
        references = {known["name"]: known for known in read_references([path]).values()}
        description = read_suite(path).description
        parts += [f"## {name}", f"{description}."]
        if entries[0].is_stream:
            parts += stream_parts(entries, references)
            counts = [f"{len(entries)} streams", "see its tables", "see its tables"]
        else:
            rows = instance_rows(entries, references)
            parts.append(table(["Instance", *SIZE, *VALUES], rows))
            proven, checkable = (
                sum(word in row for row in rows) for word in ("optimal", "optimum")
            )
            counts = list(map(str, (len(rows), proven, checkable)))
        overview.append([f"[`{name}`](#{name})", description, *counts])
    header = ["Suite", "What it holds", "Instances", "Optimal", "Optima that you can check"]
    return [LIBRARY, table(header, overview), *parts]


def pages() -> dict[Path, str]:
    return {
        Path(__file__).with_name(f"{page.__name__}.md"): "\n\n".join([*page(), NOTICE]) + "\n"
        for page in (commands, library)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
        print(f"Wrote {path}.")
