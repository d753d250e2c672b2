import json
import os
import shutil
import subprocess
from dataclasses import replace
from itertools import pairwise

import pandas as pd
import pytest

import caching_opt as co
from caching_opt.harness.results import folder_rows
from caching_opt.harness.store import Store
from caching_opt.report import canvas, escape
from caching_opt.report.benchmark import publish
from tests.support import COMMAND, TWO_USERS

NAMES = ["<b>", "=1+1", "a_b & 5%", "$x", "../x", "$\\frac$ | [y] ξ ≥ 2"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A report in which the awkward names are families, instances and options."""
    home = tmp_path_factory.mktemp("report")
    (home / "_m.py").write_text(
        "def f(i, tag=''):\n    if i.n_users == 3: raise ValueError('</pre><b>')\n"
        "    return [range(n) for n in i.slots]\n"
    )
    blocks = [
        f"[[generate]]\nfamily = {json.dumps(name)}\nusers = {n + 2}\nfiles = 9\ncache_size = 2\n"
        for n, name in enumerate(NAMES)
    ]
    (home / "s.toml").write_text("".join(blocks))
    co.save(co.Instance(**TWO_USERS | {"cache_size": 3}), home / "zero.json")
    methods = ["-m", f"_m.py:f[tag={'|'.join(NAMES[:5])}]", "-m", "greedy"]
    subprocess.run([*COMMAND, "bench", "s.toml", "zero.json", *methods], cwd=home, check=True)
    return home / "results"


def test_names_stay_text_in_files(folder):
    written = {path.relative_to(folder).parts[0] for path in folder.rglob("[!.]*")}
    assert written == {
        "runs",
        "plans",
        "code",
        "figures",
        "tables",
        "report.html",
        "report.md",
        "results.csv",
        "traces.csv",
    }
    assert not list(folder.parent.glob("x*"))
    families = set(pd.read_csv(folder / "results.csv").family)
    assert families == {*NAMES, "'=1+1", "files"} - {"=1+1"}
    assert r"a\_b \& 5\%" in (folder / "tables/families.tex").read_text()
    assert "| &lt;b&gt; |" in (folder / "report.md").read_text()
    for name in ("gaps", "gap-against-time", "profile", "time-against-size", "gaps-by-family"):
        assert (folder / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (folder / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tables_compile(folder, tmp_path):
    tables = "\n\n".join(path.read_text() for path in (folder / "tables").iterdir())
    every = [*range(0x250), *range(0x370, 0x420), *range(0x2000, 0x2300), 0x4E2D, 0x1F600]
    tables += "\n\n".join(escape.latex(chr(code)) for code in every)
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{preamble}\n{tables}\\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, check=True, input=b"")


def test_gaps_to_a_bound_are_kept_apart(folder, tmp_path):
    rows = [row for row in folder_rows(Store(folder)) if row["method"] == "greedy"]
    rows[0] |= {"best": rows[0]["mean_delay"], "bound": rows[0]["mean_delay"] / 3}
    rows[1] |= {"best": None, "bound": None}
    outcome = publish(rows, tmp_path)
    runs = outcome.runs
    assert runs.proven.tolist() == [False, False] + [True] * 5
    assert runs.gap[0] == pytest.approx(2)
    assert runs.gap.iloc[-1] == 0  # An optimum of zero.
    assert "200% above a lower bound (1 instance" in outcome.verdict
    for against, instances in {"optimum": 4, "bound": 1, "zero": 1, "nothing": 1}.items():
        assert f"greedy & {instances} &" in (tmp_path / f"tables/gaps-to-{against}.tex").read_text()


def test_the_page_in_a_narrow_browser(folder):
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if not (path := os.environ.get("CHROMIUM") or next(found, None)):
        pytest.skip("no Chromium is installed")
    with playwright.sync_playwright() as tools:
        browser = tools.chromium.launch(executable_path=path, args=["--disable-quic"])
        page = browser.new_page(viewport={"width": 360, "height": 740})
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.on("console", errors.append)
        page.goto((folder / "report.html").as_uri())

        assert "greedy ranks first" in page.inner_text("section.lead")
        assert "failed on 1 of 7" in page.inner_text("section.lead")
        assert page.locator("table:visible").count() == page.locator("img:visible").count() == 1
        for fold in page.locator(".fold > summary").all():
            fold.click()
        assert all(name in page.inner_text("#families") for name in NAMES)
        assert page.locator("b").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 5
        at = page.locator("#runs th").all_inner_texts().index("Gap") + 1
        for descending in (False, True):
            page.click("#runs th:has-text('Gap') button")
            cells = page.locator(f"#runs td:nth-child({at})").all_inner_texts()
            gaps = [float(cell.rstrip("%")) for cell in cells[:-5]]
            assert (gaps, cells[-5:]) == (sorted(gaps, reverse=descending), ["–"] * 5)
        assert [url for url in requests if not url.startswith("data:")] == [page.url]
        assert not errors
        browser.close()


@pytest.mark.parametrize("instance", [co.generate(2, 3, 1), co.Instance(**TWO_USERS)])
def test_solve_draws_the_cell_with_its_labels(cli, tmp_path, instance):
    co.save(replace(instance, users=NAMES[-2:], files=NAMES[:3], name="$x"), "x.json")
    cli("solve", "x.json", "-m", "greedy", "--plot", "cell.svg")
    assert all(name in (tmp_path / "cell.svg").read_text() for name in ("=1+1", "../x", "frac"))
    assert ".png" in cli("solve", "x.json", "--plot", "cell.doc", status=2).err


@pytest.mark.parametrize("ends", [(1e-6, 1e2), (2e-5, 9e-4), (10, 2e8), (3e5, 1e7)])
def test_tick_labels_keep_apart(ends):
    with canvas.shared_style():
        figure, (axes, _) = canvas.new_figure(2, 2)
        axes.set(xscale="log", xlim=ends)
        canvas.plain_log_ticks(axes.xaxis)
        figure.draw_without_rendering()
        boxes = [text.get_window_extent() for text in axes.get_xticklabels()]
    assert len(boxes) >= 2
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
