"""A folder of results: one file for each finished run, and one for each plan that asked for runs.

Every file is written atomically under a name that follows from what it is, so commands that share
a folder need no lock, and one that is killed leaves nothing half done.
"""

import json
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from caching_opt.formats.atomic import replacing, write_text
from caching_opt.formats.text import parse_json, read_text
from caching_opt.formats.version import FORMAT, check_format
from caching_opt.harness.migrate import Record, migrate
from caching_opt.harness.task import REPEAT, key_of
from caching_opt.problem.errors import InputError, located
from caching_opt.solving.inputs import content_hash, file_hash

RUN_KEYS = (
    *("status", "placement", "mean_delay", "lower_bound", "seconds", "message", "digest", "seed"),
    *("source_hash", "time_limit", "threads", "machine", "versions"),
    *("memory_limit", "peak_memory", "finished"),
)


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.damaged: set[Path] = set()

    def get(self, key: str) -> Record | None:
        """A stored run, in today's form."""
        run = self.read(key, RUN_KEYS)
        return run and migrate(run)

    def read(self, key: str, needs: Iterable[str]) -> Record | None:
        """A record that is damaged counts as not made, and is noted in `damaged`."""
        path = self._path(key)
        try:
            record = json.loads(path.read_bytes())
        except FileNotFoundError:
            return None
        except (OSError, ValueError, RecursionError):
            record = None
        if not isinstance(record, dict) or "format" not in record:
            self.damaged.add(path)
            return None
        with located(path):
            check_format(record.get("format"))
        if not record.keys() >= set(needs):
            self.damaged.add(path)
            return None
        return record

    def put(self, key: str, record: Record) -> None:
        write_text(self._path(key), json.dumps({"format": FORMAT} | record, allow_nan=False))
        self.damaged.discard(self._path(key))

    def discard(self, key: str) -> None:
        self._path(key).unlink(missing_ok=True)

    def put_plan(self, plan: Record) -> None:
        text = json.dumps({"format": FORMAT, "started": time.time()} | plan, allow_nan=False)
        write_text(self.folder / "plans" / f"{key_of(plan)}.json", text)

    def put_code(self, name: str, data: bytes) -> None:
        if file_hash(path := self.code_path(name, content := content_hash(data))) != content:
            with replacing(path) as scratch:
                scratch.write_bytes(data)

    def code_path(self, name: str, content: str) -> Path:
        return self.folder / "code" / content / Path(name).name

    def instance_path(self, digest: str) -> Path:
        """Of one that exists only in memory."""
        return self.folder / "instances" / f"{digest}.npz"

    def plans(self) -> list[Record]:
        """Oldest first."""
        plans = sorted(self._read_plans(), key=lambda plan: plan["started"])
        if not plans:
            raise InputError(f"{self.folder}: no stored runs here; give the -o folder of a bench.")
        return plans

    def _read_plans(self) -> Iterator[Record]:
        for path in (self.folder / "plans").glob(f"{24 * '[0-9a-f]'}.json"):
            with located(path):
                plan = parse_json(read_text(path))
                if not isinstance(plan, dict) or "format" not in plan:
                    raise InputError("this is not a plan written by bench.")
                check_format(plan["format"])
                for key in {"started", "instances", "methods", "runs"} - set(plan):
                    raise InputError(f'the key "{key}" is missing.')
                try:
                    plan = migrate(plan)
                except (AttributeError, KeyError, TypeError) as error:
                    raise InputError(f"this plan was altered ({error!r}).") from None
            yield plan

    def _path(self, key: str) -> Path:
        return (
            self.folder
            / ("plans/repeats" if key.endswith(REPEAT) else "runs")
            / f"{Path(key).name}.json"
        )
