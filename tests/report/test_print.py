"""The one-column forms, in the class that they are made for."""

import re
import shutil
import subprocess

import pytest
from matplotlib.text import Text

import caching_opt as co
from caching_opt.report import canvas, latex, render
from caching_opt.report.document import ReportTable

pytestmark = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdffonts")), reason="needs LaTeX and Poppler"
)
LONG = "a/very/long/path/to/MY_WIDE_METHOD.py:place[ξ≥2,WWWWWWWWWWWWWWWWWWWWWWWWWWWWWW=中文]"


def compile_in_columns(folder, parts):
    body = "\n\n".join(parts)
    preamble = r"\documentclass[conference]{IEEEtran}\usepackage{booktabs,graphicx}\begin{document}"
    (folder / "p.tex").write_text(f"{preamble}\n{body}\n\\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "p"], cwd=folder, check=True, input=b"")
    assert "Overfull" not in (folder / "p.log").read_text(errors="replace")
    assert "Type 3" not in subprocess.check_output(["pdffonts", "p.pdf"], cwd=folder, text=True)


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.draws
def test_every_table_and_figure_fits_a_column(tmp_path, monkeypatch):
    def save(figure, path):
        if "column" in path.name:
            canvas.save_figure(figure, path)
            texts = [
                text for text in figure.findobj(Text) if text.get_visible() and text.get_text()
            ]
            assert min(text.get_fontsize() for text in texts) >= 8
            with canvas.shared_style():
                drawn = figure.get_tightbbox()
            assert drawn.x0 > -0.01 and drawn.x1 < canvas.COLUMN + 0.01, path.name
        return b""

    monkeypatch.setattr(render, "save_figure", save)
    (tmp_path / "s.toml").write_text(
        "[[generate]]\nfamily = '../ξ'\nusers = 15\nfiles = 30\ncache_size = [3, 5, 8]\nlayouts = 2"
    )
    methods = {LONG: "local-search", "Greedy [12]": "greedy", "Naive": "naive"}
    co.bench(tmp_path / "s.toml", methods, output=tmp_path)
    tables, figures = (
        sorted(tmp_path.glob(f"{kind}/*-column.*")) for kind in ("tables", "figures")
    )
    assert 2 * len(tables) == len(list(tmp_path.glob("tables/*")))
    assert {"convergence-column", "sweep--ξ-cache_size-column"} <= {path.stem for path in figures}
    for number, path in enumerate(figures):
        path.rename(tmp_path / f"f{number}.pdf")
    pictures = [rf"\noindent\includegraphics{{f{n}}}" for n in range(len(figures))]
    compile_in_columns(tmp_path, [*(path.read_text() for path in tables), *pictures])


def test_three_columns_of_numbers_stay_in_one_block(tmp_path):
    rows = [["Method", "To 1%", "To 0.1%", "To 0.01%"], [LONG, *["0.453 ms (400/400)"] * 3]]
    text = latex.column_table(ReportTable("t", "", rows))
    assert text.count("toprule") == 1
    compile_in_columns(tmp_path, [text])


def test_the_answer_for_policies_stays_in_one_block(tmp_path):
    rows = [["Policy", "Mean cost (ms)", "Gap to foresight bound", "Test against Mine", "Time"]]
    rows += [["lcd[evict=s3-fifo]", "4.431", "197%", "not significant, p = 1", "47.77 ms"]]
    text = latex.column_table(ReportTable("t", "", rows))
    assert text.count("toprule") == 1 and "p~=~1" in text
    compile_in_columns(tmp_path, [text])


def test_a_wide_table_is_folded_and_loses_no_cell(tmp_path):
    rows = [["Family", "Against", *(f"{LONG[n:]}" for n in range(12))]]
    rows += [[LONG, "optimum", *(f"{100 * row + n}.5%" for n in range(12))] for row in (1, 2)]
    text = latex.column_table(ReportTable("t", "", rows, left=2))
    assert sorted(re.findall(r"\d+\.5(?=\\%)", text)) == [
        cell[:-1] for row in rows[1:] for cell in row[2:]
    ]
    compile_in_columns(tmp_path, [text])
