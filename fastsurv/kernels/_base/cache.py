"""The on-disk cache of compiled kernels.

Numba's own cache goes stale when a callee in another file changes, fails when its folder is
unwritable or its index is damaged, and shares that index between racing processes. This one
has no index: a file's name says what it holds, and its first bytes prove that it is whole.
The name has a hash of the kernel's module and of all that it imports, directly or not, so an edit
recompiles only the kernels that can reach it.

Numba's private names are used only under `_guarded`, so a release that changes them only slows
the start.
"""

import contextlib
import copy
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

_KERNELS = Path(__file__).parents[1]
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_COMPILER = ("_base.cache", "_base.compile", "_base.pipeline")
_KERNEL_IMPORT = r" *from fastsurv\.kernels\.([\w.]+) import [\w, ()]+(#.*)?"
_OTHER_IMPORT = r" *(from \w[\w.]* )?import [\w., ()]+(#.*)?"

listeners: list[Callable[[str], None]] = []  # each hears of the process's first failure


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _read_sources() -> dict[str, bytes]:
    """Every kernel file by its module's name, such as "_base.cache". Empty if one is unreadable."""
    try:
        return {
            ".".join(path.parts[len(_KERNELS.parts) :]).removesuffix(".py"): path.read_bytes()
            for path in _KERNELS.rglob("*.py")
        }
    except OSError:
        return {}


# Taken at import, so that an upgrade under a running process cannot file old code as new.
_SOURCES = _read_sources()


@functools.cache
def _imported_by(module: str) -> set[str]:
    """The kernel modules that `module` imports, or all of them if there is any doubt.

    Lines are matched, since parsing the files would slow every process's first call.
    """
    if module not in _SOURCES:
        return set(_SOURCES)
    imported = set()
    source = "\n".join(_SOURCES[module].decode(errors="replace").splitlines())
    for line in source.replace("\\\n", " ").splitlines():  # a backslash continues a line
        if "import" not in line and "fastsurv.kernels" not in line:
            continue
        own = re.fullmatch(_KERNEL_IMPORT, line)
        if own and own[1] in _SOURCES:
            imported.add(own[1])
        elif module in _COMPILER:  # its comments and messages mention imports
            continue
        elif "fastsurv" in line or "importlib" in line or not re.fullmatch(_OTHER_IMPORT, line):
            return set(_SOURCES)
    return imported


def modules_reached(module: str) -> set[str]:
    """The modules whose source can change the machine code of a kernel in `module`."""
    reached: set[str] = set()
    waiting = {module, *_COMPILER}
    while waiting:
        name = waiting.pop()
        reached.add(name)
        waiting |= _imported_by(name) - reached
    return reached & _SOURCES.keys()


@functools.cache
def _hash_sources(module: str) -> str:
    names = sorted(modules_reached(module))
    return _short_hash(b"\0".join(name.encode() + b"\0" + _SOURCES[name] for name in names))


def _folders() -> list[Path]:
    """The folders to search for compiled kernels, in order. Read-only ones are searched too."""
    own = Path("fastsurv", _short_hash(os.fsencode(_KERNELS)))
    if numba.config.CACHE_DIR:
        return [numba.config.CACHE_DIR / own]
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_KERNELS / "__pycache__", *([user / own] if os.path.isabs(user) else [])]


def _guarded(step: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Run a cache operation. If it fails, warn once and return None, so as to compile in memory."""
    try:
        return step(*arguments, **options)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
    while listeners:
        listeners.pop()(
            f"fastsurv's cache of compiled code failed with Numba {numba.__version__} ({cause}), "
            "so kernels are compiled in memory. Results are the same, but first calls are slow. "
            "If this recurs, upgrade fastsurv or install an earlier Numba."
        )
    return None


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Make a kernel's Numba dispatcher load and save its machine code through this cache."""
    module = function.__module__.removeprefix("fastsurv.kernels.")
    kernel = f"{module}.{function.__name__}"
    if module == function.__module__:  # defined elsewhere, so that its source is not hashed
        return

    def attach() -> None:
        cache = copy.copy(dispatcher._cache)  # Numba's null cache, for any other method
        cache.load_overload = functools.partial(_guarded, _load, module, kernel)
        cache.save_overload = functools.partial(_guarded, _save, module, kernel)
        dispatcher._cache = cache

    _guarded(attach)


def _prefix(kernel: str, codegen: Any) -> str:
    build = (
        sys.version,
        numba.__version__,
        llvmlite.__version__,
        np.__version__,
        codegen.magic_tuple(),
        numba.config.BOUNDSCHECK,
        int(numba.config.OPT),
    )
    return f"{kernel}.{_short_hash(repr(build).encode())}"


def _checksum(path: Path, payload: bytes) -> bytes:
    """Hash a cache file's name and content, so that it cannot pass as another kernel's file."""
    return hashlib.sha256(os.fsencode(path.name) + payload).digest()


def _open_trusted(path: str | Path, flags: int) -> int:
    """Open a cache file, unless another user could have written it: loading runs its code."""
    descriptor = os.open(path, flags | getattr(os, "O_NONBLOCK", 0), 0o644)
    status = os.fstat(descriptor)
    if hasattr(os, "geteuid") and (
        status.st_mode & 0o022 or status.st_uid not in (os.geteuid(), _KERNELS.stat().st_uid)
    ):
        os.close(descriptor)
        raise PermissionError(path)
    return descriptor


def _load(module: str, kernel: str, sig: Any, target_context: Any) -> Any:
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys

    # Loading needs only the runtime. A full refresh imports SciPy, and takes half a second.
    rtsys.initialize(target_context)
    name = f"{_prefix(kernel, target_context.codegen())}.{_hash_sources(module)}.nbc"
    for folder in _folders():
        try:
            with open(folder / name, "rb", opener=_open_trusted) as file:
                checksum, payload = file.read(_CHECKSUM_BYTES), file.read()
        except OSError:
            continue
        if checksum == _checksum(folder / name, payload):
            return CompileResult._rebuild(target_context, *pickle.loads(payload))
    return None


def _save(module: str, kernel: str, sig: Any, cres: Any) -> None:
    from numba.core.serialize import dumps

    if not _SOURCES or _read_sources() != _SOURCES or cres.library.has_dynamic_globals:
        return
    prefix, payload = _prefix(kernel, cres.codegen), dumps(cres._reduce())
    for folder in _folders():
        with contextlib.suppress(OSError):
            _store(folder, prefix, _hash_sources(module), payload)
            return


def _store(folder: Path, prefix: str, sources_hash: str, payload: bytes) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{prefix}.{sources_hash}.nbc"
    draft = folder / f"{uuid.uuid4().hex}.tmp"
    try:
        # A disk that keeps no permissions fails here, and the next folder is tried.
        with open(draft, "xb", opener=_open_trusted) as file:
            file.write(_checksum(target, payload) + payload)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    for outdated in set(folder.glob(f"{prefix}.*.nbc")) - {target}:
        outdated.unlink(missing_ok=True)
