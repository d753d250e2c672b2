"""The list of experiments, and the page that shows them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from caching_opt.formats.folder import Folder
from caching_opt.paper import cache_states, estimation
from caching_opt.paper.delays import broadcast, known, learned
from caching_opt.paper.lab import Findings, Lab
from caching_opt.problem.errors import InputError, unknown
from caching_opt.report.document import Block, Picture, ReportTable, Section
from caching_opt.report.render import document_files, write_document

_USERS = "users", [1, 2, 5, 10, 15, 25, 35, 50], [1, 5, 25]
# Each with what the paper reports.
EXPERIMENTS: dict[str, tuple[Callable[[Lab], Findings], str]] = {
    "end-correction": (estimation.end_correction, "the plain estimate sags at both ends"),
    "error-vs-intensity": (
        estimation.error_vs_intensity,
        "the error falls as the intensity grows, and sooner with more periods",
    ),
    "error-vs-periods": (
        estimation.error_vs_periods,
        "the error falls with the periods observed, and levels off",
    ),
    "cache-states": (cache_states.cache_states, "idle users hold files for busy ones"),
    "learned-vs-cache": (
        partial(learned, "cache_size", [1, 5, 10, 20, 30, 50, 70, 90], [2, 30, 70]),
        "the greedy's lead grows and then shrinks, and estimated demand does almost as "
        "well as true",
    ),
    "learned-vs-users": (partial(learned, *_USERS), "the greedy's lead grows with the users"),
    "broadcast": (
        broadcast,
        "broadcasting lowers the greedy from 7.1004 to 6.9358, and naive from 7.5320 to 7.4618",
    ),
    "delay-vs-zipf": (
        partial(known, "zipf", [0, 0.1, 0.25, 0.5, 0.8, 1.2, 1.6, 2], [0.1, 0.8, 2]),
        "all curves fall, and probabilistic lies between the two naive curves",
    ),
    "delay-vs-cache": (
        partial(known, "cache_size", [1, 2, 5, 10, 20, 30, 50, 70, 90], [2, 30, 70]),
        "the greedy falls fastest at first",
    ),
    "delay-vs-users": (
        partial(known, *_USERS),
        "naive with identical popularity is flat, and the rest fall",
    ),
}


def check_names(names: Sequence[str], methods: Sequence[str]) -> None:
    for name in names:
        if name not in EXPERIMENTS:
            raise unknown("experiment", name, EXPERIMENTS)
    if methods and names and not any(name.startswith(("delay-", "learned-")) for name in names):
        raise InputError(
            "-m adds a curve to delay-vs-… and learned-vs-…, and none of those is named."
        )


def run_experiments(names: Sequence[str], lab: Lab, folder: Path) -> None:
    """Write NAME.csv, NAME.pdf and NAME.png for each, and one page."""
    output, named = Folder(folder, "paper"), "|".join(names)
    output.check(document_files(named, named, named, figures=""))
    opening = (
        "The experiments of Li, Zhong, Gursoy and Velipasalar (arXiv 1809.10296). Curves are means "
        "over seeded layouts, and bands are 95% intervals. All curves of a figure share their "
        "layouts, so differences between them are much surer than the bands suggest."
    )
    opening += lab.scale("", " This is the quick run, on 3 layouts.")
    sections = [Section("About", [opening])]

    def show(name: str, done: int, total: int, text: str) -> None:
        lab.show(done, total, f"{name}: {text}")

    tables = {}
    for name in dict.fromkeys(names):
        experiment, claim = EXPERIMENTS[name]
        table, caption, figure, rows = experiment(replace(lab, show=partial(show, name)))
        blocks: list[Block] = [f"The paper reports that {claim}."]
        blocks += [ReportTable(name, caption, rows)] if rows else []
        blocks.append(Picture(name, "In a picture." if rows else caption, figure))
        tables[name] = table
        sections.append(Section(name, blocks))
    write_document("The paper, reproduced", sections, output, figures=".", tables=tables)
