"""The reference values stored beside a suite, each tied to its instance's hash."""

import json
from collections.abc import Iterable
from pathlib import Path

from caching_opt.formats.atomic import write_text
from caching_opt.formats.text import parse_json, read_text
from caching_opt.formats.version import FORMAT, check_format
from caching_opt.harness.store import Record
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.fields import number


def references_path(suite: Path) -> Path:
    return suite.with_suffix(".references.json")


def read_references(suites: Iterable[Path]) -> dict[str, Record]:
    """By hash: `name`, `status`, `best`, `bound`, `checkable_bound`, `prices`, `placement`."""
    references: dict[str, Record] = {}
    for path in filter(Path.exists, map(references_path, suites)):
        with located(path):
            keys = parse_json(read_text(path))
            if not isinstance(keys, dict) or not isinstance(keys.get("references"), dict):
                raise InputError('the key "references" is missing.')
            check_format(keys.get("format"))
            for digest, reference in keys["references"].items():
                for key in ("best", "bound"):
                    value = reference.get(key) if isinstance(reference, dict) else None
                    number(value, f"{digest}, {key}", least=0)
            references |= keys["references"]
    return references


def write_references(suite: Path, references: dict[str, Record]) -> None:
    lines = [
        f'"{digest}": {json.dumps(reference, separators=(",", ":"))}'
        for digest, reference in references.items()
    ]
    body = ",\n".join(lines)
    write_text(references_path(suite), f'{{"format": {FORMAT}, "references": {{\n{body}\n}}}}\n')
