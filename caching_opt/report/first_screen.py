"""The one table and the one figure that a report opens with."""

from collections.abc import Sequence

import pandas as pd

from caching_opt.harness.statistics import Duel
from caching_opt.report import foresight, options
from caching_opt.report.columns import flagged, hit_ratios, numbers, percents, table_of
from caching_opt.report.document import Block, Picture, ReportTable, count
from caching_opt.report.tables import Columns, p_is, time_column, unit_of, with_notes
from caching_opt.report.wording import SHARE_OF_MISSES, by_unit, counts_hits, in_unit, is_priced
from caching_opt.report.yardsticks import GapBase, yardsticks

_UNLIKE = 100


def table(
    runs: pd.DataFrame, pairs: pd.DataFrame, ranked: Sequence[str], duels: Sequence[Duel]
) -> ReportTable:
    """A column of means for each unit of delay, and one of gaps for each yardstick."""
    unit, total = unit_of(pairs), pairs.digest.nunique()
    found = [(own, *_means(own, ranked)) for own in by_unit(pairs)]
    found += [(one.pairs, f"Gap to {_short(one)}", _gaps(one, ranked)) for one in yardsticks(pairs)]
    columns: Columns = [("Policy" if unit == "stream" else "Method", ranked)]
    for own, title, cells in found:
        answered = own.groupby("method").answered.sum().reindex(ranked, fill_value=0)
        covered = own.digest.nunique()
        title += f", {covered:,} of {total:,}" * (covered < total)
        columns.append((title, flagged(cells, answered < covered, "†")))

    caption = f"Means over {count(total, unit)}"
    caption += ", with each draw of the traffic as one" * (total > runs.instance.nunique())
    caption += f". Gaps are taken on each {unit}, and then averaged."
    scales = (own.groupby("digest").mean_cost.mean() for own in by_unit(pairs))
    if not counts_hits(pairs) and any(one.max() > _UNLIKE * one.min() for one in scales):
        caption += f" Some {unit}s have over {_UNLIKE} times the "
        caption += f"{'cost' if is_priced(pairs) else 'delay'} of others, and so decide the mean."
    if is_priced(pairs):
        caption += f" The cost is for each request, with prefetches at {foresight.prices(pairs)}."
    elif counts_hits(pairs):
        caption += f" {SHARE_OF_MISSES}"
    keep = [title for title, _ in columns]
    if duels:
        tests = {duel.second: _test(duel) for duel in duels}
        columns.append((f"Test against {duels[0].first}", [tests.get(m, "–") for m in ranked]))
    columns += time_column(pairs, pairs, ranked)
    return with_notes(table_of("answer", caption, columns, keep=keep), unit)


def _short(yardstick: GapBase) -> str:
    return "foresight bound" if yardstick.kind == "foresight" else yardstick.kind


def _means(pairs: pd.DataFrame, ranked: Sequence[str]) -> tuple[str, list[str]]:
    means = pairs.groupby("method")[["hit_ratio", "mean_cost"]].mean().reindex(ranked)
    if counts_hits(pairs) and not is_priced(pairs):
        return "Hit ratio", hit_ratios(means.hit_ratio)
    title = in_unit("Mean cost" if is_priced(pairs) else "Mean delay", pairs)
    return title, numbers(means.mean_cost, 4)


def _gaps(yardstick: GapBase, ranked: Sequence[str]) -> list[str]:
    means = pd.Series({method: gaps.mean for method, gaps in yardstick.methods.items()})
    return percents(means.reindex(ranked))


def _test(duel: Duel) -> str:
    """Of the rival, in whose row it stands."""
    if not duel.wins + duel.losses:
        return "all ties" if duel.ties else "–"
    found = "worse" if duel.leader == duel.first else "better"
    return f"{found if duel.significant else 'not significant'}, {p_is(duel.p)}"


def chosen_figure(
    swept: Sequence[Block], gaps: Sequence[Block], pairs: pd.DataFrame, curves: pd.DataFrame
) -> list[Picture]:
    """The curve of a swept option; that of a sweep which is the whole experiment; or the gaps."""
    points = curves.drop_duplicates(["family", "parameter", "value"])
    is_one_sweep = points.parameter.nunique() == 1 == points.family.nunique()
    is_whole = is_one_sweep and points.layouts.sum() == pairs.digest.nunique()
    pictures = [block for block in (*swept, *gaps) if isinstance(block, Picture)]
    wanted = (options.STEM, "gaps", *["sweep"] * bool(is_whole))
    return [picture for picture in pictures if picture.name.startswith(wanted)][:1]
