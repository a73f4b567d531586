"""Compiles kernels ahead of use, makes `fork` safe while compiling, and reports cache failures."""

import contextvars
import importlib
import os
import pkgutil

from fastsurv import kernels
from fastsurv._base.warnings import warn
from fastsurv.kernels._base import cache as _cache
from fastsurv.kernels._base.compile import Kernel, global_compiler_lock

# Kernels cannot import the warning. It comes only once, so no call may hold it back or drop it.
_cache.listeners.append(lambda message: contextvars.Context().run(warn, message))

# A child forked while another thread compiles would wait for ever for the compiler's lock.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def precompile() -> None:
    """Compile every kernel into the on-disk cache, which takes a minute or two.

    Run ``python -c "import fastsurv; fastsurv.precompile()"`` when building a container image,
    so that no later process compiles anything. The cache is then read even where it cannot be
    written. It is tied to the processor's model: if the image is built on another kind of
    machine, set NUMBA_CPU_NAME (to "x86-64-v3", say) and NUMBA_CPU_FEATURES="" in the image.

    Examples
    --------
    >>> fs.precompile()
    """
    for found in pkgutil.walk_packages(kernels.__path__, f"{kernels.__name__}."):
        for member in vars(importlib.import_module(found.name)).values():
            if type(member) is Kernel:
                member.compile()
