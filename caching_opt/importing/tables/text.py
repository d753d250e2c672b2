"""Text files, as blocks of whole lines and as delimited tables."""

import io
import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from caching_opt.formats.text import SAMPLE_BYTES, encoding_of
from caching_opt.importing.options import Reading
from caching_opt.importing.tables.containers import unpacked
from caching_opt.importing.tables.splitting import count_cells, split_block, split_rows
from caching_opt.importing.tables.table import (
    HEAD_LINES,
    HEAD_SIZE,
    MAX_CELLS,
    Chunk,
    InputTable,
    Row,
    Selection,
    check_cell_count,
    tidy,
)
from caching_opt.problem.errors import InputError, TooLargeError

_MARKS = (b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")
_BLOCK, _LONGEST_LINE = 2**24, 2**27


class TextFile:
    """`lines` are the first that are not blank."""

    def __init__(self, path: Path, reading: Reading) -> None:
        with unpacked(path) as stream:
            start = stream.read(SAMPLE_BYTES)
        self._path, self.encoding = path, reading.encoding or encoding_of(start)
        if self.encoding in ("utf-16", "utf-32") and not start.startswith(_MARKS):
            raise InputError(f"it has no byte-order mark; give --encoding {self.encoding}-le.")
        if odd := re.search("[\0-\x08]", start[:1000].decode(self.encoding, "ignore")):
            line = odd.string.count("\n", 0, odd.start()) + 1
            raise InputError(f"line {line}: {odd[0]!r} is not text; save it as CSV or .xlsx.")
        if not (reading.encoding or self.encoding.startswith("utf")):
            reading.note(f"it is not UTF-8, and is read as {self.encoding}; see --encoding.")
        blocks = (filter(str.strip, text.split("\n")) for _, text in self.blocks(HEAD_SIZE))
        self.lines = next(filter(None, (list(islice(some, HEAD_LINES)) for some in blocks)), [])
        if not self.lines:
            raise InputError("the file is empty.")

    def blocks(self, size: int | None = None) -> Iterator[tuple[int, str]]:
        """The number of a block's first line, and its text, in which every line ends with `\\n`.

        Old logs have stray bytes. Those are kept in the form `\\xff`.
        """
        with (
            unpacked(self._path) as raw,
            io.TextIOWrapper(raw, self.encoding, "backslashreplace") as text,
        ):
            line = 1
            while block := text.read(size or _BLOCK):
                rest = "" if block.endswith("\n") else text.readline(_LONGEST_LINE)
                if len(rest) == _LONGEST_LINE:
                    raise TooLargeError(f"the limit for a line is {_LONGEST_LINE:,} characters.")
                block, rest = tidy((block + rest).rstrip("\x1a")), ""
                yield line, block if block.endswith("\n") else block + "\n"
                line += block.count("\n")

    def whole(self, most: int) -> str:
        blocks, size = [], 0
        for _, block in self.blocks():
            if (size := size + len(block)) > most:
                raise TooLargeError(f"the limit for this format is {most:,} characters.")
            blocks.append(block)
        return "".join(blocks)


class Text(InputTable):
    def __init__(self, file: TextFile, delimiter: str) -> None:
        self.file, self.delimiter = file, delimiter
        name = {"\t": "tabs", " ": "spaces"}.get(delimiter, f'"{delimiter}"')
        self.description = f"{file.encoding} text separated by {name}"

    def blocks(self, size: int | None = None) -> Iterator[tuple[int, str]]:
        for line, text in self.file.blocks(size):
            # Only the last line of a block can be this long.
            start = text.rfind("\n", 0, -1) + 1
            if len(text) > MAX_CELLS and count_cells(text[start:], self.delimiter) > MAX_CELLS:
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
            for row in split_rows(text, self.delimiter, line):
                # Excel's hint at the delimiter, and the fences of a Markdown code block.
                is_aside = row.cells and re.fullmatch(r"sep=.?|```\w*", row.cells[0])
                yield row._replace(is_comment=True) if is_aside else row

    def chunks(self, part: Selection) -> Iterator[Chunk]:
        for line, text in self.blocks():
            if line <= part.after:
                *skipped, text = text.split("\n", part.after - line + 1)
                line += len(skipped)
            if text := re.sub(r"```\s*$", "\n", text) if "```" in text[-9:] else text:
                yield split_block(line, text, self.delimiter, part)

    def line_text(self, number: int) -> str:
        for line, text in self.blocks():
            if number < line + text.count("\n"):
                return text.split("\n", number - line + 1)[number - line]
        return ""
