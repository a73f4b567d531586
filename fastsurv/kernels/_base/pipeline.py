"""Numba's compiler, without the work that a kernel's callees do not need.

Numba optimises each function together with all that it calls and makes machine code of it, so a
callee five deep is compiled five times. Here a callee stops at simplified LLVM code, and only the
kernel that Python calls is optimised and assembled.

These names are private to Numba. If they fail, `compile.py` uses Numba's own pipeline.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# They serve array expressions, closures and `with`, none of which a kernel has.
_IDLE_PASSES = {"NopythonRewrites", "InlineClosureLikes", "WithLifting"}


class _Library(JITCodeLibrary):
    is_less_optimised = False

    def _optimize_functions(self, module: Any) -> None:
        """Simplify the module's functions, with less work than Numba's version of this method.

        Numba's also builds a pass manager for each mere declaration, and simplifies the wrapper
        through which Python calls the kernel.
        """
        module.data_layout = self._codegen._data_layout
        if self.is_less_optimised:
            return
        if numba.version_info.short < (0, 62):  # its pass managers are made in another way
            super()._optimize_functions(module)
            return
        for function in module.functions:
            if not (function.is_declaration or function.name.startswith("_ZN7cpython")):
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)


class _CalleeLibrary(_Library):
    def _optimize_final_module(self) -> None:
        """Do nothing: the kernel that links this function optimises it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(Compiler):
    """The compiler for a kernel that Python calls."""

    library, is_less_optimised = _Library, False

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.is_less_optimised = self.is_less_optimised
        state.library.enable_object_caching()
        (manager,) = super().define_pipelines()
        manager.passes = [step for step in manager.passes if step[0].__name__ not in _IDLE_PASSES]
        manager.finalize()
        return [manager]


class CalleeCompiler(KernelCompiler):
    """The compiler for a function that is only linked into kernels."""

    library = _CalleeLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = True
        # Callers look a function up by its entry point, which can be any unique built-in.
        result = super().compile_extra(function)._replace(entry_point=[].copy)
        result.target_context.insert_user_function(
            result.entry_point, result.fndesc, [result.library]
        )
        return result


class LessOptimisedCompiler(KernelCompiler):
    """A faster kernel compiler, which does not simplify each function before linking."""

    is_less_optimised = True


class LessOptimisedCalleeCompiler(CalleeCompiler):
    is_less_optimised = True


# For a kernel and for its callees, by whether it is less optimised.
COMPILERS = {
    False: (KernelCompiler, CalleeCompiler),
    True: (LessOptimisedCompiler, LessOptimisedCalleeCompiler),
}
