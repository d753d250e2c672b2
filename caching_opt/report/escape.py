"""Keeping users' text as text, in each format."""

import re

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
    "∞": r"$\infty$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "†": r"\dag{}",
    "η": r"$\eta$",
    "β": r"$\beta$",
    "μ": r"$\mu$",
} | {character: "\\" + character for character in "&%$#_{}"}


def one_line(text: str) -> str:
    """Without line breaks and control characters."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+", " ", text)


def latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in one_line(text))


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
    return table.assign(**{key: text[key].map(guarded) for key in text}).to_csv(
        index=False, lineterminator="\n"
    )
