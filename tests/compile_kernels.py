"""Fill the kernel cache on every core: `python -m tests.compile_kernels`.

`make test` does this first. Otherwise pytest's workers, which all need the same kernels at the
start, would each compile them.
"""

import gc
import importlib
import os
import pkgutil
from concurrent.futures import ProcessPoolExecutor

from fastsurv import kernels
from fastsurv.kernels._base.compile import Kernel


def modules_in(package):
    found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    return [module.name for module in found]


def compile_module(name):
    for member in vars(importlib.import_module(name)).values():
        if type(member) is Kernel and member.__module__ == name:
            member.compile()
            gc.freeze()  # or the collector would search all that the compiler keeps, each time


if __name__ == "__main__":
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        # Neighbours go to one process, since they share callees, which it compiles once.
        list(pool.map(compile_module, modules_in(kernels), chunksize=4))
