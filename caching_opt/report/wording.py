"""The words for η: a delay in its unit or, where the objective is the hit ratio, a miss ratio."""

import pandas as pd

from caching_opt.harness.about import HIT_RATIO

SHARE_OF_MISSES = "A gap is a share of the reference's misses, not a difference of hit ratios."
FREE_FILLING = "The best static placement pays nothing to fill its caches."
NO_INTERVALS = "The samples give no intervals."
DELAY_ALONE = "The cost of prefetches is left out here, though the ranking counts it."


def counts_hits(rows: pd.DataFrame) -> bool:
    return bool((rows.objective == HIT_RATIO).all())


def is_priced(rows: pd.DataFrame) -> bool:
    """Whether prefetches have a cost, so that the total is what counts."""
    return bool(rows.fetch_cost.notna().all())


def by_unit(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Delays in two units have no sum, mean or range."""
    if counts_hits(rows):
        return [rows]
    return [own for _, own in rows.groupby(rows.delay_unit.fillna(""), sort=False)]


def has_one_unit(rows: pd.DataFrame) -> bool:
    return len(by_unit(rows)) == 1


def measure(rows: pd.DataFrame) -> str:
    """What the methods are ranked by."""
    return "total cost" if is_priced(rows) else "misses" if counts_hits(rows) else "delay"


def amount(number: str, rows: pd.DataFrame) -> str:
    """A delay or a cost, as a sentence has it."""
    units = ["misses"] if counts_hits(rows) else rows.delay_unit.fillna("").unique()
    return f"{number} {units[0]}" if len(units) == 1 and units[0] else number


def in_unit(quantity: str, rows: pd.DataFrame) -> str:
    """As an axis or a heading has it."""
    if counts_hits(rows):
        return f"{quantity} (misses)"
    units = rows.delay_unit.fillna("unit not stated").unique()
    return f"{quantity} ({units[0] if len(units) == 1 else 'units differ'})"


def gap_axis(against: str, rows: pd.DataFrame) -> str:
    if counts_hits(rows):
        return f"extra misses vs. {'optimum' if against == 'optimum' else 'a bound'}"
    return f"gap to {'the proven optimum' if against == 'optimum' else 'a lower bound'}"


def start_up(rows: pd.DataFrame) -> str:
    """What the times of these methods hold."""
    counted, unknown = (
        ", ".join(rows.method[rows.start_up == state].unique()) for state in ("counted", "unknown")
    )
    sentences = [
        f"The times of {counted} include the external program's start-up, and its reading and "
        "writing of files."
    ] * bool(counted)
    sentences += [
        f"The stored runs of {unknown} do not say whether an external program's start-up is in "
        "their times."
    ] * bool(unknown)
    if (rows.start_up == "left out").any():
        whose = "The other methods' times" if sentences else "Times"
        sentences.append(f"{whose} leave out start-up, loading and compilation.")
    return " ".join(sentences)
