"""Every released name and signature, as listed in released.txt, still works.

`python -m tests.test_released` adds new names and options to the listing, and removes none.
"""

import ast
import inspect
from inspect import Parameter
from pathlib import Path

import pytest

import fastsurv as fs
from fastsurv import datasets, kernels
from tests.public_names import PUBLIC_NAMES, Returned, entries

LISTING = Path(__file__).with_name("released.txt")
OPERATORS = {"__add__", "__radd__", "__contains__", "__getitem__", "__iter__", "__len__"}
# Functions make these. Their constructors refuse a call, or take private types.
NOT_CONSTRUCTED = {name for name, entry in entries(Returned).items() if not entry.constructed}
NOT_CONSTRUCTED.add("FastsurvWarning")


def signature_of(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def members_of(cls):
    """Each public member's signature, which is empty for an attribute or an operator."""
    annotated = {name for base in cls.__mro__ for name in inspect.get_annotations(base)}
    for name in sorted((annotated | set(dir(cls))) - set(dir(Warning))):
        member = getattr(cls, name, None)
        if name in OPERATORS and member is not None:
            yield name, ""
        elif not name.startswith("_"):
            yield name, signature_of(member) if callable(member) else ""


def present():
    found = {"fastsurv.__version__": ""} if hasattr(fs, "__version__") else {}
    for module in (fs, kernels, datasets):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_called = callable(value) and name not in NOT_CONSTRUCTED
            found[path] = signature_of(value) if is_called else ""
            if inspect.isclass(value):
                found |= {f"{path}.{member}": held for member, held in members_of(value)}
    return found


def released():
    lines = (line.partition("(") for line in LISTING.read_text(encoding="utf-8").splitlines())
    return {name: bracket + rest for name, bracket, rest in lines}


def parameters_of(signature):
    """The parameters that have a place, in order, and each keyword-only one's default."""
    arguments = ast.parse(f"def f{signature}: ...").body[0].args
    options = {
        name.arg: ast.unparse(default) if default else Parameter.empty
        for name, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    }
    arguments.kwonlyargs, arguments.kw_defaults = [], []
    return ast.unparse(arguments), options


def is_compatible(old, new):
    """Whether `new` is `old`, but for further optional keyword-only arguments."""
    if not (old and new):
        return old == new
    (old_places, old_options), (places, options) = parameters_of(old), parameters_of(new)
    return (
        places == old_places
        and old_options.items() <= options.items()
        and all(options[name] is not Parameter.empty for name in options.keys() - old_options)
    )


def test_every_public_name_has_an_entry():
    entered = {name.partition(".")[0] for name in PUBLIC_NAMES}
    missing = sorted(set(fs.__all__) - entered)
    assert not missing, (
        f"Add {missing} to PUBLIC_NAMES in tests/public_names.py: Columns(...) for a function of "
        "columns, Call(...) for another function or class, or Returned(...) for a result."
    )
    assert entered - set(entries(Returned)) <= set(fs.__all__)


def test_no_released_name_is_withdrawn():
    assert sorted(released().keys() - present()) == []


def test_no_released_signature_is_broken():
    now = present()
    changes = [(name, old, now.get(name, old)) for name, old in released().items()]
    assert [(name, old, new) for name, old, new in changes if not is_compatible(old, new)] == []


def test_every_public_name_is_listed():
    assert sorted(present().keys() - released()) == [], "run python -m tests.test_released"


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ("(a, b=1, *, c, d=2)", True),
        ("(a, b=1, *, e=0, d=2, c)", True),
        ("(a, b=1, *, c, d=2, e)", False),
        ("(a, b=1, e=0, *, c, d=2)", False),
        ("(x, b=1, *, c, d=2)", False),
        ("(a, /, b=1, *, c, d=2)", False),
        ("(a, *, b=1, c, d=2)", False),
        ("(a, b=0, *, c, d=2)", False),
        ("(a, b=1, *, c, d=3)", False),
        ("(a, b=1, *, c, d)", False),
        ("(a, b=1, *, c)", False),
        ("", False),
    ],
)
def test_what_counts_as_compatible(new, expected):
    assert is_compatible("(a, b=1, *, c, d=2)", new) is expected


if __name__ == "__main__":
    listed = released()
    listed |= {n: new for n, new in present().items() if is_compatible(listed.get(n, new), new)}
    LISTING.write_text("".join(f"{n}{listed[n]}\n" for n in sorted(listed)), encoding="utf-8")
