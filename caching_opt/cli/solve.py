"""`caching-opt solve`"""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from caching_opt.cli import arguments
from caching_opt.cli.arguments import option
from caching_opt.cli.help import FlagGroups
from caching_opt.cli.measures import checkable, measures, proof
from caching_opt.cli.terminal import bound_display, print_fields, warn
from caching_opt.problem.errors import InputError


@FlagGroups(
    {"The run": "gap seed threads", "More output": "as_json plot prices certificate submission"}
)
def solve(
    file: arguments.InstanceFile,
    method: arguments.Method = "exact",
    time_limit: arguments.TimeLimit = None,
    gap: Annotated[
        float,
        option(
            "SHARE",
            "Stop once the delay is proven to be this close to the optimum: 0.01 or 1%.",
            default="0.0001%",
            parser=arguments.fraction,
        ),
    ] = 1e-6,
    seed: arguments.Seed = 0,
    threads: arguments.Threads = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    output: Annotated[
        Path | None, arguments.output_option("FILE", "Save the result, as .json or .mat.")
    ] = None,
    certificate: Annotated[
        Path | None,
        option(
            "FILE",
            "Save the multipliers behind the lower bound, for `check`: as .npy, or for a large "
            "instance .npz.",
        ),
    ] = None,
    prices: Annotated[
        Path | None,
        option("FILE", "Save the prices behind the lower bound, for `check`: .csv, .txt or .npy."),
    ] = None,
    plot: Annotated[Path | None, arguments.plot_option("the network and its caches")] = None,
    submission: Annotated[
        Path | None, option("FILE", "For a Hash Code input: write the contest's submission.")
    ] = None,
) -> None:
    """Run one method on one instance.

    caching-opt solve quick:tiny-4x8-identical -m exact -o best.json
    """
    import caching_opt as co
    from caching_opt.formats import hash_code
    from caching_opt.formats.arrays import write_certificate
    from caching_opt.formats.atomic import check_outputs, write_text
    from caching_opt.formats.prices_file import check_prices_path, write_prices
    from caching_opt.formats.solution_file import result_json, write_solution
    from caching_opt.harness.about import about
    from caching_opt.problem.instance import is_large
    from caching_opt.problem.result import DEFAULT_GAP
    from caching_opt.solving.inputs import files_of
    from caching_opt.solving.options import split_label, split_options
    from caching_opt.solving.registry import CERTIFYING

    check_outputs([output, certificate, prices, plot, submission], [file, *files_of(method)])
    for flag, path in (("--certificate", certificate), ("--prices", prices)):
        if path and split_options(split_label(method)[1])[0] not in CERTIFYING:
            raise InputError(f"{flag} needs the method {' or '.join(CERTIFYING)}.")
    if prices:
        check_prices_path(prices)
    if plot:
        from caching_opt.report.canvas import check_figure_path, save_figure
        from caching_opt.report.cell import placement_figure

        check_figure_path(plot)
    instance = co.load(file)
    if certificate and is_large(instance) and certificate.suffix.lower() != ".npz":
        raise InputError(
            f"{certificate}: this instance's certificate is sparse, so it must end in .npz."
        )
    endpoints = hash_code.endpoints_of(instance)
    if submission and not endpoints:
        raise InputError(f"--submission needs a Hash Code input, and {file} is not one.")
    facts = about(instance)
    stated = {"objective": facts.objective, "delay_unit": facts.delay_unit}
    # What a user's method prints must not end up in the JSON.
    with (
        bound_display("least miss ratio" if facts.is_hit_ratio else "best") as show,
        redirect_stdout(sys.stderr),
    ):
        result = co.solve(
            instance,
            method,
            time_limit=time_limit,
            gap=gap,
            seed=seed,
            threads=threads,
            progress=show,
        )
    if certificate and result.certificate is None:
        warn(f"the run ended before it had a bound, so {certificate} is not written.")
    elif certificate and result.certificate is not None:
        write_certificate(certificate, result.certificate)
    # A failure does not replace a stored solution.
    if output and (result.status != "failed" or not output.exists()):
        write_solution(output, instance, result, **stated)
    if submission and endpoints and result.placement is not None:
        write_text(submission, hash_code.submission_text(result.placement, endpoints))
    if prices and result.prices is not None:
        write_prices(prices, instance, result.prices)
    elif prices:
        warn(f"the run ended before it had a bound, so {prices} is not written.")
    if plot and result.placement is not None:
        save_figure(placement_figure(instance, result), plot)
    if as_json:
        print(result_json(instance, result, **stated), end="")
    else:
        is_loose = result.status == "optimal" and (result.gap or 0) > DEFAULT_GAP
        found, is_program = result.placement, split_label(method)[1].startswith("program:")
        scores = {} if found is None else hash_code.scores(instance, found, result.lower_bound)
        print_fields(
            {
                "instance": f"{instance.name} ({facts})",
                "method": result.method,
                "status": result.status
                + " (within the gap asked for)" * is_loose
                + " (fell back to the greedy's placement)" * result.fell_back,
                **measures(facts, result.mean_delay, result.total_delay),
                **proof(facts, result.lower_bound, result.gap),
                "checkable bound": checkable(facts, result),
                "score": scores.get("score"),
                "upper bound": scores.get("score_bound"),
                "seconds": f"{result.seconds:.3g}" + " (with the program's start-up)" * is_program,
                "message": result.message,
            }
        )
    raise typer.Exit(130 if result.interrupted else int(result.status == "failed"))
