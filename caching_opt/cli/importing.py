"""`caching-opt import`"""

from typing import Annotated, Any

from caching_opt.cli import arguments
from caching_opt.cli import file_options as flags
from caching_opt.cli.arguments import option
from caching_opt.cli.help import FlagGroups
from caching_opt.simulation.options import SETTING


@FlagGroups(
    {
        "The demand (give --demand, --log or --zipf)": "demand log zipf users files spread "
        "demand_labels demand_rows",
        "The network (give one)": "delay links graph contacts positions setting",
        "With --graph": "routing arrows",
        "With --contacts": "snapshot end_column contact_delay",
        **flags.HOW_TO_READ,
        "The radio channel, with --positions or --setting": arguments.CHANNEL,
    },
    texts={"seed": "The random seed for --spread, or for --setting alone."},
    defaults={
        "objective": "delay, but hit-ratio for --contacts with no --base-delay",
        "base_delay": "from the file; 1 for --contacts",
    },
)
def import_files(
    *,
    output: arguments.InstanceOutput,
    cache_size: Annotated[
        str,
        option(
            "SIZE",
            f"{arguments.CACHE_SIZE} With --size-column, in its unit or as 500MB. Or the name of a "
            "file with a size for each cache.",
        ),
    ],
    demand: Annotated[
        str | None,
        option("FILE", "A table of users × files, or a list of user, file and count."),
    ] = None,
    log: flags.Log = None,
    zipf: Annotated[
        float | None,
        option(
            "NUMBER",
            "With no data on demand: all users rank the files alike, by a Zipf law "
            "with this exponent. Needs --files.",
            default="none",
        ),
    ] = None,
    delay: Annotated[
        str | None,
        option("FILE", "Delays between users: a square table, or a list of links."),
    ] = None,
    links: Annotated[
        str | None,
        option(
            "FILE", "Delays as a table of users × helpers, or a list of user, helper and delay."
        ),
    ] = None,
    graph: Annotated[
        str | None, option("FILE", "A map to route over: GraphML, GML or a list of links.")
    ] = None,
    contacts: Annotated[
        str | None, option("FILE", "Who met whom: lines of a time, two people and perhaps an end.")
    ] = None,
    positions: flags.Positions = None,
    setting: Annotated[
        str | None,
        option(
            "NAME",
            f"{SETTING} Give it beside --positions, or alone for users at random places.",
            default="a, with --positions",
        ),
    ] = None,
    users: Annotated[
        int | None, option("N", "Keep the N busiest users.", default="all", min=1)
    ] = None,
    files: Annotated[
        int | None,
        option("N", "Keep the N most wanted files. With --zipf, make N.", default="all", min=1),
    ] = None,
    objective: arguments.Objective = None,
    seed: arguments.Seed = 0,
    name: arguments.Name = None,
    reading: flags.ForImport,  # type: ignore[valid-type]
    channel: arguments.ChannelOptions,
) -> None:
    """Make an instance from your own demand or log, and your own network.

    Give one source of demand and one network. Delays stay in your file's unit, unless the summary
    that is printed says otherwise; from a radio channel they are in frames. An automatic option is
    worked out from the files. Where they leave it unclear, an error names the flag to add.

    caching-opt import --log log.csv --setting a --cache-size 2 -o mine.json
    caching-opt import --graph map.csv --origin Oslo --log log.csv --cache-size 2 -o map.json
    """
    given: dict[str, Any] = dict(locals())

    import caching_opt as co
    from caching_opt.formats.atomic import check_outputs
    from caching_opt.formats.instance_file import check_instance_path
    from caching_opt.problem.sparsity import user_demand

    check_instance_path(given.pop("output"))
    check_outputs([output], [demand, log, delay, positions, links, graph, contacts, cache_size])
    summary: list[str] = []
    given |= given.pop("reading").options(summary.append) | given.pop("channel")
    given["name"] = name or output.stem
    instance = co.import_instance(**given)
    co.save(instance, output)
    for side, labels in (("users", instance.users), ("files", instance.files)):
        if labels:
            summary.append(f"The {side} are {', '.join(labels[:3])}{', ...' * (len(labels) > 3)}")
    if instance.file_size is not None:
        room, fitting = instance.cache_size.max(), instance.file_size <= instance.cache_size.max()
        summary.append(
            f"A cache takes {room:,}; {(~fitting).sum():,} file(s) are larger than that."
        )
    print(*summary, sep="\n")
    requests, rows = user_demand(instance), f"{instance.n_users:,} users ×"
    if links or graph or contacts:
        rows = f"{(requests > 0).sum():,} customers, {len(instance.caches):,} caches and"
    print(
        f"Wrote {output}: {rows} {instance.n_files:,} files, "
        f"with a total demand of {requests.sum():,.10g}."
    )
