"""Lets the site have the README, and the other files outside docs/ that the pages link to.

So the pages keep plain relative links, which also work in a checkout.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
_TOP_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_LINK = re.compile(r"(?<=\]\()(?!\w+:)([^)#]+)")


def _source_of(uri: str) -> str:
    """A page's path in the repository."""
    return next((path for path, own in _TOP_PAGES.items() if own == uri), f"docs/{uri}")


def _target(source: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), link))


def _uri_of(path: str) -> str:
    """Where a file of the repository is on the site. As text, a browser shows it."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return _TOP_PAGES.get(path, f"files/{path}.txt")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    sources = [*_TOP_PAGES, *(_source_of(page.src_uri) for page in files.documentation_pages())]
    linked = {
        _target(source, link)
        for source in sources
        for link in _LINK.findall((ROOT / source).read_text())
    }
    for path in sorted(linked | _TOP_PAGES.keys()):
        found = ROOT / path
        if path.startswith("docs/") or not found.exists():
            continue  # mkdocs reports a link that leads nowhere
        names = sorted(one.name for one in found.iterdir()) if found.is_dir() else None
        content = found.read_text() if names is None else "\n".join(names)
        files.append(File.generated(config, _uri_of(path), content=content))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    uri = page.file.src_uri

    def on_site(link: re.Match[str]) -> str:
        target = _uri_of(_target(_source_of(uri), link[0]))
        return posixpath.relpath(target, posixpath.dirname(uri) or ".")

    return _LINK.sub(on_site, markdown)
