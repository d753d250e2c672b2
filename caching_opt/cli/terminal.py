"""Printing. Results go to standard output, and progress to standard error."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache

from rich import box
from rich.console import Console
from rich.live import Live
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

_SECONDS_BETWEEN_LINES = 2.0


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def warn(text: str) -> None:
    note(f"warning: {text}")


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Python's warnings look like a command's own. Each shows once, however many runs meet it."""
    once = cache(warn)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: once(str(message))
        yield


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def print_table(rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """The first row is the header, and the first `left` columns are text."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for n, title in enumerate(rows[0]):
        table.add_column(Text(title), justify="left" if n < left else "right", overflow="fold")
    for row in rows[1:]:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_fields(fields: dict[str, object]) -> None:
    """One line for each field that has a value."""
    width = max(map(len, fields)) + 2
    for name, value in fields.items():
        if value is not None:
            print(f"{name:<{width}}{f'{value:.10g}' if isinstance(value, float) else value}")


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int, str], None]]:
    """Yields `show(done, total, text)`: a bar on a terminal, and an occasional line in a log."""
    console = Console(stderr=True)
    columns = BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn()
    text_column = TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, text_column, console=console, transient=True)
    task, last = bar.add_task("", total=None), -_SECONDS_BETWEEN_LINES

    def show(done: int, total: int, text: str) -> None:
        nonlocal last
        if console.is_terminal:
            bar.update(task, completed=done, total=total, description=text)
            bar.start()
        elif done == total or time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            note(f"[{done}/{total}] {text}")

    try:
        yield show
    finally:
        if console.is_terminal:
            bar.stop()


@contextmanager
def bound_display(name: str = "best") -> Iterator[Callable[[float, float | None], None]]:
    """Yields `show(delay, bound)`: a live line on a terminal, and an occasional one in a log."""
    console, started = Console(stderr=True), time.monotonic()
    live, last = Live(console=console, transient=True), -_SECONDS_BETWEEN_LINES

    def show(delay: float, bound: float | None) -> None:
        nonlocal last
        now = time.monotonic() - started
        line = f"{now:7.1f} s   {name} {delay:.9g}"
        if bound:
            line += f"   bound {bound:.9g}   gap {percent(max(delay / bound - 1, 0))}"
        if console.is_terminal:
            live.update(Text(line))
            live.start()
        elif now - last >= _SECONDS_BETWEEN_LINES:
            last = now
            note(line)

    try:
        yield show
    finally:
        live.stop()
