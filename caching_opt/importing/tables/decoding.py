"""A user's text file as blocks of whole lines, whatever its compression, encoding and line ends."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from caching_opt.formats.text import unicode_encoding
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.containers import unpacked
from caching_opt.importing.tables.delimited import count_lines
from caching_opt.problem.errors import InputError, TooLargeError

_BLOCK, _SAMPLE = 2**22, 2**24
_LONGEST_LINE = 2**27
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp874", "cp932", "cp949", "cp950", "gb18030"]
# Five bytes mean nothing in cp1252, and Windows itself lets them through.
_ERRORS = {"cp1252": "backslashreplace", "UTF-8": "backslashreplace"}


class TextFile:
    """Text with no mark is taken for UTF-8 until a block shows otherwise, which saves a pass."""

    def __init__(self, path: Path, start: bytes, reading: Reading) -> None:
        self._path, self._reading = path, reading
        self.encoding = self._opened_as = reading.encoding or unicode_encoding(start)
        is_marked = self.encoding != "utf-8-sig" or start.startswith(codecs.BOM_UTF8)
        self._is_guess = not (reading.encoding or is_marked)
        self._fallback: str | None = None
        if not reading.encoding and _is_binary(start, self.encoding):
            raise InputError("this is not a text file; save it as CSV or .xlsx.")

    def blocks(self, size: int | None = None) -> Iterator[tuple[int, str]]:
        """The number of a block's first line, and its text, in which every line ends with `\\n`."""
        line = 1
        try:
            for block in self._read(size or _BLOCK):
                # Files that were joined together have a byte-order mark at each seam.
                # And macOS writes é as two characters.
                if not block.isascii():
                    block = unicodedata.normalize("NFC", self._mended(block).replace("\ufeff", ""))
                yield line, block if block.endswith("\n") else block + "\n"
                line += count_lines(block)
        except UnicodeError:
            raise InputError(
                f"from line {line} on, this is not {self.encoding} text; use --encoding."
            ) from None

    def _read(self, size: int) -> Iterator[str]:
        errors = "surrogateescape" if self._is_guess else _ERRORS.get(self.encoding, "strict")
        with unpacked(self._path) as raw, io.TextIOWrapper(raw, self._opened_as, errors) as text:
            while block := text.read(size):
                rest = "" if block.endswith("\n") else text.readline(_LONGEST_LINE)
                if len(rest) == _LONGEST_LINE:
                    raise TooLargeError(f"the limit for a line is {_LONGEST_LINE:,} characters.")
                yield (block + rest).rstrip("\x1a")

    def _mended(self, block: str) -> str:
        if self._is_guess and not self._fallback and _has_strays(block):
            sample = next(filter(_has_strays, self._read(_SAMPLE))).encode(errors="surrogateescape")
            self.encoding = self._fallback = _code_page(sample, self._reading)
        if not self._fallback:
            return block
        data = block.encode(errors="surrogateescape")
        return data.decode(self._fallback, _ERRORS.get(self._fallback, "strict"))


def _is_binary(start: bytes, encoding: str) -> bool:
    if not encoding.endswith(("-le", "-be")):
        return encoding == "utf-8-sig" and b"\0" in start[:1000]
    # An array of small whole numbers starts like UTF-16 or UTF-32 with no mark.
    text = start.decode(encoding, "ignore")
    return bool(re.search(r"[\0-\x08]", text) or not re.search(r"[0-9\r\n]", text))


def _has_strays(block: str) -> bool:
    try:
        block.encode()
    except UnicodeEncodeError:
        return True
    return False


def _code_page(block: bytes, reading: Reading) -> str:
    from charset_normalizer import from_bytes

    as_unicode = block.decode("utf-8", "replace")
    stray = as_unicode.count("\ufffd")
    if len(as_unicode) - len(as_unicode.encode("ascii", "ignore")) > 3 * stray:
        reading.warn("it is UTF-8 but for some stray bytes, which are kept in the form \\xff.")
        return "UTF-8"
    words = block[: 2**22].replace(b",", b" ").replace(b";", b" ").split() or [block]
    foreign = dict.fromkeys(word for word in words if not word.isascii())
    sample = b" ".join(foreign)[:20_000] or block
    # Western words have few accents each. On a few labels, that beats any statistics.
    is_western = sum(byte > 127 for byte in sample) <= 0.5 * len(sample.replace(b" ", b""))
    best = None if is_western else from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    guess = best.encoding if best else "cp1252"
    example = sample.split()[0].decode(guess, "replace")[:40]
    reading.warn(
        f'it is not UTF-8, and is read as {guess}, giving "{example}". If that is '
        "wrong, use --encoding."
    )
    return guess
