"""Decoding text files, and parsing JSON and TOML with errors that say where."""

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
SAMPLE_BYTES = 2**20
_WIDE = ["utf_16", "utf_32", "utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1258), 874, 932, 949, 950)]
_CODE_PAGES += ["gb18030"]
_TOO_DEEP = f"it nests too deeply; the limit is {MAX_DEPTH} levels."
# tomllib needs time and memory in proportion to the square of the parts of a dotted key.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH}}}"""
)


def encoding_of(start: bytes) -> str:
    """From the first `SAMPLE_BYTES` of a file.

    Left to itself, the library may take valid UTF-8 for Korean, and spells Señor as Seńor.
    """
    is_wide = 8 * start[:1000].count(0) > len(start[:1000]) or start[:2] in (
        b"\xff\xfe",
        b"\xfe\xff",
    )
    if not is_wide and "\ufffd" not in start.decode(errors="replace")[:-1]:
        return "utf-8"
    from charset_normalizer import from_bytes

    known = _WIDE if is_wide else _CODE_PAGES
    matches = from_bytes(start, cp_isolation=known, threshold=1)
    ranked = sorted(matches, key=lambda m: (m.chaos, "cp1252" not in m.could_be_from_charset))
    names = (name for match in ranked for name in known if name in match.could_be_from_charset)
    return next(names, "utf-8").replace("_", "-")


def read_text(path: Path) -> str:
    """The text of a file, with its line ends made `\\n`."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise TooLargeError("the limit for a text file is 1 GiB; use .npz for large instances.")
    data = path.read_bytes()
    if packed_kind(data):
        raise InputError(
            "this is a packed file; unpack it, or for a table use `caching-opt import`."
        )
    text = data.decode(encoding_of(data[:SAMPLE_BYTES]), "backslashreplace")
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
