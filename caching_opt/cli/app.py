"""The `caching-opt` command. Each subcommand imports what it needs only when it runs."""

import gc
import sys
from collections.abc import Callable
from typing import Annotated

import typer

import caching_opt
from caching_opt.cli import (
    bench,
    check,
    explain,
    export,
    generate,
    importing,
    listing,
    paper,
    references,
    rerun,
    simulate,
    solve,
    worst_case,
)
from caching_opt.cli.command import Command, with_groups
from caching_opt.cli.terminal import plain_warnings
from caching_opt.problem.errors import CachingOptError, InputError

app = typer.Typer(
    help="Measure how far cache placements are from the proven optimum.",
    epilog="Start with `caching-opt bench`. Each command's --help has an example.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "bench": bench.bench,
    "report": bench.report,
    "rerun": rerun.rerun,
    "solve": solve.solve,
    "check": check.check,
    "explain": explain.explain,
    "worst-case": worst_case.worst_case,
    "generate": generate.generate,
    "export": export.export,
    "import": importing.import_files,
    "simulate": simulate.simulate,
    "paper": paper.paper,
    "references": references.references,
    "list": listing.list_all,
}
for _name, _command in _COMMANDS.items():
    # Click would cut a summary that it takes by itself to one line.
    _summary = (_command.__doc__ or "").partition("\n")[0]
    app.command(_name, cls=Command, short_help=_summary)(with_groups(_command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"caching-opt {caching_opt.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    gc.set_threshold(20_000)  # Or a fifth of the time of imports goes to looking for cycles.
    for stream in (sys.stdout, sys.stderr):
        # A pipe on Windows has a code page with no η in it.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        # On Windows, Click would take the brackets and stars of a method's options for a pattern.
        with plain_warnings():
            app(arguments, prog_name="caching-opt", windows_expand_args=False)
    except CachingOptError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("error: this machine has too little memory for this input.", file=sys.stderr)
        sys.exit(2)
