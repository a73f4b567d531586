"""Imports point down only, packages keep their own privates, and nothing is public by accident."""

import ast
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

import fastsurv as fs
from fastsurv._core.statistics.statistic import Statistic

ROOT = Path(fs.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path
    for path in sorted(ROOT.rglob("*.py"))
}


# A package imports only from the rows below its own.
ROWS = [
    "__main__",
    "__init__",
    "_precompile datasets",
    "_bootstrap _simulation",
    "_comparisons _parametric",
    "_nonparametric _demography",
    "_core",
    "_risk_sets",
    "_plots",
    "_results",
    "_input",
    "_parallel",
    "_base",
    "kernels.__init__",
    "kernels._public",
    "kernels._bootstrap kernels._comparisons kernels._simulation",
    "kernels._nonparametric kernels._parametric kernels._demography",
    "kernels._risk_sets kernels._random",
    "kernels._base",
]
RANKS = {package: rank for rank, row in enumerate(ROWS) for package in row.split()}
EXTEND_NUMBA = {f"fastsurv.kernels._base.{name}" for name in ("cache", "memory", "pipeline")}
NAMED_TUPLES = {"_replace", "_fields", "_make", "_asdict"}


def package_of(name):
    parts = name.split(".")[1:]
    depth = 2 if parts[:1] == ["kernels"] else 1
    is_inside = len(parts) >= depth and (parts[depth - 1][0] == "_" or parts[0] == "datasets")
    return ".".join(parts[:depth] if is_inside else [*parts[: depth - 1], "__init__"])


def tree_of(module):
    return ast.parse(MODULES[module].read_text(encoding="utf-8"))


def imports(module):
    for node in ast.walk(tree_of(module)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            name = "." * node.level + (node.module or "")
            base = importlib.util.resolve_name(name, module.rpartition(".")[0])
            yield from (f"{base}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("module", MODULES)
def test_imports_point_down(module):
    ours = [name for name in imports(module) if name.split(".")[0] == "fastsurv"]
    own = package_of(module)
    assert own in RANKS, "a new package needs a row"
    others = [name for name in ours if package_of(name) != own]
    assert [name for name in others if RANKS[package_of(name)] <= RANKS[own]] == []
    assert [name for name in others if name.rpartition(".")[2].startswith("_")] in (
        [],
        ["fastsurv.__version__"],
    )


def members_of(package):
    """The names that the package's classes define."""
    trees = [tree_of(module) for module in MODULES if package_of(module) == package]
    classes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    for node in (node for kind in classes for node in ast.walk(kind)):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.id if isinstance(node, ast.Name) else node.attr


def attributes_read(module):
    """Each owner and name, whether written with a dot, with getattr or through __dict__."""
    for node in ast.walk(tree_of(module)):
        match node:
            case (
                ast.Attribute(value=owner, attr=name)
                | ast.Call(func=ast.Name(id="getattr"), args=[owner, ast.Constant(str(name)), *_])
                | ast.Subscript(ast.Attribute(owner, "__dict__"), ast.Constant(str(name)))
            ):
                yield ast.unparse(owner), name


def is_interface_of_a_statistic(owner, name):
    """The one exception: users build statistics, so what the fits call on them has underscores."""
    kind = getattr(fs, owner.partition(".")[0], None)
    is_subclass = isinstance(kind, type) and issubclass(kind, Statistic)
    is_statistic = is_subclass or owner.rpartition(".")[2] == "statistic"
    return is_statistic and (name in vars(Statistic) or name in Statistic.__annotations__)


@pytest.mark.parametrize("package", RANKS)
def test_no_package_reads_the_privates_of_another(package):
    """A class may use what it inherits. Any other private attribute must be the package's own."""
    allowed = set(members_of(package))
    if package == "_bootstrap":  # whose own classes share some names with the fits
        allowed = {"_summarise"}
    found = [
        f"{module}: {owner}.{name}"
        for module in MODULES.keys() - EXTEND_NUMBA
        if package_of(module) == package
        for owner, name in attributes_read(module)
        if re.fullmatch("_[^_].*", name) and name not in allowed | NAMED_TUPLES
        if owner not in ("self", "cls", "super()", "sys", "executor")
        if not is_interface_of_a_statistic(owner, name)
    ]
    assert found == []


def test_only_three_modules_are_public():
    names = {name.removesuffix(".__init__") for name in MODULES}
    public = {name for name in names if "._" not in name}
    assert public == {"fastsurv", "fastsurv.kernels", "fastsurv.datasets"}


@pytest.mark.parametrize("module", [fs, fs.kernels, fs.datasets])
def test_public_names_are_those_listed(module):
    def is_ours(name, value):
        # A plain module may show what it imports; a package imports only to export.
        home = getattr(value, "__module__", None)
        return name in module.__all__ or hasattr(module, "__path__") or home == module.__name__

    shown = {n for n, value in vars(module).items() if not n.startswith("_") and is_ours(n, value)}
    assert shown - {"kernels"} == set(module.__all__) - {"kernels"}


@pytest.mark.slow
def test_importing_needs_no_extras():
    code = "import sys, fastsurv; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT.parent, text=True)
    assert not {"pandas", "polars", "pyarrow", "matplotlib", "scipy.stats"} & set(loaded.split())
