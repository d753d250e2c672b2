"""`caching-opt list`"""

import inspect
import math
from typing import Annotated

import typer

from caching_opt.cli.terminal import print_table


def list_all(
    suite: Annotated[
        str | None,
        typer.Argument(
            metavar="[SUITE]",
            help="List this suite's instances and their best values: a name, or a .toml file.",
        ),
    ] = None,
) -> None:
    """List the methods, suites and experiments, or a suite's instances.

    caching-opt list
    caching-opt list quick
    """
    if suite:
        _list_instances(suite)
    else:
        _list_everything()


def _list_instances(target: str) -> None:
    from caching_opt.harness.about import about
    from caching_opt.harness.library import SuiteInstances, known_references, reference_of
    from caching_opt.report.columns import numbers

    suite = SuiteInstances(target)
    references, rows, values = known_references(suite.paths), [], []
    for name, instance in suite.items():
        facts, status, pair = about(instance), "no reference", [math.nan, math.nan]
        if known := reference_of(instance, references):
            status = "optimal" if known.proven else "not proven"
            pair = [
                1 - v if facts.is_hit_ratio else v for v in (known.mean_delay, known.lower_bound)
            ]
        sizes = " to ".join(map(str, dict.fromkeys(facts.cache_range)))
        measure = (
            "hit ratio"
            if facts.is_hit_ratio
            else f"delay in {facts.delay_unit or 'no stated unit'}"
        )
        counts = facts.customers, facts.caches, sizes, facts.files
        rows.append([name, status, measure, *map(str, counts)])
        values += pair
    cells = numbers(values, 9)
    header = ["Instance", "Status", "Objective", "Customers", "Caches", "Cache size", "Files"]
    body = [[*row, *cells[2 * n : 2 * n + 2]] for n, row in enumerate(rows)]
    print_table([[*header, "Best known", "Bound"], *body], left=3)


def _list_everything() -> None:
    from caching_opt.harness.suite import read_suite, shipped_suites
    from caching_opt.paper.experiments import EXPERIMENTS
    from caching_opt.solving.lookup import find_method
    from caching_opt.solving.options import NO_OPTIONS, choices_of
    from caching_opt.solving.recipe import plugged_in
    from caching_opt.solving.registry import BUILT_IN, POLICIES

    for kind, names in (("Method", BUILT_IN), ("Policy", POLICIES)):
        rows = [[kind, "What it does" + ", on a stream" * (names is POLICIES), "Options"]]
        for name in names:
            method = find_method(name)
            options = [
                f"{key}={'|'.join(choices_of(parameter))}" if choices_of(parameter) else key
                for key, parameter in method.parameters.items()
                if key not in NO_OPTIONS
            ]
            summary = (inspect.getdoc(method.function) or "").partition("\n")[0]
            rows.append([name, summary, ", ".join(options)])
        if names is BUILT_IN:
            rows += [[name, f"From {target}", ""] for name, target in plugged_in().items()]
        print_table(rows, left=3)
        print()
    print("Options go in brackets, and | sweeps them: -m 'ortools[solver=highs|scip]'.")
    print(
        "Your own: -m mine.py:place, -m mine.py:Policy, -m module:place, or -m 'program:./mine'.\n"
    )

    rows = [["Suite", "What it holds", "Instances"]]
    for name, path in shipped_suites().items():
        suite = read_suite(path)
        rows.append([name, suite.description, str(len(suite.entries))])
    print_table(rows, left=2)
    print(f"\nExperiments of `paper`: {', '.join(EXPERIMENTS)}.")
