"""`caching-opt generate`"""

from pathlib import Path
from typing import Annotated

import typer

from caching_opt.cli import arguments


def generate(
    context: typer.Context,
    *,
    output: arguments.InstanceOutput,
    scenario: arguments.Scenario = "cell",
    objective: arguments.Objective = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the network, as .png, .pdf or .svg.")
    ] = None,
    cell: arguments.CellOptions,
    network: arguments.NetworkOptions,
) -> None:
    """Generate a random network: the paper's cell, or another scenario.

    The defaults shown are the cell's. Each scenario has its own, which docs/networks.md lists.
    Outside the cell, --radius is in metres, --bandwidth in MHz, powers in dBm and sizes in MB.
    """
    import caching_opt as co
    from caching_opt.formats.instance_file import check_instance_path, check_instance_size
    from caching_opt.scenarios.catalogue import check_arguments

    check_instance_path(output)
    if plot:
        from caching_opt.report.canvas import check_figure_path, save_figure
        from caching_opt.report.cell import placement_figure

        check_figure_path(plot)
    given = arguments.typed(context, cell | network)
    name = given.pop("name", None)
    check_arguments(scenario, given, as_flags=True)
    if scenario == "cell":
        check_instance_size(output, cell["users"], cell["files"])
    instance = co.generate(scenario=scenario, objective=objective, name=name, **given)
    co.save(instance, output)
    if plot:
        save_figure(placement_figure(instance), plot)
    rows = f"{instance.n_users} users"
    if scenario != "cell":
        caches = int((instance.base_delay == 0).sum())
        rows = f"{instance.n_users - caches} customers and {caches} caches"
    print(f"Wrote {output}: {rows} × {instance.n_files} files.")
