"""A MkDocs hook that lets the same links work in the repository and in the site.

MkDocs sees only docs/. This adds the README as the home page, copies every other file that a page
links to into repository/, and points the links there. A link to a file that does not exist is left
alone, so that a strict build reports it.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
README = ROOT / "README.md"
LINK = re.compile(r"\[(?P<text>[^\[\]]*)\]\((?P<path>[\w.][^\s:#)]*)(?P<anchor>#[^\s)]*)?\)")
COPIED_AS_IS = {".md", ".pdf", ".png", ".svg"}  # the rest is shown as source code


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the files outside docs/ that the pages lead to, and rewrite the links to them."""
    pending = [README, *(DOCS / page.src_uri for page in files.documentation_pages())]
    seen = set(pending)
    while pending:
        path = pending.pop()
        content: str | bytes
        if path.suffix == ".md":
            content, linked = relink(path)
            pending += linked - seen
            seen |= linked
        else:
            content = path.read_bytes() if path.suffix in COPIED_AS_IS else listing(path)
        if not (file := files.get_file_from_path(place(path))):
            files.append(File.generated(config, place(path), content=content))
        elif isinstance(content, str):
            file.content_string = content
    return files


def place(path: Path) -> str:
    """Where a file of the repository stands among the site's sources."""
    if path == README:
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    suffix = "" if path.suffix in COPIED_AS_IS else ".md"
    return f"repository/{path.relative_to(ROOT).as_posix()}{suffix}"


def relink(page: Path) -> tuple[str, set[Path]]:
    """A page's text with the site's links, and the files outside docs/ that they lead to."""
    outside = set()

    def rewrite(link: re.Match[str]) -> str:
        target = (page.parent / link["path"]).resolve()
        if not target.exists() or not target.is_relative_to(ROOT):
            return link[0]
        if target.is_dir():
            return link["text"]  # a site has no page for a folder
        if not target.is_relative_to(DOCS):
            outside.add(target)
        path = posixpath.relpath(place(target), posixpath.dirname(place(page)) or ".")
        return f"[{link['text']}]({path}{link['anchor'] or ''})"

    return LINK.sub(rewrite, page.read_text(encoding="utf-8")), outside


def listing(path: Path) -> str:
    """A page that shows a source file."""
    name, source = path.relative_to(ROOT).as_posix(), path.read_text(encoding="utf-8")
    return f"# `{name}`\n\n````{path.suffix[1:]}\n{source.rstrip()}\n````\n"
