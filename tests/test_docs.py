"""The reference names everything public, everything public has an example, and links resolve."""

import inspect
import re
from pathlib import Path

import pytest

import fastsurv as fs
from fastsurv import datasets, kernels

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (fs, kernels, datasets)
    for name in module.__all__
}
METHODS = {
    f"{owner}.{name}": member
    for owner, value in PUBLIC.items()
    if inspect.isclass(value)
    for name, member in inspect.getmembers(value, inspect.isroutine)
    if callable(member) and not name.startswith("_") and not hasattr(Warning, name)
}
CALLABLES = {name: value for name, value in (PUBLIC | METHODS).items() if callable(value)}


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


REFERENCE = prose(ROOT / "docs" / "api.md")
OF_EVERY_RESULT = set(re.findall(r"`(to_\w+)\(\)`", REFERENCE))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.M)
    titles = (re.sub(r"\]\(.*?\)", "", heading).lower() for heading in headings)
    return {re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def methods_in_rows(owner):
    """The calls shown in the rows whose first cell names this class."""
    rows = re.findall(rf"^\|[^|\n]*`{owner}[`(][^|\n]*\|(.*)", REFERENCE, flags=re.M)
    return set(re.findall(rf"`(?:{owner}\.)?(\w+)\(", " ".join(rows)))


def test_the_reference_names_everything_public():
    listed = set(re.findall(r"`(?:fs\.)?(\w+)", REFERENCE))
    assert [name for name in PUBLIC if name.rpartition(".")[2] not in listed] == []


@pytest.mark.parametrize("owner", [name for name in fs.__all__ if name[0].isupper()])
def test_a_class_has_just_its_own_methods_in_its_row(owner):
    methods = {name.split(".")[2] for name in METHODS if name.split(".")[1] == owner}
    assert methods_in_rows(owner) == methods - OF_EVERY_RESULT


def test_everything_public_has_an_example():
    example = re.compile(r"^Examples\n-+\n.*>>> ", flags=re.M | re.S)
    docstrings = {name: inspect.getdoc(value) or "" for name, value in CALLABLES.items()}
    assert [name for name, text in docstrings.items() if not example.search(text)] == []


def unexplained(value):
    """The arguments that no entry of the docstring describes in its own words."""
    text = inspect.getdoc(value)
    heads = re.findall(r"^(\S.*?)(?: : .*)?\n    (?!As in|\.\.\.)\S", text, flags=re.M)
    explained = {name.strip(" *") for head in heads for name in head.split(",")}
    return set(inspect.signature(value).parameters) - explained - {"self"}


def test_help_explains_every_argument():
    def is_given(value):
        return inspect.isclass(value) and "Parameters\n" not in value.__doc__

    gaps = {name: unexplained(value) for name, value in CALLABLES.items() if not is_given(value)}
    assert {name: gap for name, gap in gaps.items() if gap} == {}


def test_help_takes_the_narrowest_meaning_and_adds_its_own():
    assert '"omit"' in fs.logrank.__doc__
    assert '"omit"' not in fs.period_life_table.__doc__
    assert "at its own value. `tau` then holds" in fs.KaplanMeier.restricted_mean.__doc__
    assert "between releases.\n    A longer run" in fs.bootstrap.__doc__


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    links = re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page))
    assert [link for link in links if not resolves(page, link)] == []
