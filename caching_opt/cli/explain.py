"""`caching-opt explain`"""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from caching_opt.cli.arguments import InstanceFile, Method, TimeLimit, duration
from caching_opt.cli.terminal import note, print_fields, print_table
from caching_opt.problem.errors import InputError

_REFERENCE_SECONDS = 60.0


def explain(
    file: InstanceFile,
    method: Method,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the differences, as .png, .pdf or .svg.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, help="[default: 0, or with --results the worst]")
    ] = None,
    time_limit: TimeLimit = None,
    reference_time: Annotated[
        float | None,
        typer.Option(
            parser=duration, metavar="TIME", help="For exact, if no optimum is stored: 60 s."
        ),
    ] = None,
    results: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Run nothing: -m is a label in this folder of a bench."),
    ] = None,
) -> None:
    """Show where a method loses against the best known placement."""
    import caching_opt as co
    from caching_opt.analysis import explanation
    from caching_opt.analysis.stored import stored_run
    from caching_opt.analysis.subject import seed_globally
    from caching_opt.analysis.yardstick import computed_yardstick, stored_yardstick
    from caching_opt.formats.atomic import check_outputs
    from caching_opt.report import explanation as shown
    from caching_opt.report.canvas import check_figure_path, save_figure

    check_outputs([plot], inputs=[file])
    if plot:
        check_figure_path(plot)
    if results and (time_limit or reference_time):
        flag = "--time-limit" if time_limit else "--reference-time"
        raise InputError(f"with --results nothing is run, so leave out {flag}.")
    instance = co.load(file)
    if results:
        stored = stored_run(results, instance, method, seed)
        result, which, yardstick = stored.result, stored.which, stored.yardstick
    else:
        seed_globally(seed or 0)
        with redirect_stdout(sys.stderr):
            result = co.solve(instance, method, time_limit=time_limit, seed=seed or 0)
        which, yardstick = f"seed {seed or 0}", stored_yardstick(instance)
    if result.interrupted:
        raise KeyboardInterrupt
    if result.status == "failed":
        note(f"{result.method} failed ({which}), so there is no placement to explain:")
        note(str(result.message))
        raise typer.Exit(1)
    if results and not yardstick:
        raise InputError(
            f"{results}: no reference and no other method's placement is stored for this "
            "instance; run the bench again with a reference."
        )
    yardstick = yardstick or computed_yardstick(instance, reference_time or _REFERENCE_SECONDS)
    found = explanation.explain(instance, result, yardstick)
    best = found.yardstick
    print(shown.verdict(found), end="\n\n")
    print_fields(
        {
            "instance": f"{instance.name} ({instance.n_users} × {instance.n_files})",
            "method": f"{result.method} ({which})",
            "mean delay": found.delay,
            best.name: f"{best.mean_delay:.10g} (from {best.origin})",
            "lower bound": None if best.proven else best.lower_bound,
            "message": result.message,
        }
    )
    if not shown.is_level(found):
        print("", *shown.findings(found), sep="\n")
        for table in shown.tables(found):
            print()
            print_table(table)
    if plot:
        save_figure(shown.explanation_figure(found), plot)
