"""Tables in delimited text and in Markdown."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from caching_opt.importing.tables.decoding import TextFile
from caching_opt.importing.tables.delimited import count_cells, split_block, split_rows
from caching_opt.importing.tables.table import (
    HEAD_SIZE,
    MAX_CELLS,
    Chunk,
    Row,
    Sheet,
    Table,
    Wanted,
    check_cell_count,
)
from caching_opt.problem.errors import InputError, TooLargeError

_RULE = re.compile(r"(?=.*\|)\|?\s*:?-+:?\s*([|+]\s*:?-+:?\s*)*\|?")
_EMPHASIS = re.compile(r"(\*\*|__|\*|`)(.+)\1")


class Text(Table):
    is_text = has_comments = True

    def __init__(self, file: TextFile, lines: Sequence[str], delimiter: str) -> None:
        self._file, self.lines, self.delimiter = file, lines, delimiter
        name = {"\t": "tabs", " ": "spaces"}.get(delimiter, f'"{delimiter}"')
        self.description = f"{file.encoding.removesuffix('-sig')} text separated by {name}"

    def blocks(self, size: int | None = None) -> Iterator[tuple[int, str]]:
        for line, text in self._file.blocks(size):
            # Only the last line of a block can be this long. A stray quote must not hide its cells.
            if len(text) > MAX_CELLS:
                start = text.rfind("\n", 0, -1) + 1
                if count_cells(text[start:], self.delimiter, quoting=False) > MAX_CELLS:
                    number = line + text.count("\n", 0, start)
                    raise TooLargeError(f"line {number} is past the limit of {MAX_CELLS:,} cells.")
            yield line, text

    def check_cells(self, lines: float = math.inf) -> None:
        """In about the first `lines`."""
        cells = 0
        for line, text in self.blocks(HEAD_SIZE):
            check_cell_count(cells := cells + count_cells(text, self.delimiter))
            if line + text.count("\n") > lines:
                break

    def rows(self, size: int | None = None) -> Iterator[Row]:
        for line, text in self.blocks(size):
            yield from split_rows(text, self.delimiter, line)

    def chunks(self, after: int, width: int, wanted: Wanted) -> Iterator[Chunk]:
        sample = [row.filled for row in self.head]
        for line, text in self.blocks():
            if line <= after:
                *skipped, text = text.split("\n", after - line + 1)
                line += len(skipped)
            if text:
                yield split_block(line, text, self.delimiter, width, wanted, sample)

    def matches(self, pattern: str) -> Iterator[Chunk]:
        """A column for each group of a pattern for whole lines. Its first group is never empty."""
        # Every line matches, so that the matches can be numbered.
        lines = re.compile(rf"^(?:{pattern}|([^\n]*))\n", re.MULTILINE)
        for first, text in self.blocks():
            cells = np.array(lines.findall(text), object)
            frame = pd.DataFrame(cells, pd.RangeIndex(first, first + len(cells)), dtype=object)
            rest, is_match = frame.pop(lines.groups - 1), cells[:, 0] != ""
            yield Chunk(frame[is_match], [n for n, line in rest[~is_match].items() if line.strip()])

    def line_text(self, number: int) -> str:
        for line, text in self.blocks():
            if number < line + text.count("\n"):
                return text.split("\n", number - line + 1)[number - line]
        return ""


def is_rule(line: str) -> bool:
    """Whether this is the line under the header of a Markdown table."""
    is_marked = re.search(r"--|:-|-:|^\|-\|", line[:200])  # Not a row of dashes for empty cells.
    return bool(is_marked) and len(line) < 10**6 and bool(_RULE.fullmatch(line.strip()))


def markdown_table(text: Text) -> Sheet:
    """The one table in a Markdown text. The prose around it is left out."""
    text.check_cells()
    lines = [line for _, block in text.blocks() for line in block.split("\n")[:-1]]
    first, *others = (n for n, line in enumerate(lines) if is_rule(line))
    for other in (n for n in others if "--" in lines[n] or ":" in lines[n]):
        raise InputError(f"line {other}: a second table begins; keep only one in the file.")
    end = next((n for n in range(first, len(lines)) if "|" not in lines[n]), len(lines))
    numbers = [first - 1] * (first > 0) + list(range(first + 1, end))
    return Sheet("a Markdown table", [Row(n + 1, _cells(lines[n])) for n in numbers])


def _cells(line: str) -> list[str]:
    cells = re.split(r"(?<!\\)\|", line.strip().removeprefix("|"))
    cells = [re.sub(r"\\([|_*])", r"\1", cell.strip()) for cell in cells]
    return [found[2] if (found := _EMPHASIS.fullmatch(cell)) else cell for cell in cells]
