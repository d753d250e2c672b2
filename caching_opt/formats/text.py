"""Decoding text files, and parsing JSON and TOML with errors that say where."""

import codecs
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from caching_opt.formats.binary import packed_kind
from caching_opt.problem.errors import InputError, TooLargeError

MAX_TEXT_BYTES = 2**30
MAX_TOML_BYTES = 2**24
MAX_DEPTH = 100
_TOO_DEEP = f"it nests too deeply; the limit is {MAX_DEPTH} levels."
# tomllib needs time and memory in proportion to the square of the parts of a dotted key.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH}}}"""
)


def unicode_encoding(start: bytes) -> str:
    """The Unicode encoding that a file's first bytes point to, with or without a mark."""
    encoding = json.detect_encoding(start)
    return "utf-8-sig" if encoding == "utf-8" else encoding


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with its line ends made `\\n`."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise TooLargeError("the limit for a text file is 1 GiB; use .npz for large instances.")
    data = path.read_bytes()
    if packed_kind(data):
        raise InputError(
            "this is a packed file; unpack it, or for a table use `caching-opt import`."
        )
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


def read_toml(path: Path) -> dict[str, Any]:
    if path.stat().st_size > MAX_TOML_BYTES:
        raise TooLargeError("the limit for a TOML file is 16 MiB.")
    text = read_text(path)
    if _LONG_KEY.search(text):
        raise TooLargeError(_TOO_DEEP)
    try:
        keys = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}.") from None
    except RecursionError:
        raise TooLargeError(_TOO_DEEP) from None
    except ValueError:
        raise TooLargeError("it holds a number with too many digits.") from None
    check_depth(keys)
    return keys


def check_depth(value: Any) -> None:
    """Refuse lists and mappings so deep that copying or pickling them would overflow the stack."""
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        parents = (parent for parent in level if isinstance(parent, dict | list))
        level = [item for p in parents for item in (p.values() if isinstance(p, dict) else p)]
    if level:
        raise TooLargeError(_TOO_DEEP)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = {}
    for key, value in pairs:
        if key in result:
            raise InputError(f'the key "{key}" appears twice.')
        result[key] = value
    return result
