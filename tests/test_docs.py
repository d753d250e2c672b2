"""Runs the examples of the README and the docs, each page from top to bottom in a new folder.

A block whose first line is a file's name is saved as that file. `text` blocks are not run.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import caching_opt as co

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml|json)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda p: p.name
)
def test_examples(cli, page):
    variables = {}
    for language, code in BLOCK.findall(text_of(page)):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, variables)
        elif language == "json":
            Path("example.json").write_text(code)
            co.load("example.json")
        else:
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program in ("caching-opt", "make")  # CI itself runs make.
                if program == "caching-opt":
                    ran = cli(*arguments)
                    assert "failed" not in ran.err and " failed on " not in ran.out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", text_of(page)):
        assert (page.parent / target).exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", text_of(page.parent / target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_api_page_is_current():
    """If not, give each public name a topic in docs/generate_api.py, and run that."""
    page = runpy.run_path(str(ROOT / "docs/generate_api.py"))["page"]()
    assert text_of(ROOT / "docs/api.md") == page
    assert sorted(re.findall(r"^### `(\w+)`", page, re.MULTILINE)) == sorted(co.__all__)
    assert all(getattr(co, name).__doc__ for name in co.__all__)


def test_the_notebook(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples/first_paper.ipynb", 4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    shown = [
        kind
        for cell in notebook.cells
        for out in cell.get("outputs", [])
        for kind in out.get("data", [])
    ]
    assert (shown.count("image/png"), shown.count("text/html")) == (2, 2)
    assert ",failed," not in (tmp_path / "results/results.csv").read_text()
    assert "Proposed" in (tmp_path / "results/tables/gaps-to-optimum-column.tex").read_text()


@pytest.mark.parametrize("scenario", ["cell", "femto", "tree"])
def test_the_first_examples_suit_any_network(scenario):
    """Where caches have no demand of their own, a look at that alone finds nothing."""
    found = {"__name__": "example"}
    for page, start in (("README.md", "def place"), ("docs/online.md", "class Fifo")):
        (code,) = (code for _, code in BLOCK.findall(text_of(ROOT / page)) if start in code)
        exec(code.partition("\ncell =")[0], found)
    instance = co.generate(scenario=scenario, files=50, cache_size=5, popularity="independent")
    blind = co.evaluate(instance, [range(instance.slots[k]) for k in instance.caches])
    assert co.solve(instance, found["place"]).mean_delay < 0.99 * blind
    stream = co.generate_stream(instance, cycles=5)
    setting = stream.requests, stream.cycles, stream.cache_size, None
    ours, theirs = (co.simulate(*setting, policy) for policy in (found["Fifo"], "fifo"))
    assert ours.mean() == theirs.mean() and ours.mean("base_station") < 1
