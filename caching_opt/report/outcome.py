"""What a benchmark hands back to Python."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from caching_opt.harness.statistics import foresight_gaps, gaps_of
from caching_opt.report.document import Section
from caching_opt.report.wording import has_one_unit, is_priced


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """A finished benchmark. A notebook shows it as the report.

    Attributes
    ----------
    runs, traces, sweeps, regret
        `results.csv`, `traces.csv`, `sweeps.csv` and `regret.csv`.
    summary
        A row for each method, best first. `mean_gap` to `optimal` are over the instances that it
        answered and whose optimum is `proven`; `gap_to_bound` is over the other answered ones.
        On streams, `regret` and `fetches` (for each request) stand in the place of `optimal`.
        They also have `prefetches`, `mean_cost`, and `foresight_gap` with its interval. Each
        `objective` has rows of its own, and so have streams that are `ranked_by` their `mean_cost`.
        `regret` and `mean_cost` are NaN over streams whose delays are in different units.
    verdict
        The answer and what to beware of, as the report opens with them, and then its details.
    """

    runs: pd.DataFrame
    summary: pd.DataFrame
    verdict: str
    traces: pd.DataFrame
    sweeps: pd.DataFrame
    folder: Path
    regret: pd.DataFrame
    _sections: Sequence[Section] = field(default=(), init=False)
    _opening: str = field(default="", init=False)
    _page: str = field(default="", init=False)

    def __repr__(self) -> str:
        return f"{self._opening}\n\nReport: {self.folder / 'report.html'}"

    def _repr_html_(self) -> str:
        # In a frame, the page's styles leave the notebook alone.
        style = "width: 100%; height: 40rem; border: 0"
        page = html.escape(self._page)
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'


def summary(pairs: pd.DataFrame, ranked: Sequence[str]) -> pd.DataFrame:
    rows = []
    for method in ranked:
        own = pairs[pairs.method == method]
        whole, proven = gaps_of(own), gaps_of(own[own.proven])
        more: dict[str, float] = {"optimal": proven.optimal}
        if pairs.is_stream.all():
            more = {"regret": _mean(own, "regret"), "fetches": own.fetch_rate.mean()}
        rows.append(
            {
                "method": method,
                "instances": whole.instances,
                "failed": whole.failed,
                "fell_back": whole.fell_back,
                "proven": proven.answered,
                "mean_gap": proven.mean,
                "low": proven.low,
                "high": proven.high,
                "median_gap": proven.median,
                "worst_gap": proven.worst,
                **more,
                "gap_to_bound": own.gap[~own.proven].mean(),
                "hit_ratio": own.hit_ratio.mean(),
                "seconds": whole.seconds,
                "objective": pairs.objective.iloc[0],
            }
            | (_costs(own) if pairs.is_stream.all() else {})
        )
    return pd.DataFrame(rows)


def _mean(own: pd.DataFrame, delays: str) -> float:
    return float(own[delays].mean()) if has_one_unit(own) else math.nan


def _costs(own: pd.DataFrame) -> dict[str, float | str]:
    gaps = foresight_gaps(own)
    return {
        "prefetches": own.prefetch_rate[own.answered].mean(skipna=False),
        "mean_cost": _mean(own, "mean_cost"),
        "foresight_gap": gaps.mean,
        "foresight_gap_low": gaps.low,
        "foresight_gap_high": gaps.high,
        "ranked_by": "mean_cost" if is_priced(own) else "mean_delay",
    }
