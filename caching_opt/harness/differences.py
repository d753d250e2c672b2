"""Whether the runs that were made again have the numbers of the old ones. Times do not count."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from caching_opt.harness.store import Record
from caching_opt.problem.result import DEFAULT_GAP

# Sums may round differently on another processor.
_TOLERANCE = 1e-9
# A proof stops anywhere within its gap, so these have no more digits than that.
_PROVEN = ("lower_bound", "best_known", "best_bound")
_OF_A_RUN = ("mean_delay", "lower_bound", "base_station", "fetches", "prefetches")


class Difference(NamedTuple):
    """`cause` is what is known that could explain it."""

    instance: str
    method: str
    seed: int
    number: str
    old: Any
    new: Any
    cause: str


def differences(old: Sequence[Record], new: Sequence[Record]) -> tuple[int, list[Difference]]:
    """How many of the old runs were made again, and the first number that differs in each."""
    again = {_which(row): row for row in new}
    pairs = [(row, again[_which(row)]) for row in old if _which(row) in again]
    found = []
    for before, after in pairs:
        then, now = _numbers(before), _numbers(after)
        for key in then:
            is_equal = _equal(then[key], now[key], DEFAULT_GAP if key in _PROVEN else _TOLERANCE)
            # An earlier release did not store every number, but a failed run has no delay.
            if (then[key] is not None or key == "mean_delay") and not is_equal:
                cause = _cause(before, after)
                found.append(Difference(*_which(before), key, then[key], now[key], cause))
                break
    return len(pairs), found


def _which(row: Record) -> tuple[str, str, int]:
    return row["instance"], row["method"], row["seed"]


def _numbers(row: Record) -> Record:
    """With those of the references, which decide its gaps."""
    return {key: row.get(key) for key in _OF_A_RUN} | {
        "best_known": row.get("best"),
        "best_bound": row.get("bound"),
        "foresight": (row.get("with_foresight") or {}).get("bound"),
    }


def _equal(old: float | None, new: float | None, tolerance: float) -> bool:
    if old is None or new is None:
        return old is new
    return math.isclose(old, new, rel_tol=tolerance)


def _cause(old: Record, new: Record) -> str:
    if new["status"] == "failed":
        return "it fails now: " + str(new["message"]).strip().rpartition("\n")[2]
    if old["met_time_limit"] or new["met_time_limit"]:
        return "it met the time limit"
    if old["unrepeated"] or new["unrepeated"]:
        return "its seed does not decide its answer"
    versions = [f"{k} {v}" for k, v in old["versions"].items() if new["versions"].get(k) != v]
    return f"it was made with {', '.join(versions)}" if versions else ""
