"""The answer in words: who is best, by how much, and whether that is significant."""

import math
from collections.abc import Sequence

import pandas as pd

from caching_opt.harness.statistics import Duel, gaps_of
from caching_opt.report.document import Alert, count, percent
from caching_opt.report.tables import p_value

_MOST_RIVALS = 4


def alerts(runs: pd.DataFrame) -> list[Alert]:
    """One for each instance on which a delay lies below a proven bound."""
    return [
        Alert(
            f"CONTRADICTION on {instance}: a placement with delay {group.best_known.iloc[0]:.10g} "
            f"lies below the proven bound {group.best_bound.iloc[0]:.10g} "
            f"(see {', '.join(group.method.unique())}). The bound is wrong or the stored files "
            "were altered. Do not use this instance's gaps."
        )
        for instance, group in runs[runs.contradiction].groupby("instance", sort=False)
    ]


def verdict(pairs: pd.DataFrame, ranked: Sequence[str], duels: Sequence[Duel]) -> list[str]:
    if pairs.failed.all():
        return ["Every method failed on every instance. The causes are under Failures."]
    best, rivals = ranked[0], [duel for duel in duels if duel.first == ranked[0]]
    level = [duel.second for duel in rivals if duel.ties and not duel.wins + duel.losses]
    if not rivals:
        opening = f"{best} is the only method."
    elif level:
        opening = f"{' and '.join([best, *level])} tie for best."
    elif all(duel.significant and duel.leader == best for duel in rivals):
        opening = f"{best} is best."
    else:
        opening = f"{best} ranks first, but not every lead is significant."
    lines = [f"{opening} {_standing(pairs, best)}"]
    lines += [f"{_against(duel)} {_standing(pairs, duel.second)}" for duel in rivals[:_MOST_RIVALS]]
    if len(rivals) > _MOST_RIVALS:
        lines.append(f"The tables have {count(len(rivals) - _MOST_RIVALS, 'more method')}.")
    if len(pairs) < len(ranked) * pairs.instance.nunique():
        lines.append(
            "Not every method ran on every instance, so their means cover different instances. "
            "The paired comparisons use only those that both ran."
        )
    return lines


def _standing(pairs: pd.DataFrame, method: str) -> str:
    own, parts = pairs[pairs.method == method], []
    for against, words in (("optimum", "the proven optimum"), ("bound", "a lower bound")):
        gaps = gaps_of(own[own.against == against])
        if not math.isnan(gaps.mean):
            where = count(gaps.instances - gaps.failed - gaps.unbounded, "instance")
            parts.append(
                f"{percent(gaps.mean)} above {words} ({where}, worst {percent(gaps.worst)})"
            )
    sentences = [f"On average {method} is {' and '.join(parts)}."] * bool(parts)
    overall = gaps_of(own)
    if overall.unbounded:
        where = count(overall.unbounded, "instance")
        sentences.append(f"Its gap is infinite on {where} whose reference is 0.")
    if overall.failed:
        sentences.append(f"{method} failed on {overall.failed} of {count(len(own), 'instance')}.")
    return " ".join(sentences)


def _against(duel: Duel) -> str:
    if not duel.wins + duel.ties + duel.losses:
        return f"{duel.first} and {duel.second} have no instance in common."
    score = f"wins {duel.wins}, ties {duel.ties} and loses {duel.losses}"
    text = f"Against {duel.second}, {duel.first} {score}"
    if duel.saving and not math.isnan(duel.saving):
        side = "less" if duel.saving > 0 else "more"
        text += f", with {percent(abs(duel.saving))} {side} delay on average"
    p = f"p {'< 0.0001' if duel.p < 1e-4 else '= ' + p_value(duel.p)}"
    if not duel.significant:
        return f"{text}; that is not significant ({p})."
    if duel.leader == duel.first:
        return f"{text}; that is significant ({p})."
    return f"{text}; but the signed-rank test significantly favours {duel.second} ({p})."
