"""Each method's worst instances, with the commands that explain them."""

import shlex
from collections.abc import Sequence

import pandas as pd

from caching_opt.problem.result import DEFAULT_GAP
from caching_opt.report.columns import percents, table_of
from caching_opt.report.document import Block, Code
from caching_opt.report.wording import counts_hits

_WORST = 3


def worst_instances(runs: pd.DataFrame, pairs: pd.DataFrame, methods: Sequence[str]) -> list[Block]:
    rows, commands = [], []
    sources = runs.drop_duplicates(["method", "digest"]).set_index(["method", "digest"])
    for method in methods:
        own = pairs[(pairs.method == method) & (pairs.gap > DEFAULT_GAP)]
        for pair in own.nlargest(_WORST, "gap").itertuples():
            rows.append([method, pair.instance, "optimum" if pair.proven else "bound", pair.gap])
            run = sources.loc[method, pair.digest]
            if isinstance(run.address, str):
                words = [_as_path(run.address), "-m", run.stored_as, "--results", run.folder]
                commands.append(shlex.join(["caching-opt", "explain", *words]))
    if not rows:
        return []
    caption = "Each method's three worst instances, by the mean gap over its seeds."
    *texts, gaps = zip(*rows, strict=True)
    columns = zip(["Method", "Instance", "Against", "Gap"], [*texts, percents(gaps)], strict=True)
    blocks: list[Block] = [table_of("worst", caption, columns, left=3)]
    lost = "hits are" if counts_hits(pairs) else "delay is"
    how = f"To see where the {lost} lost, run these in the folder where the benchmark was started."
    how += " They show the worst seed, whose gap may be larger."
    return blocks + [how, Code("\n".join(commands))] * bool(commands)


def _as_path(address: str) -> str:
    return "./" * address.startswith("-") + address
