"""The W3C extended log format, as IIS and CloudFront write it.

A `#Fields` line names the columns until the next one.
"""

import re
from collections.abc import Iterator

from caching_opt.importing.tables.splitting import split_block, split_rows
from caching_opt.importing.tables.table import Chunk, Row, Selection
from caching_opt.importing.tables.text import Text, TextFile
from caching_opt.problem.errors import InputError

_FIELDS = re.compile(r"\n#[ \t]*fields:(.*)", re.IGNORECASE)


def w3c_table(file: TextFile) -> Text | None:
    found = _FIELDS.search("\n" + "\n".join(line[:5000] for line in file.lines))
    return _W3c(file) if found and re.search(r"(?i)(^|\s)cs?-[^,]*$", found[1]) else None


class _W3c(Text):
    """The columns are those of the first records, whatever order later lines give them."""

    def __init__(self, file: TextFile) -> None:
        self.file, self.description, self.roles = file, "a W3C extended log", {}
        self.delimiter = "\t" if "\t" in file.lines[-1] else " "
        self.header = next((fields for _, _, fields in self._sections(2**18)), [])
        if not self.header:
            raise InputError("there is a header, but no records.")

    def rows(self, size: int | None = None) -> Iterator[Row]:
        for line, text, fields in self._sections(size):
            for row in split_rows(text, self.delimiter, line):
                cells = dict(zip(fields, row.cells, strict=False))
                yield Row(row.line, [cells.get(name, "-") for name in self.header])

    def chunks(self, part: Selection) -> Iterator[Chunk]:
        for line, text, fields in self._sections(None):
            for name in (self.header[n] for n in part.columns if self.header[n] not in fields):
                raise InputError(f'line {line - 1}: the #Fields line lacks "{name}".')
            at = {n: fields.index(self.header[n]) for n in part.columns}
            own = Selection(
                0, len(fields), list(at.values()), [at[n] for n in part.numbers], len(fields)
            )
            frame, broken = split_block(line, text, self.delimiter, own)
            yield Chunk(frame.set_axis(part.columns, axis=1), broken)

    def _sections(self, size: int | None) -> Iterator[tuple[int, str, list[str]]]:
        """Runs of lines with the same fields. Directives become blank lines."""
        fields: list[str] = []
        for line, text in self.blocks(size):
            if fields and "#" not in text:
                yield line, text, fields
                continue
            parts = _FIELDS.split("\n" + text[:-1])
            for names, part in zip([None, *parts[1::2]], parts[::2], strict=True):
                fields, line = (fields, line) if names is None else (names.split(), line + 1)
                records = re.sub(r"\n#.*", "\n", part)[1:] + "\n"
                if fields and not records.isspace():
                    yield line, records, fields
                line += part.count("\n")
