"""Compiles every kernel ahead of its first use."""

import importlib
import pkgutil

from fastsurv import kernels
from fastsurv.kernels._compile import Kernel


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
    for found in pkgutil.iter_modules(kernels.__path__):
        module = importlib.import_module(f"{kernels.__name__}.{found.name}")
        for member in vars(module).values():
            if type(member) is Kernel:
                member.compile()
