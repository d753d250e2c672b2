"""`caching-opt import`"""

from typing import Annotated, Any

import typer

from caching_opt.cli import arguments
from caching_opt.cli import file_options as flags


def import_files(
    *,
    output: arguments.InstanceOutput,
    cache_size: Annotated[
        str,
        typer.Option(
            metavar="SIZE|FILE",
            help="Files in each cache, μ, or 5%. With sizes: 500MB. Or a file with one for each.",
        ),
    ],
    demand: Annotated[
        str | None, typer.Option(metavar="FILE", help="A matrix, or rows of user, file and count.")
    ] = None,
    log: flags.Log = None,
    zipf: Annotated[
        float | None, typer.Option(help="With no demand: all ask for --files by this Zipf law.")
    ] = None,
    delay: Annotated[
        str | None, typer.Option(metavar="FILE", help="A square matrix, or a list of links.")
    ] = None,
    links: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Users × helpers, or rows of user, helper and delay."),
    ] = None,
    graph: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="GraphML, GML or an edge list, to route over."),
    ] = None,
    contacts: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Lines of a time and two people, and perhaps an end."),
    ] = None,
    positions: flags.Positions = None,
    setting: Annotated[
        str | None, typer.Option(help="The channel, a or b. Alone, it lays out a random cell.")
    ] = None,
    users: Annotated[int | None, typer.Option(min=1, help="Keep the busiest users.")] = None,
    files: Annotated[int | None, typer.Option(min=1, help="Keep their top files.")] = None,
    objective: arguments.Objective = None,
    seed: arguments.Seed = 0,
    name: Annotated[str | None, typer.Option(help="The instance's name.")] = None,
    reading: flags.ForImport,  # type: ignore[valid-type]
    channel: arguments.ChannelOptions,
) -> None:
    """Make an instance from your own demand or log, and your own network."""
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
