"""Fill each public docstring's Parameters section, so that `help` explains every argument.

An argument with no entry of its own takes the glossary's. An entry whose text starts with "..."
adds to the glossary's.
"""

import inspect
import re
from collections.abc import Iterable, Iterator
from typing import Any

from fastsurv._base.glossary import GLOSSARY

_HEADING = "Parameters\n----------\n"
_SECTION = re.compile(r"\n\n(?=\w+\n-{3,}\n)")
_ENTRY = re.compile(r"^(\S.*?)(?: : .*)?$(?:\n(?: .*)?$)*", re.MULTILINE)


def entries(section: str) -> dict[str, str]:
    """Split a numpydoc Parameters section into a dict from each argument's name to its entry."""
    found = _ENTRY.finditer(section)
    return {name.strip(" *"): entry[0].rstrip() for entry in found for name in entry[1].split(",")}


_SHARED = {scope: entries(text) for scope, text in GLOSSARY.items()}


def _shared_entry(name: str, owner: Any) -> str | None:
    path = owner.__module__.split(".")[1:]
    scopes = owner.__name__, *(".".join(path[:depth]) for depth in range(len(path), -1, -1))
    return next((_SHARED[at][name] for at in scopes if name in _SHARED.get(at, ())), None)


def _arguments(owner: Any) -> list[str]:
    """List the argument names of a function or class. `inspect.signature` would slow the import."""
    function = inspect.unwrap(owner.__init__ if inspect.isclass(owner) else owner)
    if not inspect.isfunction(function):
        return []
    named, rest, options = inspect.getargs(function.__code__)
    return [name for name in (rest, *named, options) if name not in (None, "self", "cls")]


def _fill(owner: Any) -> None:
    summary, *sections = _SECTION.split(inspect.cleandoc(owner.__doc__))
    if sections and sections[0].startswith(_HEADING):
        own = entries(sections.pop(0).removeprefix(_HEADING))
    elif inspect.isclass(owner) and sections and sections[0].startswith("Attributes"):
        return  # a result, which users are given
    else:
        own = {}
    names, listed = _arguments(owner), dict[str, None]()
    for name in names:
        entry = own.get(name) or _shared_entry(name, owner) or name
        if (addition := entry.partition("\n    ... ")[2]) and (base := _shared_entry(name, owner)):
            entry = f"{base}\n    {addition}"
        listed[entry.replace("{first}", names[0])] = None
    if listed:
        owner.__doc__ = "\n\n".join([summary, _HEADING + "\n".join(listed), *sections])


def _documented(public: Any) -> Iterator[Any]:
    yield public
    for parent in getattr(public, "__mro__", ()):
        for name, member in vars(parent).items():
            if not name.startswith("_"):
                yield getattr(member, "__func__", member)


def explain_arguments(publics: Iterable[Any]) -> None:
    """Fill the docstrings of these functions and classes, and of the classes' methods."""
    kinds = (inspect.isfunction, inspect.isclass)
    owners = {x for public in publics for x in _documented(public) if any(is_(x) for is_ in kinds)}
    for owner in owners:
        if owner.__doc__:  # `python -OO` drops them
            _fill(owner)
