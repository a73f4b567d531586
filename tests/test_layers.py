"""Imports point down only, and nothing is public by accident."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

import fastsurv as fs

ROOT = Path(fs.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path
    for path in sorted(ROOT.rglob("*.py"))
}


def layer(name):
    return {"kernels": 0, "_scheduler": 1}.get([*name.split("."), ""][1], 2)


def imports(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            name = "." * node.level + (node.module or "")
            base = importlib.util.resolve_name(name, module.rpartition(".")[0])
            yield from (f"{base}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("module", MODULES)
def test_imports_point_down(module):
    ours = [name for name in imports(module) if name.split(".")[0] == "fastsurv"]
    assert [name for name in ours if layer(name) > layer(module)] == []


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


def test_importing_needs_no_extras():
    code = "import sys, fastsurv; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT.parent, text=True)
    assert not {"pandas", "polars", "pyarrow", "matplotlib", "scipy.stats"} & set(loaded.split())
