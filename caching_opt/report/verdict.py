"""The answer in words: who is best, by how much, and whether that is significant."""

from collections.abc import Sequence

import pandas as pd

from caching_opt.harness.statistics import Duel, gaps_of
from caching_opt.report import foresight
from caching_opt.report.document import count, most_hits, percent
from caching_opt.report.tables import p_is, unit_of
from caching_opt.report.wording import counts_hits, is_priced

_MOST_RIVALS = 4
_REFERENCES = {
    "optimum": "the proven optimum",
    "bound": "a lower bound",
    "best static": "the best static placement",
    "static bound": "a lower bound for static placements",
}
_OF_HITS = _REFERENCES | {
    "bound": "an upper bound",
    "static bound": "an upper bound for static placements",
}
_SHARED = {
    "instance": "The points of a sweep share their layouts",
    "stream": "Some streams share their requests, or the layout and seed that drew them",
}


def answer(pairs: pd.DataFrame, ranked: Sequence[str], duels: Sequence[Duel]) -> str:
    """How far from the best possible, who is best, and the test against the strongest rival."""
    if not (answering := answering_of(pairs, ranked)):
        return f"No method answered any {unit_of(pairs)}. The causes are under Failures."
    best, first, rivals = answering[0], subject(pairs), _rivals(duels, answering)
    own = pairs[pairs.method == first]
    distance = foresight.distance(own) or ("" if is_priced(pairs) else _above_reference(own))
    order = (
        _opening(pairs, best, rivals) if best == first else _untested(pairs, best, first, rivals)
    )
    return " ".join(filter(None, [distance, order, *(_against(d, pairs) for d in rivals[:1])]))


def details(
    runs: pd.DataFrame, pairs: pd.DataFrame, ranked: Sequence[str], duels: Sequence[Duel]
) -> list[str]:
    """What the answer leaves out: the other rivals, and what counts as a sample."""
    unit, answering = unit_of(pairs), answering_of(pairs, ranked)
    rivals = _rivals(duels, answering)
    lines = [foresight.terms(pairs)] if is_priced(pairs) else []
    if answering and unit == "stream":
        lines.append(_standing(pairs, subject(pairs)))
    lines += [
        f"{_standing(pairs, duel.second)} {_against(duel, pairs) * (n > 0)}"
        for n, duel in enumerate(rivals[:_MOST_RIVALS])
    ]
    if len(rivals) > _MOST_RIVALS:
        lines.append(f"The tables have {count(len(rivals) - _MOST_RIVALS, 'more method')}.")
    if unit == "stream" and not is_priced(pairs) and len(answering) > 2:
        lines += [
            f"If the same moves were paid for, {lead}."
            for leader in leaders(pairs, ranked)
            for lead in foresight.lost_leads(pairs, leader, answering, _MOST_RIVALS)
        ]
    if (names := runs.instance.nunique()) > (distinct := runs.digest.nunique()):
        lines.append(
            f"Some {unit}s are copies of each other, with the same digest: the {names:,} names "
            f"count as {count(distinct, f'distinct {unit}')}."
        )
    if (cells := pairs.cell.nunique()) < distinct:
        lines.append(
            f"{_SHARED[unit]}, so tests and intervals treat the "
            f"{distinct:,} {unit}s as {count(cells, 'independent sample')}."
        )
    return [line.strip() for line in lines if line.strip()]


def answering_of(pairs: pd.DataFrame, methods: Sequence[str]) -> list[str]:
    found = set(pairs.method[pairs.answered])
    return [method for method in methods if method in found]


def subject(pairs: pd.DataFrame) -> str:
    """Whom the report is about: the method that is named first, of those that answered."""
    named = list(pairs.method.unique())
    return str((answering_of(pairs, named) or named)[0])


def leaders(pairs: pd.DataFrame, ranked: Sequence[str]) -> list[str]:
    return list(dict.fromkeys([ranked[0], subject(pairs)]))


def _rivals(duels: Sequence[Duel], answering: Sequence[str]) -> list[Duel]:
    return [duel for duel in duels if {duel.first, duel.second} <= set(answering)]


def _opening(pairs: pd.DataFrame, best: str, rivals: Sequence[Duel]) -> str:
    if not rivals:
        if pairs.method[pairs.answered].nunique() > 1:  # Only the one named first is tested.
            return _untested(pairs, best, best, rivals)
        return f"{best} is the only method{' that answered' * (pairs.method.nunique() > 1)}."
    level = [duel.second for duel in rivals if duel.ties and not duel.wins + duel.losses]
    tied = pairs[pairs.method.isin([best, *level])]
    is_whole = tied.answered.sum() == (1 + len(level)) * pairs.digest.nunique()
    where = "" if is_whole else f" where {'they' if level else 'it'} answered"
    if not any(duel.shared for duel in rivals):
        return (
            f"{best} answered no {unit_of(pairs)} that another method did, so there is no ranking."
        )
    if level:
        return f"{', '.join([best, *level[:-1]])} and {level[-1]} tie for best{where}."
    if all(duel.significant and duel.leader == best for duel in rivals):
        return f"{best} is best{where}."
    leads = "its lead is not" if len(rivals) == 1 else "not every lead is"
    return f"{best} ranks first{where}, but {leads} significant."


def _untested(pairs: pd.DataFrame, best: str, first: str, rivals: Sequence[Duel]) -> str:
    """Where the method under test is not the one that ranks first."""
    if any(duel.second == best and duel.ties and not duel.wins + duel.losses for duel in rivals):
        return f"{first} and {best} tie for best where they answered."
    where = "" if pairs.answered[pairs.method == best].all() else " where it answered"
    if len(rivals) == 1 == pairs.method.nunique() - 1 and rivals[0].leader == best:
        lead = (
            "is best{}."
            if rivals[0].significant
            else "ranks first{}, but its lead is not significant."
        )
        return f"{best} {lead.format(where)}"
    return f"{best} ranks first{where}."


def _standing(pairs: pd.DataFrame, method: str) -> str:
    own = pairs[pairs.method == method]
    if is_priced(pairs):
        return foresight.standing(own)
    sentences = [_above_reference(own)]
    if own.fetch_rate.notna().any():
        sentences.append(f"It fetches {own.fetch_rate.mean():.3g} files for each request.")
        sentences.append(foresight.standing(own))
    return " ".join(filter(None, sentences))


def _above_reference(own: pd.DataFrame) -> str:
    unit, parts = unit_of(own), []
    for against, words in _REFERENCES.items():
        gaps = gaps_of(own[own.against == against])
        if gaps.answered:
            where = count(gaps.answered, unit)
            where += f" of {gaps.instances:,}" * (gaps.answered < gaps.instances)
            if counts_hits(own):
                answered = own[(own.against == against) & own.answered]
                misses = answered.reference.mean()
                best = most_hits(misses) if "bound" in against else f"{1 - misses:.2%}"
                parts.append(
                    f"{answered.hit_ratio.mean():.2%} of requests, against "
                    f"{best} for {_OF_HITS[against]}, with a mean "
                    f"gap of {_more_or_fewer(gaps.mean)} misses ({where}, at worst "
                    f"{_more_or_fewer(gaps.worst)})"
                )
                continue
            mean, worst = f"{percent(gaps.mean)} above", f"worst {percent(gaps.worst)}"
            if unit == "stream":
                mean, worst = _above_or_below(gaps.mean), f"at worst {_above_or_below(gaps.worst)}"
            parts.append(f"{mean} {words} ({where}, {worst})")
    if counts_hits(own) and len(easy := own[(own.against == "zero") & own.answered]):
        where = count(len(easy), unit)
        parts.append(f"{easy.hit_ratio.mean():.2%} where the reference hits all ({where})")
    verb = "hits" if counts_hits(own) else "is"
    return f"On average {own.method.iloc[0]} {verb} {' and '.join(parts)}." * bool(parts)


def _above_or_below(gap: float) -> str:
    return f"{percent(abs(gap))} {'below' if gap < 0 else 'above'}"


def _more_or_fewer(gap: float) -> str:
    return f"{percent(abs(gap))} {'fewer' if gap < 0 else 'more'}"


def _against(duel: Duel, pairs: pd.DataFrame) -> str:
    unit, less = unit_of(pairs), "fewer misses" if counts_hits(pairs) else "less delay"
    less = "less total cost" if is_priced(pairs) else less
    if not duel.shared:
        return f"{duel.first} and {duel.second} answered no {unit} in common."
    where = f" on the {count(duel.shared, unit)} that both answered" * any(duel.alone)
    score = f"wins {duel.wins}, ties {duel.ties} and loses {duel.losses}"
    text = f"Against {duel.second}{where}, {duel.first} {score}"
    if duel.saving:
        who = "with" if duel.saving > 0 else f"and {duel.second} has"
        text += f", {who} {percent(abs(duel.saving))} {less} on average"
    p = p_is(duel.p)
    if not duel.significant:
        return f"{text}; that is not significant ({p})."
    if (duel.leader == duel.first) == (duel.saving > 0):
        return f"{text}; that is significant ({p})."
    return f"{text}; but the signed-rank test significantly favours {duel.leader} ({p})."
