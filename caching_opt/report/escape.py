"""Keeping users' text as text, in each format."""

import re
import unicodedata

import pandas as pd

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After the end of a row, a bracket or a star would be read as its argument.
    "]": "{]}",
    "*": "{*}",
    "-": "{-}",
    "–": "--",
    "—": "---",
    "−": "$-$",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "\u2007": r"\phantom{0}",
    "…": r"\dots{}",
    "“": "``",
    "”": "''",
    "‘": "`",
    "’": "'",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "°": r"$^\circ$",
    "µ": r"$\mu$",
} | {character: "\\" + character for character in "&%$#_{}"}
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi mathit{o} pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_SYMBOLS = (
    "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega infty pm times div leq geq neq "
    "approx in rightarrow leftarrow leftrightarrow cdot surd sum ell partial epsilon phi"
)
for _characters, _names in (
    ("αβγδεζηθικλμνξοπρςστυφχψω", _GREEK),
    ("ΓΔΘΛΞΠΣΥΦΨΩ∞±×÷≤≥≠≈∈→←↔·√∑ℓ∂ϵϕ", _SYMBOLS),
):
    _LATEX |= {c: f"$\\{name}$" for c, name in zip(_characters, _names.split(), strict=True)}
_LATEX |= zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)
_LATEX |= zip(
    "ßøØæÆœŒłŁı",
    map(r"\{}{{}}".format, ["ss", "o", "O", "ae", "AE", "oe", "OE", "l", "L", "i"]),
    strict=True,
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def one_line(text: str) -> str:
    """Without line breaks and control characters."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+", " ", text)


def latex(text: str) -> str:
    """Plain ASCII that pdflatex sets with no package. What it has no glyph for shows its code."""
    return "".join(map(_latex_character, unicodedata.normalize("NFC", one_line(text))))


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    plain = unicodedata.normalize("NFKD", character)
    if len(plain) == 2 and plain[0].isascii() and plain[0].isalpha() and plain[1] in _ACCENTS:
        return f"\\{_ACCENTS[plain[1]]}{{{plain[0]}}}"
    if all(part.isascii() or part in _LATEX for part in plain):
        kind = unicodedata.decomposition(character).partition(" ")[0]
        command = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}.get(kind, "")
        return f"{command}{{{latex(plain)}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def markdown(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def guarded(cell: object) -> object:
        return (
            f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell
        )

    text = table.select_dtypes(exclude=["number", "bool"])
    table = table.assign(**{key: text[key].map(guarded) for key in text})
    # A lone carriage return is quoted only if lines end in one. Every second part is in quotes.
    parts = table.rename(columns=guarded).to_csv(index=False, lineterminator="\r\n").split('"')
    return '"'.join(part if n % 2 else part.replace("\r\n", "\n") for n, part in enumerate(parts))
