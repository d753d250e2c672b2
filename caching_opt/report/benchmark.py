"""The report of a benchmark."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from caching_opt.harness import growth, statistics
from caching_opt.harness.results import INNER, results_table
from caching_opt.harness.store import Record
from caching_opt.harness.suite import SWEEPABLE
from caching_opt.harness.sweeps import sweep_table
from caching_opt.harness.traces import trace_table
from caching_opt.report import figures, tables
from caching_opt.report.canvas import looks
from caching_opt.report.convergence import convergence
from caching_opt.report.document import Alert, Block, Details, Picture, Section, count, first_few
from caching_opt.report.outcome import Outcome, summary
from caching_opt.report.render import write_document
from caching_opt.report.sweeps import sweep_pictures
from caching_opt.report.verdict import alerts, verdict
from caching_opt.report.worst import worst_instances

# Files that an earlier report may have left, and that this one may not replace.
_PICTURES = "gaps|gap-against-time|gaps-by-family|profile|time-against-size|convergence"
_SWEEPS = rf"sweep-.+-({'|'.join(SWEEPABLE)})(-\d+)?(-gap|-hit-ratio)?"
_TABLES = f"gaps-to-({'|'.join(tables.CAPTIONS)})|exponents|comparisons|time-to-gap|worst"
_OURS = re.compile(
    rf"({_PICTURES}|{_SWEEPS})(-column)?\.(pdf|png)|({_TABLES})(-column)?\.tex|sweeps\.csv"
)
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
    "layouts where instances share them, cut off at 0.",
    "Times leave out start-up, loading and compilation. “Time” beside the gaps is a geometric "
    "mean, shifted by 10 ms.",
]


def publish(rows: list[Record], folder: Path, warnings: Sequence[str] = ()) -> Outcome:
    """Write every file of the report on these runs."""
    runs = results_table(rows)
    pairs, sweeps = statistics.by_instance(runs), sweep_table(runs)
    ranked = statistics.ranking(pairs)
    sections = _sections(runs, pairs, ranked, sweeps, warnings)
    results, traces = runs.drop(columns=INNER), trace_table(runs)
    data = {"results": results, "traces": traces} | ({"sweeps": sweeps} if len(sweeps) else {})
    page = write_document("Optimality gaps", sections, folder, tables=data, stale=_ours(folder))
    words = "\n\n".join(b.text if isinstance(b, Alert) else str(b) for b in sections[0].blocks)
    outcome = Outcome(results, summary(pairs, ranked), words, traces, sweeps, folder)
    vars(outcome).update(_sections=sections, _page=page)
    return outcome


def _ours(folder: Path) -> Iterator[Path]:
    for path in [*folder.glob("figures/*"), *folder.glob("tables/*"), folder / "sweeps.csv"]:
        if _OURS.fullmatch(path.name):
            yield path


def _sections(
    runs: pd.DataFrame,
    pairs: pd.DataFrame,
    ranked: list[str],
    sweeps: pd.DataFrame,
    warnings: Sequence[str],
) -> list[Section]:
    """The first two are the answer and the gaps."""
    duels, styles, growths = statistics.duels(pairs), looks(ranked), growth.growths(pairs)
    by_family = statistics.by_instance(runs, ["family"])
    gaps: list[Block] = [*tables.gap_tables(pairs, ranked)]
    costs: list[Block] = [tables.cost_table(pairs, ranked)]
    families: list[Block] = [tables.family_table(by_family, ranked)]
    comparisons: list[Block] = [tables.duel_table(duels)] if duels else []

    if (np.isfinite(pairs.gap) & pairs.against.isin(figures.AGAINST)).any():
        caption = "One dot for each instance answered, and a bar at the mean."
        gaps.append(Picture("gaps", caption, figures.gap_strips(pairs, styles)))
        families.append(
            Picture("gaps-by-family", caption, figures.gaps_by_family(by_family, styles))
        )
        caption = "Small marks are instances answered, and large ones each method's mean."
        costs.append(Picture("gap-against-time", caption, figures.gap_against_time(pairs, styles)))
    caption = "Performance profile: higher is better. A curve ends under 100% by the share "
    caption += "of instances on which the method failed or fell back."
    comparisons.append(Picture("profile", caption, figures.performance_profile(pairs, styles)))
    if growths:
        caption = (
            "Time against size. Hollow marks gave no answer or were cut off, and lines are fits."
        )
        costs.append(
            Picture("time-against-size", caption, figures.time_against_size(growths, styles))
        )
        costs.append(tables.growth_table(growths, ranked))

    sections = [
        Section(
            "The answer",
            [*alerts(runs), *map(Alert, warnings), *verdict(runs, pairs, ranked, duels)],
        ),
        Section("Gaps", gaps),
        Section("Paired comparisons", comparisons),
        Section("Sweeps", [*sweep_pictures(sweeps, styles)]),
        Section("Within runs", convergence(runs, pairs, styles)),
        Section("Gaps by family", families),
        Section("Worst instances", worst_instances(runs, pairs, ranked)),
        Section("Time and memory", costs),
        Section("Failures", _failures(runs)),
        Section("Runs", [tables.run_table(runs)]),
        Section("How to read this", [*_READING, *_conditions(runs)]),
    ]
    return [section for section in sections if section.blocks]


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

    return [
        f"{count(len(runs), 'run')} on {count(runs.digest.nunique(), 'distinct instance')}. "
        f"Time limit: {listed('time_limit', '{:g} s')}. Threads: {listed('threads')}. "
        f"Machine: {listed('machine')}. Software: {listed('versions')}."
    ]
