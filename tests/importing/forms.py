"""The ways in which people save a table. Each turns rows of cells into the bytes of a file."""

import io
import re

import openpyxl


def text(rows, between=",", end="\n", cell=str, after=""):
    return "".join(between.join(map(cell, row)) + after + end for row in rows)


def spreadsheet(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["A title"])
    book.active.append([])
    for row in rows:
        book.active.append(
            [None, *(float(c) if re.fullmatch(r"(0|[1-9]\d*)(\.\d+)?", c) else c for c in row)]
        )
    book.create_sheet("empty")
    book.save(stream)
    return stream.getvalue()


def decimal_comma(cell):
    return cell.replace(".", ",") if re.fullmatch(r"-?[\d.]+", cell) else cell


FORMS = {
    "clean": lambda rows: text(rows).encode(),
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16 with tabs": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text(rows).encode("utf-16-le"),
    "cp1252": lambda rows: text(rows).encode("cp1252"),
    "crlf": lambda rows: text(rows, end="\r\n").encode(),
    "cr": lambda rows: text(rows, end="\r").encode(),
    "no last line end": lambda rows: text(rows).rstrip().encode(),
    "semicolons": lambda rows: text(rows, ";", cell=decimal_comma).encode(),
    "sep line": lambda rows: ("sep=;\n" + text(rows, ";")).encode(),
    "double colons": lambda rows: text(rows, "::").encode(),
    "quotes": lambda rows: text(rows, cell='"{}"'.format).encode(),
    "quoted commas": lambda rows: text(rows, cell=lambda c: f'"{decimal_comma(c)}"').encode(),
    "padding": lambda rows: text(rows, cell="  {} ".format).encode(),
    "padded quotes": lambda rows: text(rows, cell=' "{}" '.format).encode(),
    "spaces": lambda rows: text(
        rows, "  ", cell=lambda c: f'"{c}"' if " " in c or not c else c
    ).encode(),
    "title": lambda rows: ("Export of 3 May\n\n" + text(rows)).encode(),
    "title with separators": lambda rows: text(
        [["Export"] + [""] * (len(rows[0]) - 1), *rows]
    ).encode(),
    "empty rows": lambda rows: text(
        [r for row in rows for r in (row, [""] * len(row), [])]
    ).encode(),
    "trailing separator": lambda rows: text(rows, after=",").encode(),
    "trailing separators": lambda rows: text(rows, after=",,,").encode(),
    "xlsx": spreadsheet,
}
