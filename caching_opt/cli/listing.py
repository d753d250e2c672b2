"""`caching-opt list`"""

import inspect

from caching_opt.cli.terminal import print_table


def list_all() -> None:
    """List the methods, their options, the suites and the experiments."""
    from caching_opt.harness.suite import read_suite, shipped_suites
    from caching_opt.paper.experiments import EXPERIMENTS
    from caching_opt.solving.lookup import find_method
    from caching_opt.solving.options import choices_of, parameters_of
    from caching_opt.solving.recipe import plugged_in
    from caching_opt.solving.registry import BUILT_IN

    rows = [["Method", "What it does", "Options"]]
    for name in BUILT_IN:
        function = find_method(name).function
        options = [
            f"{key}={'|'.join(choices_of(parameter))}" if choices_of(parameter) else key
            for key, parameter in parameters_of(function)[0].items()
            if key != "progress"
        ]
        rows.append([name, (inspect.getdoc(function) or "").partition("\n")[0], ", ".join(options)])
    rows += [[name, f"From {target}", ""] for name, target in plugged_in().items()]
    print_table(rows, left=3)
    print("\nOptions go in brackets, and | sweeps them: -m 'ortools[solver=highs|scip]'.")
    print("Your own: -m mine.py:place, -m module:place, or -m 'program:./mine'.\n")

    rows = [["Suite", "What it holds", "Instances"]]
    for name, path in shipped_suites().items():
        suite = read_suite(path)
        rows.append([name, suite.description, str(len(suite.entries))])
    print_table(rows, left=2)
    print(f"\nExperiments of `paper`: {', '.join(EXPERIMENTS)}.")
