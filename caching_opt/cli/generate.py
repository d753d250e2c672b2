"""`caching-opt generate`"""

from pathlib import Path
from typing import Annotated

import typer

from caching_opt.cli import arguments
from caching_opt.cli.help import FlagGroups

# Written out, since the scenarios are slow to import. A test holds them to the scenarios' own.
_DEFAULTS = {
    "users": "cell 25, femto 300, coverage 1000, tree 16, mobility 20, city 100000",
    "files": "cell 100, femto 1000, coverage 1000, tree 1000, mobility 200, city 100000",
    "cache_size": "cell 30, femto 100, coverage 20, tree 50, mobility 10, city 50",
    "zipf": "cell 0.8, femto 0.56, coverage 0.9, tree 0.8, mobility 0.8, city 0.9",
    "popularity": "cell independent, elsewhere identical",
    "requests": "city 20, elsewhere each file's exact share",
    "objective": "delay, but hit-ratio for coverage",
    "helpers": "all users in a cell; for femto, as many as --spacing gives",
    "radius": "cell 1.5 km (setting b: 1.8), femto 350 m, mobility 250 m",
    "base_power": "cell 16.9 dB (setting b: 23), mobility 46 dBm, city 46 dBm",
    "user_power": "cell 13 dB (setting b: 20), mobility 23 dBm",
    "bandwidth": "cell 1, femto 20 MHz, mobility 10 MHz, city 10 MHz",
}
_TEXTS = {
    "helpers": "For cell, only N users have a cache. For femto, the number of helpers.",
    "radius": "The area's radius: in km for cell, and elsewhere in metres.",
    "base_power": "The base station's power: in dB for cell, and elsewhere in dBm.",
    "user_power": "A user's power: in dB for cell, and elsewhere in dBm.",
    "bandwidth": "The bandwidth: with no unit for cell, and elsewhere in MHz.",
}
_GROUPS = {
    "For every scenario": "zipf popularity requests file_sizes update_budget objective name",
    "For the scenarios that their defaults name": "helpers cells radius spacing reach bandwidth "
    "base_power user_power megabytes",
    "Only for cell": "setting clusters file_bits path_loss frame_time noise",
    "Only for femto": "base_efficiency helper_efficiency",
    "Only for coverage": "overlap",
    "Only for tree": "branching growth siblings hop_delay origin_delay",
    "Only for mobility": "snapshots interval speed",
    "Only for city": "nearest cell_power",
}


@FlagGroups(_GROUPS, _TEXTS, _DEFAULTS)
def generate(
    context: typer.Context,
    *,
    output: arguments.InstanceOutput,
    scenario: arguments.Scenario = "cell",
    objective: arguments.Objective = None,
    plot: Annotated[Path | None, arguments.plot_option("the network")] = None,
    cell: arguments.CellOptions,
    network: arguments.NetworkOptions,
) -> None:
    """Generate a random network: the paper's cell, or another scenario.

    The scenarios are cell (users share files by radio), femto (helpers under one base station),
    coverage (overlapping cells), tree (tiers of caches), mobility (users who walk) and city. Delays
    are in frames for cell, and elsewhere in seconds; coverage has only hits and misses. Outside
    cell, --file-sizes is in MB.

    caching-opt generate --users 10 --files 50 --cache-size 5 -o cell.json
    caching-opt generate --scenario tree --cache-size 2% -o tree.json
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
