"""Which stored runs still hold, and what they show of their method."""

from typing import NamedTuple

from caching_opt.harness.store import Record, Store
from caching_opt.harness.task import Task, key_of
from caching_opt.solving.inputs import named_inputs, still_hold


class Made(NamedTuple):
    """`answer` is a hash, or None for no answer. Runs of earlier releases are not `tracked`."""

    answer: str | None
    drew: bool
    has_inputs: bool
    is_tracked: bool


class Runs:
    """The runs of a store that one benchmark can count on. `rerun` is the command's flag."""

    def __init__(self, store: Store, rerun: str | None) -> None:
        self._store, self._rerun = store, rerun
        self._made: dict[str, Made] = {}
        self._named: dict[int, list[str]] = {}

    def get(self, task: Task) -> Made | None:
        if task.key not in self._made and self._rerun != "all":
            record = self._store.get(task.key)
            if record and self._holds(task, record):
                self._made[task.key] = _made(record)
        return self._made.get(task.key)

    def put(self, task: Task, record: Record) -> None:
        self._store.put(task.key, record)
        self._made[task.key] = _made(record)

    def _holds(self, task: Task, record: Record) -> bool:
        if record["status"] == "failed" and (self._rerun or not _met_a_limit(record)):
            return False
        if id(task.recipe) not in self._named:
            self._named[id(task.recipe)] = list(named_inputs(task.recipe))
        inputs = record["inputs"]
        return inputs is None or still_hold(task.recipe, inputs, self._named[id(task.recipe)])


def _met_a_limit(record: Record) -> bool:
    """It would again, at the same cost. Any other failure may have had a passing cause."""
    is_out_of_memory = record["peak_memory"] > record["memory_limit"]
    return is_out_of_memory or record["seconds"] >= record["time_limit"]


def _made(record: Record) -> Made:
    has_answer, inputs = record["status"] != "failed", record["inputs"]
    answer = key_of(record["placement"], record.get("by_cycle"), record.get("fetches"))
    return Made(
        answer if has_answer else None,
        has_answer and record["drew"],
        any((inputs or {}).values()),
        inputs is not None,
    )
