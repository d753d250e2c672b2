"""Decoding text files, and parsing JSON with errors that say where."""

import codecs
import json
from pathlib import Path
from typing import Any

from caching_opt.problem.errors import InputError, TooLargeError

MAX_TEXT_BYTES = 2**30


def unicode_encoding(start: bytes) -> str:
    """The Unicode encoding that a file's first bytes point to, with or without a mark."""
    encoding = json.detect_encoding(start)
    return "utf-8-sig" if encoding == "utf-8" else encoding


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with its line ends made `\\n`."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise TooLargeError("the limit for a text file is 1 GiB; use .npz for large instances.")
    data = path.read_bytes()
    encoding = unicode_encoding(data)
    try:
        text = codecs.decode(data, encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line}: this is not UTF-8 or UTF-16 text; save the file as UTF-8."
        ) from None
    # Old Windows tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError("the file is empty.")
    return text


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cut_short = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the file ends too early" if cut_short else error.msg.lower()
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON; {cause}."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("not usable JSON; it nests too deeply or holds a huge number.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = {}
    for key, value in pairs:
        if key in result:
            raise InputError(f'the key "{key}" appears twice.')
        result[key] = value
    return result
