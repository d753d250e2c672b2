"""The report of a benchmark."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from caching_opt.formats.folder import Folder
from caching_opt.harness import growth, statistics, sweeps
from caching_opt.harness.foresight import cost_sweeps
from caching_opt.harness.regret import regret_table
from caching_opt.harness.results import INNER, planned_instances, results_table
from caching_opt.harness.store import Record
from caching_opt.harness.traces import trace_table
from caching_opt.report import figures, foresight, online, tables
from caching_opt.report.canvas import looks
from caching_opt.report.convergence import convergence
from caching_opt.report.document import (
    Alert,
    Block,
    Details,
    Picture,
    ReportTable,
    Section,
    count,
    first_few,
    unused_name,
)
from caching_opt.report.outcome import Outcome, summary
from caching_opt.report.parameters import import_notes, network_tables
from caching_opt.report.render import document_files, write_document
from caching_opt.report.sweeps import stem_of, sweep_pictures
from caching_opt.report.verdict import alerts, verdict
from caching_opt.report.wording import counts_hits, is_priced, start_up
from caching_opt.report.worst import worst_instances

_TITLES = [
    *("The answer", "The network", "Gaps", "Paired comparisons", "Regret, hits and fetches"),
    *(
        "Sweeps",
        "Within runs",
        "Gaps by family",
        "Worst instances",
        "Time and memory",
        "Failures",
        "Runs",
    ),
    "How to read this",
]
_READING = [
    "The delay of a placement is the mean over all requests, η. Every placement was checked for "
    "feasibility, and its delay recomputed, outside the method that made it.",
    "gap = (η − reference) / reference. The reference is the optimum where that is proven to 1e-6, "
    "and otherwise the best proven lower bound. The two kinds are never averaged together. "
    "“Optimal” counts the instances with a gap of at most 1e-6.",
    "Seeds are averaged first, and instances with the same numbers count once. A method has "
    "answered an instance only if none of its seeds failed or fell back. A solver falls back when "
    "it has no placement of its own, and hands back the greedy's; it gets no credit for that.",
    "Methods are ranked by their delays on the instances that both of a pair answered, so read a "
    "rank together with the failures. Intervals are Student-t intervals over instances, or over "
    "layouts where instances share them. Gaps are skewed, so their intervals reach further up, and "
    "are cut off at 0. Gaps that are all 0 get none.",
]
_ON_HITS = (
    "Where the objective is the hit ratio, a hit costs 0 and a miss 1, so the delay η is the miss "
    "ratio, and an optimum has the most hits. A gap is then a share of the "
    "reference's misses: hitting 59% of requests where the optimum hits 60% is a gap of 2.5%."
)
_ON_DELAYS = (
    "The hit ratio is the share of requests that a cache serves. Where the objective is the delay, "
    "the optimum need not have the most hits."
)


def check_folder(folder: Path, plan: Record) -> None:
    """Refuse a folder in which the report on this plan could replace one of the user's files."""
    facts, methods = plan["instances"], plan["methods"]
    data, named, pictures = "results|traces", "network|families|costs", []
    named += "|comparisons" * (len(methods) > 1)
    if any("stream_requests" in one for one in facts):
        data, named = f"{data}|regret", f"{named}|policies-(best-static|static-bound|zero|nothing)"
        named += "|policies-foresight"
        pictures += ["foresight|regret|hit-ratio|(delay|cost)-against-fetches"]
    if any("stream_requests" not in one for one in facts):
        named += f"|gaps-to-({'|'.join(tables.CAPTIONS)})|exponents|worst"
        pictures += ["gaps|gaps-by-family|gap-against-time|profile|time-against-size"]
        if any(method["submits"] for method in methods):
            named, pictures = f"{named}|time-to-gap", [*pictures, "convergence"]
    for one in planned_instances(facts).itertuples():
        if one.paired or isinstance(one.sweep_note, str):
            endings = "-gap|-hit-ratio" + "|-delay|-foresight-gap" * pd.notna(one.stream_requests)
            pictures += [f"{stem_of(one.family, key)}(-\\d+)?({endings})?" for key in one.swept]
    data += "|sweeps" * any(name.startswith("sweep") for name in pictures)
    # The names of a report's later parts end in a number.
    drawn = f"({'|'.join(dict.fromkeys(pictures))})(-\\d+)*"
    Folder(folder, "bench").check(document_files(data, rf"({named})(-\d+)?", drawn))


def publish(rows: list[Record], folder: Path, warnings: Sequence[str] = ()) -> Outcome:
    """Write every file of the report on these runs."""
    runs, taken = results_table(rows), set[str]()
    titled: dict[str, list[Block]] = {title: [] for title in _TITLES}
    titled["The answer"] += [*alerts(runs), *map(Alert, warnings)]
    summaries, curves = [], []
    for own in (parts := statistics.parts_of(runs)):
        is_stream = own.stream_requests.notna().all()
        pairs = statistics.by_instance(own)
        ranked = statistics.ranking(pairs)
        summaries.append(summary(pairs, ranked))
        curves.append((cost_sweeps if is_stream else sweeps.sweep_table)(own))
        found = _in_common(own, pairs, ranked, curves[-1])
        for title, blocks in (_on_streams if is_stream else _on_instances)(
            own, pairs, ranked
        ).items():
            found[title] = [*found.get(title, []), *blocks]
        aim = "hit ratio" if counts_hits(own) else "delay"
        aim = (
            f"{'misses' if counts_hits(own) else 'delay'} and prefetches" if is_priced(own) else aim
        )
        which = f"{tables.unit_of(pairs).capitalize()}s judged by {aim}"
        for title, blocks in found.items():
            is_shared = len(parts) == 1 or title == "How to read this"
            titled[title] += blocks if is_shared else _headed(which, blocks)
    titled["Failures"] = _failures(runs)
    reading = [*titled["How to read this"], start_up(runs), *_conditions(runs)]
    titled["How to read this"] = list(dict.fromkeys(reading))
    sections = [
        Section(title, [_named_apart(block, taken) for block in blocks])
        for title, blocks in titled.items()
        if blocks
    ]

    results, traces, regret = runs.drop(columns=INNER), trace_table(runs), regret_table(runs)
    means = pd.concat([table for table in curves if len(table)] or curves[:1], ignore_index=True)
    means = means.drop(columns=sweeps.INNER, errors="ignore")
    data = {"results": results, "traces": traces}
    data |= {name: table for name, table in (("sweeps", means), ("regret", regret)) if len(table)}
    title = "Policies and their regret" if runs.stream_requests.notna().all() else "Optimality gaps"
    page = write_document(title, sections, Folder(folder, "bench", tidies=True), tables=data)
    words = "\n\n".join(b.text if isinstance(b, Alert) else str(b) for b in sections[0].blocks)
    outcome = Outcome(
        results, pd.concat(summaries, ignore_index=True), words, traces, means, folder, regret
    )
    vars(outcome).update(_sections=sections, _page=page)
    return outcome


def _headed(which: str, blocks: list[Block]) -> list[Block]:
    """In a report of several parts, each caption and the first words say which they belong to."""
    named = [
        replace(b, caption=f"{which}. {b.caption}") if isinstance(b, ReportTable | Picture) else b
        for b in blocks
    ]
    if named and isinstance(named[0], str):
        named[0] = f"{which}: {named[0]}"
    return named


def _named_apart(block: Block, taken: set[str]) -> Block:
    if not isinstance(block, ReportTable | Picture):
        return block
    kind = type(block).__name__
    return replace(block, name=unused_name(f"{kind}/{block.name}", taken).removeprefix(f"{kind}/"))


def _in_common(
    runs: pd.DataFrame, pairs: pd.DataFrame, ranked: list[str], curves: pd.DataFrame
) -> dict[str, list[Block]]:
    duels, instances = statistics.duels(pairs), runs.drop_duplicates(["instance", "digest"])
    notes = map(import_notes, instances.instance, instances.notes)
    gaps, second = tables.gap_tables(pairs, ranked), foresight.tables(pairs, ranked)
    swept = sweep_pictures(curves, looks(ranked), is_priced(runs))
    return {
        "The answer": [*verdict(runs, pairs, ranked, duels)],
        "Gaps": [*second, *gaps] if is_priced(runs) else [*gaps, *second],
        "Paired comparisons": [tables.duel_table(duels, pairs)] if duels else [],
        "Gaps by family": [tables.family_table(statistics.by_instance(runs, ["family"]), ranked)],
        "Time and memory": [tables.cost_table(pairs, ranked)],
        "The network": [*network_tables(runs), *chain.from_iterable(notes)],
        "Sweeps": [*runs.sweep_note.dropna().unique(), *swept],
        "Runs": [tables.run_table(runs)],
    }


def _on_streams(
    runs: pd.DataFrame, pairs: pd.DataFrame, ranked: list[str]
) -> dict[str, list[Block]]:
    pictures = list(online.stream_pictures(runs, pairs, looks(ranked)))
    return {
        "The answer": [foresight.looseness(pairs), online.coverage(runs)],
        "Gaps": [one for one in pictures if one.name.startswith("foresight")],
        "Regret, hits and fetches": [p for p in pictures if not p.name.startswith("foresight")],
        "How to read this": [
            *online.READING,
            foresight.reading(pairs),
            _ON_HITS if counts_hits(runs) else _ON_DELAYS,
        ],
    }


def _on_instances(
    runs: pd.DataFrame, pairs: pd.DataFrame, ranked: list[str]
) -> dict[str, list[Block]]:
    styles, growths = looks(ranked), growth.growths(pairs)
    by_family = statistics.by_instance(runs, ["family"])
    gaps, costs, families, comparisons = (list[Block]() for _ in range(4))

    if (np.isfinite(pairs.gap) & pairs.against.isin(figures.AGAINST)).any():
        caption = "One dot for each instance answered, and a bar at the mean."
        gaps.append(Picture("gaps", caption, figures.gap_strips(pairs, styles)))
        families.append(
            Picture("gaps-by-family", caption, figures.gaps_by_family(by_family, styles))
        )
        caption = "Small marks are instances answered, and large ones each method's mean gap and "
        caption += f"time on those. {start_up(pairs)}"
        costs.append(Picture("gap-against-time", caption, figures.gap_against_time(pairs, styles)))
    caption = "Performance profile: higher is better. A curve ends under 100% by the share "
    caption += "of instances on which the method failed or fell back."
    comparisons.append(Picture("profile", caption, figures.performance_profile(pairs, styles)))
    if growths:
        caption = (
            "Time against size. Hollow marks gave no answer or were cut off, and lines are fits."
        )
        if (pairs.start_up != "left out").any():
            caption += (
                f" {start_up(pairs)} No exponent is fitted to times that may hold a start-up."
            )
        costs.append(
            Picture("time-against-size", caption, figures.time_against_size(growths, styles))
        )
        costs += tables.growth_tables(growths, ranked)

    return {
        "Gaps": gaps,
        "Paired comparisons": comparisons,
        "Within runs": convergence(runs, pairs, styles),
        "Gaps by family": families,
        "Worst instances": worst_instances(runs, pairs, ranked),
        "Time and memory": costs,
        "How to read this": [*_READING, _ON_HITS if counts_hits(runs) else _ON_DELAYS],
    }


def _failures(runs: pd.DataFrame) -> list[Block]:
    missing = runs[(runs.status == "failed") | runs.fell_back].fillna({"message": "no cause given"})
    if missing.empty:
        return ["No run failed or fell back."]
    blocks: list[Block] = []
    cause = missing.message.map(lambda message: message.strip().splitlines()[-1][:200])
    groups = missing.groupby([missing.method, missing.fell_back, cause], sort=False)
    for (method, fell_back, line), group in groups:
        first = group.iloc[0]
        text = f"On {first_few(group.instance.unique(), 20)}\n\n{first.message}"
        text += f"\n\nIt printed:\n{first.output}" if first.output else ""
        what = "fell back" if fell_back else "failed"
        blocks.append(Details(f"{what}: {method}, {count(len(group), 'run')}: {line}", text))
    return blocks


def _conditions(runs: pd.DataFrame) -> list[str]:
    def listed(column: str, form: str = "{}") -> str:
        return " or ".join(form.format(value) for value in runs[column].unique())

    unit = "distinct stream" if runs.stream_requests.notna().all() else "distinct instance"
    return [
        f"{count(len(runs), 'run')} on {count(runs.digest.nunique(), unit)}. "
        f"Time limit: {listed('time_limit', '{:g} s')}. Threads: {listed('threads')}. "
        f"Machine: {listed('machine')}. Software: {listed('versions')}."
    ]
