"""The decorators that make kernels: numerical functions compiled to machine code by Numba.

A kernel has one signature, read from its annotations, and compiles on first use. It is serial,
releases the GIL and allocates nothing: the caller supplies outputs and scratch. Kernels that a
small fit or bootstrap needs avoid `min`, `max` and `int`, which Numba compiles anew for each type
and which would slow a new user's first call.
"""

import contextlib
import functools
import gc
import inspect
import threading
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar, cast, get_type_hints

import numba

from fastsurv.kernels._base.cache import attach_cache
from fastsurv.kernels._base.types import numba_type

try:
    from numba.core.compiler_lock import global_compiler_lock as _numba_lock
except ImportError:  # the name is private to Numba
    _numba_lock = threading.RLock()

global_compiler_lock = _numba_lock
Function = TypeVar("Function", bound=Callable[..., Any])

# Left unset, fastmath and the error model are inherited from the first jitted caller.
# Without Numba's runtime, slicing an array costs no atomic reference count.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


class Kernel:
    """A function that Python and jitted code can both call, compiled when either first does."""

    _callee_pipeline: ClassVar[Any] = None  # set, under the lock, while a kernel compiles

    def __init__(
        self, function: Callable[..., Any], *, inlined: bool, less_optimised: bool = False
    ) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._inlined, self._less_optimised = inlined, less_optimised
        self._dispatcher: Any = None
        self._callees: dict[Any, Any] = {}  # the forms that other kernels link, by pipeline

    def __call__(self, *arguments: Any) -> Any:
        dispatcher = self._dispatcher or self.compile()
        try:
            return dispatcher(*arguments)
        except TypeError as error:
            wanted = ", ".join(map(str, dispatcher.signatures[0]))
            raise TypeError(
                f"{self._function.__name__} takes ({wanted}); convert arrays with "
                "numpy.ascontiguousarray(values, dtype)"
            ) from error

    def __reduce__(self) -> str:
        return self._function.__name__

    @property
    def _numba_type_(self) -> Any:
        with global_compiler_lock:
            pipeline = Kernel._callee_pipeline
            if pipeline is None:  # a user's function gets the cached kernel
                return numba.typeof(self.compile())
            if pipeline not in self._callees:
                self._callees[pipeline] = self._jit(wrapped=False, pipeline_class=pipeline)
            return numba.typeof(self._callees[pipeline])

    def compile(self) -> Any:
        with global_compiler_lock:
            if self._dispatcher is None:
                self._dispatcher = self._build()
        return self._dispatcher

    def _build(self) -> Any:
        if numba.config.DISABLE_JIT:
            raise RuntimeError("fastsurv's kernels only run compiled: unset NUMBA_DISABLE_JIT")
        if not self._inlined:
            # An error in the kernel itself comes again from Numba's own pipeline.
            with contextlib.suppress(Exception):
                return self._build_quickly()
        return self._jit(wrapped=not self._inlined)

    def _build_quickly(self) -> Any:
        from fastsurv.kernels._base.pipeline import COMPILERS

        outer = Kernel._callee_pipeline
        own, Kernel._callee_pipeline = COMPILERS[self._less_optimised]
        collects = gc.isenabled()
        gc.disable()  # the compiler makes many objects, and frees few before it ends
        try:
            return self._jit(wrapped=True, pipeline_class=own)
        finally:
            Kernel._callee_pipeline = outer
            if collects:
                gc.enable()

    def _jit(self, *, wrapped: bool, **options: Any) -> Any:
        options |= _OPTIONS | {"forceinline": self._inlined, "no_cpython_wrapper": not wrapped}
        dispatcher = numba.njit(**options)(self._function)
        if wrapped:
            attach_cache(dispatcher, self._function)
        if not isinstance(self, _Generic):
            hints = get_type_hints(self._function, include_extras=True)
            names = inspect.signature(self._function).parameters
            dispatcher.compile(tuple(numba_type(hints[name]) for name in names))
            dispatcher.disable_compile()
        return dispatcher


class _Inlined(Kernel):
    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self._function.__name__} can only be called from compiled code")


class _Generic(Kernel):
    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)


def kernel(function: Function) -> Function:
    """Compile `function` for Python and for other kernels, and cache it on disk."""
    return cast(Function, Kernel(function, inlined=False))


def first_kernel(function: Function) -> Function:
    """Like `kernel`, but skip one optimisation pass, to shorten a new user's first call."""
    return cast(Function, Kernel(function, inlined=False, less_optimised=True))


def inlined(function: Function) -> Function:
    """Compile `function` into the kernels that call it. Python cannot call it."""
    return cast(Function, _Inlined(function, inlined=True))


def generic(function: Function) -> Function:
    """Inline `function` into each calling kernel, for the argument types that the kernel passes.

    One definition thus serves both floats and SIMD vectors. Python runs it uncompiled.
    """
    return cast(Function, _Generic(function, inlined=True))
