"""`caching-opt list`"""

import inspect
from typing import Annotated

import typer

from caching_opt.cli.terminal import print_table


def list_all(
    suite: Annotated[
        str | None, typer.Argument(metavar="[SUITE]", help="A name or a .toml file.")
    ] = None,
) -> None:
    """List the methods, the suites and the experiments, or a suite's instances."""
    if suite:
        _list_instances(suite)
    else:
        _list_everything()


def _list_instances(target: str) -> None:
    from caching_opt.harness.library import Cells, known_references, reference_of

    cells, references = Cells(target), known_references()
    rows = [["Instance", "Status", "Users", "Files", "Best known", "Bound"]]
    for name, instance in cells.items():
        status, values = "no reference", ["–", "–"]
        if known := reference_of(instance, references):
            status = "optimal" if known.proven else "not proven"
            values = [f"{known.mean_delay:.9g}", f"{known.lower_bound:.9g}"]
        rows.append([name, status, str(instance.n_users), str(instance.n_files), *values])
    print_table(rows, left=2)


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
