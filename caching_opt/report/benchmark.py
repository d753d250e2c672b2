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
from caching_opt.report import figures, first_screen, foresight, online, options, tables, verdict
from caching_opt.report.canvas import looks
from caching_opt.report.cautions import alerts, cautions
from caching_opt.report.convergence import convergence
from caching_opt.report.document import (
    Alert,
    Block,
    Caution,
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
from caching_opt.report.wording import counts_hits, is_priced, start_up
from caching_opt.report.worst import worst_instances
from caching_opt.report.yardsticks import yardsticks

_DETAIL, _NOTES = "The answer in detail", "How to read this"
_TITLES = [
    *(_DETAIL, "Gaps", "Paired comparisons", "Regret, hits and fetches", "Sweeps", "Within runs"),
    *("Gaps by family", "Worst instances", "Time and memory", "Failures", "Runs"),
    *("The network and its parameters", _NOTES),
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
    data, named, pictures = "results|traces", "answer|network|families|costs", ["gaps"]
    pictures += options.picture_names([method["label"] for method in methods])
    named += "|comparisons" * (len(methods) > 1)
    if any("stream_requests" in one for one in facts):
        data, named = f"{data}|regret", f"{named}|policies-(best-static|static-bound|zero|nothing)"
        named += "|policies-foresight"
        pictures += ["foresight|regret|hit-ratio|(delay|cost)-against-fetches"]
    if any("stream_requests" not in one for one in facts):
        named += f"|gaps-to-({'|'.join(tables.CAPTIONS)})|exponents|worst"
        pictures += ["gaps-by-family|gap-against-time|profile|time-against-size"]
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
    summaries, curves, leads = [], [], list[Section]()
    for own in (parts := statistics.parts_of(runs)):
        is_stream = own.stream_requests.notna().all()
        pairs = statistics.by_instance(own)
        ranked, duels = statistics.ranking(pairs), statistics.duels(pairs)
        summaries.append(summary(pairs, ranked))
        curves.append((cost_sweeps if is_stream else sweeps.sweep_table)(own))
        found = _in_common(own, pairs, ranked, duels, curves[-1])
        for title, blocks in (_on_streams if is_stream else _on_instances)(
            own, pairs, ranked
        ).items():
            found[title] = [*found.get(title, []), *blocks]
        found = {title: [_named_apart(b, taken) for b in blocks] for title, blocks in found.items()}
        # The first screen takes its figure from the pages below.
        figure = first_screen.chosen_figure(found["Sweeps"], found["Gaps"], pairs, curves[-1])
        screen: list[Block] = [
            verdict.answer(pairs, ranked, duels),
            *cautions(own, pairs, ranked, duels),
            _named_apart(first_screen.table(own, pairs, ranked, duels), taken),
            *figure,
        ]
        which = _which(own) * (len(parts) > 1)
        # Only with a fetch cost does every policy have a gap to the best possible.
        leads.insert(0 if is_priced(own) else len(leads), Section(which, screen))
        for title, blocks in found.items():
            blocks = [block for block in blocks if block and block not in figure]
            titled[title] += _headed(which, blocks) if which and title != _NOTES else blocks
    leads[0].blocks[:0] = [*alerts(runs), *map(Alert, warnings)]
    titled["Failures"] = _failures(runs)
    titled[_NOTES] = list(dict.fromkeys([*titled[_NOTES], start_up(runs), *_conditions(runs)]))
    folded = [Section(title, blocks, is_folded=True) for title, blocks in titled.items() if blocks]
    sections = [*leads, *folded]

    results, traces, regret = runs.drop(columns=INNER), trace_table(runs), regret_table(runs)
    means = pd.concat([table for table in curves if len(table)] or curves[:1], ignore_index=True)
    means = means.drop(columns=sweeps.INNER, errors="ignore")
    data = {"results": results, "traces": traces}
    data |= {name: table for name, table in (("sweeps", means), ("regret", regret)) if len(table)}
    title = f"How far is {runs.method.iloc[0]} from the best possible?"
    page = write_document(title, sections, Folder(folder, "bench", tidies=True), tables=data)
    opening = "\n\n".join(chain.from_iterable(map(_words, leads)))
    words = "\n\n".join([opening, *_words(Section("", titled[_DETAIL]))])
    outcome = Outcome(
        results, pd.concat(summaries, ignore_index=True), words, traces, means, folder, regret
    )
    vars(outcome).update(_sections=sections, _page=page, _opening=opening)
    return outcome


def _which(runs: pd.DataFrame) -> str:
    """What sets a part of the report apart from the others."""
    aim = "hit ratio" if counts_hits(runs) else "delay"
    if runs.stream_requests.isna().all():
        return f"Instances judged by {aim}"
    cost = f"{'a' if is_priced(runs) else 'no'} fetch cost"
    return f"Streams with {cost}" + ", judged by misses" * counts_hits(runs)


def _words(section: Section) -> list[str]:
    blocks = (b.text if isinstance(b, Alert | Caution) else b for b in section.blocks)
    return [f"{section.title}:"] * bool(section.title) + [b for b in blocks if isinstance(b, str)]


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
    runs: pd.DataFrame,
    pairs: pd.DataFrame,
    ranked: list[str],
    duels: list[statistics.Duel],
    curves: pd.DataFrame,
) -> dict[str, list[Block]]:
    instances, styles = runs.drop_duplicates(["instance", "digest"]), looks(ranked)
    texts = instances.notes.map(lambda notes: "\n".join(notes or ()))
    notes = (
        import_notes(first_few(own.instance.tolist(), 3), own.notes.iloc[0])
        for _, own in instances.groupby(texts, sort=False)
    )
    gaps, second = tables.gap_tables(pairs, ranked), foresight.tables(pairs, ranked)
    swept = [*options.pictures(pairs), *sweep_pictures(curves, styles, is_priced(runs))]
    strips = []
    if drawn := [one for one in yardsticks(pairs) if np.isfinite(one.pairs.gap).any()]:
        caption = f"One dot for each {tables.unit_of(pairs)} answered, and a bar at the mean."
        strips.append(Picture("gaps", caption, figures.gap_strips(drawn, styles)))
    return {
        _DETAIL: [*verdict.details(runs, pairs, ranked, duels)],
        "Gaps": [*(second + gaps if is_priced(runs) else gaps + second), *strips],
        "Paired comparisons": [tables.duel_table(duels, pairs)] if duels else [],
        "Gaps by family": [tables.family_table(statistics.by_instance(runs, ["family"]), ranked)],
        "Time and memory": [tables.cost_table(pairs, ranked)],
        "The network and its parameters": [*network_tables(runs), *chain.from_iterable(notes)],
        "Sweeps": [*runs.sweep_note.dropna().unique(), *swept],
        "Runs": [tables.run_table(runs)],
    }


def _on_streams(
    runs: pd.DataFrame, pairs: pd.DataFrame, ranked: list[str]
) -> dict[str, list[Block]]:
    pictures = list(online.stream_pictures(runs, pairs, looks(ranked)))
    return {
        _DETAIL: [online.coverage(runs)],
        "Gaps": [one for one in pictures if one.name.startswith("foresight")],
        "Regret, hits and fetches": [p for p in pictures if not p.name.startswith("foresight")],
        _NOTES: [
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
    costs, families, comparisons = (list[Block]() for _ in range(3))

    if (np.isfinite(pairs.gap) & pairs.against.isin(figures.AGAINST)).any():
        caption = "One dot for each instance answered, and a bar at the mean."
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
        "Paired comparisons": comparisons,
        "Within runs": convergence(runs, pairs, styles),
        "Gaps by family": families,
        "Worst instances": worst_instances(runs, pairs, ranked),
        "Time and memory": costs,
        _NOTES: [*_READING, _ON_HITS if counts_hits(runs) else _ON_DELAYS],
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
