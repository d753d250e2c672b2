"""`caching-opt worst-case`"""

import math
import shlex
import time
from dataclasses import replace
from statistics import fmean
from typing import TYPE_CHECKING, Annotated

import typer

from caching_opt.cli import arguments
from caching_opt.cli.help import FlagGroups
from caching_opt.cli.terminal import percent, print_fields, progress_bar, warn
from caching_opt.problem.errors import InputError

if TYPE_CHECKING:
    from caching_opt.analysis.worst_case import Confirmation, Hunt


@FlagGroups(
    {
        "The cells to search": "zipf popularity clusters helpers update_budget file_sizes",
        "Their radio channel": f"setting {arguments.CHANNEL}",
        "Other options": "seed name memory_limit scenario requests",
    },
    texts={"requests": "Not for this command, which searches rankings and not logs."},
)
def worst_case(
    *,
    method: arguments.Method,
    output: arguments.InstanceOutput,
    time_limit: Annotated[float, arguments.time_option("How long to search")] = 60,
    memory_limit: arguments.MemoryLimit = None,
    scenario: Annotated[str, arguments.option("NAME", "Only cell can be searched.")] = "cell",
    cell: arguments.CellOptions,
) -> None:
    """Search for the cell on which a method has its largest proven gap.

    It moves the users and changes their rankings of the files, and saves the worst cell it finds.

    caching-opt worst-case -m greedy --users 3 --files 6 --cache-size 1 -o bad.json --time-limit 2s
    """
    if scenario != "cell":
        raise InputError(
            f'worst-case searches only the scenario cell, not "{scenario}". For another, run bench '
            "on a suite with many layouts, and explain on the worst of them."
        )
    started = time.perf_counter()
    import caching_opt as co
    from caching_opt.analysis.cells import Cells
    from caching_opt.analysis.subject import Subject
    from caching_opt.analysis.worst_case import RUN_SHARE, Hunt
    from caching_opt.formats.atomic import check_outputs
    from caching_opt.formats.instance_file import check_instance_path, check_instance_size
    from caching_opt.solving.inputs import files_of
    from caching_opt.solving.runner import Runner

    check_instance_path(output)
    check_outputs([output], files_of(method))
    check_instance_size(output, cell["users"], cell["files"])
    cells, seed, seconds = Cells(cell), cell["seed"], math.ceil(time_limit)
    with Runner() as runner:
        subject = Subject(runner, method, float(f"{RUN_SHARE * time_limit:.2g}"), memory_limit)
        hunt = Hunt(subject, cells, time_limit, seed, started)
        with progress_bar() as show:
            worst = hunt.search(lambda now, text: show(min(int(now), seconds - 1), seconds, text))
        origin = {"worst_case": {"method": subject.label, "seed": seed}}
        co.save(replace(worst, meta={**(worst.meta or {}), **origin}), output)
        found = hunt.confirm(co.load(output))
    again = ["caching-opt", "explain", str(output), "-m", method]
    again += ["--seed", str(seed)] * (seed > 0)
    again += ["--time-limit", f"{subject.run_time:g}"] if subject.run_time else []
    limit = f", given {subject.run_time:g} s a cell" if subject.run_time else ""
    print_fields(
        {
            "instance": f"{output} ({worst.n_users} × {worst.n_files})",
            "method": subject.label + limit,
            "mean delay": found.delay,
            "optimum": f"{found.optimum:.10g} (proven)",
            **_gap_fields(found, seed),
            "searched": f"{hunt.tried:,} cells, of which {hunt.proven:,} were solved exactly"
            + ", until Ctrl-C" * hunt.interrupted
            + "; a worse one may exist",
            "to see why": shlex.join(again),
        }
    )
    _warn(hunt, found)
    raise typer.Exit(130 if hunt.interrupted else 0)


def _gap_fields(found: "Confirmation", seed: int) -> dict[str, str]:
    others = found.other_gaps
    if not others:
        return {"gap": f"{percent(found.gap)} in one run with seed {seed}"}
    if all(math.isclose(gap, found.gap, abs_tol=1e-9) for gap in others):
        return {"gap": percent(found.gap)}
    return {
        "gap": f"{percent(found.gap)} in one run with seed {seed}, for the method's answers vary",
        "other seeds": f"{percent(fmean(others))} on average over {len(others)}, from "
        f"{percent(min(others))} to {percent(max(others))}",
    }


def _warn(hunt: "Hunt", found: "Confirmation") -> None:
    assert hunt.record
    if found.failure:
        warn(f"the gap is the search's, since a second run failed: {found.failure}")
    elif not found.repeats:
        warn(
            "the method does not repeat itself with the same seed. The search saw a gap "
            f"of {percent(hunt.record.gap)} on this cell; the gap above is that of a new run."
        )
    if hunt.unproven:
        warn(f"{hunt.unproven:,} cells were passed over, with no proof in time.")
    if hunt.failed:
        warn(
            f"the method gave no placement of its own on {hunt.failed:,} cells, which "
            f"were passed over. On the first: {hunt.first_failure}"
        )
