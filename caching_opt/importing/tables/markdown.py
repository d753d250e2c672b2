"""A table that was pasted from a README."""

import re

from caching_opt.importing.tables.table import Listed, Row
from caching_opt.importing.tables.text import Text
from caching_opt.problem.errors import InputError

_RULE = re.compile(r"(?=.*\|)\|?\s*:?-+:?\s*([|+]\s*:?-+:?\s*)*\|?")
_EMPHASIS = re.compile(r"(\*\*|__|\*|`)(.+)\1")


def is_rule(line: str) -> bool:
    """Whether this is the line under the header."""
    is_marked = re.search(r"--|:-|-:|^\|-\|", line[:200])  # Not a row of dashes for empty cells.
    return bool(is_marked) and len(line) < 10**6 and bool(_RULE.fullmatch(line.strip()))


def markdown_table(text: Text) -> Listed:
    """The one table in the text. The prose around it is left out."""
    text.check_cells()
    lines = [line for _, block in text.blocks() for line in block.split("\n")[:-1]]
    first, *others = (n for n, line in enumerate(lines) if is_rule(line))
    for other in (n for n in others if "--" in lines[n] or ":" in lines[n]):
        raise InputError(f"line {other}: a second table begins; keep only one in the file.")
    end = next((n for n in range(first, len(lines)) if "|" not in lines[n]), len(lines))
    numbers = [first - 1] * (first > 0) + list(range(first + 1, end))
    return Listed("a Markdown table", lambda: (Row(n + 1, _cells(lines[n])) for n in numbers))


def _cells(line: str) -> list[str]:
    cells = re.split(r"(?<!\\)\|", line.strip().removeprefix("|"))
    cells = [re.sub(r"\\([|_*])", r"\1", cell.strip()) for cell in cells]
    return [found[2] if (found := _EMPHASIS.fullmatch(cell)) else cell for cell in cells]
