"""The reference values stored beside a suite, each tied to its instance's hash."""

import json
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from caching_opt.formats.atomic import write_text
from caching_opt.formats.text import parse_json, read_text
from caching_opt.formats.version import FORMAT, check_format
from caching_opt.harness.store import Record
from caching_opt.online.stream import Stream
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.fields import number
from caching_opt.problem.instance import Instance


def references_path(suite: Path) -> Path:
    return suite.with_suffix(".references.json")


def static_digest(problem: Instance | Stream) -> str:
    """The key of its reference. No fetch cost changes a stream's best static placement."""
    return problem.free_digest if isinstance(problem, Stream) else problem.digest


def read_references(suites: Iterable[Path]) -> dict[str, Record]:
    """By hash: `name`, `status`, `best`, `bound`, `checkable_bound`, `prices`, `placement`.

    A stream's also has its `foresight`, by the hash that it has with each fetch cost.
    The records are shared between calls, so change none.
    """
    references: dict[str, Record] = {}
    for path in filter(Path.exists, map(references_path, suites)):
        with located(path):
            found = _parsed(read_text(path))
        for digest, reference in found.items():
            if earlier := references.get(digest, {}).get("foresight"):
                reference = reference | {"foresight": earlier | reference.get("foresight", {})}
            references[digest] = reference
    return references


@lru_cache(32)  # Every benchmark, and every call of `reference`, reads all shipped files.
def _parsed(text: str) -> dict[str, Record]:
    keys = parse_json(text)
    if not isinstance(keys, dict) or not isinstance(keys.get("references"), dict):
        raise InputError('the key "references" is missing.')
    check_format(keys.get("format"))
    for digest, reference in keys["references"].items():
        _check(reference, digest)
        if not isinstance(own := reference.get("foresight", {}), dict):
            raise InputError(f"{digest}, foresight must hold a record for each hash.")
        for priced, known in own.items():
            _check(known, f"{digest}, foresight, {priced}")
            if not isinstance(known.get("is_relaxed"), bool):
                raise InputError(f"{digest}, foresight: is_relaxed must be true or false.")
    return keys["references"]


def _check(reference: object, place: str) -> None:
    for key in ("best", "bound"):
        value = reference.get(key) if isinstance(reference, dict) else None
        number(value, f"{place}, {key}", least=0)


def write_references(suite: Path, references: dict[str, Record]) -> None:
    lines = [
        f'"{digest}": {json.dumps(reference, separators=(",", ":"))}'
        for digest, reference in references.items()
    ]
    body = ",\n".join(lines)
    write_text(references_path(suite), f'{{"format": {FORMAT}, "references": {{\n{body}\n}}}}\n')
