"""The answer in words: who is best, by how much, and whether that is significant."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from caching_opt.harness.samples import too_few
from caching_opt.harness.statistics import Duel, fewest_samples, gaps_of
from caching_opt.report import foresight
from caching_opt.report.document import Alert, count, first_few, most_hits, percent
from caching_opt.report.tables import p_value, unit_of
from caching_opt.report.wording import counts_hits, is_priced

_MOST_RIVALS, _MOST_NAMES = 4, 3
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
_MISHAPS = {
    "failed": "failed",
    "fell_back": "gave no answer of its own, and fell back to the greedy's placement,",
    "overran": "ran past the time limit, and counts with the best that it had submitted by then,",
    "refused": "submitted infeasible placements, which were left out,",
    "from_one": "seems to number its files from 1, not from 0, which makes its delay too high,",
}


def alerts(runs: pd.DataFrame) -> list[Alert]:
    """One for each instance on which a delay lies below a proven bound."""
    beaten = runs.beats_foresight
    return foresight.alerts(runs[beaten]) + [
        Alert(
            f"CONTRADICTION on {instance}: a placement with delay {group.best_known.iloc[0]:.10g} "
            f"lies below the proven bound {group.best_bound.iloc[0]:.10g} "
            f"(see {', '.join(group.method.unique())}). The bound is wrong or the stored files "
            "were altered. Do not use this instance's gaps."
        )
        for instance, group in runs[runs.contradiction & ~beaten].groupby("instance", sort=False)
    ]


def verdict(
    runs: pd.DataFrame, pairs: pd.DataFrame, ranked: Sequence[str], duels: Sequence[Duel]
) -> list[str]:
    unit = unit_of(pairs)
    answering = [method for method in ranked if pairs.answered[pairs.method == method].any()]
    if answering:
        best, first = answering[0], duels[0].first if duels else answering[0]
        rivals = [duel for duel in duels if {duel.first, duel.second} <= set(answering)]
        if best == first:
            lines = [f"{_opening(pairs, best, rivals)} {_standing(pairs, best)}"]
        elif len(answering) == 1:
            lines = [f"{_opening(pairs, best, [])} {_standing(pairs, best)}"]
        else:
            opening = _untested(pairs, best, first, rivals)
            lines = [f"{opening} {_standing(pairs, best)} {_standing(pairs, first)}"]
        lines += [
            f"{_against(d, pairs)} {_standing(pairs, d.second) * (d.second != best)}"
            for d in rivals[:_MOST_RIVALS]
        ]
        if len(rivals) > _MOST_RIVALS:
            lines.append(f"The tables have {count(len(rivals) - _MOST_RIVALS, 'more method')}.")
        if is_priced(pairs):
            lines.insert(0, foresight.terms(pairs))
        elif unit == "stream":
            for leader in dict.fromkeys([best, first]):
                lines += foresight.lost_leads(pairs, leader, answering)
    else:
        lines = [f"No method answered any {unit}. The causes are under Failures."]
    lines += [text for method in ranked if (text := _mishaps(pairs[pairs.method == method]))]
    for method, name in runs.groupby("method", sort=False).unrepeated.first().dropna().items():
        lines.append(
            f"{method} does not repeat under its own seed: a second run on {name} gave another "
            "answer. It may watch the clock, keep something from run to run, or draw from a "
            "generator that `seed` does not reach, such as default_rng() with no argument."
        )
    if len(pairs) < len(ranked) * pairs.digest.nunique():
        lines.append(
            f"Not every method ran on every {unit}, so their means cover different {unit}s. "
            "The paired comparisons use only those that both ran."
        )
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
    is_undecided = any(d.wins + d.losses for d in duels) and not any(d.significant for d in duels)
    tests = sum(duel.shared > 0 for duel in duels)
    if is_undecided and cells < fewest_samples(tests):
        lines.append(too_few(cells, tests, unit == "stream"))
    return [line.strip() for line in lines]


def _opening(pairs: pd.DataFrame, best: str, rivals: Sequence[Duel]) -> str:
    if not rivals:
        return f"{best} is the only method{' that answered' * (pairs.method.nunique() > 1)}."
    level = [duel.second for duel in rivals if duel.ties and not duel.wins + duel.losses]
    leaders = pairs[pairs.method.isin([best, *level])]
    is_whole = leaders.answered.sum() == (1 + len(level)) * pairs.digest.nunique()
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
    return f"{best} ranks first{where}. The tests are those of {first}, which is named first."


def _standing(pairs: pd.DataFrame, method: str) -> str:
    own, unit, parts = pairs[pairs.method == method], unit_of(pairs), []
    if is_priced(pairs):
        return foresight.standing(own)
    for against, words in _REFERENCES.items():
        gaps = gaps_of(own[own.against == against])
        if gaps.answered:
            where = count(gaps.answered, unit)
            where += f" of {gaps.instances:,}" * (gaps.answered < gaps.instances)
            if counts_hits(pairs):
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
    if counts_hits(pairs) and len(easy := own[(own.against == "zero") & own.answered]):
        where = count(len(easy), unit)
        parts.append(f"{easy.hit_ratio.mean():.2%} where the reference hits all ({where})")
    verb = "hits" if counts_hits(pairs) else "is"
    sentences = [f"On average {method} {verb} {' and '.join(parts)}."] * bool(parts)
    if own.fetch_rate.notna().any():
        sentences.append(f"It fetches {own.fetch_rate.mean():.3g} files for each request.")
        sentences.append(foresight.standing(own))
    if unbounded := int(np.isinf(own.gap).sum()):
        where = count(unbounded, unit)
        sentences.append(f"The gap of {method} is infinite on {where} whose reference is 0.")
    return " ".join(filter(None, sentences))


def _above_or_below(gap: float) -> str:
    return f"{percent(abs(gap))} {'below' if gap < 0 else 'above'}"


def _more_or_fewer(gap: float) -> str:
    return f"{percent(abs(gap))} {'fewer' if gap < 0 else 'more'}"


def _mishaps(own: pd.DataFrame) -> str:
    sentences, unit = [], unit_of(own)
    for column, words in _MISHAPS.items():
        if names := own.instance[own[column]].tolist():
            sentences.append(
                f"{own.method.iloc[0]} {words} on {len(names):,} of "
                f"{count(len(own), unit)} ({first_few(list(dict.fromkeys(names)), _MOST_NAMES)})."
            )
    return " ".join(sentences)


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
    p = f"p {'< 0.0001' if duel.p < 1e-4 else '= ' + p_value(duel.p)}"
    if not duel.significant:
        return f"{text}; that is not significant ({p})."
    if (duel.leader == duel.first) == (duel.saving > 0):
        return f"{text}; that is significant ({p})."
    return f"{text}; but the signed-rank test significantly favours {duel.leader} ({p})."
