"""Tables in LaTeX: whole, and folded to fit one column of a paper."""

import re
from collections.abc import Sequence

from caching_opt.report import escape
from caching_opt.report.document import ReportTable, with_minus

# In points: an IEEEtran column less a margin for error, the type, and the space between columns.
_COLUMN, _TYPE, _BETWEEN = 250, 8, 6
_TEXT_ROOM, _WIDEST_NUMBER, _WIDEST_HEADING = 120, 84, 46
_FEW = 3
_MINUS = "–"  # In Times and Computer Modern, this dash is exactly as wide as a digit.
# In ems, and no less than in Times or Computer Modern.
_WIDTHS = {
    "0123456789\u2007$†–{}*": 0.54,
    " .,:;'!|il[]": 0.32,
    "ftrj()-I/": 0.42,
    "mw%": 0.9,
    "MW": 1.1,
}


def table(source: ReportTable) -> str:
    columns = "l" * source.left + "r" * (len(source.rows[0]) - source.left)
    rows = [list(map(escape.latex, row)) for row in with_minus(source, _MINUS).rows]
    return "\n".join([*_comments(source), *_tabular(columns, rows), ""])


def column_table(source: ReportTable) -> str:
    """In type of 8 pt. Long text wraps, and columns that do not fit go on in a block below."""
    source = with_minus(source, _MINUS)
    columns = list(zip(*source.rows, strict=True))
    widths = [min(max(map(_width, [*column[1:], ""])), _WIDEST_NUMBER) for column in columns]
    # A few columns of numbers wrap sooner than go on in a second block.
    numbers = len(columns) - source.left
    if numbers <= _FEW and sum(widths) + _BETWEEN * len(columns) > _COLUMN:
        widths[source.left :] = [min(width, _WIDEST_HEADING) for width in widths[source.left :]]
    # The columns of text share their room, and a narrow one leaves more for the others.
    taken = sum(max(width, _WIDEST_HEADING) for width in widths[source.left :])
    room = _TEXT_ROOM if numbers > _FEW else _COLUMN - taken - _BETWEEN * len(columns)
    needs = sorted((max(map(_width, columns[n])), n) for n in range(source.left))
    for done, (need, n) in enumerate(needs):
        widths[n] = min(need, room / (source.left - done))
        room -= widths[n]
    for n, column in enumerate(columns):
        longest_word = max(map(_width, column[0].split() or [""]))
        widths[n] = max(widths[n], min(longest_word, _WIDEST_HEADING))
    # With one more, as in a report's answer, the widest wraps if that saves the second block.
    if numbers == _FEW + 1 and (over := sum(widths) + _BETWEEN * len(columns) - _COLUMN) > 0:
        n = max(range(source.left, len(columns)), key=widths.__getitem__)
        if (narrow := int(widths[n] - over)) >= max(map(_width, " ".join(columns[n]).split())):
            widths[n] = narrow
    # Headings stay on one line where that takes no further block.
    roomy = [
        max(width, min(_width(heading), _WIDEST_HEADING))
        for width, heading in zip(widths, source.rows[0], strict=True)
    ]
    if len(_blocks(roomy, source.left)) == len(_blocks(widths, source.left)):
        widths = roomy

    lines = [*_comments(source), r"\begingroup\fontsize{8}{9.6}\selectfont"]
    lines.append(rf"\setlength{{\tabcolsep}}{{{_BETWEEN / 2:g}pt}}")
    blocks = _blocks(widths, source.left)
    for number, block in enumerate(blocks):
        kinds = "".join("l" if n < source.left else "r" for n in block)
        rows = [
            [
                _cell(row[n], widths[n], kind, "t" if at else "b")
                for n, kind in zip(block, kinds, strict=True)
            ]
            for at, row in enumerate(source.rows)
        ]
        lines += [r"\par\medskip"] * bool(number) + [
            r"\noindent",
            *_tabular(f"@{{}}{kinds}@{{}}", rows, is_stretched=len(blocks) > 1),
        ]
    return "\n".join([*lines, r"\par\endgroup", ""])


def _blocks(widths: Sequence[float], left: int) -> list[list[int]]:
    """As few as fit, as even as can be. Each starts with the columns of text."""

    def filled(room: float) -> list[list[int]]:
        blocks = [list(range(left))]
        for n in range(left, len(widths)):
            used = sum(widths[m] + _BETWEEN for m in blocks[-1])
            if used + widths[n] > room and len(blocks[-1]) > left:
                blocks.append(list(range(left)))
            blocks[-1].append(n)
        return blocks

    fewest = len(filled(_COLUMN))
    return next(b for room in range(0, _COLUMN + 1, 10) if len(b := filled(room)) == fewest)


def _width(text: str) -> float:
    def ems(character: str) -> float:
        for characters, width in _WIDTHS.items():
            if character in characters:
                return width
        if "U+" in escape.latex(character):
            return 6.0
        if not character.isascii():
            return 1.1
        return 0.57 if character.islower() else 0.85

    return _TYPE * sum(map(ems, escape.one_line(text)))


def _cell(text: str, width: float, kind: str, anchor: str) -> str:
    if _width(text) <= width:
        return escape.latex(text)
    # A line may end after a space or a sign, and within a word that is itself too long.
    words = re.findall(r"p [=<] [\d.]+|[^ _:/,=\[-]*[ _:/,=\[-]?", escape.one_line(text))
    pieces = [
        piece for word in words for piece in ([word] if _width(word.strip()) <= width else word)
    ]
    body = r"\hspace{0pt}".join(
        re.sub(" (?=.)", "~", escape.latex(piece)) for piece in pieces if piece
    )
    side = r"\raggedright" if kind == "l" else r"\raggedleft"
    return rf"\parbox[{anchor}]{{{width:.1f}pt}}{{{side}\strut {body}\strut}}"


def _comments(source: ReportTable) -> list[str]:
    return [f"% {escape.one_line(source.caption)}", r"% Needs \usepackage{booktabs}."]


def _tabular(columns: str, rows: list[list[str]], is_stretched: bool = False) -> list[str]:
    """Stretched to the column, the blocks of one table line up."""
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    rules = r"\toprule", header, r"\midrule", *body, r"\bottomrule"
    if is_stretched:
        columns = columns.replace("@{}", r"@{\extracolsep{\fill}}", 1)
        return [rf"\begin{{tabular*}}{{{_COLUMN}pt}}{{{columns}}}", *rules, r"\end{tabular*}"]
    return [rf"\begin{{tabular}}{{{columns}}}", *rules, r"\end{tabular}"]
