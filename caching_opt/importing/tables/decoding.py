"""A user's text file as blocks of whole lines, whatever its compression, encoding and line ends."""

import codecs
import io
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from caching_opt.formats.text import unicode_encoding
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.containers import kind_of, unpacked
from caching_opt.problem.errors import InputError, TooLargeError

BLOCK = 2**24
_LONGEST_LINE = 2**27
# Another name for the codec, by which `text_blocks` knows that the user has been warned.
_UTF8_WITH_STRAYS = "UTF-8"
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp874", "cp932", "cp949", "cp950", "gb18030"]


def find_encoding(path: Path, reading: Reading) -> str:
    if kind_of(path) and (reading.encoding or not _is_plain_start(path)):
        # The search below would not get to the end, where a file past the limit shows itself.
        with unpacked(path) as stream:
            while stream.read(BLOCK):
                pass
    if reading.encoding:
        return reading.encoding
    with unpacked(path) as stream:
        block = stream.read(BLOCK)
        encoding = unicode_encoding(block)
        if encoding != "utf-8-sig" or block.startswith(codecs.BOM_UTF8):
            return encoding
        if b"\0" in block[:1000]:
            raise InputError("this is not a text file; save it as CSV or .xlsx.")
        decoder = codecs.getincrementaldecoder("utf-8")()
        while block:
            try:
                if decoder.getstate()[0] or not block.isascii():
                    decoder.decode(block)
            except UnicodeDecodeError:
                return _code_page(path, block, reading)
            block = stream.read(BLOCK)
        return (
            _code_page(path, decoder.getstate()[0], reading) if decoder.getstate()[0] else encoding
        )


def _is_plain_start(path: Path) -> bool:
    with unpacked(path) as stream:
        block = stream.read(BLOCK)
    return block.isascii() and b"\0" not in block[:1000]


def _code_page(path: Path, block: bytes, reading: Reading) -> str:
    from charset_normalizer import from_bytes

    as_unicode = block.decode("utf-8", "replace")
    stray = as_unicode.count("\ufffd")
    if len(as_unicode) - len(as_unicode.encode("ascii", "ignore")) > 3 * stray:
        reading.warn(f"{path} is UTF-8 but for some stray bytes, which are kept in the form \\xff.")
        return _UTF8_WITH_STRAYS
    words = block[: 2**22].replace(b",", b" ").replace(b";", b" ").split() or [block]
    sample = (
        b" ".join(dict.fromkeys(word for word in words if not word.isascii()))[:20_000] or block
    )
    # Western words have few accents each. On a few labels, that beats any statistics.
    is_western = sum(byte > 127 for byte in sample) <= 0.5 * len(sample.replace(b" ", b""))
    best = None if is_western else from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    guess = best.encoding if best else "cp1252"
    example = sample.split()[0].decode(guess, "replace")[:40]
    reading.warn(
        f'{path} is not UTF-8, and is read as {guess}, giving "{example}". If that is '
        "wrong, use --encoding."
    )
    return guess


def text_blocks(path: Path, encoding: str, size: int | None = None) -> Iterator[tuple[int, str]]:
    """The number of a block's first line, and its text, in which every line ends with `\\n`."""
    line = 1
    # Five bytes mean nothing in cp1252, and Windows itself lets them through.
    errors = "backslashreplace" if encoding in ("cp1252", _UTF8_WITH_STRAYS) else "strict"
    with unpacked(path) as stream, io.TextIOWrapper(stream, encoding, errors) as text:
        try:
            while block := text.read(size or BLOCK):
                rest = "" if block.endswith("\n") else text.readline(_LONGEST_LINE)
                if len(rest) == _LONGEST_LINE:
                    raise TooLargeError(
                        f"a line is longer than the limit of {_LONGEST_LINE:,} characters."
                    )
                block = (block + rest).rstrip("\x1a")
                # Files that were joined together have a byte-order mark at each seam.
                # And macOS writes é as two characters.
                if not block.isascii():
                    block = unicodedata.normalize("NFC", block.replace("\ufeff", ""))
                yield line, block if block.endswith("\n") else block + "\n"
                line += block.count("\n")
        except UnicodeError:
            raise InputError(
                f"from line {line} on, this is not {encoding} text; use --encoding."
            ) from None
