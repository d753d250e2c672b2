"""`caching-opt explain`"""

from pathlib import Path
from typing import Annotated

import typer

from caching_opt.cli import arguments
from caching_opt.cli.help import FlagGroups
from caching_opt.cli.measures import measures, proof
from caching_opt.cli.terminal import note, print_fields, print_table
from caching_opt.problem.errors import InputError

_REFERENCE_SECONDS = 60.0


@FlagGroups({"The run": "seed time_limit memory_limit reference_time"})
def explain(
    file: arguments.InstanceFile,
    method: arguments.Method,
    plot: Annotated[Path | None, arguments.plot_option("the differences")] = None,
    seed: Annotated[
        int | None,
        arguments.option(
            "N", "The method's seed.", default="0, or with --results that of its worst run", min=0
        ),
    ] = None,
    time_limit: arguments.TimeLimit = None,
    memory_limit: arguments.MemoryLimit = None,
    reference_time: Annotated[
        float | None,
        arguments.time_option(
            "How long to seek the optimum, if none is stored", f"{_REFERENCE_SECONDS:g}s"
        ),
    ] = None,
    results: Annotated[
        Path | None,
        arguments.option(
            "DIR", "Run nothing, and explain a run in this folder of `bench`. -m is then its label."
        ),
    ] = None,
) -> None:
    """Show where a method loses against the best known placement.

    caching-opt explain quick:small-10x40-a-identical -m greedy
    """
    import caching_opt as co
    from caching_opt.analysis import explanation
    from caching_opt.analysis.stored import stored_run
    from caching_opt.analysis.yardstick import computed_yardstick, stored_yardstick
    from caching_opt.formats.atomic import check_outputs
    from caching_opt.report import explanation as shown
    from caching_opt.report.canvas import check_figure_path, save_figure
    from caching_opt.solving.isolated import solve_isolated
    from caching_opt.solving.limits import Limits
    from caching_opt.solving.lookup import needs_a_stream
    from caching_opt.solving.recipe import read_recipe
    from caching_opt.solving.runner import Runner

    check_outputs([plot], inputs=[file])
    if plot:
        check_figure_path(plot)
    given = {
        "time-limit": time_limit,
        "memory-limit": memory_limit,
        "reference-time": reference_time,
    }
    for flag in (flag for flag in given if results and given[flag]):
        raise InputError(f"with --results nothing is run, so leave out --{flag}.")
    instance = co.load(file)
    if results:
        stored = stored_run(results, instance, method, seed)
        result, which, yardstick = stored.result, stored.which, stored.yardstick
    else:
        recipe, limits, seed = (
            read_recipe(method),
            Limits(time_limit, memory_limit, None),
            seed or 0,
        )
        with Runner(echo=True) as runner:
            if runner.load(recipe, limits, seed).is_policy:
                raise needs_a_stream(recipe.label)
            result = solve_isolated(runner, recipe, instance, limits, seed, reload=False).result
        which, yardstick = f"seed {seed}", stored_yardstick(instance)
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
    best, facts = found.yardstick, found.about
    value = 1 - best.mean_delay if facts.is_hit_ratio else best.mean_delay
    print(shown.verdict(found), end="\n\n")
    print_fields(
        {
            "instance": f"{instance.name} ({facts})",
            "method": f"{result.method} ({which})",
            **measures(facts, found.delay),
            best.name: "a hit ratio of " * facts.is_hit_ratio
            + f"{value:.10g} (from {best.origin})",
            **proof(facts, None if best.proven else best.lower_bound, None),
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
