"""The on-disk cache of compiled kernels.

Numba's own cache goes stale when a callee in another file changes, fails when its folder is
unwritable or its index is damaged, and shares that index between racing processes. This one
has no index: a file's name says what it holds, and its first bytes prove that it is whole.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

_KERNELS = Path(__file__).parent
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _hash_sources() -> str | None:
    """One hash of every kernel file, or None where the sources cannot be read."""
    try:
        sources = [path.read_bytes() for path in sorted(_KERNELS.glob("_*.py"))]
    except OSError:
        return None
    return _short_hash(b"\0".join(sources)) if sources else None


# Taken at import, so that an upgrade under a running process cannot file old code as new.
_SOURCES = _hash_sources()


def _folders() -> list[Path]:
    """Where to look, in order. A folder that is read-only still serves what it holds."""
    own = Path("fastsurv", _short_hash(os.fsencode(_KERNELS)))
    if numba.config.CACHE_DIR:
        return [numba.config.CACHE_DIR / own]
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_KERNELS / "__pycache__", *([user / own] if os.path.isabs(user) else [])]


class KernelCache(caching.NullCache):
    """Stores the single signature of one kernel. Any failure means compiling in memory."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._kernel = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def _prefix(self, codegen: Any) -> str:
        build = (
            sys.version,
            numba.__version__,
            llvmlite.__version__,
            codegen.magic_tuple(),
            numba.config.BOUNDSCHECK,
            int(numba.config.OPT),
        )
        return f"{self._kernel}.{_short_hash(repr(build).encode())}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Loading needs only the runtime. A full refresh imports SciPy, and takes half a second.
        rtsys.initialize(target_context)
        name = f"{self._prefix(target_context.codegen())}.{_SOURCES}.nbc"
        for folder in _folders():
            try:
                content = (folder / name).read_bytes()
            except OSError:
                continue
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(payload).digest():
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if _SOURCES is None or _hash_sources() != _SOURCES or cres.library.has_dynamic_globals:
            return
        payload = serialize.dumps(cres._reduce())
        for folder in _folders():
            with contextlib.suppress(OSError):
                _store(folder, self._prefix(cres.codegen), payload)
                return


def _store(folder: Path, prefix: str, payload: bytes) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{prefix}.{_SOURCES}.nbc"
    draft = folder / f"{uuid.uuid4().hex}.tmp"
    try:
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    for outdated in set(folder.glob(f"{prefix}.*.nbc")) - {target}:
        outdated.unlink(missing_ok=True)
