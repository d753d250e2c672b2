"""Brings into the site what the pages link to outside docs/, so that one link serves both.

The changelog becomes a page. So does each linked source file or folder, under `files/`.
"""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
DOCS, CHANGELOG = ROOT / "docs", ROOT / "CHANGELOG.md"
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
LANGUAGES = {".py": "python", ".m": "matlab", ".toml": "toml", ".cff": "yaml", ".md": "markdown"}


def on_files(files, config):
    def add(path):
        place = _place(path)
        if not path.exists() or files.get_file_from_path(place):
            return  # MkDocs reports a link to nothing.
        if path.is_dir():
            for each in _contents(path):
                add(each)
        content = _page(path) if place.endswith(".md") else path.read_bytes()
        files.append(
            File.generated(config, place, content=content, inclusion=InclusionLevel.NOT_IN_NAV)
        )

    files.append(File.generated(config, _place(CHANGELOG), abs_src_path=str(CHANGELOG)))
    for page in files.documentation_pages():
        for link in LINK.findall(page.content_string):
            target = (Path(page.abs_src_path).parent / link).resolve()
            if _is_outside(target):
                add(target)


def on_page_markdown(markdown, page, **_):
    if source := page.file.abs_src_path:
        return LINK.sub(lambda link: _place((Path(source).parent / link[0]).resolve()), markdown)
    return markdown


def _is_outside(path):
    is_copied = path.is_relative_to(DOCS) and path.suffix != ".py"
    return path.is_relative_to(ROOT) and not is_copied


def _place(path):
    """Where a file of the repository lies in the site."""
    if path == CHANGELOG:
        return "changelog.md"
    if not _is_outside(path):
        return Path(os.path.relpath(path, DOCS)).as_posix()
    ending = "/index.md" if path.is_dir() else ".md" if path.suffix in LANGUAGES else ""
    return f"files/{path.relative_to(ROOT).as_posix()}{ending}"


def _contents(folder):
    return sorted(each for each in folder.iterdir() if each.is_file() and each.name[0] != ".")


def _page(path):
    if path.is_dir():
        body = "\n".join(f"- [{e.name}]({Path(_place(e)).name})" for e in _contents(path))
    else:
        body = f"````{LANGUAGES[path.suffix]}\n{path.read_text(encoding='utf-8')}````"
    title = path.relative_to(ROOT).as_posix()
    return f"---\nsearch:\n  exclude: true\n---\n# `{title}`\n\n{body}\n"
