"""Compile a kernel, with all that it calls, as one piece.

Left alone, numba gives each function that a kernel calls two wrappers, optimises it and makes its
machine code, and then does the same again to the copy in each caller. Here such a *part* stops at
LLVM's intermediate code. That saves about a third of the time to compile.

Importing this module raises ImportError if numba lacks a name that it relies on.
"""

import gc
from functools import cached_property
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.cpu import CPUContext, CPUTargetOptions
from numba.core.registry import CPUDispatcher

_NEEDED = {
    JITCodeLibrary: ["_optimize_final_module", "_finalize_final_module"],
    Compiler: ["compile_extra"],
    CPUContext: ["get_executable"],
    CPUTargetOptions: ["no_cfunc_wrapper", "no_cpython_wrapper"],
    CPUDispatcher: ["_numba_type_", "get_call_template"],
}
if not all(hasattr(owner, name) for owner, names in _NEEDED.items() for name in names):
    raise ImportError("This release of numba compiles in another way.")


class _PartLibrary(JITCodeLibrary):
    """Code that is only ever linked into a caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _PartCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx  # a copy, made for this function
        self.state.library = _PartLibrary(context.codegen(), function.__qualname__)
        # Numba files the part under its entry point, which may be any new built-in function.
        context.get_executable = lambda *_: [].clear
        return super().compile_extra(function)


class _KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        """Compiling makes so many objects that the collector would walk them again and again."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _Part(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """A constant argument gets no version of its own."""
        plain = {name: types.unliteral(value) for name, value in dict(kws).items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)


class Kernel(CPUDispatcher):
    """A compiled function, which other kernels see as a part."""

    def __init__(self, py_func: Any, locals: Any, targetoptions: dict[str, Any]) -> None:
        options = {**targetoptions, "no_cfunc_wrapper": True}
        super().__init__(py_func, locals, options, pipeline_class=_KernelCompiler)

    @cached_property
    def part(self) -> _Part:
        options = {**self.targetoptions, "no_cpython_wrapper": True}
        return _Part(self.py_func, {}, options, pipeline_class=_PartCompiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.part)
