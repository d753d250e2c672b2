"""What the first screen measures its gaps against: as near the best possible as is known."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from caching_opt.harness.statistics import Gaps, gaps_of
from caching_opt.report.wording import counts_hits, gap_axis, is_priced

_NAMES = {
    "optimum": "the proven optimum",
    "bound": "a bound",
    "foresight": "foresight's lower bound",
    "best static": "the best static placement",
    "static bound": "a bound for static placements",
}


@dataclass(frozen=True)
class GapBase:
    """`pairs` has the instances and the methods to which it applies, with their `gap` to it."""

    kind: str
    pairs: pd.DataFrame

    @cached_property
    def methods(self) -> dict[str, Gaps]:
        return {str(name): gaps_of(own) for name, own in self.pairs.groupby("method", sort=False)}

    @property
    def instances(self) -> int:
        return int(self.pairs.digest.nunique())

    @property
    def axis(self) -> str:
        if not self.pairs.is_stream.all():
            return gap_axis(self.kind, self.pairs)
        is_hits = counts_hits(self.pairs) and not is_priced(self.pairs)
        return f"{'extra misses vs.' if is_hits else 'gap to'} {_NAMES[self.kind]}"


def yardsticks(pairs: pd.DataFrame) -> list[GapBase]:
    """Gaps to two of them are never averaged. Streams fall back on the best static placement
    only where foresight does not bound every policy, and never with a fetch cost, which that
    gap leaves out.
    """
    bounded = pairs[pairs.foresight > 0]
    unbounded = bounded.method[bounded.answered & bounded.foresight_gap.isna()]
    bounded = bounded[~bounded.method.isin(unbounded)]
    found = [GapBase("foresight", bounded.assign(gap=bounded.foresight_gap))]
    if len(bounded) < len(pairs) and not is_priced(pairs):
        found += [GapBase(kind, pairs[pairs.against == kind]) for kind in _NAMES]
    return [one for one in found if len(one.pairs)]
