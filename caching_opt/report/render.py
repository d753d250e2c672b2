"""Writing a document as one self-contained page, with Markdown, LaTeX tables and figure files."""

import base64
import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from caching_opt.formats.atomic import write_text
from caching_opt.formats.folder import Folder
from caching_opt.report import escape, latex
from caching_opt.report.canvas import in_a_column, save_figure
from caching_opt.report.document import (
    Alert,
    Block,
    Caution,
    Code,
    Details,
    Picture,
    ReportTable,
    Section,
    with_minus,
)


def write_document(
    title: str,
    sections: Sequence[Section],
    folder: Folder,
    figures: str = "figures",
    tables: Mapping[str, pd.DataFrame] | None = None,
) -> str:
    """Writes `report.html`, `report.md`, `tables/*.tex`, and each figure as PDF and PNG.

    Each table and figure also comes as NAME-column, for one column of a paper. `tables` become
    NAME.csv. If one file cannot change, none does. Returns the page.
    """
    with folder.writing():
        for name, table in (tables or {}).items():
            write_text(folder.path / f"{name}.csv", escape.csv(table))
        return _write_page(title, sections, folder.path, figures)


def document_files(data: str, tables: str, pictures: str, figures: str = "figures/") -> str:
    """The pattern of all paths that a document writes, from the patterns of its names."""
    return (
        rf"report\.(html|md)|({data})\.csv|tables/({tables})(-column)?\.tex"
        rf"|{figures}({pictures})(\.png|(-column)?\.pdf)"
    )


def _write_page(title: str, sections: Sequence[Section], folder: Path, figures: str) -> str:
    images = {}
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Picture):
            png = save_picture(block, folder / figures)
            images[block.name] = base64.b64encode(png).decode()
        elif isinstance(block, ReportTable) and not block.long:
            write_text(folder / "tables" / f"{block.name}.tex", latex.table(block))
            write_text(folder / "tables" / f"{block.name}-column.tex", latex.column_table(block))

    lines = [f"# {escape.markdown(title)}"]
    for section in sections:
        lines += [f"## {section.title}"] * bool(section.title)
        lines += [_markdown(block, figures) for block in section.blocks]
    write_text(folder / "report.md", "\n\n".join(lines) + "\n")

    templates = Environment(
        loader=PackageLoader("caching_opt.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("page.html").render(
        title=title,
        sections=sections,
        images=images,
        with_minus=with_minus,
        kind=lambda block: type(block).__name__,
    )
    write_text(folder / "report.html", page)
    return page


def save_picture(picture: Picture, folder: Path) -> bytes:
    """Returns the PNG."""
    with in_a_column():
        save_figure(picture.figure.draw_again(), folder / f"{picture.name}-column.pdf")
    save_figure(picture.figure, folder / f"{picture.name}.pdf")
    return save_figure(picture.figure, folder / f"{picture.name}.png")


def _markdown(block: Block, figures: str) -> str:
    match block:
        case ReportTable(long=True):
            return "See results.csv, or the sortable table in report.html."
        case ReportTable():
            header, *rows = ([escape.markdown(cell) for cell in row] for row in block.rows)
            rule = ["---" if n < block.left else "--:" for n in range(len(header))]
            lines = [f"| {' | '.join(row)} |" for row in [header, rule, *rows]]
            return "\n".join([_paragraph(block.caption), "", *lines])
        case Picture():
            return f"![{block.name}]({figures}/{block.name}.png)\n\n{_paragraph(block.caption)}"
        case Details():
            return f"{_paragraph(block.summary)}\n\n{textwrap.indent(block.text, '    ')}"
        case Code():
            return textwrap.indent(block.text, "    ")
        case Caution():
            return f"> {_paragraph(block.text)}"
        case Alert():
            return f"> **{escape.markdown(block.text)}**"
    return _paragraph(block)


def _paragraph(text: str) -> str:
    """A leading dash or number would start a list."""
    return re.sub(r"^(\d*)([-+.)])(?=\s)", r"\1\\\2", escape.markdown(text).lstrip())
