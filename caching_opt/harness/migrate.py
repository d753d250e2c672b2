"""What earlier releases stored, in today's form. The store applies this to all that it reads.

What an old record cannot tell stays empty, so that a report never shows a number that is made up.
"""

import re
from typing import Any

from caching_opt.solving.registry import BUILT_IN, POLICIES

Record = dict[str, Any]
_FELL_BACK = re.compile(r"(highs|scip|cp-sat|cbc) (gave no answer|ended with)|no time was left")


def migrate(record: Record) -> Record:
    """A run or a plan, with every field that one is stored with today."""
    if "runs" not in record:
        return _run(record)
    return record | {
        "setup": record.get("setup"),
        "instances": list(map(_instance, record["instances"])),
        "methods": list(map(_method, record["methods"])),
    }


def _run(run: Record) -> Record:
    """`inputs` of None were not tracked. Today an answer that looks numbered `from_one` fails."""
    message, has_failed = str(run["message"] or ""), run["status"] == "failed"
    fell_back = run.get("fell_back", bool(_FELL_BACK.match(message)))
    answer = [run["seconds"], run["mean_delay"], run["lower_bound"]]
    return {
        "overran": "counts with the best that it had submitted by then" in message,
        "refused": "submission(s) were left out" in message,
        "met_time_limit": "time limit" in message,
        "from_one": "looks numbered from 1" in message and not has_failed,
        "fell_back": fell_back,
        "trace": [] if has_failed or fell_back else [answer],
        "drew": False,
        "inputs": None,
        "opened": {},
        "prefetches": None,
    } | run


def _instance(facts: Record) -> Record:
    is_cell, seed = facts.get("setting") and facts.get("popularity"), facts.get("layout_seed")
    return {
        "swept": [],
        "paired": False,
        "is_own": False,
        "arguments": {},
        "parameters": {key: facts.get(key) for key in ("setting", "popularity", "zipf")},
        "units": {},
        "notes": [],
        "layout": None if seed is None else str(seed),
        "layout_seed": None,
        "objective": "delay",
        "fetch_cost": None,
        "with_foresight": None,
        "scenario": "cell" if is_cell else None,
        "delay_unit": "frames" if is_cell else None,
    } | facts


def _method(method: Record) -> Record:
    """Only the label can tell the `kind`, which is None where the user chose that label."""
    name, kind = method["label"].partition("[")[0], None
    if name.startswith("program:"):
        kind = "program"
    elif name in BUILT_IN | POLICIES:
        kind = "built-in"
    elif ".py:" in name:
        kind = "file"
    return {"kind": kind, "key": method["label"]} | method
