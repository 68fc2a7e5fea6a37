"""The API reference and the lists of pages leave nothing out."""

import pkgutil
import re

import griffe
import yaml

import stochbench as sb
from stochbench._plugins import hooks
from support import ROOT

ENTRIES = re.findall(r"^::: (\S+)$", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.M)


def test_every_public_name_and_hook_has_an_entry():
    names = {f"{module.__name__}.{name}" for module in (sb, sb.stats) for name in module.__all__}
    names |= {f"{hooks.__name__}.{name}" for name in vars(hooks) if name.startswith("stochbench_")}
    assert names - set(ENTRIES) == set()


def test_every_entry_exists_when_the_package_runs():
    # The site is built from the source, where a lazy name is only an import for type checkers.
    for entry in ENTRIES:
        pkgutil.resolve_name(entry)


def handed_out(item):
    """The annotations of what a function returns, or of what a class's public members give."""
    if item.is_class:
        for name, member in item.members.items():
            if not name.startswith("_"):
                yield from handed_out(member)
    elif not item.is_module:
        yield item.returns if item.is_function else item.annotation


def test_every_returned_class_has_an_entry():
    package = griffe.load("stochbench", search_paths=[ROOT / "harness"])

    def find(path):
        item = package[path.removeprefix("stochbench.")]
        return item.final_target if item.is_alias else item

    documented = {item.path: item for item in map(find, ENTRIES)}
    returned = [
        find(name.canonical_path)
        for item in documented.values()
        for annotation in handed_out(item)
        if isinstance(annotation, griffe.Expr)
        for name in annotation.iterate(flat=True)
        if isinstance(name, griffe.ExprName) and name.canonical_path.startswith("stochbench.")
    ]
    classes = {item.path for item in returned if item.is_class}
    assert find("stochbench.Results").path in classes
    assert classes - set(documented) == set()


def test_the_readme_and_the_site_list_every_page_in_the_same_groups():
    manual = (ROOT / "README.md").read_text(encoding="utf-8").partition("\n## Manual\n")[2]
    readme = {
        group.partition("\n")[0]: re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", group, re.M)
        for group in manual.split("\n### ")[1:]
    }
    _home, *groups = yaml.safe_load((ROOT / "mkdocs.yml").read_text(encoding="utf-8"))["nav"]
    site = {
        title: [path for page in pages for path in page.values()]
        for group in groups
        for title, pages in group.items()
    }
    assert readme == site
    listed = [page for pages in site.values() for page in pages]
    assert sorted(listed) == sorted(page.name for page in (ROOT / "docs").glob("*.md"))
